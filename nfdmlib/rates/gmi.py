"""The generalised mutual information: the rate of a binary code behind a Gaussian demapper."""

import numpy as np

from nfdmlib.arrays import Complex, Real, abs2
from nfdmlib.rates import air
from nfdmlib.rates.auxiliary import complex_gain
from nfdmlib.rates.constellations import Constellation


def information(labels: np.ndarray, received: Complex, constellation: Constellation) -> Real:
    """Bits that each symbol contributes: the sum over its label of log2 2 P(bit | ŝ).

    `labels` and `received`, at peak radius 1, have shape (bursts, symbols). The demapper's gain
    and variance are fitted to other bursts than those scored.
    """
    points, y, index = constellation.points, received.ravel(), labels.ravel()
    ones = (np.arange(points.size)[:, None] >> np.arange(constellation.bits) & 1).astype(float)
    bits = np.empty(y.size)
    for test in air.folds(labels.shape):
        sent = points[index[~test]]
        gain = complex_gain(sent, y[~test])
        variance = abs2(y[~test] - gain * sent).mean() + 1e-20
        for rows in air.blocks(test):
            distance = abs2(y[rows, None] - gain * points)
            likelihood = np.exp((distance.min(1, keepdims=True) - distance) / variance)
            right = np.where(ones[index[rows]], likelihood @ ones, likelihood @ (1 - ones))
            bits[rows] = np.log2(2 * right / likelihood.sum(1, keepdims=True) + 1e-300).sum(1)
    return bits.reshape(labels.shape)
