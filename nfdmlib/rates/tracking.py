"""Following a phase that drifts along rows of symbols, with exponential forgetting.

The phase of symbol k is that of `prior + Σ memory^(k - 1 - i) y_i x_i*`, over the symbols i before
it in its row. The prior is the mean of y x*, times the number of symbols that it is worth.
"""

from itertools import product

import numpy as np
from scipy.linalg import solve_banded

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.base.compiler import compiled

# The settings that are tried; both lists are arbitrary.
MEMORIES = (0.3, 0.55, 0.7, 0.8, 0.88, 0.93, 0.96, 0.98, 0.995)
PRIOR_SYMBOLS = (1e9, 100, 30, 10, 3, 1, 0.3, 0.03)  # the first tracks nothing
PILOTS = 32  # the known symbols that start a decision-directed loop; a quarter of a shorter row


def _best_sums(sent: Complex, received: Complex) -> tuple[Complex, complex]:
    """The sums whose phases leave the least squared error, and their prior."""
    turns = received * sent.conj()
    earlier = np.pad(turns.reshape(-1, turns.shape[-1])[:, :-1], [(0, 0), (1, 0)])
    best = -1.0, turns, 0j
    for memory in MEMORIES:
        recursion = np.outer([1, -memory], np.ones(turns.shape[-1]))
        past = solve_banded((1, 0), recursion, earlier.T).T.reshape(turns.shape)
        for prior in np.multiply(PRIOR_SYMBOLS, turns.mean()):
            sums = past + prior
            agreement = abs(np.vdot(sums / np.sqrt(abs2(sums) + 1e-300), turns))
            if agreement > best[0]:
                best = agreement, sums, prior
    return best[1:]


def phases(sent: Complex, received: Complex) -> Real:
    """The phases in radians, in the symbols' shape, each given the earlier x of its row."""
    sums, _ = _best_sums(sent, received)
    return np.angle(sums)


def decision_directed(sent: Complex, received: Complex, points: Complex) -> tuple[Complex, int]:
    """`received` turned back, with the nearest of `points` for x; and the number of pilots.

    The pilots are each row's first symbols, which are known. With nothing to track there are none.
    """
    pilots = min(PILOTS, sent.shape[-1] // 4)
    turns = (received * sent.conj())[..., pilots:]
    _, prior = _best_sums(sent, received)
    x, y = (z.reshape(-1, sent.shape[-1]) for z in (sent, received))
    tried = product(MEMORIES, (prior, 10 * prior))  # wrong decisions may call for a firmer prior
    loops = (_loop(x[:, :pilots].copy(), y, points, *each).reshape(sent.shape) for each in tried)
    best = max(loops, key=lambda turn: np.vdot(turn[..., pilots:], turns).real)
    if np.vdot(best[..., pilots:], turns).real <= abs(turns.sum()):
        return received, 0
    return received * best.conj(), pilots


@compiled
def _loop(
    pilots: Complex, received: Complex, points: Complex, memory: float, prior: complex
) -> Complex:
    """exp(j phase) of a decision-directed loop; `received` has the shape (rows, symbols)."""
    turns = np.ones_like(received)
    for row in range(len(received)):
        past = 0j
        for k, y in enumerate(received[row]):
            if past + prior != 0:
                turns[row, k] = (past + prior) / abs(past + prior)
            turned = y * turns[row, k].conjugate()
            decided = 0j
            nearest = np.inf
            for point in pilots[row, k : k + 1] if k < pilots.shape[1] else points:
                distance = (turned - point).real ** 2 + (turned - point).imag ** 2
                if distance < nearest:
                    decided = point
                    nearest = distance
            past = memory * past + y * decided.conjugate()
    return turns
