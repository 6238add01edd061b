"""Whether samples hold their signal: not cut by their window, and not under-sampled.

A signal that does is weak at both ends of its window and next to the Nyquist frequency. Noise is
weak at neither, and is no fault of the grid, so the last part of this file tells the two apart.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import fdtri

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.base.compiler import compiled
from nfdmlib.base.errors import warn
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.simd.vector import power

# A relative amplitude above this, at the edge of a grid, earns a warning. It is -80 dB, which is
# arbitrary.
NEGLIGIBLE = 1e-4
# Fewer samples say too little about their noise, white or filtered. Both numbers are arbitrary.
FEWEST_SAMPLES = 64
FEWEST_FILTERED_SAMPLES = 512
# The least shares of its power that noise over a sixth of the band leaves unpredicted by one
# earlier sample, and by two.
AFTER_ONE = 0.03
AFTER_TWO = 1e-3
# A period has a seam if its differences of this order are so many times larger across its ends than
# within it. The narrowest pulse that the samples resolve stays under that, even if it sits there.
SEAM_ORDER = 6
SEAM_RATIO = 20


@compiled
def _fill_levels(q: Complex, spectrum: Complex, low: int, high: int, levels: Real) -> None:
    """The kernel of `_levels`. The outer part of the spectrum is from `low` to `high`."""
    n = q.shape[1]
    for row in range(len(q)):
        peak = 1e-300
        total = 1e-300
        outer = 0.0
        for i in range(n):
            here = power(q[row, i])
            peak = here if here > peak else peak  # `max` would take longer to compile
            total += here
        for i in range(low, high):
            outer += power(spectrum[row, i])
        first = power(q[row, 0])
        last = power(q[row, n - 1])
        levels[0, row] = math.sqrt((first if first > last else last) / peak)
        levels[1, row] = math.sqrt(outer / (n * total))
        levels[2, row] = total / n


def _levels(q: Complex, spectrum: Complex) -> Real:
    """Each signal's larger end over its peak, its norm's share near Nyquist, and its power."""
    n = q.shape[1]
    levels = np.empty((3, len(q)))
    _fill_levels(q, spectrum, int(0.45 * n + 0.5), min(int(0.55 * n + 1.5), n), levels)
    return levels


def _rows(q: Complex) -> Complex:
    """Contiguous rows of one polarisation, as `_levels` needs them."""
    return np.ascontiguousarray(polarisation_axis.balanced(q))


def nyquist_level(q: Complex, spectrum: Complex | None = None) -> float:
    """The share of the norm in the outer tenth of the band, in the row where that is largest.

    spectrum: the FFT of q, if it is at hand and q has one polarisation.
    """
    rows = _rows(q)
    return float(_levels(rows, fft.fft(rows) if spectrum is None else spectrum)[1].max())


def edge_level(x: Complex) -> float:
    """The larger end sample over the peak, in the row where that is largest."""
    rows = _rows(x)
    return float(_levels(rows, rows)[0].max())  # the ends need no spectrum


def level(q: Complex) -> float:
    """The larger of `edge_level` and `nyquist_level`: about the share that the samples miss."""
    rows = _rows(q)
    return float(_levels(rows, fft.fft(rows))[:2].max())


def check(q: Complex, name: str = "q", spectrum: Complex | None = None) -> None:
    """Warn if a row is cut by its window or under-sampled. A floor of noise earns no warning.

    spectrum: the FFT of q, if it is at hand and q has one polarisation.
    """
    rows = _rows(q)
    n = q.shape[-1]
    levels = _levels(rows, fft.fft(rows) if spectrum is None else spectrum)
    if max(levels[:2].ravel().tolist()) <= NEGLIGIBLE:
        return
    # Something reaches the edge of the grid. Warn only of rows in which it is not noise.
    ends, outer, mean = levels
    in_time, in_band = _only_noise(rows, 10 * outer**2 * mean)
    cut = ends[~in_time].max(initial=0)
    if cut > NEGLIGIBLE:
        warn(
            f"{name} is cut by its window: it ends at {cut:.1e} of its peak. "
            "Widen the window t until the signal has decayed at both ends. A signal that repeats "
            "has a transform of its own, periodic_spectrum."
        )
    aliased = outer[~in_band].max(initial=0)
    if aliased > max(NEGLIGIBLE, 3 * ends.max() / np.sqrt(n)):  # a cut leaks this much by itself
        warn(
            f"{name} is under-sampled: {aliased:.1e} of its norm lies next to the Nyquist "
            "frequency. Use more samples, with a finer step in t."
        )


def check_periodic(q: Complex, spectrum: Complex) -> None:
    """Warn if one period, shape (1, N), is under-sampled or does not join up where it repeats.

    A jump leaves power next to the Nyquist frequency, but a kink may not. A level floor of noise
    there is no fault.

    spectrum: the FFT of q.
    """
    outer = nyquist_level(q, spectrum)
    is_rough = outer > NEGLIGIBLE
    if is_rough and q.size >= FEWEST_SAMPLES:
        ends = _ends(fft.fftshift(spectrum, -1))
        is_rough = not (ends.random & ends.level).all()
    if is_rough:
        fault = f"{outer:.1e} of its norm lies next to the Nyquist frequency"
    elif _has_seam(q[0]):
        fault = "it is far less smooth from its last sample to its first than anywhere else"
    else:
        return
    remedy = "Let t span one period less one step, and use more samples."
    if abs(q[0, -1] - q[0, 0]) < 0.01 * abs(q[0, 1] - q[0, 0]):
        remedy = "Its last sample repeats the first; leave that one out, as endpoint=False does."
    warn(f"q is under-sampled or not periodic: {fault}. {remedy}")


def _has_seam(q: Complex) -> bool:
    """Whether one period, shape (N,), breaks or bends where its end meets its start.

    High differences of a smooth signal are tiny, so they show even one sample too many at a peak.
    """
    n = SEAM_ORDER
    if q.size < 3 * n:
        return False
    near = max(q.size // 16, n)
    moves = np.abs(np.append(q[-near:], q[:near]) - q[0]).max()
    if moves <= NEGLIGIBLE * np.abs(q - q[0]).max():  # as a pulse that has died away
        return False
    across = np.abs(np.diff(np.append(q[-n:], q[:n]), n)).max()
    within = np.abs(np.diff(q, n)).max()
    rounding = 2**n * np.finfo(float).eps * np.abs(q).max()
    return bool(across > SEAM_RATIO * max(within, rounding))


@lru_cache(64)
def _limit(count: float, other: float, chance: float) -> float:
    """The F-test's limit: the ratio of two mean powers of noise that only `chance` exceeds.

    count, other: how many complex samples each mean has.
    """
    return float(fdtri(2 * count, 2 * other, 1 - chance))


def _unpredicted(x: Complex) -> tuple[Real, Real]:
    """The mean power that one, and two, earlier samples do not predict; a smooth tail has none."""
    R = np.asarray(np.linalg.qr(np.stack([x[..., :-2], x[..., 1:-1], x[..., 2:]], -1), "r"))
    return abs2(R[..., 1, 1]) / (x.shape[-1] - 3), abs2(R[..., 2, 2]) / (x.shape[-1] - 4)


class _Ends(NamedTuple):
    """What the two ends of each row look like; each of shape (2, rows).

    power: the mean of the outermost `samples`.
    random: quieter than the rest, and not predicted by two earlier samples.
    rough: far from predicted by one.
    level: as strong as the samples further in, and as the other end.
    """

    samples: int
    power: Real
    random: NDArray[np.bool_]
    rough: NDArray[np.bool_]
    level: NDArray[np.bool_]


def _ends(x: Complex) -> _Ends:
    """The ends of rows of samples, in time or in frequency."""
    rows, size = x.shape
    n = max(8, size // 32)
    ends = np.stack([x[:, : 3 * n], x[:, : -3 * n - 1 : -1]]).reshape(2, rows, 3, n)
    powers = abs2(ends).mean(-1)
    after_one, after_two = _unpredicted(ends[:, :, 0])
    outer = powers[..., 0]
    inner = powers[..., 1:].max(-1)
    loudest = abs2(x[:, : size // 8 * 8]).reshape(rows, 8, -1).mean(-1).max(-1)
    # Ends as loud as the rest belong to a stream, or to a burst that cannot be seen.
    quiet = loudest > min(_limit(size / 16, n, 1e-3), 3) * outer.mean(0)
    random = quiet & (after_two > AFTER_TWO * outer)
    level = np.maximum(inner, outer[::-1]) < _limit(n / 2, n / 2, 1e-4 / rows) * outer
    return _Ends(n, outer, random, after_one > AFTER_ONE * outer, level)


def _only_noise(q: Complex, nyquist: Real) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each row of q, whether noise alone is left at the ends of its window, and of its band.

    nyquist: each row's power per sample, if its whole band were like its outer tenth.

    The ends are noise if both are random, and either as strong as white noise would be or level.
    """
    rows, size = q.shape
    if size < FEWEST_SAMPLES:
        return np.zeros(rows, bool), np.zeros(rows, bool)
    ends = _ends(q)
    bins = size / 10
    white = ends.power < _limit(ends.samples, bins, 1e-6) * nyquist
    filtered = ends.level & ends.rough & (size >= FEWEST_FILTERED_SAMPLES)
    in_band = ends.random & (nyquist < _limit(bins, ends.samples, 1e-6) * ends.power)
    in_time = ends.random.all(0) & (white.all(0) | filtered.all(0))
    return in_time, in_band[ends.power.argmin(0), range(rows)]
