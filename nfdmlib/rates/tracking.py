"""Following the carrier's phase from symbols already decoded."""

from itertools import product
from typing import NamedTuple

import numpy as np

from nfdmlib.arrays import Complex, Real, abs2

MEMORIES = (0.3, 0.55, 0.7, 0.8, 0.88, 0.93, 0.96, 0.98, 0.995)
PRIORS = (1e9, 100, 30, 10, 3, 1, 0.3, 0.03)  # the first tracks nothing


class Tracker(NamedTuple):
    """The phase of `prior + Σ memory^(k - 1 - i) y_i x_i*`, summed over the symbols i before k.

    prior: the mean of y x*, times the number of symbols that it is worth.
    """

    memory: float
    prior: complex

    def phases(self, sent: Complex, received: Complex) -> Real:
        """In radians, shape (rows, symbols) as both arguments. Each row starts afresh."""
        return np.angle(_past(received * sent.conj(), self.memory) + self.prior)


def _past(z: Complex, memory: float) -> Complex:
    past = np.zeros_like(z)
    for k in range(1, z.shape[1]):
        past[:, k] = memory * past[:, k - 1] + z[:, k - 1]
    return past


def fit(sent: Complex, received: Complex) -> Tracker:
    """The tracker that leaves the least squared error on these symbols."""
    z = received * sent.conj()
    pasts = {memory: _past(z, memory) for memory in MEMORIES}

    def agreement(tracker: Tracker) -> float:
        turn = pasts[tracker.memory] + tracker.prior
        return abs(np.vdot(turn / np.sqrt(abs2(turn) + 1e-300), z))

    tried = (Tracker(memory, worth * z.mean()) for worth, memory in product(PRIORS, MEMORIES))
    return max(tried, key=agreement)
