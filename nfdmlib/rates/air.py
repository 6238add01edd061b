"""The achievable information rate R of Sec. VII, by the auxiliary-channel lower bound.

For any guess P(s | ŝ),

    R = E log2 [P(s | ŝ) / p(s)] <= I(s; ŝ)

(Arnold et al., IEEE Trans. Inf. Theory 52, 2006). Our guess comes from the model in `auxiliary`. It
and the input distribution are fitted to some bursts and scored on the others (cross-validation), so
that a good fit to noise cannot raise the rate. The cost grows as the symbols times the rings.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize
from scipy.special import logsumexp

from nfdmlib.base.arrays import Complex, Integers, Real
from nfdmlib.rates import auxiliary
from nfdmlib.rates.auxiliary import AuxiliaryChannel, Samples
from nfdmlib.rates.constellations import GAUSSIAN_RMS, Constellation, ring_radii

FOLDS = 4  # of the cross-validation; arbitrary
MIN_BURSTS = 2 * FOLDS  # two in each fold
MAX_FITTED = 2**14  # samples; more would not improve the model's few parameters
# The weight of "ŝ tells nothing" in the guess. It caps an outlier's cost at 10 bits, and costs
# every other symbol 0.0014 bit.
OUTLIER_WEIGHT = 1e-3
SCORED_AT_ONCE = 1024  # samples, to bound the memory; fewer if the points outnumber them


def ring_probabilities(radii: Real, shape: Real) -> Real:
    """The probability of each ring, from a family with two `shape` parameters.

    p ∝ r^shape[0] exp(shape[1] r - nu r²), with nu set to keep the energy of equally likely rings.
    """
    base = shape[0] * np.log(radii) + shape[1] * radii
    energy = radii**2
    if radii.size == 1:
        return np.ones(1)
    surplus = energy - energy.mean()

    def weights(nu: float) -> Real:
        exponent = base - nu * energy
        return np.exp(exponent - exponent.max())

    def excess_energy(nu: float) -> float:
        w = weights(nu)
        return w @ surplus / w.sum()

    p = weights(optimize.brentq(excess_energy, -200, 200))
    return p / p.sum()


def folds(unit: Integers) -> list[np.ndarray]:
    """Flat masks of the samples that each fold scores, from each one's `Partition.unit`."""
    fold = unit.ravel() % FOLDS
    return [fold == k for k in np.unique(fold)]


def blocks(mask: np.ndarray, points: int = 1) -> Iterator[np.ndarray]:
    """The indices that `mask` selects, a block at a time, to be compared with so many points."""
    index = np.flatnonzero(mask)
    size = max(SCORED_AT_ONCE**2 // max(points, SCORED_AT_ONCE), 1)
    return (index[i : i + size] for i in range(0, index.size, size))


def information(
    sent: Complex, received: Complex, constellation: Constellation, place: Real, unit: Integers
) -> Real:
    """The bits that each symbol adds to the rate, with the best input and with the given one.

    The result has the shape (2, *sent.shape), and its means are the two rates. They differ only for
    evenly drawn rings. Their best input is the one that does best on the fitting data. On the
    scored data it may by chance do a little worse; taking the larger rate would bias it upwards.

    sent, received: of shape (rows, polarisations, symbols), at a peak radius of 1.
    place: what each symbol's noise may depend on, such as its place in its burst.
    unit: as in `Partition`.
    """
    data = Samples(sent.ravel(), received.ravel(), place.ravel())
    bits = np.empty((2, sent.size))
    weights = np.ones((2, sent.size))
    for test in folds(unit):
        # Fit the model to the other folds, or to MAX_FITTED of their samples at random.
        index = np.flatnonzero(~test)
        if index.size > MAX_FITTED:
            index = np.random.default_rng(0).choice(index, MAX_FITTED, replace=False)
        model = auxiliary.fit(data.take(index))

        if constellation.name == "rings" and constellation.weights is None:
            bits[:, test], weights[:, test] = _shaped_and_uniform(model, data, constellation, test)
            continue
        # The outliers' weight is small beside the error bar, even where the rate saturates.
        outlier = min(OUTLIER_WEIGHT, 0.1 / sent.size)
        for rows in blocks(test, constellation.points.size):
            part = data.take(rows)
            log_mean = _log_output_density(model, part, constellation)
            log_ratio = np.log1p(-outlier) + model.log_density(part) - log_mean
            bits[:, rows] = np.logaddexp(log_ratio, np.log(outlier)) / np.log(2)

    # A weighted mean, to first order in each sample.
    weights /= weights.mean(1, keepdims=True)
    rates = (bits * weights).mean(1, keepdims=True)
    return (rates + (bits - rates) * weights).reshape(2, *sent.shape)


def _shaped_and_uniform(
    model: AuxiliaryChannel, data: Samples, constellation: Constellation, test: np.ndarray
) -> Real:
    """The `test` samples' bits and importance weights, for the best and for even rings; (2, 2, n).

    The search for the best starts from even rings, and leaves them only for a gain on the others.
    """
    radii = ring_radii(1, constellation.rings)
    ring = np.abs(np.abs(data.sent)[:, None] - radii).argmin(1)
    # Each sample's likelihood under its own symbol and under each ring, on a common scale.
    parts = map(data.take, blocks(np.ones(test.size, bool)))
    logs = np.concatenate([model.log_ring_density(x, radii, constellation.phases) for x in parts])
    of_sent = np.exp(model.log_density(data) - logs.max(1))
    of_rings = np.exp(logs.T - logs.max(1))

    def bits_and_weights(p: Real) -> tuple[Real, Real]:
        ratio = of_sent / (p @ of_rings + 1e-300)
        return np.log2((1 - OUTLIER_WEIGHT) * ratio + OUTLIER_WEIGHT), p[ring]

    def loss(shape: Real) -> float:
        bits, weights = bits_and_weights(ring_probabilities(radii, shape))
        penalty = 2 * (shape @ shape) / np.sum(~test)  # few trials cannot support much shaping
        return float(penalty - np.average(bits[~test], weights=weights[~test]))

    limits = [(-1, 4), (-12, 12)]
    stop = {"ftol": 1e-6}
    best = optimize.minimize(loss, np.zeros(2), method="L-BFGS-B", bounds=limits, options=stop)
    inputs = ring_probabilities(radii, best.x), np.full(radii.size, 1 / radii.size)
    return np.stack([bits_and_weights(p) for p in inputs], 1)[..., test]


def _log_output_density(
    model: AuxiliaryChannel, data: Samples, constellation: Constellation
) -> Real:
    """log q(ŝ) = log Σ p(s) q(ŝ | s), shape (n,)."""
    points = constellation.points
    if constellation.name == "gaussian":
        return model.log_gaussian_density(data, GAUSSIAN_RMS)
    p = constellation.probabilities
    if constellation.name == "rings":
        by_ring = p.reshape(constellation.rings, constellation.phases)
        if (by_ring == by_ring[:, :1]).all():  # then a ring's phases need not be summed one by one
            used = by_ring[:, 0] > 0
            radii = ring_radii(1, constellation.rings)
            log_rings = model.log_ring_density(data, radii[used], constellation.phases)
            return logsumexp(log_rings + np.log(by_ring[used].sum(1)), 1)
    return model.log_mean_density(data, points[p > 0], p[p > 0])
