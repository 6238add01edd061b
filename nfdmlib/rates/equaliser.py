"""A linear equaliser along a row of symbols, whose taps may vary along that row.

Each received symbol is taken to hold its own, a leak from its neighbours, and noise:

    y_k = g_k x_k + Σ c_kd y_(k + d) + n_k,      over 0 < |d| <= reach,

so the estimate of x_k is (y_k - Σ c_kd y_(k + d)) / g_k. That is the estimate of least mean squared
error, scaled so that it has no bias.

The neighbours are nearly uncorrelated. So the taps can be fitted one distance d at a time, each to
what the others leave (backfitting). Taps of each place's own would need much training. Instead they
are smoothed along the row, as widely as predicts other training trials best, and they stay at 0
unless those trials show a clear gain. Little training therefore gives little gain, and no loss.
"""

import numpy as np
from scipy import ndimage
from scipy.special import stdtrit

from nfdmlib.base.arrays import Complex, Real, abs2, stderr_of_mean
from nfdmlib.rates.gain import complex_gain

SWEEPS = 3  # over all taps; a fourth gained under 0.01 dB on Table I
FOLDS = 8  # of the training trials, each of which in turn tests taps from the others; arbitrary
FEWEST_TRIALS = 4  # that can show a gain to be clear; with fewer, nothing is equalised
DOUBT = 0.02  # how often chance would give a gain that counts as clear, by Student's t test
# A phase that this many neighbours share is left to the tracker. Shorter rows cannot tell it from
# a leak. Arbitrary.
COMMON_PHASE_SYMBOLS = 32


def equalised(sent: Complex, received: Complex, reach: int, first: int = 0) -> Complex:
    """The estimates of some places in each row, in all trials; shape (trials, rows, places).

    sent: the symbols at those places in the first trials, which train the equaliser.
    received: whole rows, shape (trials, rows, symbols), at the scale of `sent`. All rows share
        their taps.
    first: where the places begin in a row.
    """
    training, _, places = sent.shape
    padded = np.pad(received, [(0, 0), (0, 0), (reach, reach)])

    def neighbours(distance: int) -> Complex:
        return padded[..., first + reach + distance :][..., :places]

    y = neighbours(0)
    gain = complex_gain(sent, y[:training])
    if training < FEWEST_TRIALS or not gain:
        return y

    # What each y is made of: its own symbol first, and then the neighbours, nearest first.
    # A tap that passes by chance costs about 1 / n of the noise, for n training symbols, and the
    # error bar is about 1 / √n of it. So there may be √n taps.
    furthest = min(reach, received.shape[-1] - 1, int(np.sqrt(sent.size) / 2))
    distances = [sign * d for d in range(1, furthest + 1) for sign in (-1, 1)]
    own = gain * sent * np.exp(1j * _common_phase(gain * sent, y[:training]))
    terms = [own, *(neighbours(d)[:training] for d in distances)]

    # Fit each term's taps to what the others leave of y.
    taps = np.zeros((len(terms), places), complex)
    left = y[:training] - own
    for _ in range(SWEEPS):
        for i, term in enumerate(terms):
            left += taps[i] * term
            taps[i] = _smoothed_taps(term, left)
            left -= taps[i] * term

    leak = sum(tap * neighbours(d) for tap, d in zip(taps[1:], distances, strict=True))
    return (y - leak) / (1 + taps[0])


def _common_phase(sent: Complex, received: Complex) -> Real:
    """At each symbol, the phase by which its neighbours are turned beyond what is usual there."""
    if sent.shape[-1] < COMMON_PHASE_SYMBOLS:
        return np.zeros(sent.shape)
    turns = received * sent.conj()
    nearby = ndimage.uniform_filter1d(turns, COMMON_PHASE_SYMBOLS, mode="constant")
    return np.angle(nearby * nearby.sum((0, 1)).conj())


def _smoothed_taps(term: Complex, target: Complex) -> Complex:
    """A tap for each place, such that taps x term is near `target`; all 0 if that is in doubt.

    term, target: of the shape (trials, rows, places).
    """
    folds = min(FOLDS, len(term))
    products = (target * term.conj()).sum(1)
    powers = abs2(term).sum(1)
    product = np.array([products[i::folds].sum(0) for i in range(folds)])
    power = np.array([powers[i::folds].sum(0) for i in range(folds)])

    # By how much the taps from the other folds lower each fold's squared error, at each width.
    places = term.shape[-1]
    widths = [2**k for k in range(places.bit_length() + 2)]
    gains = np.empty((len(widths), folds))
    for i, width in enumerate(widths):
        taps = _ratio(product.sum(0) - product, power.sum(0) - power, width)
        gains[i] = (2 * (taps * product.conj()).real - abs2(taps) * power).sum(1)

    best = gains.mean(1).argmax()
    if gains[best].mean() <= stdtrit(folds - 1, 1 - DOUBT) * stderr_of_mean(gains[best]):
        return np.zeros(places, complex)
    return _ratio(product.sum(0), power.sum(0), widths[best])


def _ratio(product: Complex, power: Real, width: int) -> Complex:
    """Least-squares taps, from sums that are shared over a triangle of this width to each side."""
    sums = np.stack([product, power])
    for origin in (0, width % 2 - 1):  # two even boxes are off centre, to opposite sides
        sums = ndimage.uniform_filter1d(sums, width, mode="constant", origin=origin)
    return sums[0] / (sums[1].real + 1e-9 * power.mean() + 1e-300)
