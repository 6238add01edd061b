"""A Gaussian model of the errors e = y - x along a row of symbols, and what it predicts.

Part of e is added noise, of any spectrum. The rest is the signal itself through a random filter,

    e_k = Σ h_l(k) x_(k - l),

which turns the phase of its spectrum or scales its modulus. That is what a fibre does: cross-phase
modulation is a short filter that drifts, and NFDM's noise a long one that lasts for a burst. The
covariance is a sum of such terms, and only their weights are fitted. A block of n symbols costs
O(n³).

The sizes and the list of filters below are arbitrary. Others could only make the rate a tighter or
a looser lower bound.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg
from scipy.linalg import lapack

from nfdmlib.base.arrays import Complex, Real, abs2

BLOCK_SYMBOLS = 128  # symbols modelled together; longer rows go in blocks that overlap by half
FIT_BLOCK = 64  # the length of a block while fitting
FIT_SYMBOLS = 2048  # and the symbols of all those blocks
NOISE_ORDER = 8  # of the autoregression that gives the added noise its spectrum
# The fit ends after so many steps, or once a step gains so few nats a symbol; both are arbitrary.
FIT_ITERATIONS = 40
FIT_GAIN = 1e-4
ENTRIES_AT_ONCE = 2**17  # of the covariances that are held together, so that they stay in cache
PHASE = -1  # a filter of this kind turns the phase of the spectrum
MODULUS = +1  # and one of this kind scales its modulus
STEADY = np.inf  # a memory that never fades


class Filter(NamedTuple):
    """Taps that fade over `reach` symbols, and are forgotten over `memory` symbols."""

    kind: int
    reach: float
    memory: float


FILTERS = (
    *(Filter(PHASE, 0, memory) for memory in (2, 8, 64, STEADY)),
    *(Filter(kind, 0.7, memory) for kind in (PHASE, MODULUS) for memory in (8, 64)),
    *(Filter(kind, reach, STEADY) for kind in (PHASE, MODULUS) for reach in (2, 12, 100)),
    Filter(PHASE, 3, 64),
    Filter(MODULUS, 0, STEADY),
)
ADDED_TERMS = 3  # white, coloured, and at the ends of a row
LONGEST_TAP = 64  # in symbols


class Block(NamedTuple):
    """Symbols `start` to `stop` of a row, of which those before `first` are only context."""

    start: int
    first: int
    stop: int

    def steadied(self, rows: Complex, phases: Real) -> Complex:
        """Rows of symbols, each turned back by the mean phase tracked up to its first new one."""
        mean = np.exp(1j * phases[:, self.start : self.first + 1]).sum(1, keepdims=True)
        return rows * np.exp(-1j * np.angle(mean))


def blocks(length: int, size: int = BLOCK_SYMBOLS) -> Iterator[Block]:
    """Blocks of `size` that cover a row of this length, each overlapping the last by half."""
    first = 0
    stop = min(size, length)
    while first < length:
        yield Block(max(stop - size, 0), first, stop)
        first = stop
        stop = min(stop + size // 2, length)


def _real(K: Complex, C: Complex) -> Real:
    """The covariance of (Re e_0, Im e_0, Re e_1, ...), from K = E[e e^H] and C = E[e e^T]."""
    rows, n, _ = K.shape
    R = np.empty((rows, 2 * n, 2 * n))
    R[:, ::2, ::2] = K.real + C.real
    R[:, ::2, 1::2] = C.imag - K.imag
    R[:, 1::2, ::2] = C.imag + K.imag
    R[:, 1::2, 1::2] = K.real - C.real
    return R / 2


def _autocorrelation(errors: Complex) -> Complex:
    """The autocorrelation, at a block's lags, of the autoregression that fits rows of `errors`."""
    length = errors.shape[1]
    grid = 32 * BLOCK_SYMBOLS
    order = min(NOISE_ORDER, length - 1)
    if not order:
        return np.eye(1, BLOCK_SYMBOLS, dtype=complex)[0]
    rows = sliding_window_view(errors, order + 1, 1).reshape(-1, order + 1)[:, ::-1]
    taps = np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]
    r = fft.ifft(1 / (abs2(fft.fft(np.append(1, -taps), grid)) + 1e-9))[:BLOCK_SYMBOLS]
    return r / r[0].real


class ErrorCovariance(NamedTuple):
    """The fitted model, for symbols of unit mean energy.

    weights: those of the added terms, and then those of FILTERS.
    autocorrelation: of the coloured added noise.
    """

    weights: Real
    autocorrelation: Complex

    def covariance(self, rows: Complex, block: Block) -> Real:
        """The covariance of the real and imaginary parts of a block's errors, (rows, 2 n, 2 n).

        rows: estimates of the whole rows' symbols, which the random filters act on.
        """
        length = rows.shape[1]
        place = np.arange(block.start, block.stop)
        lags = min(LONGEST_TAP, length - 1)
        apart = np.abs(place - place[:, None])
        white, coloured, at_ends = self.weights[:ADDED_TERMS]
        rest = self.weights[ADDED_TERMS:]

        # The added noise.
        ends = np.exp(-np.minimum(place, length - 1 - place) / 1.5)
        K, C = np.zeros((2, len(rows), *apart.shape), complex)
        K += coloured * linalg.toeplitz(self.autocorrelation[: place.size])
        K += np.diag(white + at_ends * ends)

        # The random filters. Those that share a memory add up into one set of taps.
        shifted = sliding_window_view(np.pad(rows, [(0, 0), (lags, lags)]), 2 * lags + 1, 1)
        for memory in sorted({x.memory for x, weight in zip(FILTERS, rest, strict=True) if weight}):
            taps = np.zeros((2, 2 * lags + 1))
            for x, weight in zip(FILTERS, rest, strict=True):
                if x.memory == memory and weight:
                    shape = np.exp(-np.abs(np.arange(-lags, lags + 1)) / (x.reach + 1e-9))
                    taps += np.outer([1, x.kind], weight * shape / shape.sum())
            unused = int(np.argmax(taps[0] > 1e-4 * taps[0].max()))  # at each end
            used = slice(unused, 2 * lags + 1 - unused)
            near = shifted[:, block.start : block.stop, used]
            fade = np.exp(-np.arange(place.size) / memory)[apart]
            K += fade * ((near * taps[0, used]) @ near.conj().swapaxes(1, 2))
            C += fade * ((near * taps[1, used]) @ near[..., ::-1].copy().swapaxes(1, 2))
        return _real(K, C)

    def estimates(self, sent: Complex, received: Complex, phases: Real) -> tuple[Complex, Real]:
        """Rows of symbols and their variances, each from all of y and the x before it.

        All arrays have the shape (rows, symbols); `phases` are those that were tracked.
        """
        symbols = np.empty(sent.shape, complex)
        variances = np.empty(sent.shape)
        for block in blocks(sent.shape[1]):
            count = max(ENTRIES_AT_ONCE // (2 * (block.stop - block.start)) ** 2, 1)
            for rows in (slice(i, i + count) for i in range(0, len(sent), count)):
                new = rows, slice(block.first, block.stop)
                steady = block.steadied(received[rows], phases[rows])
                symbols[new], variances[new] = self._new_symbols(sent[rows], steady, block)
        return symbols, variances

    def _new_symbols(self, sent: Complex, received: Complex, block: Block) -> tuple[Complex, Real]:
        """`estimates` for the new symbols of one block.

        With Gaussian symbols the posterior is Gaussian, and its Cholesky factor is the chain rule:
        decision feedback that loses no information (Cioffi et al., IEEE Trans. Commun. 43, 1995).
        """
        # Real and imaginary parts alternate from here on.
        x = sent[:, block.start : block.stop].copy().view(float)
        y = received[:, block.start : block.stop].copy().view(float)
        unit = np.eye(x.shape[1])

        # The posterior of all symbols, given y alone.
        gain = _inverses(unit + 2 * self.covariance(received, block))
        mean = (gain @ y[..., None])[..., 0]
        factors = np.linalg.cholesky((unit * (1 + 1e-12) - gain) / 2)

        # What each decoded symbol adds to that, and so tells of the later ones.
        surprise = np.array(
            [lapack.dtrtrs(f.T, e, trans=1)[0] for f, e in zip(factors, x - mean, strict=True)]
        )
        symbol = np.arange(x.shape[1]) // 2
        earlier = np.where(symbol[:, None] > symbol, factors, 0)
        doubt = ((factors - earlier) ** 2).reshape(len(x), symbol.size // 2, -1).sum(2)
        estimate = (mean + (earlier @ surprise[..., None])[..., 0]).view(complex)

        # Undo the estimate's shrinking towards 0, so that it is the symbol plus noise.
        new = slice(block.first - block.start, None)
        known = np.maximum(1 - doubt, 1e-6)
        return (estimate / known)[:, new], (doubt / known)[:, new]


def _inverses(matrices: Real) -> Real:
    """The inverses of a stack of positive definite matrices, by their Cholesky factors."""
    roots = np.array([lapack.dtrtri(x.T)[0] for x in np.linalg.cholesky(matrices)])
    return roots @ roots.swapaxes(1, 2)


def _seen_and_expected(weights: Real, terms: Real, errors: Real) -> Real:
    """z' T z and the trace of T R⁻¹ for each term T, summed over the blocks; shape (2, terms).

    terms: their covariances, (blocks, terms, n, n), of which R is the sum with these weights.
    errors: e, of the shape (blocks, n); z is R⁻¹ e.
    """
    _, count, n, _ = terms.shape
    at_once = max(ENTRIES_AT_ONCE // (count * n * n), 1)
    totals = np.zeros((2, count))
    for rows in (slice(i, i + at_once) for i in range(0, len(terms), at_once)):
        flat = terms[rows].reshape(-1, count, n * n)
        inverse = _inverses((weights @ flat).reshape(-1, n, n))
        z = inverse @ errors[rows, :, None]
        for total, matrix in zip(totals, (z * z.swapaxes(1, 2), inverse), strict=True):
            total += (flat @ matrix.reshape(-1, n * n, 1)).sum((0, 2))
    return totals


def fit(sent: Complex, received: Complex, phases: Real) -> ErrorCovariance:
    """The most likely weights, from rows of training symbols and the phases tracked on them.

    Each step multiplies a weight by a ratio that is 1 at the maximum, so none turns negative.
    """
    autocorrelation = _autocorrelation(received * np.exp(-1j * phases) - sent)

    # Choose blocks evenly from all rows, and gather their errors.
    every = [(i, x) for i in range(len(sent)) for x in blocks(sent.shape[1], FIT_BLOCK)]
    size = every[0][1].stop
    chosen = every[:: -(-len(every) * size // FIT_SYMBOLS)]
    rows_of = {x: [i for i, y in chosen if y == x] for _, x in chosen}
    errors = np.concatenate(
        [
            (x.steadied(received[i], phases[i]) - sent[i])[:, x.start : x.stop]
            for x, i in rows_of.items()
        ]
    ).view(float)

    # The covariance that each term would give with a weight of 1.
    count = ADDED_TERMS + len(FILTERS)
    terms = np.empty((len(chosen), count, 2 * size, 2 * size))
    for k, alone in enumerate(np.eye(count)):
        model = ErrorCovariance(alone, autocorrelation)
        np.concatenate([model.covariance(sent[i], x) for x, i in rows_of.items()], out=terms[:, k])

    # Scale each weight by how much of its term is seen, over how much the model expects.
    power = 2 * np.mean(errors**2) + 1e-20
    weights = np.full(count, power / count)
    for _ in range(FIT_ITERATIONS):
        seen, expected = _seen_and_expected(weights, terms, errors)
        change = weights * (seen / expected - 1)
        weights = np.maximum(weights + change, 1e-9 * power)
        if change @ (seen - expected) < FIT_GAIN * errors.size:
            break
    return ErrorCovariance(weights, autocorrelation)
