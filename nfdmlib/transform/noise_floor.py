"""Telling noise, which never decays, from a signal that its window or its sampling cuts."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtri

from nfdmlib.arrays import Complex, Real, abs2

SHORTEST, SHORTEST_FILTERED = 64, 512  # samples; fewer say too little about their noise
# The least shares of its power that noise over a sixth of the band leaves unpredicted.
AFTER_ONE, AFTER_TWO = 0.03, 1e-3


@lru_cache(64)
def _limit(count: float, other: float, chance: float) -> float:
    """How far the mean power of `count` samples of noise exceeds that of `other` by `chance`."""
    return float(fdtri(2 * count, 2 * other, 1 - chance))


def _unpredicted(x: Complex) -> tuple[Real, Real]:
    """The mean power that one, and two, earlier samples do not predict; a smooth tail has none."""
    R = np.asarray(np.linalg.qr(np.stack([x[..., :-2], x[..., 1:-1], x[..., 2:]], -1), "r"))
    return abs2(R[..., 1, 1]) / (x.shape[-1] - 3), abs2(R[..., 2, 2]) / (x.shape[-1] - 4)


def explains(q: Complex, nyquist: Real) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each row of q, whether noise alone is left at the ends of its window, and of its band.

    nyquist: each row's power per sample, if its whole band were like its outer tenth.

    The ends are noise if both are random, and either as strong as white noise would be or level.
    """
    rows, size = q.shape
    if size < SHORTEST:
        return np.zeros(rows, bool), np.zeros(rows, bool)
    n, bins = max(8, size // 32), size / 10
    ends = np.stack([q[:, : 3 * n], q[:, : -3 * n - 1 : -1]]).reshape(2, rows, 3, n)
    powers, (after_one, after_two) = abs2(ends).mean(-1), _unpredicted(ends[:, :, 0])
    outer, inner = powers[..., 0], powers[..., 1:].max(-1)
    loudest = abs2(q[:, : size // 8 * 8]).reshape(rows, 8, -1).mean(-1).max(-1)
    # Ends as loud as the rest belong to a stream, or to a burst that cannot be seen.
    quiet = loudest > min(_limit(size / 16, n, 1e-3), 3) * outer.mean(0)
    random = quiet & (after_two > AFTER_TWO * outer)
    white = outer < _limit(n, bins, 1e-6) * nyquist
    level = np.maximum(inner, outer[::-1]) < _limit(n / 2, n / 2, 1e-4 / rows) * outer
    filtered = level & (after_one > AFTER_ONE * outer) & (size >= SHORTEST_FILTERED)
    in_band = random & (nyquist < _limit(bins, n, 1e-6) * outer)
    in_time = random.all(0) & (white.all(0) | filtered.all(0))
    return in_time, in_band[outer.argmin(0), range(rows)]
