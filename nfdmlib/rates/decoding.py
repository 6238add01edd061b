"""The decoder: an equaliser, a phase tracker and a receiver, which act in that order.

The last two decode a row of symbols in turn, and learn from those decoded. For independent symbols
I(x; y) = Σ I(x_k; y | x_1 ... x_(k-1)). So each y_k may be improved with all of y and the symbols
before it, and the rate of `air` is still a lower bound. A code for each place k, spread over many
rows, makes those symbols known without error. A count of errors before any code has no such help.

To add a receiver, write its class and enter it in RECEIVERS.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import product
from types import SimpleNamespace

import numpy as np

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.rates import covariance, equaliser, regression, tracking
from nfdmlib.rates.regression import Estimate, Rows

FEEDBACK_REACH = 16  # in symbols, of the correlated receiver's regression; arbitrary
# Pickles of release 0.4.0 name these classes. `Score.__setstate__` reads what they hold.
Equaliser = Tracker = SimpleNamespace
RunningTracker = type("RunningTracker", (), {})


class Receiver(ABC):
    """The last stage, which gives the symbols that the rates are measured on."""

    @abstractmethod
    def estimates(self, rows: Rows, phases: Real) -> tuple[Complex, Real | None]:
        """The estimates of `rows.sent`, and the `place` of each for `air`; None for the usual.

        The estimate of a symbol may use the sent ones before it in its row, and no others.
        """


class Memoryless(Receiver):
    """Takes each symbol by itself."""

    def estimates(self, rows: Rows, phases: Real) -> tuple[Complex, Real | None]:
        return rows.received * np.exp(-1j * phases), None


class Correlated(Receiver):
    """Predicts each symbol's error, by a `regression` or by the model in `covariance`.

    Held-out symbols choose, and may choose neither. Only the model follows filters that drift.
    """

    def estimates(self, rows: Rows, phases: Real) -> tuple[Complex, Real | None]:
        def loss(estimate: Estimate) -> float:
            return regression.cross_entropy(rows.sent, estimate)

        # A tracker may chase what a regression can predict, so try without its phases too.
        candidates = [Estimate(rows.received * np.exp(-1j * phases))]
        reaches = regression.safe_reaches(rows, FEEDBACK_REACH)
        turns = [0 * phases, phases] if np.ptp(phases) > 1e-4 else [phases]
        for turn, by_place in product(turns, (False, True) if rows.has_whole_folds else (False,)):
            symbols, variances = regression.least_squares(rows, reaches, turn, True, by_place)
            candidates.append(Estimate(symbols * np.exp(-1j * turn), variances))
        best = min(candidates, key=loss)

        if reaches[0] == min(FEEDBACK_REACH, rows.sent.shape[-1] - 1):  # no symbol has a copy near
            best = covariance.estimates(rows, phases, best)
        if not np.ptp(best.variances):
            return best.symbols, None
        # What matters of a symbol's place is how much noise is left there.
        return best.symbols, np.log(best.variances / np.median(best.variances)) / 2


RECEIVERS: dict[str, type[Receiver]] = {"memoryless": Memoryless, "correlated": Correlated}


@dataclass(frozen=True)
class Decoder:
    """The settings of the three stages, as in `Transceiver`. The default ones do nothing."""

    equaliser_reach: int = 0
    phase_tracking: bool = False
    receiver: str = "memoryless"

    def equalised(self, rows: Rows) -> Complex:
        """The received symbols that belong to `rows.sent`, after the equaliser."""
        if not self.equaliser_reach:
            return rows.aligned
        return equaliser.equalised(rows, self.equaliser_reach, self.phase_tracking)

    def phases(self, rows: Rows) -> Real:
        """The tracked phase of each symbol in radians, from the symbols sent before it."""
        return tracking.phases(*rows[:2]) if self.phase_tracking else np.zeros(rows.sent.shape)
