"""Step 2 of the inverse NFT: layer peeling on ever finer grids, with Richardson extrapolation.

Padding (a, b) with zeros to K points fixes the time step eps = pi / (K mu), where mu is the step in
lambda. An FFT then gives the coefficients of A and B (Eq. 33), and `layer_peeling` the signal, in
O(K log² K). Each further grid adds two to the order.

The lambda grid is never interpolated from qhat. The caller's time grid is reached only at the end,
through the signal's Fourier series.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex, Integers, Real
from nfdmlib.base.errors import TooStrong
from nfdmlib.maths import grids, polarisation_axis, richardson
from nfdmlib.maths.fourier import chirp_z, ramp, support
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector
from nfdmlib.transform.forward import leading_error
from nfdmlib.transform.inverse import factorisation, layer_peeling, matrix_factorisation
from nfdmlib.transform.inverse.bidirectional_peeling import BidirectionalPeeler
from nfdmlib.transform.inverse.factorisation import ScatteringData

Signal = tuple[Complex, float, Real]  # as `synthesise` gives it
PEELING_ROUNDING = 1e-15  # a few roundings of a double; peeling multiplies it by |a|²
WEAKEST_SINGLE = 1e-20  # the least log |a| for single precision, well clear of its underflow
# The largest log |a|, by polarisations. Beyond it, rounding alone exceeds the signal.
MAX_LOG_A = {1: 33.0, 2: 23.0}
# Times |a|, the error of two polarisations' mirror image. All grids share it, so their spread
# misses it. It is a rough figure.
MIRROR_ROUNDING = 2e-13
# Of the norm, that may be dropped at either end in time. More would shorten the 99 % duration.
MAX_CUT = 3e-3
BAND_PARTS = 16  # in each of which the growth of |a| is watched; arbitrary


def period_end(lam: Grid, t: Grid) -> float:
    """The end of the period in which the signal is taken to lie.

    Samples of a spectrum fix the time only modulo pi / mu. That period is centred on the window or,
    if it is shorter, lies inside the window and as near t = 0 as it can.
    """
    period = np.pi / lam.step
    centre = (t.start + t.last) / 2
    slack = max(t.length - period, 0) / 2
    end = float(np.clip(0, centre - slack, centre + slack)) + period / 2
    edge = t.last + t.step / 2
    return edge + t.step * round((end - edge) / t.step)


def _circle(data: ScatteringData, size: int, end: float) -> Complex:
    """A and B (Eq. 33) round the unit circle, for `size` cells that stop at `end`.

    data.lam.start is taken as 0.
    """
    ab = factorisation.factorise(data, size)
    last = end - np.pi / (2 * size * data.lam.step)
    ab[1:, :, : data.lam.size] *= ramp(data.lam.size, 0, 2 * last * data.lam.step)
    return ab


def coefficients(data: ScatteringData, size: int, end: float) -> Complex:
    """The coefficients A_m and B_m, stacked, of a signal on `size` cells that stop at `end`."""
    return fft.fft(_circle(data, size, end), norm="forward", overwrite_x=True)


def _strongest_points(data: ScatteringData, size: int) -> Complex:
    """exp(2j lam eps) at the largest |a| in each of BAND_PARTS parts of the band."""
    parts = np.array_split(np.arange(data.lam.size), min(BAND_PARTS, data.lam.size))
    peaks = np.stack([part[data.log_a[:, part].argmax(-1)] for part in parts], -1)
    return np.exp(2j * np.pi * peaks / size)


def _refinements(
    data: ScatteringData, t: Grid, method: str, tol: float, growth: float
) -> tuple[ScatteringData, int, tuple[int, ...]]:
    """The part of the spectrum to use, and the cell counts as a unit and its multiples."""
    adaptive = method == "adaptive"
    # A cut edge rings in time, and peeling amplifies that by |a|.
    level = richardson.DROPPED_SHARE * min(tol, 1 / growth) if adaptive else PEELING_ROUNDING
    used, _ = support(np.sqrt(np.abs(data.log_a)) + 0j, level)
    data = data.crop(used)
    if adaptive:
        peak = np.sqrt(2 * np.abs(data.log_a)).sum(-1).max()  # about max |q| x period
        fewest = max(0.75 * data.lam.size, min(peak, data.lam.size), 8)
        return data, fft.next_fast_len(int(fewest), real=True), richardson.BULIRSCH
    # A fixed order keeps the caller's step in t, and so only the band that this step can hold.
    unit = max(2, int(np.ceil(np.pi / (data.lam.step * t.step) - 1e-6)))
    if unit < data.lam.size:
        centre = round(-data.lam.start / data.lam.step)
        first = int(np.clip(centre - unit // 2, 0, data.lam.size - unit))
        data = data.crop(slice(first, first + unit))
    return data, unit, richardson.FIXED_ORDER[method]


def synthesise(data: ScatteringData, t: Grid, s: int, method: str, tol: float) -> Signal:
    """Rows of the soliton-free signal on `t`, the adaptive method's error, and each row's energy.

    That energy is the spectrum's, with what the adaptive method has missed of it within `tol`.
    """
    adaptive = method == "adaptive"
    polarisations = polarisation_axis.count(data.b)
    strength = float(np.abs(data.log_a).max())
    most = MAX_LOG_A[polarisations]
    if s > 0 and strength > most:
        raise TooStrong(
            f"|a| reaches 1e{strength / np.log(10):.0f}, too strong for double precision, which "
            f"ends near 1e{most / np.log(10):.0f}; lower the spectrum's peak"
        )
    growth = np.exp(strength) if s > 0 else 1.0  # max |a|, by which peeling amplifies errors

    # Choose the grids. The n-th has n `unit` cells over the period that stops at `end`.
    data, unit, refinements = _refinements(data, t, method, tol, growth)
    remedy = "use a coarser step in lam, or fewer rows at a time"
    grids.affordable(unit * refinements[:5][-1], remedy, data.b.shape[-2])
    cell = np.pi / (data.lam.step * unit)
    end = period_end(data.lam, t)

    # B occupies the same times as q, so only that stretch needs peeling: `count` of the unit's
    # cells, which stop `skip` cells before the end.
    lowest = refinements[0]
    first = coefficients(data, lowest * unit, end)
    _, first_B = polarisation_axis.split(first)
    cut = tol / 4 if adaptive else tol  # the adaptive method needs the rest for its own error
    used, _ = support(first_B, max(min(cut, MAX_CUT) / growth**2, 10 * PEELING_ROUNDING))
    count = min(unit, fft.next_fast_len((used.stop - used.start) // lowest + 4, real=True))
    skip = int(np.clip((used.start + used.stop) // (2 * lowest) - count // 2, 0, unit - count))
    # All grids lack the same tails, so their spread misses those.
    tails = np.delete(first_B, slice(lowest * skip, lowest * (skip + count)), -1)
    lost = min(polarisation_axis.largest_norm_ratio(tails, first_B) * growth**2, tol / 2)

    # Grids share no samples, so they are compared and extrapolated as Fourier series.
    kept = count * min(refinements[-1], 4)
    harmonics = np.arange(kept) - kept // 2 - round(count * (data.lam.size - 1) / (2 * unit))

    # Peeling from one end multiplies rounding by |a|². If that is too much, peel from both; if it
    # leaves much room, peel in single precision.
    from_one_end = PEELING_ROUNDING * growth**2 <= tol / 100
    columns = 2 if PEELING_ROUNDING * growth**3 < tol else 3
    fills_lanes = polarisations == 1 and len(data.b) > vector.DOUBLES
    has_room = vector.SINGLE_ROUNDING * growth**2 <= tol / 100
    single = fills_lanes and strength > WEAKEST_SINGLE and has_room
    # One or two rows are quicker by halves, if no tail is cut or wraps round to leave a seam.
    is_loose = adaptive and polarisations == 1 and tol >= leading_error.TIGHTEST_TOL
    is_whole = count < unit and not is_loose
    by_halves = from_one_end and is_whole and polarisations == 1 and len(data.b) <= 2
    peeler = BidirectionalPeeler(s, np.full(len(data.b), 0.5) if by_halves else None)

    def peeled(n: int) -> Complex:
        AB = first if n == lowest else coefficients(data, n * unit, end)
        window = slice(n * skip, n * (skip + count))
        AB = np.concatenate([AB[:1, :, : n * count], AB[1:, :, window]])
        if from_one_end and not by_halves:
            return layer_peeling.peel(AB, s, columns, single)
        if polarisations == 1:
            return peeler.peel(AB, _strongest_points(data, n * unit))
        B, lower = matrix_factorisation.factor(_circle(data, n * unit, end), s)
        factored = fft.fft(B, norm="forward")[..., window], lower
        return peeler.peel(AB, _strongest_points(data, n * unit), factored)

    def solve(n: int) -> Complex:
        return _fourier_series(peeled(n), harmonics)

    meant = data.energy(s)
    width = data.lam.last - data.lam.start
    if is_loose and leading_error.is_small(float(meant.max()), width, cell / lowest):
        series, error = _with_corrections(peeled, harmonics, s, data.lacks_phase, tol - lost)
    else:
        distance = polarisation_axis.row_error if adaptive else None
        series, error = richardson.extrapolate(solve, refinements, distance, tol - lost)
    error += lost
    if polarisations == 2:
        error += MIRROR_ROUNDING * growth

    # All grids share what a coarse lam folds back, but the energy shows it (Eq. 10).
    length = count * cell
    energy = polarisation_axis.norm2(series).sum(-1) / length
    missed = np.abs(energy - meant) / (meant + 1e-300)
    error = max(error, float(missed.max()) / 2)

    # Sum the series at the caller's times, and shift the band back to where lam starts.
    lowest_harmonic = harmonics[harmonics.size // 2] - series.shape[-1] // 2
    q = evaluate(series / length, lowest_harmonic, end - skip * cell - length, length, t)
    q *= ramp(t.size, -2 * data.lam.start * t.start, -2 * data.lam.start * t.step)
    if not adaptive:
        return q, 0.0, meant
    return q, error, np.clip(energy, meant * (1 - 2 * tol), meant * (1 + 2 * tol))


def _with_corrections(
    peeled: Callable[[int], Complex], harmonics: Integers, s: int, from_qhat: bool, tol: float
) -> tuple[Complex, float]:
    """The signals' Fourier series and its error, from grids without their `leading_error`.

    The first grid's correction is the error of the lower order. If that is within `tol`, there is
    no second grid, and the series has only those of the `harmonics` that the first one holds.

    peeled: gives rows of Q on the n-th grid.
    """
    middle = harmonics.size // 2

    @cache
    def corrected(n: int) -> tuple[Complex, float]:
        Q = peeled(n)
        # The correction is small, so single precision is ample for its slope.
        rates = 2j * np.pi * np.roll(fft.fftfreq(Q.shape[-1]), harmonics[middle])
        spectrum = fft.fft(Q.astype(np.complex64), overwrite_x=True)
        spectrum *= rates.astype(np.complex64)
        slope = fft.ifft(spectrum, overwrite_x=True)
        better = Q.copy()
        leading_error.add(better, slope, float(s), 1.0 if from_qhat else 0.5)
        return better, polarisation_axis.row_error(better, Q)

    def solve(n: int) -> Complex:
        Q, _ = corrected(n)
        return _fourier_series(Q, harmonics)

    Q, change = corrected(richardson.BULIRSCH[0])
    error = change + 2 * richardson.DROPPED_SHARE * tol
    if error <= tol:
        held = harmonics[middle - Q.shape[-1] // 2 :][: Q.shape[-1]]
        return _fourier_series(Q, held), error
    return richardson.extrapolate(solve, richardson.BULIRSCH, polarisation_axis.row_error, tol, 4)


def _fourier_series(Q: Complex, harmonics: Integers) -> Complex:
    """These harmonics of rows of samples at their cells' centres; 0 for any beyond their reach."""
    size = Q.shape[-1]
    middle = harmonics.size // 2
    held = slice(max(0, middle - size // 2), middle + (size + 1) // 2)
    k = harmonics[held]
    half_cell = ramp(k.size, -np.pi * k[0] / size, -np.pi / size)
    series = np.zeros((*Q.shape[:-1], harmonics.size), complex)
    series[..., held] = fft.fft(Q)[..., k % size] * half_cell
    return series


def evaluate(series: Complex, lowest: int, start: float, length: float, t: Grid) -> Complex:
    """A Fourier series over [start, start + length), from harmonic `lowest`, at `t`; 0 outside."""
    q = np.zeros((*series.shape[:-1], t.size), complex)
    first, stop = np.clip(np.ceil((np.array([0, length]) + start - t.start) / t.step), 0, t.size)
    size = int(stop - first)
    if size > 0:
        angle, step = 2 * np.pi / length * np.array([t.start + first * t.step - start, t.step])
        values = chirp_z(series, angle, step, size)
        q[..., int(first) : int(stop)] = values * ramp(size, lowest * angle, lowest * step)
    return q


def unresolved(data: ScatteringData) -> float:
    """How much of log |a| varies too fast for the lambda grid, relative to all of it."""
    c = factorisation.cepstrum(data.log_a, fft.next_fast_len(data.lam.size, real=True))
    return polarisation_axis.largest_norm_ratio(c[:, int(0.9 * c.shape[1]) :], c)


def refine_b(data: ScatteringData, t: Grid, s: int, tol: float) -> ScatteringData:
    """Interpolate b until the grid resolves log |a| too. It is exact, as b is limited in time."""
    lam = data.lam
    b = data.b
    centre = period_end(lam, t) - np.pi / (2 * lam.step)
    for factor in (2, 4, 8, 16):
        # Interpolation rounds relative to max |b|, which would swamp a strong spectrum's skirts.
        if unresolved(data) < max(tol, 10 * PEELING_ROUNDING * np.abs(b).max()):
            break
        data = factorisation.from_b(*_interpolated(b, lam, factor, centre), s)
    return data


def refine_qhat(data: ScatteringData, t: Grid) -> ScatteringData:
    """The data of a defocusing qhat, on a grid twice as fine.

    As |qhat| nears 1, its rounding leaves noise in log |a|. That noise is a faint tail in time,
    which must not wrap round the period, or peeling multiplies it by |a|². There |a| is
    interpolated by its logarithm, since 1 - |qhat|² would lose all its digits.
    """
    centre = period_end(data.lam, t) - np.pi / (2 * data.lam.step)
    qhat, lam = _interpolated(data.b * np.exp(-data.log_a), data.lam, 2, centre)
    of_peaks, _ = _interpolated(data.log_a + 0j, data.lam, 2, 0.0)
    power = polarisation_axis.norm2(qhat) + 1e-300
    bounded = np.minimum(power, 1 - 1e-15)
    weight = bounded**4096  # it passes from 0 to 1 about |a| = 64; arbitrary
    log_a = weight * np.abs(of_peaks) - (1 - weight) * np.log1p(-bounded) / 2
    return ScatteringData(lam, log_a, qhat * np.sqrt(np.expm1(2 * log_a) / power), True)


def _interpolated(x: Complex, lam: Grid, factor: int, centre: float) -> tuple[Complex, Grid]:
    """Rows of a spectrum whose period lies about the time `centre`, on a grid so much finer."""
    finer = Grid(lam.start, lam.step / factor, factor * lam.size)
    series = fft.fft(x * ramp(lam.size, 0, 2 * centre * lam.step), norm="forward")
    padded = np.zeros((*x.shape[:-1], finer.size), complex)
    padded[..., np.round(fft.fftfreq(lam.size) * lam.size).astype(int)] = series
    return fft.ifft(padded, norm="forward") * ramp(finer.size, 0, -2 * centre * finer.step), finer
