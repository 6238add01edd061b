"""Notebook 01: the schemes against closed forms. Errors are relative, in L2; s = +1."""

import timeit
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import loggamma

import nfdmlib as nl
from nfdmlib.base.arrays import relative_error

ERROR_FLOOR = 1e-10  # errors under this are rounding, and are left out of a fitted order
FIXED_METHODS = ("bo", "al", "al4", "al6")
BO_MAX_SIZE = 4096  # the largest N at which it is timed, since it costs O(N M)


def mesh(length: float, size: int, centre: float = 0.0) -> np.ndarray:
    """`size` points on `centre` + [-length / 2, length / 2)."""
    return centre + np.linspace(-length / 2, length / 2, size, endpoint=False)


def round_trip_errors(trips: pd.DataFrame) -> pd.DataFrame:
    """Each scheme's error, and its worst miss where the pulse has ended and not yet begun."""
    rows = []
    for amplitude, x in trips.groupby("amplitude"):
        for method in ("bo", "al"):
            miss = x[f"{method}_miss"]
            tails = {"late_error": miss[x.t > 5].max(), "early_error": miss[x.t < -5].max()}
            error = np.linalg.norm(miss) / np.linalg.norm(x.q)
            rows.append({"amplitude": amplitude, "method": method, "error": error, **tails})
    return pd.DataFrame(rows)


def _problem(
    direction: str, amplitude: float, size: int, method: str, tol: float = 1e-9
) -> tuple[Callable[[], np.ndarray], np.ndarray]:
    """A transform of amplitude x sech t on [-32, 32), ready to call, and its exact result."""
    t = mesh(64, size)
    lam = mesh(8 if direction == "forward" else 20, 1024)
    if (direction, method) == ("inverse", "bo"):  # Eq. 24 converges only if L grows with N
        lam = mesh(size / 32, size)
    q = sech(t, amplitude) + 0j
    a, b = sech_spectrum(lam, amplitude, +1)
    if direction == "forward":
        return lambda: nl.nft(q, t, lam, method=method, tol=tol, check=False).qhat, b / a
    return partial(nl.inft, b / a, lam, t, method=method, tol=tol, check=False), q


def _error(direction: str, amplitude: float, size: int, method: str) -> dict[str, object]:
    """One row of a table: a case, and the error of its transform."""
    solve, exact = _problem(direction, amplitude, size, method)
    case = {"direction": direction, "method": method, "amplitude": amplitude, "size": size}
    return case | {"error": relative_error(solve(), exact)}


def by_amplitude(amplitudes: Sequence[float], size: int) -> pd.DataFrame:
    """The inverse NFT's error for each amplitude of a sech pulse, by three methods."""
    cases = [(x, method) for method in ("bo", "al", "adaptive") for x in amplitudes]
    return pd.DataFrame([_error("inverse", x, size, method) for x, method in cases])


def by_size(amplitude: float, sizes: Sequence[int]) -> pd.DataFrame:
    """The error of each scheme of fixed order, in both directions, for each number of samples."""
    cases = [(d, m, n) for d in ("forward", "inverse") for m in FIXED_METHODS for n in sizes]
    return pd.DataFrame([_error(d, amplitude, n, m) for d, m, n in cases])


def orders(errors: pd.DataFrame) -> pd.DataFrame:
    """Each scheme's order: the slope of minus log error against log N, in a table of `by_size`."""
    groups = errors[errors.error > ERROR_FLOOR].groupby(["direction", "method"], sort=False)
    rows = []
    for (direction, method), x in groups:
        if len(x) > 1:
            slope, _ = np.polyfit(np.log(x["size"]), -np.log(x.error), 1)
            rows.append((direction, method, slope))
    return pd.DataFrame(rows, columns=["direction", "method", "order"])


def timings(amplitude: float, sizes: Sequence[int]) -> pd.DataFrame:
    """Error and best time of three: fixed orders over `sizes`, the adaptive one over `tol`."""
    cases = [(m, n, 1e-9) for m in FIXED_METHODS for n in sizes if m != "bo" or n <= BO_MAX_SIZE]
    cases += [("adaptive", 512, tol) for tol in (1e-1, 1e-3, 1e-5, 1e-7, 1e-9, 1e-11)]
    rows = []
    for direction in ("forward", "inverse"):
        for method, size, tol in cases:
            solve, exact = _problem(direction, amplitude, size, method, tol)
            error = relative_error(solve(), exact)
            seconds = min(timeit.repeat(solve, number=1, repeat=3))
            rows.append((direction, method, size, error, 1e3 * seconds))
    return pd.DataFrame(rows, columns=["direction", "method", "size", "error", "milliseconds"])


def sech(t: np.ndarray, amplitude: float) -> np.ndarray:
    """amplitude x sech t, in a form that does not overflow."""
    decay = np.exp(-np.abs(t))
    return 2 * amplitude * decay / (1 + decay**2)


def sech_spectrum(lam: np.ndarray, amplitude: float, s: int) -> tuple[np.ndarray, np.ndarray]:
    """(a, b) of amplitude x sech t (Satsuma and Yajima, Prog. Theor. Phys. Suppl. 55, 1974)."""
    z = 0.5 - 1j * lam
    A = (1j if s > 0 else 1) * amplitude
    a = np.exp(2 * loggamma(z) - loggamma(z + A) - loggamma(z - A))
    peak = np.sinh(np.pi * amplitude) if s > 0 else -np.sin(np.pi * amplitude)
    return a, sech(np.pi * lam, peak) + 0j


def sech_eigenvalues(amplitude: float) -> np.ndarray:
    """The eigenvalues of amplitude x sech t when focusing, tallest first."""
    return 1j * np.arange(amplitude - 0.5, 0, -1)
