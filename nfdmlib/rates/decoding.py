"""The decoder: an equaliser, a phase tracker and a receiver, which act in that order.

The last two decode a row of symbols in turn, and learn from those decoded. For independent symbols
I(x; y) = Σ I(x_k; y | x_1 ... x_(k-1)). So each y_k may be improved with all of y and the symbols
before it, and the rate of `air` is still a lower bound. A code for each place k, spread over many
rows, makes those symbols known without error. A count of errors before any code has no such help.

Every stage is fitted to the first trials, which are not scored. To add a receiver, write its class
and enter it in RECEIVERS; docs/development.md shows how.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.rates import air, covariance, equaliser, gain, tracking
from nfdmlib.rates.gain import complex_gain
from nfdmlib.rates.recognition import Decisions

TRAINING_SYMBOLS = 2048  # enough for a receiver's twenty or so parameters; arbitrary


class Rows(NamedTuple):
    """One user's symbols of unit mean energy, shape (rows, symbols). The first `split` train."""

    sent: Complex
    received: Complex
    split: int

    @property
    def training(self) -> tuple[Complex, Complex]:
        """The sent and the received symbols to which a stage may be fitted."""
        return self.sent[: self.split], self.received[: self.split]


@dataclass(frozen=True)
class Equaliser:
    """Estimates each symbol linearly from the received ones up to `reach` away; 0 does nothing."""

    reach: int = 0

    def apply(
        self, sent: Complex, received: Complex, training: int, polarisations: int, first: int = 0
    ) -> Complex:
        """The estimates of `sent`, whose places begin at `first` in the rows of `received`.

        Both have the shape (trials, rows, symbols); with two polarisations the rows alternate.
        """
        places = slice(first, first + sent.shape[-1])
        if not self.reach:
            return received[..., places]
        fitted = _first(training, sent.shape)
        gains = gain.levels(sent, received[..., places], polarisations, fitted)
        by_row = np.resize(gains, (sent.shape[1], 1))
        return equaliser.equalised(sent[:training], received * by_row, self.reach, first)


@dataclass(frozen=True)
class Tracker:
    """Finds the phase by which to turn each symbol back; this one leaves it as it is."""

    def phases(self, rows: Rows) -> Real:
        """The phase of each symbol in radians, from the symbols sent before it."""
        return np.zeros(rows.sent.shape)

    def unaided_phases(self, rows: Rows, decide: Decisions) -> Real:
        """The same, from the decisions on those symbols."""
        return np.zeros(rows.sent.shape)


@dataclass(frozen=True)
class RunningTracker(Tracker):
    """Follows the phase along each row."""

    def phases(self, rows: Rows) -> Real:
        return tracking.fit(*rows.training).phases(rows.sent, rows.received)

    def unaided_phases(self, rows: Rows, decide: Decisions) -> Real:
        return tracking.fit_unaided(*rows.training, decide).unaided_phases(rows.received, decide)


@dataclass(frozen=True)
class Receiver(ABC):
    """The last stage, which gives the symbols that the rates are measured on."""

    @abstractmethod
    def estimates(self, rows: Rows, phases: Real) -> tuple[Complex, Real]:
        """The rows after the first `split`, and the `place` of each symbol for `air.rate`.

        The estimate of a symbol may use the sent ones before it in its row, and no others.
        """


@dataclass(frozen=True)
class Memoryless(Receiver):
    """Takes each symbol by itself."""

    def estimates(self, rows: Rows, phases: Real) -> tuple[Complex, Real]:
        turned = (rows.received * np.exp(-1j * phases))[rows.split :]
        return turned, air.places(turned.shape)


@dataclass(frozen=True)
class Correlated(Receiver):
    """Predicts each symbol's noise from that of the others, by the model in `covariance`."""

    def estimates(self, rows: Rows, phases: Real) -> tuple[Complex, Real]:
        x, y, split = rows
        turned = y[:split] * np.exp(-1j * phases[:split])
        y = y / (complex_gain(x[:split], turned) or 1)
        model = covariance.fit(x[:split], y[:split], phases[:split])
        estimates, variances = model.estimates(x[split:], y[split:], phases[split:])
        # What matters of a symbol's place is how much noise is left there.
        return estimates, np.log(variances / np.median(variances)) / 2


RECEIVERS: dict[str, type[Receiver]] = {"memoryless": Memoryless, "correlated": Correlated}


@dataclass(frozen=True)
class Decoder:
    """The three stages. The default one does nothing, and needs no training.

    Its methods take one user's symbols after the `equaliser`, of the shape (trials, ..., symbols),
    and give those of the trials after the first `training`. Each row is decoded by itself.
    """

    equaliser: Equaliser = Equaliser()
    tracker: Tracker = Tracker()
    receiver: Receiver = Memoryless()

    @classmethod
    def of(cls, equaliser_reach: int, phase_tracking: bool, receiver: str) -> Self:
        """The decoder with these settings of a `Transceiver`."""
        tracker = RunningTracker() if phase_tracking else Tracker()
        return cls(Equaliser(equaliser_reach), tracker, RECEIVERS[receiver]())

    def training_count(self, trials: int, symbols: int) -> int:
        """How many trials of so many symbols to train on, for every `trials` that there are."""
        if self == Decoder():
            return 0
        enough = trials if self.equaliser.reach else -(-TRAINING_SYMBOLS // symbols)
        return max(min(trials // 4, enough), 1)

    def aided(
        self, sent: Complex, received: Complex, training: int, polarisations: int = 1
    ) -> tuple[Complex, Real]:
        """The symbols as the decoder sees them, and the `place` of each for `air.rate`."""
        shape = sent[training:].shape
        if not training:
            return received, air.places(shape)
        rows, rms = _rows(sent, received, training, polarisations)
        estimates, place = self.receiver.estimates(rows, self.tracker.phases(rows))
        return rms * estimates.reshape(shape), place.reshape(shape)

    def unaided(
        self, sent: Complex, received: Complex, training: int, polarisations: int, points: Complex
    ) -> Complex:
        """The symbols on which to decide among `points`, with no use of any scored one sent.

        The tracker follows its own decisions. The receiver plays no part, since one wrong symbol
        would spoil what it predicts for the next.
        """
        rows, rms = _rows(sent, received, training, polarisations)
        # Noise adds to the power that was levelled, so find the signal's own gain.
        x, y = rows.training
        turned = y * np.exp(-1j * self.tracker.phases(Rows(x, y, rows.split)))
        rows = rows._replace(received=rows.received / (abs(complex_gain(x, turned)) or 1))

        phases = self.tracker.unaided_phases(rows, Decisions(points / rms))
        turned = rows.received * np.exp(-1j * phases)
        return rms * turned.reshape(sent.shape)[training:]


def _first(trials: int, shape: tuple[int, ...]) -> np.ndarray:
    """A mask of this shape that selects the first so many trials."""
    mask = np.zeros(shape, bool)
    mask[:trials] = True
    return mask


def _rows(
    sent: Complex, received: Complex, training: int, polarisations: int
) -> tuple[Rows, float]:
    """The symbols as `Rows`, without the gain that the training shows, and their former RMS."""
    received = gain.levelled(sent, received, polarisations, _first(training, sent.shape))
    rms = float(np.sqrt(abs2(sent[:training]).mean())) or 1.0
    length = sent.shape[-1]
    split = sent[:training].size // length
    return Rows(sent.reshape(-1, length) / rms, received.reshape(-1, length) / rms, split), rms
