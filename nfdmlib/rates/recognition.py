"""Telling from sent symbols their scale, which point each is, and how likely each point is."""

import numpy as np
from scipy.spatial import KDTree

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.rates.constellations import GAUSSIAN_RMS, Constellation, as_pairs

POINT_TOLERANCE = 1e-5  # of the peak radius; symbols in single precision pass
SMALLEST_RING = 100 * POINT_TOLERANCE  # of the peak radius, that can show the symbols' scale
LINE_WIDTH = 0.25  # over its length, of symbols that count as lying along a line; arbitrary
ENOUGH_SYMBOLS = 16  # to say which points are never sent; chance avoids half once in 65,000 tries
MAX_RINGS = 256  # as many as a Scenario allows
MAX_PHASES = 1024  # likewise
SIGMAS = 4.5  # chance exceeds so many standard deviations about once in 100,000 tries


def nearest(symbols: Complex, points: Complex) -> np.ndarray:
    """The index of the point nearest each symbol, in the symbols' shape."""
    _, index = KDTree(as_pairs(points)).query(as_pairs(symbols))
    return index


def _divisions(shares: Real, most: int) -> int:
    """The least n such that all `shares` are multiples of 1 / n; `most` if there is none."""
    shares = np.unique(shares.round(7))[: 4 * most]
    for n in range(1, most):
        if np.abs(shares - np.round(shares * n) / n).max() < POINT_TOLERANCE:
            return n
    return most


def rings_of(sent: Complex) -> Constellation:
    """The fewest rings and phases that hold the symbols."""
    rings = _divisions(np.abs(sent) / np.abs(sent).max(), MAX_RINGS)
    return Constellation("rings", rings, _divisions(np.angle(sent) / (2 * np.pi), MAX_PHASES))


def peak_radius(sent: Complex, constellation: Constellation) -> float:
    """The scale at which `constellation` holds the symbols; its outer points may be unused.

    Several scales may fit: the levels 1, 3, 5 are also 3, 9, 15 at a third of the scale. Shaping
    favours inner points, so those are taken. But the scale of the user's own points comes first,
    unless the symbols would then skip some of their rings.
    """
    if constellation.name == "gaussian":
        return float(np.sqrt(abs2(sent).mean()) / GAUSSIAN_RMS)
    seen = np.unique(sent)
    tree = KDTree(as_pairs(constellation.points))
    moduli = np.abs(seen)
    radii = constellation.radii
    # Each ring in turn is tried as the outermost that was sent, from the inside out.
    tried = moduli.max() / radii[radii > SMALLEST_RING]
    are_many = sent.size >= ENOUGH_SYMBOLS
    one_ring = np.ptp(moduli) <= 10 * POINT_TOLERANCE * moduli.max()
    if constellation.name == "rings" or (one_ring and not are_many):
        tried = tried[::-1]
    if constellation.given:
        largest = np.abs(constellation.given).max()
        if not (are_many and _skips_rings(moduli / largest, radii)):
            tried = np.append(largest, tried)

    def miss(symbols: Complex, radius: float) -> float:
        """How far from a point the worst symbol lies; infinite if it is not near any."""
        pairs = as_pairs(symbols / radius)
        return float(tree.query(pairs, distance_upper_bound=10 * POINT_TOLERANCE)[0].max())

    few = seen[:: -(-seen.size // 16)]  # which rule out most scales quickly
    for radius in tried:
        if np.isfinite(miss(few, radius)) and np.isfinite(miss(seen, radius)):
            # Rings that all but coincide fit alike, but only one fits exactly.
            alike = tried[np.abs(tried / radius - 1) < 20 * POINT_TOLERANCE]
            return float(min(alike, key=lambda x: miss(seen, x)))
    name = "the constellation's" if constellation.given else constellation.name
    raise ValueError(
        f"sent does not hold {name} symbols at any scale. Name the constellation "
        "that they were drawn from, and pass sent before received."
    )


def _skips_rings(moduli: Real, radii: Real) -> bool:
    """Whether most of the `radii` up to the largest of the `moduli` are not among those."""
    inside = radii[radii < moduli.max() + 10 * POINT_TOLERANCE]
    gaps = KDTree(moduli[:, None]).query(inside[:, None])[0]
    return bool(2 * np.count_nonzero(gaps > 10 * POINT_TOLERANCE) >= inside.size)


def line_of(sent: Complex) -> complex | None:
    """The direction, of modulus 1, of the line on or next to which all symbols lie; or None."""
    offsets = sent.ravel() - sent.mean()
    direction = np.exp(0.5j * np.angle(np.sum(offsets**2)))
    turned = offsets / direction
    is_line = np.abs(turned.imag).max() <= LINE_WIDTH * np.abs(turned.real).max()
    return complex(direction) if is_line else None


def looks_gaussian(x: Complex) -> bool:
    """False if independent symbols, shape (n,), are plainly not circular Gaussian ones."""
    power = abs2(x) / abs2(x).mean()
    # Each of these is 0 for Gaussian symbols, with a standard deviation of at most 2 / √n.
    misses = (power**2).mean() - 2, (x**2).mean() / abs2(x).mean()
    repeats = np.unique(x).size < x.size / 2
    return not repeats and bool(np.abs(misses).max() < 0.1 + 2 * SIGMAS / np.sqrt(x.size))


def probabilities(labels: np.ndarray, points: Complex) -> Real | None:
    """How likely each point was to be sent, shape (M,); None if all may have been as likely.

    Counts of each point would make a rate too low, by about M / (2 n ln 2) bit for n symbols. So
    this gives the simplest law that the labels do not refute: an even one, one that is even on each
    ring (as Maxwell-Boltzmann shaping is), or else those counts.
    """
    counts = np.bincount(labels.ravel(), minlength=points.size)
    energy = abs2(points)
    # Shaping lowers the mean energy, which shows it from far fewer symbols than the counts do.
    shift = abs(counts @ energy / labels.size - energy.mean())
    plausible = shift <= SIGMAS * energy.std() / np.sqrt(labels.size) + POINT_TOLERANCE
    if plausible and _even_within(np.zeros(points.size, int), counts):
        return None
    ring = np.unique(np.abs(points).round(5), return_inverse=True)[1]
    if _even_within(ring, counts):
        return (np.bincount(ring, counts) / np.bincount(ring))[ring] / labels.size
    return counts / labels.size


def _even_within(group: np.ndarray, counts: np.ndarray) -> bool:
    """Pearson's chi-squared test that the points of each group are as likely as each other."""
    total = np.bincount(group, counts)
    size = np.bincount(group)
    expected = (total / size)[group]
    sent = expected > 0
    chi2 = ((counts - expected)[sent] ** 2 / expected[sent]).sum()
    freedom = sent.sum() - np.count_nonzero(total)
    # With few symbols chi2 has a long tail, as each point that is drawn twice adds 2 / expected.
    tail = 12 + 8 * (size / np.maximum(total, 1))[total > 1].max(initial=0)
    return bool(chi2 < freedom + SIGMAS * np.sqrt(2 * freedom) + tail)
