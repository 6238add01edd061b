"""The forward NFT: the continuous spectrum of Definition 1.

The default method resamples the signal, through its Fourier series, on ever finer grids. It runs
`ablowitz_ladik` on each, and `richardson` extrapolates to a step of zero, gaining two orders with
each grid. A grid costs O(N log² N).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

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
    weak_spectra,
)
from nfdmlib.transform.fourier import TAPS, Series, support, upsample
from nfdmlib.transform.grids import Grid
from nfdmlib.transform.simd.vector import power

METHODS = ("adaptive", *richardson.FIXED_ORDER, "bo")
# If b is under this share of what it was taken to be, what was dropped may exceed a fifth of `tol`.
WEAKER = 0.1
# Over all rows of a batch that needs a far finer grid than its own. So many take some ten minutes.
MOST_CELLS_IN_ALL = 2**29
_USUAL_FLOOR = np.array([weak_spectra.FLOOR])


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The nonlinear Fourier coefficients `a` and `b` (Eq. 8), shape (..., M), at `lam`, (M,).

    With two polarisations, `b` and `qhat` have the shape (..., 2, M).
    `error` estimates their relative L2 error over `lam`, in the worst row; it is None unless
    `estimate_error` was set. Where solitons leave b under 1e-5 of the linear spectrum, b's error is
    relative to that level.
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
    check: issue an AccuracyWarning for a signal that is cut, under-sampled or holds solitons.
    """
    time = grids.uniform(t, "t")
    rows, batch = grids.signals(q, "q", time, "t", polarisations)
    validation.regime(s)
    validation.choice(method, "method", METHODS)
    validation.tolerance(tol)
    where = _lambdas(lam, time)
    points = where.points if isinstance(where, Grid) else where
    grids.affordable(points.size, "transform fewer rows at a time, or at fewer lam", rows.shape[-2])

    spectrum = fft.fft(rows) if check and polarisations == 1 else None  # for both of its users
    with np.errstate(over="ignore", invalid="ignore"):
        if method == "bo":
            ab, error = bo.scatter(rows, time, points + 0j, s), 0.0
        elif method == "adaptive":
            adaptive = _scatter_to_tol(rows, time, where, s, tol, spectrum)
            ab, error = adaptive.ab, adaptive.error
        else:
            ab, error = scatter(rows, time, where, s, method, tol, spectrum)
    if not all_finite(ab):
        raise CannotSend(
            "a or b overflows: the signal is too strong, or lam too far from the real axis. "
            "Check that q and t are in normalised units."
        )
    error_of_samples = 0.0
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
        with np.errstate(over="ignore", invalid="ignore"):
            if method != "adaptive":
                adaptive = _scatter_to_tol(rows, time, where, s, tol, spectrum)
            error = _whole_error(rows, time, where, ab, adaptive, error_of_samples, tol)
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


class Weakness(NamedTuple):
    """How weak b is expected to be on the points asked for.

    share: of the most that it could be. Only so much less of the signal may be dropped.
    floor: for each row, the level of b under which its error counts as absolute.
    """

    share: float
    floor: Real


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
    found = weak_spectra.rms_of_b(ab)
    floor = weak_spectra.FLOOR * weak_spectra.linear_b(q, t, lam)
    floor = weak_spectra.reachable_floor(floor, q, t, tol)
    assumed = np.inf
    while True:
        # A row of zeros has nothing to drop, and so counts as strong.
        share = float(((found + floor + 1e-300) / (most + 1e-300)).min(initial=1))
        if not share < WEAKER * assumed:
            return _Adaptive(ab, error, assumed / share)
        assumed = share
        ab, error = scatter(q, t, lam, s, "adaptive", tol, spectrum, Weakness(share, floor))
        found = weak_spectra.rms_of_b(ab)


def _whole_error(
    q: Complex,
    t: Grid,
    lam: Grid | Complex,
    ab: Complex,
    reference: _Adaptive,
    error_of_samples: float,
    tol: float,
) -> float:
    """`Spectrum.error` of ab: its distance from the `reference`, and the error of that."""
    found = weak_spectra.rms_of_b(reference.ab) + 1e-300
    linear = weak_spectra.linear_b(q, t, lam)
    floor = weak_spectra.FLOOR * linear

    # The reference's error allows for what was dropped, but only from a b of the expected strength.
    dropped = 2 * richardson.DROPPED_SHARE * tol
    error = reference.error + dropped * max(reference.weaker - 1, 0)
    # Rounding may have kept the method from aiming as low as the floor.
    aimed_at = weak_spectra.reachable_floor(floor, q, t, tol)
    error *= float(((found + aimed_at) / (found + floor)).max())
    error += distance(reference.ab, ab, floor)

    # What the samples miss is a share of the whole signal, of which lam may see far less.
    unseen = WEAKER * weak_spectra.most_b(q, t, lam) / (found + linear)
    return max(error, error_of_samples * float(unseen.max(initial=1)))


@compiled
def distance(ab: Complex, other: Complex, floor: Real) -> float:
    """The worst row's relative L2 distance between two stacked (a, b).

    Each lambda is weighted by 1 / (|a|² + |b|²), so that a strong peak does not hide the rest.

    floor: the root mean square of b under which its relative error means nothing; one for each
        row, or one for all.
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
        for error in (in_a / size, in_b / (size_b + floor[row % floor.size] ** 2 * size)):
            worst = error if error > worst else worst  # `max` would take longer to compile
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
    remedy = "narrow lam, or check that q and t are in normalised units"
    grids.affordable(8 * size, remedy)
    rows = series.shape[-1]
    if 8 * size * rows > MOST_CELLS_IN_ALL and size > 8 * t.size:
        raise ValueError(
            f"this needs a grid {size / t.size:.0f} times as fine as t, which for {rows} rows "
            f"would take far too long; {remedy}. If it is meant, transform fewer rows at a time."
        )
    return fft.next_fast_len(math.ceil(size / 2), real=True)


def scatter(
    q: Complex,
    t: Grid,
    lam: Grid | Complex,
    s: int,
    method: str,
    tol: float,
    spectrum: Complex | None = None,
    weak: Weakness | None = None,
) -> tuple[Complex, float]:
    """(a, b) of rows of q, stacked, by extrapolated Ablowitz-Ladik; and the adaptive error.

    spectrum: the FFT of q, if it is at hand.
    weak: by default, b is taken to be about as strong on `lam` as anywhere.
    """
    level = tol * richardson.DROPPED_SHARE * (weak.share if weak else 1)
    used, peak = support(q, level / 10)
    if not (adaptive := method == "adaptive"):
        al.require_unit_disc(peak * t.step, s)
    elif isinstance(lam, Grid):
        whole, (q, t) = q, _trimmed(q, t, used)
        spectrum = spectrum if q is whole else None
    if isinstance(lam, Grid) and lam.size > 8 * TAPS and not weak:
        # a and b vary no faster than the window allows, so a finer grid is only interpolation.
        factor = min(int(np.pi / (2 * t.length * lam.step) + 1e-9), lam.size // TAPS)
        if factor > 1 and (found := _scatter_sparsely(q, t, lam, s, method, tol, spectrum, factor)):
            return found
    if method == "al":
        return al.scatter(q, t, lam, s), 0.0
    series, unit = Series(q, level if adaptive else 0.0, spectrum), t.size

    def on_finer_cells(n: int) -> Complex:
        finer = cells(t, n * unit)
        parts = [al.scatter(rows, finer, lam, s) for rows in series.resample_in_parts(finer.size)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, 1)

    if not adaptive:
        return richardson.extrapolate(on_finer_cells, richardson.FIXED_ORDER[method])[0], 0.0
    ends = (lam.start, lam.last) if isinstance(lam, Grid) else (lam.real.min(), lam.real.max())
    unit = coarsest(series, t, peak, *ends)
    solve: Callable[[int], Complex] = on_finer_cells
    if isinstance(lam, Grid) and short_bursts.pays(series, unit, lam, tol):
        solve = partial(short_bursts.scatter, series, t, lam, s, unit)
    floor = weak.floor if weak else _USUAL_FLOOR

    def apart(ab: Complex, other: Complex) -> float:
        return distance(ab, other, floor)

    return richardson.extrapolate(solve, richardson.BULIRSCH, apart, tol)


def _trimmed(q: Complex, t: Grid, used: slice) -> tuple[Complex, Grid]:
    """The signal without its silent ends, which cost as much as any other part."""
    size = fft.next_fast_len(max(used.stop - used.start, 16), real=True)
    if size > 0.9 * t.size:
        return q, t
    first = min(max((used.start + used.stop - size) // 2, 0), t.size - size)
    return q[..., first : first + size], Grid(t.start + first * t.step, t.step, size)


def _scatter_sparsely(
    q: Complex,
    t: Grid,
    lam: Grid,
    s: int,
    method: str,
    tol: float,
    spectrum: Complex | None,
    factor: int,
) -> tuple[Complex, float] | None:
    """`scatter` on a grid `factor` times as coarse as `lam`, interpolated back to `lam`.

    Interpolation errs by 1e-14 of the largest |a| nearby, even where |a| is 1. So it gives None
    for a signal that is too strong for `tol`.
    """
    mu = factor * lam.step
    sparse = Grid(lam.start - (TAPS // 2 - 1) * mu, mu, lam.size // factor + TAPS)
    ab, error = scatter(q, t, sparse, s, method, tol, spectrum)
    if not np.abs(ab[0]).max() < max(1e14 * richardson.DROPPED_SHARE * tol, 10):
        return None
    fine = np.empty((*ab.shape[:-1], (sparse.size - TAPS + 1) * factor), complex)
    upsample(ab[:1], factor, t.length * mu, fine[:1])
    upsample(ab[1:], factor, -(t.start + t.last) * mu, fine[1:])
    return fine[..., : lam.size], error


def _phase_steps(q: Complex, t: Grid) -> Iterator[Real]:
    """The steps of arg a along the real axis, when focusing, for some rows at a time.

    A row's sum is 2 pi per soliton.
    """
    series = Series(q, 1e-6)
    size = 8 * coarsest(series, t, float(polarisation_axis.norm(q).max()), *band(series, t))
    for rows in series.resample_in_parts(size):
        A = polynomials.coefficients(rows * (t.length / size), -1)[0]
        a = fft.ifft(A, 8 * size, norm="forward")
        yield np.angle(np.roll(a, -1, -1) * a.conj())


def _check_solitons(q: Complex, t: Grid) -> None:
    """Warn of zeros of a on or above the real axis."""
    q = q[
        ..., polarisation_axis.norm(q).sum(-1) * t.step > 1.5, :
    ]  # a has no zero at an area under pi / 2
    if not q.size:
        return
    extremes = [(np.abs(turns).max(), turns.sum(-1).max()) for turns in _phase_steps(q, t)]
    largest_step, largest_sum = np.max(extremes, 0)
    if largest_step > 1:
        warn(
            "a(lambda) has a zero on or next to the real axis, where qhat = b / a is singular. "
            "Work with a and b, or change the amplitude slightly."
        )
    if (count := round(largest_sum / (2 * np.pi))) > 0:
        warn(
            f"the signal holds {count} soliton(s), which an inverse from qhat alone would drop. "
            "Find them with discrete_spectrum and pass them to inft as discrete=."
        )
