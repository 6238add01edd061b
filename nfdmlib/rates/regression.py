"""Linear least squares along rows of symbols: the core of the equaliser and the receiver.

Each sent symbol is regressed on the received ones around it and, with decision feedback, on those
sent before it:

    x_k ≈ Σ w_d y_(k + d) + Σ b_d x_(k - d).

That gives the Wiener filter, or the MMSE decision-feedback equaliser (Proakis and Salehi, Digital
Communications, 5th ed., Secs. 9.4 and 9.5). Each fold gets taps that were fitted to the others.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex, Integers, Real, abs2
from nfdmlib.rates.gain import complex_gain, level
from nfdmlib.rates.partition import FOLDS

ENTRIES_AT_ONCE = 2**20  # of the regressors, and of each fold's normal equations; bounds the memory
REACHES = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256)  # that are tried, where allowed
ROWS_PER_TAP = 3  # the fewest with which a place gets taps of its own; arbitrary
TAILS = 6  # about the t law's degrees of freedom; arbitrary
# What lies beyond the ends of a row: silence, its own other end, or the rows before and after it.
ENDS = ("silent", "periodic", "continued")


class Rows(NamedTuple):
    """One user's symbols at unit mean energy; each array has the shape (rows, polarisations, n).

    unit: as in `Partition`.
    first: where the places of `sent` begin in `received`, which may hold other users' symbols too.
    """

    sent: Complex
    received: Complex
    unit: Integers
    first: int = 0

    @classmethod
    def of(cls, sent: Complex, received: Complex, unit: Integers, first: int = 0) -> Self:
        """The rows of symbols at any scale, without the receiver's gain."""
        x = sent / np.sqrt(abs2(sent).mean())
        aligned = cls(x, received, unit, first).aligned
        levels = [[level(x[:, k], aligned[:, k])] for k in range(x.shape[1])]
        return cls(x, received * np.array(levels), unit, first)

    @property
    def aligned(self) -> Complex:
        """The received symbols that belong to `sent`."""
        return self.received[..., self.first :][..., : self.sent.shape[-1]]

    @property
    def has_whole_folds(self) -> bool:
        """Whether each row lies in one fold, so that a place can learn from the other rows."""
        return bool((self.unit == self.unit[:, :1, :1]).all())


class Estimate(NamedTuple):
    """Estimates of the sent symbols, and the variances of their errors if those differ by place."""

    symbols: Complex
    variances: Real | float = 1.0


def cross_entropy(sent: Complex, estimate: Estimate) -> float:
    """How poor an estimate is: about -log(1 + SNR), if its errors follow Student's t law.

    As in the rate's model, the tails are heavy, and errors along and across a symbol differ.
    """
    gain = complex_gain(sent, estimate.symbols)
    error = (estimate.symbols - gain * sent) * np.exp(-1j * np.angle(gain * sent))
    parts = (error / np.sqrt(estimate.variances)).ravel().view(float).reshape(-1, 2).T
    scale = np.abs(parts).mean(1, keepdims=True) + 1e-30
    spread = np.log(parts**2 + TAILS * scale**2).mean() + np.mean(np.log(estimate.variances))
    return float(-np.log1p(abs(gain) ** 2 * TAILS / 2.5 / np.exp(spread)))


def safe_reaches(rows: Rows, reach: int) -> tuple[int, int]:
    """How far to reach in a symbol's own polarisation, and in the other; -1 for not at all.

    A short loop, or a polarisation that is a delayed copy of the other, holds a symbol twice. Taps
    that met that copy would find information which fresh symbols do not have.
    """
    places = rows.sent.shape[-1]
    spectra = fft.fft(rows.sent - rows.sent.mean(), fft.next_fast_len(2 * places))
    lags = np.arange(min(2 * reach + 1, places))
    reaches = []
    for other in (spectra, spectra[:, ::-1]):
        products = abs(fft.ifft((spectra * other.conj()).mean(0))).max(0)
        overlap = np.maximum(products[lags], products[-lags]) / places
        copies = lags[overlap > rows.sent.var() / 2][other is spectra :]
        reaches.append(min([reach, rows.received.shape[-1] - 1, *((copies - 1) // 2)]))
    return reaches[0], min(reaches) if rows.sent.shape[1] == 2 else -1


def least_squares(
    rows: Rows,
    reaches: tuple[int, int],
    phases: Real,
    feedback: bool,
    by_place: bool,
    ends: str = ENDS[0],
) -> Estimate:
    """The unbiased estimate of each x_k exp(j phase_k), with as many taps as predict best.

    reaches: those of `safe_reaches`.
    by_place: whether each place in the row has taps of its own.
    """
    count, polarisations, places = rows.sent.shape
    margin = reaches[0]
    # Each tap as its source and its distance, the nearest first. Source 2 is what was sent.
    sources = [(0, margin, margin), (1, reaches[1], reaches[1]), (2, margin * feedback, -1)]
    taps = [(i, d) for i, back, ahead in sources for d in range(-back, ahead + 1)]
    taps.sort(key=lambda tap: abs(tap[1]))
    if by_place:
        taps = taps[: max(min(count // ROWS_PER_TAP, int((ENTRIES_AT_ONCE / places) ** 0.5)), 1)]
    source, distance = np.transpose([*taps, (2, 0)])  # the target comes last
    sizes = sorted({int((abs(distance[:-1]) <= reach).sum()) for reach in REACHES})

    beside = rows.first, rows.received.shape[-1] - rows.first - places
    index = np.arange(count * places).reshape(-1, places if by_place else 1)

    def of_polarisation(k: int) -> tuple[Complex, Real]:
        signals = [_extended(rows.received[:, i], margin, ends) for i in (k, -1 - k)]
        signals.append(_extended(np.pad(rows.sent[:, k], [(0, 0), beside]), margin, ENDS[0]))
        flat = np.ravel(signals)
        offsets = source * signals[0].size + distance + margin + rows.first
        turn = np.exp(1j * phases[:, k]).ravel()

        def terms(i: Integers) -> Complex:
            z = flat[(i + i // places * (2 * margin + sum(beside)))[..., None] + offsets]
            z[..., source == 2] *= turn[i][..., None]
            return z

        return _cross_validated(terms, index, rows.unit[:, k].flat[index[:, 0]] % FOLDS, sizes)

    each = zip(*map(of_polarisation, range(polarisations)), strict=True)
    return Estimate(*(np.reshape(z, (-1, count, places)).swapaxes(0, 1) for z in each))


def _extended(rows: Complex, margin: int, ends: str) -> Complex:
    """Rows of symbols, with `margin` more on each side by one of ENDS."""
    if ends == "continued":
        index = np.arange(0, rows.size, rows.shape[1])[:, None]
        return np.pad(rows.ravel(), margin)[index + np.arange(rows.shape[1] + 2 * margin)]
    return np.pad(rows, [(0, 0), (margin, margin)], "wrap" if ends == "periodic" else "constant")


def _cross_validated(
    terms: Callable[[Integers], Complex], index: Integers, fold: Integers, sizes: list[int]
) -> tuple[Complex, Real]:
    """The unbiased estimates and their variances, in the shape of `index`.

    terms: for an array of symbols' numbers, their regressors and target along a new last axis.
    index: those numbers, shape (equations, regressions). fold: that of each equation.
    sizes: the numbers of leading regressors to try.
    """
    width = sizes[-1] + 1
    step = max(ENTRIES_AT_ONCE // (width * index.shape[1]), 1)
    members = [np.flatnonzero(fold == k) for k in range(FOLDS)]
    parts = [(k, x[i : i + step]) for k, x in enumerate(members) for i in range(0, x.size, step)]

    # The normal equations of each fold, and of all folds but that one.
    gram = np.zeros((FOLDS, index.shape[1], width, width), complex)
    for k, part in parts:
        z = terms(index[part].T)
        gram[k] += z.conj().swapaxes(1, 2) @ z
    others = gram.sum(0) - gram
    others += (1e-12 * others[..., -1:, -1:].real + 1e-200) * np.eye(width)  # for silent terms

    def error_filter(size: int) -> Complex:
        taps = np.zeros((*gram.shape[:3], 1), complex)
        taps[..., :size, :] = np.linalg.solve(others[..., :size, :size], others[..., :size, -1:])
        taps[..., -1, :] = -1
        return taps

    def squared_error(taps: Complex, gram: Complex) -> Real:
        return (taps.conj() * (gram @ taps)).real.sum((2, 3))

    taps = min(map(error_filter, sizes), key=lambda x: squared_error(x, gram).sum())
    mmse = np.maximum(squared_error(taps, others) / others[..., -1, -1].real, 1e-30)
    # The estimate is shrunk by 1 - MMSE. Undo that, but for places that hold little but noise.
    gain = np.maximum(1 - mmse, np.mean(1 - mmse) / 2 + 1e-9)
    estimates = np.empty(index.shape, complex)
    for k, part in parts:
        estimates[part] = (terms(index[part].T)[..., :-1] @ taps[k, :, :-1])[..., 0].T / gain[k]
    return estimates, (mmse / gain)[fold]
