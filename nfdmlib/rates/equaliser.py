"""A linear equaliser along rows of symbols. Held-out symbols choose among four.

They are none at all; the least-squares taps of `regression`, for the whole row or for each place;
and taps that are smoothed along the row. The last gain NFDM's trains 0.1 bit over the others, since
their leak changes across the band, but slowly.
"""

from functools import partial

import numpy as np
from scipy import ndimage
from scipy.special import stdtrit

from nfdmlib.base.arrays import Complex, Real, abs2, stderr_of_mean
from nfdmlib.rates import regression
from nfdmlib.rates.partition import FOLDS
from nfdmlib.rates.regression import Estimate, Rows

SWEEPS = 3  # over all smoothed taps; a fourth gained under 0.01 dB on Table I
SIGNIFICANCE = 0.02  # how often chance keeps a smoothed tap, by Student's t test
# A phase that so many neighbours share is left to the tracker, in rows of half as many or more.
COMMON_PHASE_SYMBOLS = 32
LEAST_GAIN = 0.005  # in nats; chance gives about as much to unrelated symbols
STRONG_LEAK = 0.7  # the gain in nats, or 3 dB, from which a leak counts as strong; arbitrary


def equalised(rows: Rows, reach: int, is_tracked: bool) -> Complex:
    """The estimates of `rows.sent`, each from the received symbols up to `reach` away.

    is_tracked: whether a phase tracker follows. The taps then ignore a phase that drifts.
    """
    x = rows.sent
    reaches = regression.safe_reaches(rows, reach)

    def drift(y: Complex) -> Real:
        if not is_tracked or x.shape[-1] < COMMON_PHASE_SYMBOLS / 2:
            return np.zeros(x.shape)
        turns = ndimage.uniform_filter1d(y * x.conj(), COMMON_PHASE_SYMBOLS, mode="constant")
        return np.angle(turns)

    def loss(y: Complex) -> float:
        return regression.cross_entropy(x, Estimate(y * np.exp(-1j * drift(y))))

    def regressed(by_place: bool, ends: str, phases: Real) -> Complex:
        return regression.least_squares(rows, reaches, phases, False, by_place, ends).symbols

    alike, *other_ends = (partial(regressed, False, ends) for ends in regression.ENDS)
    by_place = [partial(_smoothed, rows, reaches[0]), partial(regressed, True, regression.ENDS[0])]
    methods = [alike, *by_place] if rows.has_whole_folds else [alike]
    phases = drift(rows.aligned)
    best = min([rows.aligned, *(method(phases) for method in methods)], key=loss)

    # Strong leaks had blurred the drift, and make the ends of the rows matter.
    if loss(best) < loss(rows.aligned) - STRONG_LEAK:
        for method in (*other_ends, *methods):
            best = min(best, method(drift(best)), key=loss)
    return best if loss(best) < loss(rows.aligned) - LEAST_GAIN else rows.aligned


def _smoothed(rows: Rows, reach: int, phases: Real) -> Complex:
    """The estimates (y_k - Σ c_kd y_(k + d)) / g_k, with g and c smooth in the place k.

    The model is y_k = g_k x_k + Σ c_kd y_(k + d) + noise, but for the drifting `phases`. Weak leaks
    leave the terms nearly uncorrelated, so each is fitted to what the others leave (backfitting).
    """
    places = rows.sent.shape[-1]
    padded = np.pad(rows.received, [(0, 0), (0, 0), (reach, reach)])
    distances = sorted(range(-reach, reach + 1), key=abs)
    y, *terms = (padded[..., rows.first + reach + d :][..., :places] for d in distances)
    usual = np.angle(np.exp(1j * phases).sum((0, 1)))
    terms.insert(0, rows.sent * np.exp(1j * (phases - usual)))

    fold = rows.unit[:, 0, 0] % FOLDS
    members = 1.0 * (fold == np.arange(FOLDS)[:, None])
    powers = [members @ abs2(term).sum(1) for term in terms]
    taps = np.zeros((len(terms), FOLDS, 1, places), complex)
    left = y - terms[0]
    for _ in range(SWEEPS):
        for tap, term, power in zip(taps, terms, powers, strict=True):
            products = members @ (left * term.conj()).sum(1) + tap[:, 0] * power
            change = _smoothed_taps(products, power)[:, None] - tap
            if change.any():
                left -= change[fold] * term
                tap += change
    leak = sum(tap[fold] * term for tap, term in zip(taps[1:], terms[1:], strict=True))
    return (y - leak) / (1 + taps[0, fold] + 1e-30)


def _smoothed_taps(products: Complex, powers: Real) -> Complex:
    """For each fold and place, a tap from the other folds; all 0 unless they show a clear gain.

    products, powers: each fold's sums of target x term*, and of |term|²; shape (folds, places).
    """
    others = np.stack([products.sum(0) - products, powers.sum(0) - powers])

    def smoothed(width: int) -> Complex:
        sums = others  # shared over a triangle, which is two boxes, off centre to opposite sides
        for origin in (0, width % 2 - 1):
            sums = ndimage.uniform_filter1d(sums, width, mode="constant", origin=origin)
        return sums[0] / (sums[1].real + 1e-9 * powers.mean() + 1e-300)

    def gains(taps: Complex) -> Real:  # by how much they lower each fold's squared error
        return (2 * (taps * products.conj()).real - abs2(taps) * powers).sum(1)

    widths = 2 ** np.arange(products.shape[1].bit_length() + 2)
    best = max(map(smoothed, widths), key=lambda taps: gains(taps).sum())
    least = stdtrit(FOLDS - 1, 1 - SIGNIFICANCE) * stderr_of_mean(gains(best))
    return best * (gains(best).mean() > least)
