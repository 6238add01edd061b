"""The discrete spectrum of Definition 1: the zeros of a(lambda) above the real axis."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.arrays import Complex, abs2, warn
from nfdmlib.transform import ablowitz_ladik as al
from nfdmlib.transform import checks, forward, richardson, zeros
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.fourier import Series


@dataclass(frozen=True, eq=False)
class DiscreteSpectrum:
    """`eigenvalues`, tallest first, with their `b` and `amplitudes` b / a'; each of shape (K,).

    `error` estimates the largest absolute error of an eigenvalue.
    """

    eigenvalues: Complex
    b: Complex
    amplitudes: Complex
    error: float = 0.0


class _Signal:
    """One focusing signal, resampled on a ladder of grids."""

    def __init__(self, q: Complex, t: Grid, tol: float) -> None:
        self.t, self.tol, self.series = t, tol, Series(q[None], tol * richardson.DROPPED)
        self.peak = float(np.abs(self.series.resample(2 * t.size)).max())
        low, high = forward.band(self.series, t)
        margin = 0.05 * (high - low) + self.peak / 2
        self.low, self.high = low - margin, high + margin
        self.unit = forward.coarsest(self.series, t, self.peak, self.low, self.high)
        self.samples = cache(self._samples)

    def _samples(self, n: int) -> tuple[Complex, float]:
        eps = self.t.length / (n * self.unit)
        return self.series.resample(n * self.unit) * eps, eps

    def a(self, lam: Complex, levels: int = 4) -> Complex:
        def solve(n: int) -> Complex:
            return al.values(*self.samples(n), lam, -1)[0, 0]

        return richardson.extrapolate(solve, richardson.BULIRSCH[:levels])[0]

    def b(self, lam: complex) -> complex:
        """The ratio of the solutions from the two ends, taken where the eigenfunction peaks.

        Integrating right across would bury the decaying solution under the growing one.
        """

        def both(n: int) -> tuple[Complex, Complex]:
            (Q,), eps = self.samples(n)
            w = np.exp(1j * lam * eps)
            right = al.trajectory(Q[::-1].conj(), w, -1)[::-1, ::-1]
            return al.trajectory(Q, w, -1)[:, ::n], right[:, ::n]

        ladder = richardson.BULIRSCH[:7]
        left, right = richardson.extrapolate(lambda n: np.array(both(n)), ladder)[0]
        k = int(np.argmax(abs2(left).sum(0) * abs2(right).sum(0)))
        time = self.t.start - self.t.step / 2 + k * self.t.length / self.unit
        ratio = np.vdot(right[:, k], left[:, k]) / abs2(right[:, k]).sum()
        with np.errstate(over="ignore", invalid="ignore"):
            return complex(ratio * np.exp(-2j * lam * time))


def discrete_spectrum(
    q: ArrayLike, t: ArrayLike, *, tol: float = 1e-10, check: bool = True
) -> DiscreteSpectrum:
    """All eigenvalues of one focusing (s = -1) signal `q`, shape (N,), on the uniform grid `t`.

    No guess is needed: the argument principle counts the zeros of a in the rectangle that must
    hold them, and each is then isolated and polished. `tol` is the share of the signal that may
    be dropped to coarsen the grid. With `check`, the count is also tested on the energy balance.
    """
    time = checks.uniform(t, "t")
    samples = checks.samples(q, "q", time, "t")
    checks.tolerance(tol)
    if samples.ndim != 1:
        raise ValueError(f"q must be one signal of shape (N,), not {samples.shape}; loop over rows")
    if check:
        checks.sampling(samples)
    none = np.zeros(0, complex)
    if np.abs(samples).sum() * time.step < 1.5:  # a has no zero while the area is under pi / 2
        return DiscreteSpectrum(none, none, none)

    signal, scale = _Signal(samples, time, tol), 1 / time.length
    lam, on_axis = _locate(signal, scale)
    error, slope = 0.0, none
    for levels in (6, 6, 7, 8) if lam.size else ():
        value, slope = zeros.with_slope(lambda z, n=levels: signal.a(z, n), lam, 1e-2 * scale)  # type: ignore[misc]
        lam, error = lam - value / slope, float(np.abs(value / slope).max())
    lam = lam[order := np.lexsort((lam.real, -lam.imag.round(7)))]
    b = np.array([signal.b(zero) for zero in lam], complex)
    if not (np.isfinite(b).all() and b.all()):
        raise ValueError("b is out of floating-point range; shift t so that the signal is near 0")
    if check and on_axis:
        warn(
            "a(lambda) has a zero on or next to the real axis; it is not counted as an eigenvalue. "
            "Change the amplitude slightly to move it off."
        )
    elif check:
        _check_energy(signal, samples, lam)
    return DiscreteSpectrum(lam, b, b / slope[order], error)


def _locate(signal: _Signal, scale: float) -> tuple[Complex, bool]:
    """Zeros above the real axis, and whether one is too near it to say on which side it lies."""
    margin = 1e-3 * scale
    for floor in (-margin, -3 * margin, 3 * margin):
        try:
            corner = complex(signal.high, 1.1 * signal.peak + scale)
            lam = np.array(zeros.find(signal.a, complex(signal.low, floor), corner, scale), complex)
        except zeros.ZeroOnContour:
            continue
        return lam[lam.imag > margin], floor != -margin or bool((lam.imag <= margin).any())
    raise ValueError(
        "a(lambda) has a multiple zero, which Definition 1 excludes; perturb the signal slightly"
    )


def _check_energy(signal: _Signal, q: Complex, eigenvalues: Complex) -> None:
    """Energy = 4 sum Im(lambda) + that of the continuous spectrum (Eq. 10)."""
    t = signal.t
    energy = abs2(q).sum() * t.step
    for density in (2, 16, 128, 1024):  # a zero near the axis makes log |a| sharp
        mu = np.pi / (density * t.length)
        grid = Grid(signal.low, mu, int((signal.high - signal.low) / mu) + 1)
        a = forward.scatter(q[None], t, grid, -1, "adaptive", 1e-6)[0][0, 0]
        radiation = -np.log(abs2(a) + 1e-300).sum() * mu / np.pi
        if (missing := abs(1 - (radiation + 4 * eigenvalues.imag.sum()) / energy)) < 1e-4:
            return
    warn(
        f"the spectrum misses the signal's energy by {missing:.1e} of it, so the eigenvalues may "
        "be incomplete. Use a wider window and a finer step in t."
    )
