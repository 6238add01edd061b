"""The achievable information rate R of Sec. VII, as a lower bound on the mutual information.

For any guess P(s | ŝ), the mean of log2 P(s | ŝ) / p(s) is at most I(s; ŝ) (Arnold et al., IEEE
Trans. Inf. Theory 52, 2006). The guess, and the input distribution, are fitted to some bursts and
scored on the others, so that a good fit to noise cannot raise the rate.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize
from scipy.special import softmax

from nfdmlib.arrays import Complex, Real, stderr_of_mean
from nfdmlib.rates import auxiliary
from nfdmlib.rates.constellations import GAUSSIAN_RMS, Constellation, ring_radii

FOLDS = 4
MIN_BURSTS = 2 * FOLDS
MAX_FITTED = 2**14  # samples; more would not improve the model's few parameters
DOUBT = 1e-3  # the weight of "ŝ tells nothing"; caps an outlier's cost at 10 bits
RESAMPLES = 400
BLOCK = 1024  # samples scored at once, to bound the memory


class _Scores:
    """Likelihoods of each sample under its own symbol and under each ring, on a common scale."""

    def __init__(self, log_own: Real, log_rings: Real, ring: np.ndarray) -> None:
        top = log_rings.max(1)
        self.own, self.rings, self.ring = np.exp(log_own - top), np.exp(log_rings.T - top), ring

    def information(self, p: Real) -> tuple[Real, Real]:
        """Bits per sample for ring probabilities p, and each sample's importance weight."""
        ratio = self.own / (p @ self.rings + 1e-300)
        return np.log2((1 - DOUBT) * ratio + DOUBT), p[self.ring]


def ring_probabilities(radii: Real, shape: Real) -> Real:
    """p ∝ r^shape[0] exp(shape[1] r - nu r²), with nu set to keep the uniform input's energy."""
    base, energy = shape[0] * np.log(radii) + shape[1] * radii, radii**2
    if radii.size == 1:
        return np.ones(1)
    nu = optimize.brentq(lambda x: softmax(base - x * energy) @ energy - energy.mean(), -200, 200)
    return softmax(base - nu * energy)


def _best_input(scores: _Scores, radii: Real, train: np.ndarray) -> Real:
    def loss(shape: Real) -> float:
        bits, weights = scores.information(ring_probabilities(radii, shape))
        penalty = 2 * (shape @ shape) / train.sum()  # few trials cannot support much shaping
        return float(penalty - np.average(bits[train], weights=weights[train]))

    limits, stop = [(-1, 4), (-12, 12)], {"ftol": 1e-6}
    best = optimize.minimize(loss, np.zeros(2), method="L-BFGS-B", bounds=limits, options=stop)
    return ring_probabilities(radii, best.x)


def folds(shape: tuple[int, ...]) -> np.ndarray:
    """Masks (FOLDS, bursts x symbols) of the samples that each fold scores: whole bursts."""
    bursts, symbols = shape[0], math.prod(shape[1:])
    if bursts < MIN_BURSTS:
        raise ValueError(f"a rate needs at least {MIN_BURSTS} bursts, not {bursts}")
    return np.repeat(np.arange(bursts) % FOLDS, symbols) == np.arange(FOLDS)[:, None]


def blocks(mask: np.ndarray) -> Iterator[np.ndarray]:
    """The indices that `mask` selects, BLOCK at a time."""
    index = np.flatnonzero(mask)
    return (index[i : i + BLOCK] for i in range(0, index.size, BLOCK))


def mean(bits: Real) -> tuple[float, float]:
    """The rate from each symbol's bits, shape (bursts, symbols), and its standard error.

    Where all symbols are certain they do not scatter, but a rare error may have gone unseen; so
    the standard error is at least what one such symbol would cost.
    """
    return max(float(bits.mean()), 0.0), max(stderr_of_mean(bits.mean(1)), 2 / bits.size)


def places(shape: tuple[int, ...]) -> Real:
    """Of symbols along the last axis, from -1 to 1."""
    return np.broadcast_to((2 * np.arange(shape[-1]) + 1) / shape[-1] - 1, shape)


def _samples(
    sent: Complex, received: Complex, radius: float, place: Real | None = None
) -> auxiliary.Samples:
    place = places(sent.shape) if place is None else place
    return auxiliary.Samples(sent.ravel() / radius, received.ravel() / radius, place.ravel())


def _fit(data: auxiliary.Samples, train: np.ndarray) -> auxiliary.Model:
    index = np.flatnonzero(train)
    if index.size > MAX_FITTED:
        index = np.random.default_rng(0).choice(index, MAX_FITTED, replace=False)
    return auxiliary.fit(data.take(index))


def rate(
    sent: Complex,
    received: Complex,
    constellation: Constellation,
    radius: float,
    place: Real | None = None,
) -> dict[str, float]:
    """As `estimate`, for any constellation at the peak radius `radius`. Only rings are shaped."""
    if constellation.name == "rings":
        radii = ring_radii(radius, constellation.rings)
        return estimate(sent, received, radii, constellation.phases, place)
    data, bits = _samples(sent, received, radius, place), np.empty(sent.size)
    doubt = min(DOUBT, 0.1 / sent.size)  # small beside the error bar, even where the rate saturates
    for test in folds(sent.shape):
        model = _fit(data, ~test)
        for rows in blocks(test):
            part = data.take(rows)
            if constellation.name == "gaussian":
                log_mean = model.log_gaussian_density(part, GAUSSIAN_RMS)
            else:
                log_mean = model.log_mean_density(part, constellation.points)
            log_ratio = np.log1p(-doubt) + model.log_density(part) - log_mean
            bits[rows] = np.logaddexp(log_ratio, np.log(doubt)) / np.log(2)
    value, stderr = mean(bits.reshape(len(sent), -1))
    return {"air_bits": value, "air_uniform_bits": value, "air_stderr_bits": stderr}


def estimate(
    sent: Complex, received: Complex, radii: Real, phases: int, place: Real | None = None
) -> dict[str, float]:
    """The rate from symbols of shape (bursts, symbols), sent uniformly on `radii` x `phases`.

    Returns bits per symbol: `air_bits`, maximised over ring probabilities, `air_uniform_bits`, and
    `air_stderr_bits`, from resampling whole bursts, whose symbols need not be independent. Bursts
    that meet each other go together, as (windows, bursts, symbols), and count as one.

    place: what each symbol's noise may depend on; by default its place in its burst.
    """
    bursts = len(sent)
    data, radii = _samples(sent, received, radii[-1], place), radii / radii[-1]
    ring = np.abs(np.abs(data.sent)[:, None] - radii).argmin(1)
    bits, weights = np.empty((2, 2, sent.size))  # first axis: shaped, uniform
    for test in folds(sent.shape):
        model, parts = _fit(data, ~test), map(data.take, blocks(np.ones(sent.size, bool)))
        log_rings = np.concatenate([model.log_ring_density(x, radii, phases) for x in parts])
        scores = _Scores(model.log_density(data), log_rings, ring)
        inputs = _best_input(scores, radii, ~test), np.full(radii.size, 1 / radii.size)
        for i, p in enumerate(inputs):
            bits[i, test], weights[i, test] = (x[test] for x in scores.information(p))
    total, weight = (x.reshape(2, bursts, -1).sum(-1) for x in (bits * weights, weights))
    shaped, uniform = np.maximum(total.sum(1) / weight.sum(1), 0)
    rng = np.random.default_rng(0)
    draws = (
        np.bincount(rng.integers(bursts, size=bursts), minlength=bursts) for _ in range(RESAMPLES)
    )
    spread = np.std([total @ counts / (weight @ counts) for counts in draws], axis=0, ddof=1)
    best, stderr = max(shaped, uniform), spread.max()
    return {"air_bits": best, "air_uniform_bits": uniform, "air_stderr_bits": stderr}
