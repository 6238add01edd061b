"""One user's symbols behind its decoder, and what each of them adds to the figures of merit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.rates import air, gain, gmi, recognition, tracking
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.decoding import RECEIVERS, Decoder
from nfdmlib.rates.partition import Partition
from nfdmlib.rates.regression import Rows

DITHER_SEED = 271_828  # arbitrary, but unlike the seeds that users draw their own noise with
# A tracked row of so many symbols starts with a pilot if its first error has so many times the
# usual power, as when its phase is unknown. Both numbers are arbitrary.
PILOT_ROW = 16
PILOT_ERROR = 10


@dataclass(frozen=True, eq=False)
class Reception:
    """All that was sent to one user and received, at a peak radius of 1.

    sent, received, equalised: of the shape (rows, polarisations, symbols), as each property's array
        is. The last is after the decoder's equaliser, which may have needed other users' symbols.
    is_users_draw: True if a user drew the symbols, so that only they can tell their probabilities.
    """

    sent: Complex
    received: Complex
    equalised: Complex
    constellation: Constellation
    decoder: Decoder
    parts: Partition
    is_users_draw: bool = False

    @cached_property
    def _rows(self) -> Rows:
        return Rows.of(self.sent, self.equalised, self.parts.unit)

    @cached_property
    def _phases(self) -> Real:
        return self.decoder.phases(self._rows)

    @cached_property
    def _decoded(self) -> tuple[Complex, Real | None]:
        return RECEIVERS[self.decoder.receiver]().estimates(self._rows, self._phases)

    @cached_property
    def _pilots(self) -> int:
        """How many symbols at the start of each row the SNR and the GMI leave to the tracker."""
        if not self.decoder.phase_tracking or self.sent.shape[-1] < PILOT_ROW:
            return 0
        error = abs2(gain.divided_out(self.sent, self._decoded[0]) - self.sent)
        return int(error[..., 0].mean() > PILOT_ERROR * error[..., 1:].mean())

    def _with_pilots(self, values: np.ndarray) -> np.ndarray:
        """Values of the last symbols of each row, with 0 for the pilots before them."""
        return np.pad(values, [(0, 0), (0, 0), (self.sent.shape[-1] - values.shape[-1], 0)])

    def errors(self, decoded: bool) -> tuple[Real, Real] | None:
        """What each symbol adds to the error power without the gain, and to the signal's power.

        decoded: behind the decoder, or else as received.

        None unless each polarisation has some signal, and more symbols than its gain can fit.
        """
        y, pilots = (self._decoded[0], self._pilots) if decoded else (self.received, 0)
        x = self.sent[..., pilots:]
        fitted = gain.divided_out(x, y[..., pilots:])
        if not fitted.any((0, 2)).all() or x[:, 0].size < 2:
            return None
        # Each fitted gain absorbs the noise of one symbol. Its own error is in the second term.
        power = abs2(fitted - x) / (1 - 1 / x[:, 0].size)
        power -= 2 * power.mean() / abs2(x).mean() * ((fitted - x) * x.conj()).real
        return self._with_pilots(power), self._with_pilots(abs2(x))

    @cached_property
    def _labels(self) -> np.ndarray:
        return recognition.nearest(self.sent, self.constellation.points)

    @cached_property
    def is_as_named(self) -> bool:
        """False if the symbols are plainly not from the constellation, and so have no rate."""
        if self.constellation.points.size or not self.is_users_draw:
            return True
        return recognition.looks_gaussian(self.sent[self.parts.is_new])

    @cached_property
    def _as_drawn(self) -> Constellation:
        """The constellation, with the probabilities that the symbols were drawn with."""
        points = self.constellation.points
        if not (self.is_users_draw and points.size):
            return self.constellation
        p = recognition.probabilities(self._labels[self.parts.is_new], points)
        return replace(self.constellation, weights=None if p is None else tuple(p.tolist()))

    @cached_property
    def wrong_bits(self) -> tuple[np.ndarray, np.ndarray]:
        """In which bits each decided label differs from the one sent, and whether it counts.

        The tracker follows its own decisions, and its pilots do not count. The receiver plays no
        part, since one wrong symbol would spoil what it predicts for the next.
        """
        points = self.constellation.points
        # Noise adds to the power that was levelled, so find the signal's own gain.
        y = gain.divided_out(self.sent * np.exp(1j * self._phases), self._rows.received)
        pilots = 0
        if self.decoder.phase_tracking:
            y, pilots = tracking.decision_directed(self.sent, y, points)
        wrong = (self._labels ^ recognition.nearest(y, points))[..., pilots:]
        return self._with_pilots(wrong), self._with_pilots(np.ones_like(wrong))

    @cached_property
    def _for_rates(self) -> Complex:
        """The decoder's symbols at the level of those sent; with circular noise if they are PAM.

        The rates' models expect noise in both quadratures. For PAM the one across the line carries
        no information, so adding noise to it loses none. In any case a rate stays a lower bound.
        """
        y = self._decoded[0] * gain.level(self.sent, self._decoded[0])
        along = recognition.line_of(self.sent)
        if along is None:
            return y
        fitted = gain.divided_out(self.sent, y)
        error = (fitted - self.sent) / along
        lacking = max(float(np.mean(error.real**2 - error.imag**2)), 0.0)
        noise = np.random.default_rng(DITHER_SEED).standard_normal(error.shape)
        return fitted + 1j * along * np.sqrt(lacking) * noise

    @cached_property
    def gmi_bits(self) -> Real:
        """What each symbol adds to the GMI. A pilot adds nothing."""
        given = self._labels, self._for_rates, self.parts.unit
        labels, y, unit = (np.asarray(z)[..., self._pilots :] for z in given)
        return self._with_pilots(gmi.information(labels, y, self._as_drawn, unit))

    @cached_property
    def air_bits(self) -> Real:
        """The same for the two rates of `air.information`, along a first axis."""
        _, place = self._decoded
        if place is None:  # from -1 to 1 along a burst; in a capture it would learn the drift
            count = self.sent.shape[-1]
            is_burst = self.parts.independent <= len(self.sent)
            place = np.zeros(self.sent.shape) + is_burst * ((2 * np.arange(count) + 1) / count - 1)
        return air.information(self.sent, self._for_rates, self._as_drawn, place, self.parts.unit)
