"""The forward NFT: the continuous spectrum of Definition 1.

This file checks the arguments, estimates the error and issues the warnings. `scattering` computes
a and b.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Real, all_finite
from nfdmlib.base.errors import TooStrong, warn
from nfdmlib.maths import grids, polarisation_axis, richardson, sampling
from nfdmlib.maths.fourier import Series
from nfdmlib.maths.grids import Grid
from nfdmlib.transform.forward import ablowitz_ladik as al
from nfdmlib.transform.forward import boffetta_osborne as bo
from nfdmlib.transform.forward import polynomials, weak_spectra
from nfdmlib.transform.forward.scattering import Weakness, band, coarsest, distance, scatter

METHODS = ("adaptive", *richardson.FIXED_ORDER, "bo")
# If b is under this share of what it was taken to be, what was dropped may exceed a fifth of `tol`.
WEAKER = 0.1
# By Bernstein's inequality, |a| is at most sin(pi / 8) = 0.38 within pi / (8 T) of a real zero. So
# if Re a is above this at twice that spacing, a neither meets nor circles zero. The rest allows for
# the error of a coarse grid.
CLEAR_OF_ZERO = 0.45


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The nonlinear Fourier coefficients `a` and `b` (Eq. 8), shape (..., M), at `lam`, (M,).

    With two polarisations, `b` and `qhat` have the shape (..., 2, M).
    `error` estimates their relative L2 error over `lam`, in the worst row; it is None unless
    `estimate_error` was set. It is that of the signal as given: smooth between its samples, and
    zero outside its window. So it includes what lies next to the Nyquist frequency, but not what
    the window has cut off. Where solitons leave b under 1e-5 of the linear spectrum, b's error is
    relative to that level.

    >>> t = np.linspace(-24, 24, 512)
    >>> spectrum = nl.nft(1 / np.cosh(t), t, np.linspace(-2, 2, 9))
    >>> np.allclose(abs(spectrum.a) ** 2 - abs(spectrum.b) ** 2, 1)  # Eq. 15
    True
    """

    __module__ = "nfdmlib"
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


@validation.explains_memory("transform fewer rows at a time, or narrow lam")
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
    check: warn of a signal that is cut, under-sampled or holds solitons, and refuse a result that
        is off by over 1e-3 and 10 `tol`.

    >>> t = np.linspace(-24, 24, 512)
    >>> lam = np.linspace(-4, 4, 81)
    >>> b = nl.nft(1 / np.cosh(t), t, lam).b
    >>> np.allclose(b, np.sinh(np.pi) / np.cosh(np.pi * lam))  # the closed form
    True
    """
    time = grids.uniform(t, "t")
    rows, batch = grids.signals(q, "q", time, "t", polarisations)
    validation.regime(s)
    validation.choice(method, "method", METHODS)
    validation.tolerance(tol)
    where = _lambdas(lam, time)
    points = where.points if isinstance(where, Grid) else where
    grids.affordable(points.size, "transform fewer rows at a time, or at fewer lam", rows.shape[-2])

    # Transform.
    spectrum = fft.fft(rows) if check and polarisations == 1 else None  # the checks need it too
    with np.errstate(over="ignore", invalid="ignore"):
        if method == "bo":
            ab = bo.scatter(rows, time, points + 0j, s)
            error = 0.0
        elif method == "adaptive":
            adaptive = _scatter_to_tol(rows, time, where, s, tol, spectrum)
            ab = adaptive.ab
            error = adaptive.error
        else:
            ab, error = scatter(rows, time, where, s, method, tol, spectrum)
    if not all_finite(ab):
        raise TooStrong(
            "a or b overflows: the signal is too strong, or lam too far from the real axis. "
            "Check that q and t are in normalised units."
        )

    # Warn of whatever makes the result less accurate than it looks.
    if check:
        sampling.check(rows, spectrum=spectrum)
        richardson.report(error, tol, "Check that the samples resolve the signal, or raise tol.")
        if method == "al":
            al.check_conditions(rows * time.step, s)
        if method in richardson.FIXED_ORDER and abs(points.real).max() * time.step > 1.5709:
            raise ValueError(
                "lam exceeds pi / (2 eps), where this scheme repeats. Use a finer step in t, or "
                "the default method."
            )
        if s < 0 and isinstance(where, Grid):
            _check_solitons(rows, time, spectrum)

    # Every method's error is measured against the adaptive one.
    if estimate_error:
        with np.errstate(over="ignore", invalid="ignore"):
            if method != "adaptive":
                adaptive = _scatter_to_tol(rows, time, where, s, tol, spectrum)
            error = _whole_error(rows, time, where, ab, adaptive, tol)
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


class _Adaptive(NamedTuple):
    """(a, b) by the adaptive method, the error that `scatter` gave, and b's weakness.

    weaker: b is so many times weaker than it was taken to be when parts of the signal were dropped.
    """

    ab: Complex
    error: float
    weaker: float


def _scatter_to_tol(
    q: Complex, t: Grid, lam: Grid | Complex, s: int, tol: float, spectrum: Complex | None
) -> _Adaptive:
    """The adaptive `scatter`, done again with more care for as long as b turns out to be weak."""
    ab, error = scatter(q, t, lam, s, "adaptive", tol, spectrum)
    weaker = weak_spectra.weakness(ab, q, t, lam)
    if weaker < 1 / WEAKER or not all_finite(ab):
        return _Adaptive(ab, error, weaker)

    most = weak_spectra.most_b(q, t, lam)
    rms = weak_spectra.rms_of_b(ab)
    floor = weak_spectra.FLOOR * weak_spectra.linear_b(q, t, lam)
    floor = weak_spectra.reachable_floor(floor, q, t, tol)
    assumed = np.inf
    while True:
        # A row of zeros has nothing to drop, and so counts as strong.
        share = float(((rms + floor + 1e-300) / (most + 1e-300)).min(initial=1))
        if not share < WEAKER * assumed:
            return _Adaptive(ab, error, assumed / share)
        assumed = share
        ab, error = scatter(q, t, lam, s, "adaptive", tol, spectrum, Weakness(share, floor))
        rms = weak_spectra.rms_of_b(ab)


def _whole_error(
    q: Complex,
    t: Grid,
    lam: Grid | Complex,
    ab: Complex,
    reference: _Adaptive,
    tol: float,
) -> float:
    """`Spectrum.error` of ab: its distance from the `reference`, and the error of that."""
    rms = weak_spectra.rms_of_b(reference.ab) + 1e-300
    linear = weak_spectra.linear_b(q, t, lam)
    floor = weak_spectra.FLOOR * linear

    # The reference's error allows for what was dropped, but only from a b of the expected strength.
    dropped = 2 * richardson.DROPPED_SHARE * tol
    error = reference.error + dropped * max(reference.weaker - 1, 0)
    # Rounding may have kept the method from aiming as low as the floor.
    aimed_at = weak_spectra.reachable_floor(floor, q, t, tol)
    error *= float(((rms + aimed_at) / (rms + floor)).max())
    error += distance(reference.ab, ab, floor)

    # What the samples miss is a share of the whole signal, of which lam may see far less.
    unseen = WEAKER * weak_spectra.most_b(q, t, lam) / (rms + linear)
    return max(error, sampling.nyquist_level(q) * float(unseen.max(initial=1)))


def _a_on_the_axis(series: Series, t: Grid, size: int, oversampling: int) -> Iterator[Complex]:
    """a from `size` cells when focusing, at a step of pi / (T oversampling); in parts of rows."""
    for part in series.parts(size):
        A = polynomials.coefficients(part.resample(size) * (t.length / size), -1)[0]
        yield fft.ifft(A, oversampling * size, norm="forward")


def _check_solitons(q: Complex, t: Grid, spectrum: Complex | None) -> None:
    """Warn of zeros of a on or above the real axis. `spectrum` is the FFT of q, if at hand."""
    size = polarisation_axis.norm(q)
    if size.sum(-1).max() * t.step < 1.5:  # a has no zero at an area under pi / 2
        return
    # A coarse grid clears most signals.
    series = Series(q, 1e-6, spectrum)
    unit = coarsest(series, t, float(size.max()), *band(series, t))
    least = np.concatenate([a.real.min(-1) for a in _a_on_the_axis(series, t, 2 * unit, 4)])
    if least.min() > CLEAR_OF_ZERO:
        return
    # For the others, the steps of arg a add up to 2 pi for each soliton.
    fine = _a_on_the_axis(Series(q[..., least <= CLEAR_OF_ZERO, :], 1e-6), t, 8 * unit, 8)
    steps = (np.angle(np.roll(a, -1, -1) * a.conj()) for a in fine)
    largest_step, largest_sum = np.max([(np.abs(x).max(), x.sum(-1).max()) for x in steps], 0)
    if largest_step > 1:
        warn(
            "a(lambda) has a zero on or next to the real axis, where qhat = b / a is singular. "
            "Work with a and b, or change the amplitude slightly."
        )
    count = round(largest_sum / (2 * np.pi))
    if count > 0:
        warn(
            f"the signal holds {count} soliton(s), which an inverse from qhat alone would drop. "
            "Find them with discrete_spectrum and pass them to inft as discrete=."
        )
