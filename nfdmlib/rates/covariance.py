"""A Gaussian model of the errors e = y - x along a row of symbols, and what it predicts.

Part of e is added noise. The rest is the signal itself through a random filter,

    e_k = Σ h_l(k) x_(k - l),

which turns the phase of its spectrum or scales its modulus. That is what a fibre does: cross-phase
modulation is a short filter that drifts, and NFDM's noise a long one that lasts for a burst. The
covariance is a sum of such terms, and only their weights are fitted. A block of n symbols costs
O(n³). Over a regression it gains 0.3 bit on the WDM benchmark, and 0.4 for OFDM on Table I.

The sizes and filters below are arbitrary. Others would only loosen or tighten the rate's bound.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.linalg import lapack, toeplitz

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.rates.gain import complex_gain
from nfdmlib.rates.regression import Estimate, Rows, cross_entropy

Model = tuple[Real, Complex]  # the first two arguments of `_covariance`
SHORTEST_ROW = 16  # in rows of 8 or fewer symbols it gained under 0.01 bit over a regression
BLOCK_SYMBOLS = 128  # symbols modelled together; longer rows go in blocks that overlap by half
FIT_BLOCK = 64  # the length of a block while fitting
FIT_SYMBOLS = 1024  # and the symbols of all those blocks
# The fit ends after so many steps, or once a step gains so few nats a symbol.
FIT_ITERATIONS = 40
FIT_GAIN = 1e-4
ADDED = 4  # terms of added noise: coloured, white, and at each end of a row
COLOUR_ORDER = 8  # of the autoregression that gives the coloured one its spectrum
LONGEST_TAP = 64  # in symbols
PHASE = -1  # a filter of this kind turns the phase of the spectrum
MODULUS = +1  # and one of this kind scales its modulus
STEADY = np.inf  # a memory that never fades
# Each filter's kind, the symbols over which its taps fade, and those over which it is forgotten.
FILTERS = (
    *((PHASE, 0, memory) for memory in (2, 8, 64, STEADY)),
    *((kind, 0.7, memory) for kind in (PHASE, MODULUS) for memory in (8, 64)),
    *((kind, reach, STEADY) for kind in (PHASE, MODULUS) for reach in (2, 12, 100)),
    (PHASE, 3, 64),
    (MODULUS, 0, STEADY),
)


class Block(NamedTuple):
    """Symbols `start` to `stop` of a row, of which those before `first` are only context."""

    row: int
    start: int
    first: int
    stop: int

    def steadied(self, received: Complex, phases: Real) -> Complex:
        """Its row of `received`, turned back by the mean phase tracked up to its first new one."""
        mean = np.exp(1j * phases[self.row, self.start : self.first + 1]).sum()
        return received[self.row] * np.exp(-1j * np.angle(mean))


def _blocks(shape: tuple[int, ...], size: int) -> Iterator[Block]:
    """Blocks of `size` that cover rows of this shape, each overlapping the last by half."""
    rows, length = shape
    stops = [*range(size, length, size // 2), length]
    for row in range(rows):
        for first, stop in zip([0, *stops], stops, strict=False):
            yield Block(row, max(stop - size, 0), first, stop)


def _colour(errors: Complex) -> Complex:
    """The correlation matrix, over a block, of the autoregression that fits rows of errors."""
    runs = sliding_window_view(errors, COLOUR_ORDER + 1, 1).reshape(-1, COLOUR_ORDER + 1)[:, ::-1]
    whitening = np.append(1, -np.linalg.lstsq(runs[:, 1:], runs[:, 0])[0])
    lags = fft.ifft(1 / (abs(fft.fft(whitening, 32 * BLOCK_SYMBOLS)) ** 2 + 1e-9))
    return toeplitz(lags[:BLOCK_SYMBOLS] / lags[0].real)


def _covariance(weights: Real, colour: Complex, row: Complex, block: Block) -> Real:
    """The covariance of a block's (Re e_0, Im e_0, Re e_1, ...), for symbols of unit energy.

    weights: those of the ADDED noise, and then those of FILTERS.
    row: estimates of the whole row's symbols, which the filters act on.
    """
    lags = np.arange(-min(LONGEST_TAP, row.size - 1), min(LONGEST_TAP, row.size - 1) + 1)
    place = np.arange(block.stop - block.start)
    shifted = sliding_window_view(np.pad(row, lags[-1]), lags.size)[block.start : block.stop]

    # Filters that share a memory add up into one set of taps, for K = E[e e^H] and C = E[e e^T].
    taps: dict[float, Real] = {}
    for (kind, reach, memory), weight in zip(FILTERS, weights[ADDED:], strict=True):
        if weight:
            shape = np.exp(-np.abs(lags) / (reach + 1e-9))
            taps[memory] = taps.get(memory, 0) + np.outer([1, kind], weight * shape / shape.sum())
    from_ends = np.array([place + block.start, row.size - 1 - place - block.start])
    K = weights[0] * colour[: place.size, : place.size]
    K += np.diag(weights[1] + weights[2:ADDED] @ np.exp(-from_ends / 1.5))
    C = np.zeros_like(K)
    for memory, (of_K, of_C) in taps.items():
        used = of_K > 1e-4 * of_K.max()
        near = shifted[:, used]
        fade = np.exp(-place / memory)[np.abs(place - place[:, None])]
        K += fade * ((near * of_K[used]) @ near.conj().T)
        C += fade * ((near * of_C[used]) @ near[:, ::-1].T.copy())
    parts = [[K.real + C.real, C.imag - K.imag], [C.imag + K.imag, K.real - C.real]]
    return np.transpose(parts, (2, 0, 3, 1)).reshape(2 * place.size, -1) / 2


def _predicted(model: Model, sent: Complex, received: Complex, block: Block) -> Estimate:
    """A block of one row, with each error predicted from those before it and taken away.

    The Cholesky factor of the covariance turns the errors into independent innovations.
    """
    inside = slice(block.start, block.stop)
    factor = np.linalg.cholesky(_covariance(*model, received, block))
    innovations, _ = lapack.dtrtrs(factor.T, (received - sent)[inside].view(float), trans=1)
    symbol = np.arange(len(factor)) // 2
    earlier = np.where(symbol[:, None] > symbol, factor, 0)
    variances = ((factor - earlier) ** 2).reshape(len(factor) // 2, -1).sum(1)
    return Estimate(received[inside] - (earlier @ innovations).view(complex), variances)


def _fit(sent: Complex, received: Complex, phases: Real, blocks: list[Block]) -> Model:
    """The most likely model, from some of these blocks of rows of symbols.

    Each step multiplies a weight by a ratio that is 1 at the maximum, so none turns negative.
    """
    order = np.random.default_rng(0).permutation(len(blocks))
    chosen = [blocks[i] for i in order[: FIT_SYMBOLS // (blocks[0].stop - blocks[0].start)]]
    errors = [(x.steadied(received, phases) - sent[x.row])[x.start : x.stop] for x in chosen]
    # The covariance that each term would give with a weight of 1. It is symmetric, so half will do.
    alone = np.eye(ADDED + len(FILTERS))
    colour = _colour(np.array(errors))
    size = 2 * errors[0].size
    half = np.flatnonzero(np.tri(size))
    times = (2 - np.eye(size)).take(half)  # that an entry stands in the whole
    each = ([_covariance(w, colour, sent[x.row], x).take(half) for w in alone] for x in chosen)
    terms = [*map(np.array, each)]

    # Scale each weight by how much of its term is seen, over how much the model expects.
    power = np.var(errors) + 1e-20
    weights = np.full(len(alone), power / len(alone))
    for _ in range(FIT_ITERATIONS):
        seen, expected = np.zeros((2, len(alone)))
        for term, error in zip(terms, errors, strict=True):
            covariance = np.zeros((size, size))
            covariance.ravel()[half] = weights @ term
            factor = np.linalg.cholesky(covariance).T
            z, _ = lapack.dpotrs(factor, error.view(float))
            inverse, _ = lapack.dpotri(factor, overwrite_c=True)
            seen += term @ (times * np.outer(z, z).take(half))
            expected += term @ (times * inverse.T.take(half))
        change = weights * (seen - expected) / (expected + 1e-3 / power)  # an unseen term stays
        weights = np.maximum(weights + change, 1e-9 * power)
        if change @ (seen - expected) < FIT_GAIN * 2 * np.size(errors):
            break
    return weights, colour


def estimates(rows: Rows, phases: Real, rival: Estimate) -> Estimate:
    """The estimates of `rows.sent`, each half by a model that was fitted to the other.

    The model is costly. So the `rival` is returned if that is better on either half, or if the
    rows or the pattern are too short for the model.
    """
    given: list[Any] = [rows.sent, rows.received, phases, rows.unit, *np.broadcast_arrays(*rival)]
    x, y, phases, unit, *theirs = (z.reshape(-1, z.shape[-1]) for z in given)
    y = y / (complex_gain(x, y * np.exp(-1j * phases)) or 1)
    ours = [z.copy() for z in theirs]
    is_early = unit <= unit.max() // 2
    for test in (is_early, ~is_early):
        fitted = [b for b in _blocks(x.shape, FIT_BLOCK) if not test[b.row, b.start : b.stop].any()]
        if x.shape[1] < SHORTEST_ROW or not fitted:
            return rival
        model = _fit(x, y, phases, fitted)
        for block in _blocks(x.shape, BLOCK_SYMBOLS):
            new = block.first + np.flatnonzero(test[block.row, block.first : block.stop])
            if new.size:
                predicted = _predicted(model, x[block.row], block.steadied(y, phases), block)
                for whole, part in zip(ours, predicted, strict=True):
                    whole[block.row, new] = np.take(part, new - block.start)
        losses = [cross_entropy(x[test], Estimate(z[test], v[test])) for z, v in (ours, theirs)]
        if not losses[0] < losses[1]:
            return rival
    return Estimate(*(z.reshape(rows.sent.shape) for z in ours))
