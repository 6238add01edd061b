"""Rates of receivers that decode a row of symbols in turn, and learn from those decoded.

For independent symbols I(x; y) = Σ I(x_k; y | x_1 ... x_(k-1)). So each y_k may be improved with
all of y and the symbols before it, and the rate of `air` is still a lower bound. A code for each
place k, spread over many rows, makes those symbols known without error.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.rates import air, covariance, gain
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.gain import complex_gain
from nfdmlib.rates.score import Score

TRAINING_SYMBOLS = 2048  # enough for a receiver's twenty or so parameters; arbitrary
# The phase tracker's settings that are tried; both lists are arbitrary rungs.
FORGETTING_FACTORS = (0.3, 0.55, 0.7, 0.8, 0.88, 0.93, 0.96, 0.98, 0.995)
PRIOR_SYMBOLS = (1e9, 100, 30, 10, 3, 1, 0.3, 0.03)  # the first tracks nothing


def training_count(scored: int, symbols: int) -> int:
    """How many bursts or windows of so many symbols train a receiver, beside those scored."""
    return max(min(scored // 4, -(-TRAINING_SYMBOLS // symbols)), 1)


def improved(
    sent: Complex, received: Complex, training: int, tracks: bool, correlated: bool
) -> tuple[Complex, Real]:
    """`received[training:]` as the decoder sees it, and the `place` of each for `air.rate`.

    Both arrays have shape (independent trials, ..., symbols), and each row is decoded by itself.
    The receiver is fitted to the first `training` trials.
    """
    shape = sent[training:].shape
    length = sent.shape[-1]
    if not (tracks or correlated):
        return received[training:], air.places(shape)

    # Rows of symbols of unit energy, of which the first `split` train the receiver.
    rms = np.sqrt(abs2(sent[:training]).mean())
    split = sent[:training].size // length
    x = sent.reshape(-1, length) / rms
    y = received.reshape(-1, length) / rms

    # Follow the phase.
    phases = fit_tracker(x[:split], y[:split]).phases(x, y) if tracks else np.zeros(x.shape)
    turned = y * np.exp(-1j * phases)
    if not correlated:
        return rms * turned[split:].reshape(shape), air.places(shape)

    # Predict each symbol's noise from that of the others.
    y = y / (complex_gain(x[:split], turned[:split]) or 1)
    model = covariance.fit(x[:split], y[:split], phases[:split])
    estimates, variances = model.estimates(x[split:], y[split:], phases[split:])
    # What matters of a symbol's place is how much noise is left there.
    place = np.log(variances / np.median(variances)) / 2
    return rms * estimates.reshape(shape), place.reshape(shape)


def rate(
    sent: Complex,
    received: Complex,
    constellation: Constellation,
    radius: float,
    training: int,
    tracks: bool,
    correlated: bool,
    polarisations: int = 1,
) -> dict[str, float]:
    """The rate and the SNR behind a decoder, on the trials after the first `training`.

    tracks, correlated: whether it follows the phase, and whether it predicts the noise.

    The other arguments, and the rates that are returned, are those of `air.rate`.
    """
    fitted = np.zeros(sent.shape, bool)
    fitted[:training] = True
    received = gain.levelled(sent, received, polarisations, fitted)
    x = sent[training:]
    y, place = improved(sent, received, training, tracks, correlated)
    rows = len(x), -1, polarisations, x.shape[-1]
    score = Score(x.reshape(rows), y.reshape(rows), constellation)
    snr = {"snr_db": score.snr_db, "snr_stderr_db": score.snr_stderr_db}
    return snr | air.rate(x, y, constellation, radius, place, polarisations)


class PhaseTracker(NamedTuple):
    """A decision-directed phase estimate, with exponential forgetting.

    The phase of symbol k is that of `prior + Σ memory^(k - 1 - i) y_i x_i*`, over the symbols i
    before it.

    prior: the mean of y x*, times the number of symbols that it is worth.
    """

    memory: float
    prior: complex

    def phases(self, sent: Complex, received: Complex) -> Real:
        """The phases in radians, shape (rows, symbols) as the arguments. Each row starts afresh."""
        return np.angle(_past(received * sent.conj(), self.memory) + self.prior)


def _past(z: Complex, memory: float) -> Complex:
    """Σ memory^(k - 1 - i) z_i over the i before each k, along the rows of z."""
    past = np.zeros_like(z)
    for k in range(1, z.shape[1]):
        past[:, k] = memory * past[:, k - 1] + z[:, k - 1]
    return past


def fit_tracker(sent: Complex, received: Complex) -> PhaseTracker:
    """The tracker that leaves the least squared error on these symbols."""
    z = received * sent.conj()
    pasts = {memory: _past(z, memory) for memory in FORGETTING_FACTORS}

    def agreement(tracker: PhaseTracker) -> float:
        turn = pasts[tracker.memory] + tracker.prior
        return abs(np.vdot(turn / np.sqrt(abs2(turn) + 1e-300), z))

    tried = (
        PhaseTracker(memory, worth * z.mean())
        for worth, memory in product(PRIOR_SYMBOLS, FORGETTING_FACTORS)
    )
    return max(tried, key=agreement)
