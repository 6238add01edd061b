"""Following a phase that drifts along a row of symbols."""

from itertools import product
from typing import NamedTuple

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.rates.recognition import Decisions

# The settings that are tried; both lists are arbitrary rungs.
FORGETTING_FACTORS = (0.3, 0.55, 0.7, 0.8, 0.88, 0.93, 0.96, 0.98, 0.995)
PRIOR_SYMBOLS = (1e9, 100, 30, 10, 3, 1, 0.3, 0.03)  # the first tracks nothing


class PhaseTracker(NamedTuple):
    """A phase estimate with exponential forgetting. Each row starts afresh.

    The phase of symbol k is that of `prior + Σ memory^(k - 1 - i) y_i x_i*`, over the symbols i
    before it.

    prior: the mean of y x*, times the number of symbols that it is worth.
    """

    memory: float
    prior: complex

    def phases(self, sent: Complex, received: Complex) -> Real:
        """The phases in radians, shape (rows, symbols) as the arguments, given each earlier x."""
        return np.angle(_past(received * sent.conj(), self.memory) + self.prior)

    def unaided_phases(self, received: Complex, decide: Decisions) -> Real:
        """The same, with the tracker's own decisions for x."""
        (phases,) = _unaided_phases([self], received, decide)
        return phases


def _past(z: Complex, memory: float) -> Complex:
    """Σ memory^(k - 1 - i) z_i over the i before each k, along the rows of z."""
    past = np.zeros_like(z)
    for k in range(1, z.shape[1]):
        past[:, k] = memory * past[:, k - 1] + z[:, k - 1]
    return past


def _unaided_phases(trackers: list[PhaseTracker], received: Complex, decide: Decisions) -> Real:
    """The phases that each tracker finds by its own decisions, shape (trackers, rows, symbols)."""
    memory = np.array([[x.memory] for x in trackers])
    prior = np.array([[x.prior] for x in trackers])
    phases = np.empty((len(trackers), *received.shape))
    past = np.zeros(phases.shape[:2], complex)
    for k, y in enumerate(received.T):
        phases[..., k] = np.angle(past + prior)
        decided = decide.points(y * np.exp(-1j * phases[..., k]))
        past = memory * past + y * decided.conj()
    return phases


def _candidates(turns: Complex) -> list[PhaseTracker]:
    """The trackers to try on symbols whose y x* are these `turns`."""
    settings = product(PRIOR_SYMBOLS, FORGETTING_FACTORS)
    return [PhaseTracker(memory, worth * turns.mean()) for worth, memory in settings]


def fit(sent: Complex, received: Complex) -> PhaseTracker:
    """The tracker that leaves the least squared error on these rows, given each earlier x."""
    turns = received * sent.conj()
    pasts = {memory: _past(turns, memory) for memory in FORGETTING_FACTORS}

    def agreement(tracker: PhaseTracker) -> float:
        turn = pasts[tracker.memory] + tracker.prior
        return abs(np.vdot(turn / np.sqrt(abs2(turn) + 1e-300), turns))

    return max(_candidates(turns), key=agreement)


def fit_unaided(sent: Complex, received: Complex, decide: Decisions) -> PhaseTracker:
    """The tracker that leaves the least squared error on these rows, by its own decisions."""
    turns = received * sent.conj()
    trackers = _candidates(turns)
    phases = _unaided_phases(trackers, received, decide)
    agreement = [np.vdot(np.exp(1j * x), turns).real for x in phases]
    return trackers[np.argmax(agreement)]
