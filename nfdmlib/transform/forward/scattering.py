"""From samples to (a, b), by Ablowitz-Ladik on the grids that a method and a tolerance call for.

The adaptive method resamples the signal, through its Fourier series, on ever finer grids. It runs
`ablowitz_ladik` on each, and `richardson` extrapolates to a step of zero, gaining two orders with
each grid. A grid costs O(N log² N).
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.maths import grids, polarisation_axis, richardson
from nfdmlib.maths.fourier import TAPS, Series, support, upsample
from nfdmlib.maths.grids import Grid, cells
from nfdmlib.maths.simd.vector import power
from nfdmlib.transform.forward import ablowitz_ladik as al
from nfdmlib.transform.forward import leading_error, short_bursts, single_precision, weak_spectra

# Over all rows of a batch that needs a far finer grid than its own. So many take some ten minutes.
MOST_CELLS_IN_ALL = 2**29
# Interpolating a and b costs nearly as much as computing them. By polarisations, it pays from so
# many points that lie so many times closer than they need. Both numbers set only the speed.
INTERPOLATED_FROM = {1: (2048, 5), 2: (1024, 2)}


class Weakness(NamedTuple):
    """How weak b is expected to be on the points asked for.

    share: of the most that it could be. Only so much less of the signal may be dropped.
    floor: for each row, the level of b under which its error counts as absolute.
    """

    share: float
    floor: Real


@compiled
def distance(ab: Complex, other: Complex, floor: Real) -> float:
    """The worst row's relative L2 distance between two stacked (a, b).

    Each lambda is weighted by 1 / (|a|² + |b|²), so that a strong peak does not hide the rest.

    floor: the root mean square of b under which its relative error means nothing; one for each
        row, or one for all.
    """
    worst = 0.0
    size = ab.shape[2]
    for row in range(ab.shape[1]):
        in_a = 0.0
        in_b = 0.0
        size_b = 1e-300
        for m in range(size):
            b2 = 0.0
            db2 = 0.0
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
    adaptive = method == "adaptive"
    level = tol * richardson.DROPPED_SHARE * (weak.share if weak else 1)  # what may be dropped
    used, peak = support(q, level / 10)
    if not adaptive:
        al.require_unit_disc(peak * t.step, s)
    elif isinstance(lam, Grid):
        whole = q
        q, t = _trimmed(q, t, used)
        spectrum = spectrum if q is whole else None

    # a and b vary no faster than the window allows, so a finer lam is only interpolation.
    fewest, least_factor = INTERPOLATED_FROM[polarisation_axis.count(q)]
    if isinstance(lam, Grid) and lam.size >= fewest and not weak:
        factor = min(int(np.pi / (2 * t.length * lam.step) + 1e-9), lam.size // TAPS)
        if factor >= least_factor:
            interpolated = _scatter_sparsely(q, t, lam, s, method, tol, spectrum, factor)
            if interpolated:
                return interpolated

    # The paper's scheme takes the samples as they are.
    if method == "al":
        return al.scatter(q, t, lam, s), 0.0

    # A fixed order extrapolates over a few multiples of the caller's own grid.
    if not adaptive:
        solve = partial(_scatter_resampled, Series(q, 0.0, spectrum), t, lam, s, t.size)
        ab, _ = richardson.extrapolate(solve, richardson.FIXED_ORDER[method])
        return ab, 0.0

    # The adaptive method starts from the coarsest grid that converges, and refines it until `tol`.
    series = Series(q, level, spectrum)
    ends = (lam.start, lam.last) if isinstance(lam, Grid) else (lam.real.min(), lam.real.max())
    unit = coarsest(series, t, peak, *ends)
    order = 2
    if not isinstance(lam, Grid):
        solve = partial(_scatter_resampled, series, t, lam, s, unit)
    elif short_bursts.is_faster(series, unit, lam, tol):
        solve = partial(short_bursts.scatter, series, t, lam, s, unit)
    elif _is_worth_correcting(series, t, lam, unit, tol):
        single = not weak and single_precision.suffices(series.largest * t.step, tol)
        solve = partial(_scatter_corrected, series, t, lam, s, single, unit)
        order = 4
    else:
        solve = partial(_scatter_resampled, series, t, lam, s, unit)
    floor = weak.floor if weak else np.array([weak_spectra.FLOOR * min(series.largest * t.step, 1)])

    def apart(ab: Complex, other: Complex) -> float:
        return distance(ab, other, floor)

    return richardson.extrapolate(solve, richardson.BULIRSCH, apart, tol, order)


def _scatter_resampled(
    series: Series, t: Grid, lam: Grid | Complex, s: int, unit: int, n: int
) -> Complex:
    """(a, b), stacked, of the signals on the times t, resampled on n `unit` cells."""
    finer = cells(t, n * unit)
    parts = [al.scatter(x.resample(finer.size), finer, lam, s) for x in series.parts(finer.size)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, 1)


def _is_worth_correcting(series: Series, t: Grid, lam: Grid, unit: int, tol: float) -> bool:
    """Whether `_scatter_corrected` can take these signals, and saves a grid."""
    if len(series.shape) > 1 or tol < leading_error.TIGHTEST_TOL:
        return False
    first_size = richardson.BULIRSCH[0] * unit
    if al.is_narrow(lam, t, len(series.spectrum), first_size):
        return False  # a grid costs less than correcting it
    parts = series.spectrum.view(float)
    energy = np.vecdot(parts, parts).max() * t.step / t.size
    width = series.count * np.pi / t.length
    return leading_error.is_small(energy, width, t.length / first_size)


def _scatter_corrected(
    series: Series, t: Grid, lam: Grid, s: int, single: bool, unit: int, n: int
) -> Complex:
    """`_scatter_resampled` without its `leading_error`; in single precision if `single`."""
    finer = cells(t, n * unit)
    eps = finer.step
    # The slopes are taken about the middle of the band, so lambda must be too.
    first = lam.start + series.middle * np.pi / t.length
    parts = []
    for part in series.parts(finer.size):
        Q, slope = part.resample_with_slopes(finer.size, eps, np.complex64 if single else complex)
        totals = leading_error.add(Q, slope, float(-s), 0.5)
        if single:
            ab = single_precision.scatter(Q, finer, lam, s)
        else:
            ab = al.scatter(Q * (1 / eps), finer, lam, s)
        leading_error.turn_back(ab[0], totals, float(s), eps * first, eps * lam.step)
        parts.append(ab)
    return parts[0] if len(parts) == 1 else np.concatenate(parts, 1)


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
    carriers = [t.length * mu] + [-(t.start + t.last) * mu] * (len(ab) - 1)
    return upsample(ab, factor, carriers, lam.size), error
