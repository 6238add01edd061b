"""The achievable information rate R of Sec. VII, by the auxiliary-channel lower bound.

For any guess P(s | ŝ),

    R = E log2 [P(s | ŝ) / p(s)] <= I(s; ŝ)

(Arnold et al., IEEE Trans. Inf. Theory 52, 2006). Our guess comes from the model in `auxiliary`. It
and the input distribution are fitted to some bursts and scored on the others (cross-validation), so
that a good fit to noise cannot raise the rate. The cost grows as the symbols times the rings.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize
from scipy.special import logsumexp

from nfdmlib.base.arrays import Complex, Real, stderr_of_mean
from nfdmlib.rates import auxiliary, gain
from nfdmlib.rates.constellations import GAUSSIAN_RMS, Constellation, ring_radii

FOLDS = 4  # of the cross-validation; arbitrary
MIN_BURSTS = 2 * FOLDS  # two in each fold
MAX_FITTED = 2**14  # samples; more would not improve the model's few parameters
# The weight of "ŝ tells nothing" in the guess. It caps an outlier's cost at 10 bits, and costs
# every other symbol 0.0014 bit.
OUTLIER_WEIGHT = 1e-3
RESAMPLES = 400  # of the bootstrap, which then gives the standard error to 4 %
SCORED_AT_ONCE = 1024  # samples, to bound the memory; fewer if the points outnumber them


class _Likelihoods:
    """Likelihoods of each sample under its own symbol and under each ring, on a common scale."""

    def __init__(self, log_own: Real, log_rings: Real, ring: np.ndarray) -> None:
        top = log_rings.max(1)
        self.own = np.exp(log_own - top)
        self.rings = np.exp(log_rings.T - top)
        self.ring = ring

    def information(self, p: Real) -> tuple[Real, Real]:
        """Bits per sample for ring probabilities p, and each sample's importance weight."""
        ratio = self.own / (p @ self.rings + 1e-300)
        return np.log2((1 - OUTLIER_WEIGHT) * ratio + OUTLIER_WEIGHT), p[self.ring]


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


def _best_input(scores: _Likelihoods, radii: Real, train: np.ndarray) -> Real:
    """Ring probabilities. The search starts from uniform ones, and leaves them only for a gain."""

    def loss(shape: Real) -> float:
        bits, weights = scores.information(ring_probabilities(radii, shape))
        penalty = 2 * (shape @ shape) / train.sum()  # few trials cannot support much shaping
        return float(penalty - np.average(bits[train], weights=weights[train]))

    limits = [(-1, 4), (-12, 12)]
    stop = {"ftol": 1e-6}
    best = optimize.minimize(loss, np.zeros(2), method="L-BFGS-B", bounds=limits, options=stop)
    return ring_probabilities(radii, best.x)


def folds(shape: tuple[int, ...]) -> np.ndarray:
    """Masks (FOLDS, bursts x symbols) of the samples that each fold scores: whole bursts."""
    bursts = shape[0]
    symbols = math.prod(shape[1:])
    if bursts < MIN_BURSTS:
        raise ValueError(f"a rate needs at least {MIN_BURSTS} bursts, not {bursts}")
    return np.repeat(np.arange(bursts) % FOLDS, symbols) == np.arange(FOLDS)[:, None]


def blocks(mask: np.ndarray, points: int = 1) -> Iterator[np.ndarray]:
    """The indices that `mask` selects, a block at a time, to be compared with so many points."""
    index = np.flatnonzero(mask)
    size = max(SCORED_AT_ONCE**2 // max(points, SCORED_AT_ONCE), 1)
    return (index[i : i + size] for i in range(0, index.size, size))


def mean(bits: Real) -> tuple[float, float]:
    """The rate from each symbol's bits, shape (bursts, symbols), and its standard error.

    Where all symbols are certain they do not scatter, but a rare error may have gone unseen; so
    the standard error is at least what one such symbol would cost.
    """
    return max(float(bits.mean()), 0.0), max(stderr_of_mean(bits.mean(1)), 2 / bits.size)


def places(shape: tuple[int, ...]) -> Real:
    """Each symbol's place in its burst, from -1 to 1, along the last axis of `shape`."""
    return np.broadcast_to((2 * np.arange(shape[-1]) + 1) / shape[-1] - 1, shape)


def _samples(
    sent: Complex, received: Complex, place: Real | None, polarisations: int, train: np.ndarray
) -> auxiliary.Samples:
    """The symbols as flat arrays, without the gain that the `train` samples show."""
    place = places(sent.shape) if place is None else place
    received = gain.levelled(sent, received, polarisations, train)
    return auxiliary.Samples(sent.ravel(), received.ravel(), place.ravel())


def _fit(data: auxiliary.Samples, train: np.ndarray) -> auxiliary.AuxiliaryChannel:
    """The auxiliary channel that fits the `train` samples, or MAX_FITTED of them at random."""
    index = np.flatnonzero(train)
    if index.size > MAX_FITTED:
        index = np.random.default_rng(0).choice(index, MAX_FITTED, replace=False)
    return auxiliary.fit(data.take(index))


def rate(
    sent: Complex,
    received: Complex,
    constellation: Constellation,
    place: Real | None = None,
    polarisations: int = 1,
) -> dict[str, Any]:
    """The rate of any constellation, in bits per symbol, with the results of `estimate`.

    sent, received: of shape (bursts, ..., symbols), at a peak radius of 1.
    place, polarisations: as for `estimate`.

    Only for evenly drawn rings is the rate maximised over the input.
    """
    if constellation.name == "rings" and constellation.weights is None:
        radii = ring_radii(1, constellation.rings)
        return estimate(sent, received, radii, constellation.phases, place, polarisations)
    bits = np.empty(sent.size)
    # The outliers' weight is small beside the error bar, even where the rate saturates.
    doubt = min(OUTLIER_WEIGHT, 0.1 / sent.size)
    for test in folds(sent.shape):
        data = _samples(sent, received, place, polarisations, ~test)
        model = _fit(data, ~test)
        for rows in blocks(test, constellation.points.size):
            part = data.take(rows)
            log_mean = _log_output_density(model, part, constellation)
            log_ratio = np.log1p(-doubt) + model.log_density(part) - log_mean
            bits[rows] = np.logaddexp(log_ratio, np.log(doubt)) / np.log(2)
    by_burst = bits.reshape(len(sent), -1)
    value, stderr = mean(by_burst)
    rates = {"air_bits": value, "air_uniform_bits": value, "air_stderr_bits": stderr}
    return rates | {"by_burst": by_burst.mean(1)}


def _log_output_density(
    model: auxiliary.AuxiliaryChannel,
    data: auxiliary.Samples,
    constellation: Constellation,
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


def estimate(
    sent: Complex,
    received: Complex,
    radii: Real,
    phases: int,
    place: Real | None = None,
    polarisations: int = 1,
) -> dict[str, Any]:
    """The rate from symbols of shape (bursts, symbols), sent uniformly on `radii` x `phases`.

    Returns bits per symbol: `air_bits`, `air_uniform_bits`, and `air_stderr_bits`, from resampling
    whole bursts, whose symbols need not be independent. Bursts that meet each other go together, as
    (windows, bursts, symbols), and count as one. `by_burst` is what each adds to `air_bits`.

    `air_bits` has the ring probabilities that do best on the fitting data. On the scored data they
    may by chance do a little worse than uniform ones; taking the larger rate would bias it upwards.

    place: what each symbol's noise may depend on; by default its place in its burst.
    polarisations: 2 if the rows of the last axis but one alternate between two, each with a gain.
    """
    bursts = len(sent)
    sent = sent / radii[-1]
    radii = radii / radii[-1]
    ring = np.abs(np.abs(sent).reshape(-1, 1) - radii).argmin(1)

    # Each sample's bits and weight, under a model that was fitted to the other folds.
    bits = np.empty((2, sent.size))  # first axis: shaped, uniform
    weights = np.empty((2, sent.size))
    for test in folds(sent.shape):
        data = _samples(sent, received, place, polarisations, ~test)
        model = _fit(data, ~test)
        parts = map(data.take, blocks(np.ones(sent.size, bool)))
        log_rings = np.concatenate([model.log_ring_density(x, radii, phases) for x in parts])
        scores = _Likelihoods(model.log_density(data), log_rings, ring)
        inputs = _best_input(scores, radii, ~test), np.full(radii.size, 1 / radii.size)
        for i, p in enumerate(inputs):
            all_bits, all_weights = scores.information(p)
            bits[i, test] = all_bits[test]
            weights[i, test] = all_weights[test]

    # The rate is their weighted mean.
    total = (bits * weights).reshape(2, bursts, -1).sum(-1)
    weight = weights.reshape(2, bursts, -1).sum(-1)
    shaped, uniform = np.maximum(total.sum(1) / weight.sum(1), 0)

    # Its error is the scatter of that mean when the bursts are drawn again, with replacement.
    rng = np.random.default_rng(0)
    draws = (
        np.bincount(rng.integers(bursts, size=bursts), minlength=bursts) for _ in range(RESAMPLES)
    )
    spread = np.std([total @ counts / (weight @ counts) for counts in draws], axis=0, ddof=1)
    rates = {"air_bits": shaped, "air_uniform_bits": uniform, "air_stderr_bits": spread.max()}
    return rates | {"by_burst": shaped + (total[0] - shaped * weight[0]) / weight[0].mean()}
