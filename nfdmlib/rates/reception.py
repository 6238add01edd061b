"""One user's symbols behind its decoder, and what each of them adds to the figures of merit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.rates import air, gain, gmi, recognition
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.decoding import Decoder
from nfdmlib.rates.gain import complex_gain
from nfdmlib.rates.recognition import Decisions

DITHER_SEED = 271_828  # arbitrary, but unlike the seeds that users draw their own noise with


@dataclass(frozen=True, eq=False)
class Reception:
    """All that was sent to one user and received, at a peak radius of 1.

    all_sent, all_received, all_equalised: of the shape (trials, ..., symbols). The last is after
        the decoder's equaliser, which may have needed other users' symbols.
    polarisations: 2 if the rows of the last axis but one alternate between two.
    training: the first trials, which fit the decoder. The properties leave them out.
    is_users_draw: True if a user drew the symbols, so that only they can tell their probabilities.
    """

    all_sent: Complex
    all_received: Complex
    all_equalised: Complex
    constellation: Constellation
    polarisations: int
    decoder: Decoder
    training: int
    is_users_draw: bool = False

    @property
    def sent(self) -> Complex:
        """The symbols that are scored."""
        return self.all_sent[self.training :]

    @cached_property
    def _aided(self) -> tuple[Complex, Real]:
        given = self.all_sent, self.all_equalised, self.training, self.polarisations
        return self.decoder.aided(*given)

    @cached_property
    def fitted(self) -> Complex:
        """The decoder's symbols over their polarisation's least-squares gain; 0 if that is 0."""
        x = self.sent
        decoded, _ = self._aided
        y = gain.levelled(x, decoded, self.polarisations)
        polarisation = gain.polarisation_of(x.shape, self.polarisations)
        for own in (polarisation == k for k in range(self.polarisations)):
            slope = complex_gain(x[own], y[own])
            y[own] = y[own] / slope if slope else 0
        return y

    @property
    def has_snr(self) -> bool:
        """Whether each polarisation has some signal, and more symbols than its gain can fit."""
        gains = self.polarisations
        polarisation = gain.polarisation_of(self.sent.shape, gains)
        heard = all(self.fitted[polarisation == k].any() for k in range(gains))
        return heard and self.sent.size > gains

    @property
    def error_power(self) -> Real:
        """What each symbol adds to the mean of |fitted - sent|², allowing for the fit."""
        count = self.sent.size
        error = self.fitted - self.sent
        # Each fitted gain absorbs the noise of one symbol. Its own error is in the second term.
        power = abs2(error) * count / (count - self.polarisations)
        ratio = power.mean() / abs2(self.sent).mean()
        return power - 2 * ratio * (error * self.sent.conj()).real

    @cached_property
    def _all_labels(self) -> np.ndarray:
        return Decisions(self.constellation.points).labels(self.all_sent)

    @property
    def labels(self) -> np.ndarray:
        """The index of each point that was sent."""
        return self._all_labels[self.training :]

    @cached_property
    def is_as_named(self) -> bool:
        """False if the symbols are plainly not from the constellation, and so have no rate."""
        if self.constellation.points.size or not self.is_users_draw:
            return True
        return recognition.looks_gaussian(self.all_sent)

    @cached_property
    def _as_drawn(self) -> Constellation:
        """The constellation, with the probabilities that the symbols were drawn with."""
        points = self.constellation.points
        if not (self.is_users_draw and points.size):
            return self.constellation
        p = recognition.probabilities(self._all_labels, points)
        return replace(self.constellation, weights=None if p is None else tuple(p.tolist()))

    @cached_property
    def decided(self) -> np.ndarray:
        """The index of the point that is decided on for each symbol."""
        points = self.constellation.points
        given = self.all_sent, self.all_equalised, self.training, self.polarisations
        y = self.decoder.unaided(*given, points) if self.training else self.fitted
        return Decisions(points).labels(y)

    @cached_property
    def _for_rates(self) -> Complex:
        """The decoder's symbols, with circular noise if those sent lie along a line.

        The rates' models expect noise in both quadratures. For PAM the one across the line carries
        no information, so adding noise to it loses none. In any case a rate stays a lower bound.
        """
        along = recognition.line_of(self.sent)
        if along is None:
            return self._aided[0]
        error = (self.fitted - self.sent) / along
        lacking = max(float(np.mean(error.real**2 - error.imag**2)), 0.0)
        noise = np.random.default_rng(DITHER_SEED).standard_normal(error.shape)
        return self.fitted + 1j * along * np.sqrt(lacking) * noise

    @cached_property
    def gmi_bits(self) -> Real:
        """What each symbol adds to the GMI, shape (trials, all their symbols)."""
        return gmi.information(self.labels, self._for_rates, self._as_drawn, self.polarisations)

    @cached_property
    def rate(self) -> dict[str, Any]:
        """The results of `air.rate`."""
        _, place = self._aided
        y = self._for_rates
        return air.rate(self.sent, y, self._as_drawn, place, self.polarisations)
