"""Telling from sent symbols alone their scale, and which point of a constellation each is."""

import numpy as np
from scipy.spatial import KDTree

from nfdmlib.arrays import Complex, Real, abs2
from nfdmlib.rates.constellations import GAUSSIAN_RMS, Constellation

SLACK = 1e-5  # of the peak radius; single precision passes
MAX_RINGS, MAX_PHASES = 256, 1024


def _pairs(z: Complex) -> Real:
    return np.stack([z.real, z.imag], -1)


def nearest(symbols: Complex, points: Complex) -> np.ndarray:
    """The index of the point nearest each symbol, in the symbols' shape."""
    return KDTree(_pairs(points)).query(_pairs(symbols))[1]


def _divisions(shares: Real, most: int) -> int:
    """The least n such that all `shares` are multiples of 1 / n; `most` if there is none."""
    shares = np.unique(shares.round(7))[: 4 * most]
    fits = (n for n in range(1, most) if np.abs(shares - np.round(shares * n) / n).max() < SLACK)
    return next(fits, most)


def rings_of(sent: Complex) -> Constellation:
    """The fewest rings and phases that hold the symbols."""
    rings = _divisions(np.abs(sent) / np.abs(sent).max(), MAX_RINGS)
    return Constellation("rings", rings, _divisions(np.angle(sent) / (2 * np.pi), MAX_PHASES))


def peak_radius(sent: Complex, constellation: Constellation) -> float:
    """The scale at which `constellation` holds the symbols; its outer points may be unused."""
    if constellation.name == "gaussian":
        return float(np.sqrt(abs2(sent).mean()) / GAUSSIAN_RMS)
    seen, tree = np.unique(sent), KDTree(_pairs(constellation.points))
    for radius in np.abs(seen).max() / constellation.radii[::-1]:
        if np.isfinite(tree.query(_pairs(seen / radius), distance_upper_bound=10 * SLACK)[0]).all():
            return float(radius)
    raise ValueError(
        f"sent does not hold {constellation.name} symbols at any scale. Name the constellation "
        "that they were drawn from, and pass sent before received."
    )


def drawn_evenly(sent: Complex, constellation: Constellation) -> bool:
    """False if symbols (bursts, symbols), at peak radius 1, are plainly not `draw`'s.

    The limits allow for bursts whose symbols are all alike, so chance alone does not pass them.
    """
    bursts, size = len(sent), constellation.points.size
    if not size:
        kurtosis = (abs2(sent) ** 2).mean() / abs2(sent).mean() ** 2
        repeats = np.unique(sent[:, -1]).size < bursts / 2
        return not repeats and abs(kurtosis - 2) < 0.1 + 20 / np.sqrt(bursts)
    # Two symbols of different bursts are the same point more often under any uneven law.
    index = nearest(sent, constellation.points)
    within = np.unique(index + size * np.arange(bursts)[:, None], return_counts=True)[1]
    alike = (np.bincount(index.ravel()) ** 2).sum() - (within**2).sum()
    excess = size * alike / (sent.size * (sent.size - sent.shape[1])) - 1
    return bool(excess < 0.02 + (10 * np.sqrt(2 * size) + 20 + 20 * size / bursts) / bursts)
