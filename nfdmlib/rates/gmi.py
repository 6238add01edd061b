"""The generalised mutual information (GMI): the rate of a binary code behind a Gaussian demapper.

It is H(s) - Σ H(bit | ŝ), over the bits of a symbol's label (Alvarado et al., J. Lightwave Technol.
33, 2015). Its cost grows as the symbols times the points.
"""

import numpy as np

from nfdmlib.base.arrays import Complex, Integers, Real, abs2
from nfdmlib.rates import air
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.gain import complex_gain


def information(
    labels: Integers, received: Complex, constellation: Constellation, unit: Integers
) -> Real:
    """Bits that each symbol s contributes: -log2 p(s) + Σ log2 P(bit | ŝ), over its label's bits.

    Their mean is H(s) - Σ H(bit | ŝ), the rate of bit-metric decoding, with or without shaping. The
    demapper's gain and variance are fitted to other folds than those scored.

    labels, received, unit: of the result's shape, (rows, polarisations, n); see `Partition`.
    """
    points = constellation.points
    index = labels.ravel()
    y = received.ravel()
    p = constellation.probabilities
    used = np.flatnonzero(p)
    # For each point, which bits of its label are 1.
    ones = (np.arange(points.size)[:, None] >> np.arange(constellation.bits) & 1).astype(float)
    bits = -np.log2(p[index])
    for test in air.folds(unit):
        # Fit the demapper to the other folds.
        sent = points[index[~test]]
        slope = complex_gain(sent, y[~test])
        variance = abs2(y[~test] - slope * sent).mean() + 1e-20
        # P(bit | ŝ) sums over the points whose labels share that bit with the one sent.
        for rows in air.blocks(test, points.size):
            distance = abs2(y[rows, None] - slope * points[used])
            joint = p[used] * np.exp((distance.min(1, keepdims=True) - distance) / variance)
            right = np.where(ones[index[rows]], joint @ ones[used], joint @ (1 - ones[used]))
            bits[rows] += np.log2(right / joint.sum(1, keepdims=True) + 1e-300).sum(1)
    return bits.reshape(labels.shape)
