"""The forward NFT: the continuous spectrum of Definition 1.

The default method resamples the signal, through its Fourier series, on ever finer grids. It runs
`ablowitz_ladik` on each, and `richardson` extrapolates to a step of zero, gaining two orders with
each grid. A grid costs O(N log² N).
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from nfdmlib import validation
from nfdmlib.arrays import CannotSend, Complex, Real, all_finite, warn
from nfdmlib.compiler import compiled
from nfdmlib.transform import ablowitz_ladik as al
from nfdmlib.transform import boffetta_osborne as bo
from nfdmlib.transform import (
    grids,
    polarisation_axis,
    polynomials,
    richardson,
    sampling,
    short_bursts,
)
from nfdmlib.transform.fourier import TAPS, Series, support, upsample
from nfdmlib.transform.grids import Grid
from nfdmlib.transform.simd.vector import power

METHODS = ("adaptive", *richardson.FIXED_ORDER, "bo")


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The nonlinear Fourier coefficients `a` and `b` (Eq. 8), shape (..., M), at `lam`, (M,).

    With two polarisations, `b` and `qhat` have the shape (..., 2, M).
    `error` estimates their relative L2 error; it is None unless `estimate_error` was set.
    """

    lam: Real | Complex
    a: Complex
    b: Complex
    error: float | None = None

    @property
    def qhat(self) -> Complex:
        """The continuous spectrum b / a."""
        if np.count_nonzero(self.a) < self.a.size:
            raise ValueError("a(lambda) is zero on this grid, so qhat is infinite; use a and b")
        return self.b / (self.a if self.b.ndim == self.a.ndim else self.a[..., None, :])


def nft(
    q: ArrayLike,
    t: ArrayLike,
    lam: ArrayLike | None = None,
    s: int = +1,
    *,
    polarisations: int = 1,
    method: str = "adaptive",
    tol: float = 1e-9,
    estimate_error: bool = False,
    check: bool = True,
) -> Spectrum:
    """The nonlinear Fourier transform of Eqs. 6-8, in normalised units.

    q: samples, shape (..., N); leading axes are a batch.
    t: their uniform times, shape (N,). The signal is zero outside the cells centred on them.
    lam: a uniform real grid, or complex points in any order. Default: N points spaced pi / T.
    s: +1 defocusing, -1 focusing.
    polarisations: 2 for the Manakov system, in which q has the shape (..., 2, N).
    method: "adaptive" raises the order until the relative error is under `tol`; "al4", "al6" and
        "al8" have fixed orders; "al" and "bo" are the paper's second-order schemes.
    estimate_error: fill in `Spectrum.error`.
    check: issue an AccuracyWarning for a signal that is cut, under-sampled or holds solitons.
    """
    time = grids.uniform(t, "t")
    rows, batch = grids.signals(q, "q", time, "t", polarisations)
    validation.regime(s)
    validation.choice(method, "method", METHODS)
    validation.tolerance(tol)
    where = _lambdas(lam, time)
    points = where.points if isinstance(where, Grid) else where

    spectrum = fft.fft(rows) if check and polarisations == 1 else None  # for both of its users
    with np.errstate(over="ignore", invalid="ignore"):
        if method == "bo":
            ab, error = bo.scatter(rows, time, points + 0j, s), 0.0
        else:
            ab, error = scatter(rows, time, where, s, method, tol, spectrum)
    if not all_finite(ab):
        raise CannotSend(
            "a or b overflows: the signal is too strong, or lam too far from the real axis. "
            "Check that q and t are in normalised units."
        )
    if check:
        error_of_samples = sampling.check(rows, spectrum=spectrum)
        richardson.report(error, tol, "Check that the samples resolve the signal, or raise tol.")
        if method == "al":
            al.check_conditions(rows * time.step, s)
        if method in richardson.FIXED_ORDER and abs(points.real).max() * time.step > 1.5709:
            warn("lam exceeds pi / (2 eps), where this scheme repeats. Use a finer step in t.")
        if s < 0 and isinstance(where, Grid):
            _check_solitons(rows, time)
        if estimate_error:
            error = max(error, error_of_samples)
    if estimate_error and method != "adaptive":
        reference, reference_error = scatter(rows, time, where, s, "adaptive", tol)
        error = max(error, distance(reference, ab) + reference_error)
    a, b = polarisation_axis.split(ab)
    return Spectrum(
        points,
        polarisation_axis.from_rows(a, batch),
        polarisation_axis.from_rows(b, batch),
        error if estimate_error else None,
    )


def natural_grid(t: Grid) -> Grid:
    """The paper's lambda mesh for `t`: M = N, mu = pi / T, centred on zero."""
    mu = np.pi / t.length
    return Grid(-mu * (t.size // 2), mu, t.size)


def _lambdas(lam: ArrayLike | None, t: Grid) -> Grid | Complex:
    """A user's `lam`, checked: a uniform real grid, or an array of complex points."""
    if lam is None:
        return natural_grid(t)
    if not np.iscomplexobj(lam):
        return grids.uniform(lam, "lam", at_least=1)
    points = np.atleast_1d(validation.finite(lam, "lam"))
    if points.ndim != 1 or points.size == 0:
        raise ValueError(f"lam must be 1-D with 1 or more points, not {points.shape}")
    return points


@compiled
def distance(ab: Complex, other: Complex) -> float:
    """The worst row's relative L2 distance between two stacked (a, b).

    Each lambda is weighted by 1 / (|a|² + |b|²), so that a strong peak does not hide the rest.
    """
    worst, size = 0.0, ab.shape[2]
    for row in range(ab.shape[1]):
        in_a, in_b, size_b = 0.0, 0.0, 1e-300
        for m in range(size):
            b2, db2 = 0.0, 0.0
            for k in range(1, len(ab)):
                b2 += power(ab[k, row, m])
                db2 += power(ab[k, row, m] - other[k, row, m])
            weight = 1 / (power(ab[0, row, m]) + b2 + 1e-300)
            in_a += weight * power(ab[0, row, m] - other[0, row, m])
            in_b += weight * db2
            size_b += weight * b2
        # Where b is nothing but rounding, its relative error means nothing.
        for error in (in_a / size, in_b / (size_b + 1e-10 * size)):
            worst = error if error > worst else worst
    return math.sqrt(worst)


def cells(t: Grid, size: int) -> Grid:
    """The centres of `size` equal cells over the window of `t`."""
    eps = t.length / size
    return Grid(t.start + (eps - t.step) / 2, eps, size)


def band(series: Series, t: Grid) -> tuple[float, float]:
    """The range of lambda = -omega / 2 that the harmonics of a signal cover."""
    mu = np.pi / t.length
    return -mu * (series.lowest + series.count - 1), -mu * series.lowest


def coarsest(series: Series, t: Grid, peak: float, low: float, high: float) -> int:
    """Half the fewest cells from which extrapolation converges, for lambda in [low, high].

    The scheme replaces 1 / x by eps cot(eps x), x being the distance from lambda to the signal's
    band; its series in eps converges for eps x < pi. We start at 2.2, and treat six times max |q|
    as such a distance too. Both margins are arbitrary, and set only how many grids are needed.
    """
    first, last = band(series, t)
    size = max(series.count, t.length * max(high - first, last - low, 6 * peak) / 2.2, 8)
    grids.affordable(8 * size, "narrow lam, or check that q and t are in normalised units")
    return fft.next_fast_len(math.ceil(size / 2), real=True)


def scatter(
    q: Complex,
    t: Grid,
    lam: Grid | Complex,
    s: int,
    method: str,
    tol: float,
    spectrum: Complex | None = None,
) -> tuple[Complex, float]:
    """(a, b) of rows of q, stacked, by extrapolated Ablowitz-Ladik; and the adaptive error.

    spectrum: the FFT of q, if it is at hand.
    """
    used, peak = support(q, tol * richardson.DROPPED_SHARE / 10)
    if not (adaptive := method == "adaptive"):
        al.require_unit_disc(peak * t.step, s)
    elif isinstance(lam, Grid):
        whole, (q, t) = q, _trimmed(q, t, used)
        spectrum = spectrum if q is whole else None
    if isinstance(lam, Grid) and lam.size > 8 * TAPS:
        # a and b vary no faster than the window allows, so a finer grid is only interpolation.
        factor = min(int(np.pi / (2 * t.length * lam.step) + 1e-9), lam.size // TAPS)
        if factor > 1 and (found := _scatter_sparsely(q, t, lam, s, method, tol, factor)):
            return found
    if method == "al":
        return al.scatter(q, t, lam, s), 0.0
    series, unit = Series(q, tol * richardson.DROPPED_SHARE if adaptive else 0.0, spectrum), t.size
    if adaptive:
        ends = (lam.start, lam.last) if isinstance(lam, Grid) else (lam.real.min(), lam.real.max())
        unit = coarsest(series, t, peak, *ends)
        if isinstance(lam, Grid) and short_bursts.pays(series, unit, lam, tol):
            by_sums = partial(short_bursts.scatter, series, t, lam, s, unit)
            return richardson.extrapolate(by_sums, richardson.BULIRSCH, distance, tol)

    def solve(n: int) -> Complex:
        return al.scatter(series.resample(n * unit), cells(t, n * unit), lam, s)

    if adaptive:
        return richardson.extrapolate(solve, richardson.BULIRSCH, distance, tol)
    return richardson.extrapolate(solve, richardson.FIXED_ORDER[method])[0], 0.0


def _trimmed(q: Complex, t: Grid, used: slice) -> tuple[Complex, Grid]:
    """The signal without its silent ends, which cost as much as any other part."""
    size = fft.next_fast_len(max(used.stop - used.start, 16), real=True)
    if size > 0.9 * t.size:
        return q, t
    first = min(max((used.start + used.stop - size) // 2, 0), t.size - size)
    return q[..., first : first + size], Grid(t.start + first * t.step, t.step, size)


def _scatter_sparsely(
    q: Complex, t: Grid, lam: Grid, s: int, method: str, tol: float, factor: int
) -> tuple[Complex, float] | None:
    """`scatter` on a grid `factor` times as coarse as `lam`, interpolated back to `lam`.

    Interpolation errs by 1e-14 of the largest |a| nearby, even where |a| is 1. So it gives None
    for a signal that is too strong for `tol`.
    """
    mu = factor * lam.step
    sparse = Grid(lam.start - (TAPS // 2 - 1) * mu, mu, lam.size // factor + TAPS)
    ab, error = scatter(q, t, sparse, s, method, tol)
    if not np.abs(ab[0]).max() < max(1e14 * richardson.DROPPED_SHARE * tol, 10):
        return None
    fine = np.empty((*ab.shape[:-1], (sparse.size - TAPS + 1) * factor), complex)
    upsample(ab[:1], factor, t.length * mu, fine[:1])
    upsample(ab[1:], factor, -(t.start + t.last) * mu, fine[1:])
    return fine[..., : lam.size], error


def _phase_steps(q: Complex, t: Grid) -> Real:
    """The steps of arg a along the real axis, when focusing. A row's sum is 2 pi per soliton."""
    series = Series(q, 1e-6)
    size = 8 * coarsest(series, t, float(polarisation_axis.norm(q).max()), *band(series, t))
    A = polynomials.coefficients(series.resample(size) * (t.length / size), -1)[0]
    a = fft.ifft(A, 8 * size, norm="forward")
    return np.angle(np.roll(a, -1, -1) * a.conj())


def _check_solitons(q: Complex, t: Grid) -> None:
    """Warn of zeros of a on or above the real axis."""
    q = q[
        ..., polarisation_axis.norm(q).sum(-1) * t.step > 1.5, :
    ]  # a has no zero at an area under pi / 2
    if not q.size:
        return
    turns = _phase_steps(q, t)
    if np.abs(turns).max() > 1:
        warn(
            "a(lambda) has a zero on or next to the real axis, where qhat = b / a is singular. "
            "Work with a and b, or change the amplitude slightly."
        )
    if (count := round(turns.sum(-1).max() / (2 * np.pi))) > 0:
        warn(
            f"the signal holds {count} soliton(s), which an inverse from qhat alone would drop. "
            "Find them with discrete_spectrum and pass them to inft as discrete=."
        )
