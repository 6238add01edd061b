"""The periodic transform of random signals beside FNFT's, and how its cost grows."""

import time
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

import nfdmlib as nl
from benchmarks.fnft import Fnft
from benchmarks.scaling import grown
from benchmarks.timing import Result, Row, best_time, fastest, ratio
from nfdmlib.base.arrays import Complex, Real

ERROR = 1e-7
PERIOD = 2 * np.pi
RMS = 0.7
# FNFT's settings to try, by the number of points: N, the scheme, Dsub (0: its own choice) and tol
# (-1: its own). Its other way to localise, "mixed", is slower and loses close pairs.
SETTINGS = {
    30: [(128, 256, 512), ("4SPLIT4A", "4SPLIT4B"), (0, 64), (-1, 1e-15)],
    150: [(1024, 2048), ("4SPLIT4B",), (512, 1024), (-1, 1e-15)],
}
SAMPLES = {30: 128, 150: 512}  # that we get; more would cost us little


def signal(points: int, size: int, shift: float = 0.0) -> tuple[Complex, Real, float]:
    """q, t and the lam_max that holds so many main points, of which half lie in the signal's band.

    Its harmonics are Gaussian. `shift` delays the samples by so many steps.
    """
    k = np.arange(-(points // 8), points // 8 + 1)
    rng = np.random.default_rng(0)
    c = rng.normal(size=(k.size, 2)) @ [1, 1j]
    spectrum = np.zeros(size, complex)
    spectrum[k] = RMS * c / np.linalg.norm(c) * np.exp(2j * np.pi * k * shift / size)
    t = np.linspace(0, PERIOD, size, endpoint=False)
    return np.fft.ifft(spectrum, norm="forward"), t, points / 8


def _ours(q: Complex, t: Real, lam_max: float, s: int, tol: float) -> tuple[Complex, Complex]:
    found = nl.periodic_spectrum(q, t, s, lam_max=lam_max, tol=tol)
    return found.main, found.auxiliary


def _miss(exact: tuple[Complex, Complex], found: tuple[Complex, Complex]) -> float:
    """How far the exact points lie from the nearest ones found, at most. Extra points are free."""
    pairs = zip(exact, found, strict=True)
    return max(np.abs(x[:, None] - y).min(1, initial=np.inf).max() for x, y in pairs)


def _theirs(fnft: Fnft, points: int, s: int, exact: tuple[Complex, Complex]) -> Result | None:
    """FNFT's quickest setting that is accurate enough, by single runs, since they take seconds.

    It is told how high the points lie. Its period begins half a step before its first sample.
    """
    height = 1.1 * np.abs(np.concatenate(exact).imag).max()
    found = []
    for size, scheme, subsamples, tol in product(*SETTINGS[points]):
        q, _, lam_max = signal(points, size, 0.5)
        settings = complex(lam_max, height), scheme, subsamples, tol
        call = partial(fnft.periodic, q, PERIOD, s, *settings)
        start = time.perf_counter()
        error = _miss(exact, call())
        if error <= ERROR:
            label = f"N = {size}, {scheme}, Dsub {subsamples}, tol {tol:g}"
            found.append(Result(time.perf_counter() - start, error, label, call))
    return min(found, key=lambda x: x.seconds, default=None)


def rows() -> Iterator[Row]:
    fnft = Fnft.installed()
    for points, size in SAMPLES.items():
        for s, regime in ((-1, "focusing"), (+1, "defocusing")):
            call = partial(_ours, *signal(points, size), s)
            exact = call(1e-12)
            refinements = [(f"tol {x:g}", partial(call, x)) for x in (1e-6, 1e-7, 1e-8)]
            ours = fastest([refinements], partial(_miss, exact), ERROR)
            work = f"{exact[0].size} main and {exact[1].size} auxiliary points, {regime}"
            theirs = fnft and _theirs(fnft, points, s, exact)
            if theirs:
                seconds = min(theirs.seconds, best_time(theirs.call) if points < 100 else np.inf)
                theirs = theirs._replace(seconds=seconds)
                yield work, str(theirs), str(ours), ratio(seconds / ours.seconds)
            else:
                yield work, "no setting tried finds them all" if fnft else "absent", str(ours), ""


def growth() -> Iterator[Row]:
    """Focusing, at the default tolerance."""

    def call(points: int, size: int, noise: float = 0.0) -> partial:
        q, t, lam_max = signal(points, size)
        q = q + noise * np.random.default_rng(1).normal(size=(size, 2)) @ [1, 1j]
        return partial(nl.periodic_spectrum, q, t, -1, lam_max=lam_max)

    yield from grown("150 points, N from 1024 to 10,240", [call(150, 1024), call(150, 10_240)])
    noisy = [call(150, x, 0.01) for x in (1024, 10_240)]
    yield from grown("The same with white noise", noisy, once=True)
    yield from grown("150 to 1500 points, N = 1024", [call(150, 1024), call(1500, 1024)], once=True)
