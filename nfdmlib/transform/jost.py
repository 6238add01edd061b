"""a(lambda), its slope and a soliton's b at complex points, for rows of focusing signals."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from nfdmlib.arrays import Complex, Real, abs2
from nfdmlib.compiler import compiled
from nfdmlib.transform import forward, jones, richardson, vector_sweep
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.fourier import Series

LEVELS = 8
FINEST = 1e-13  # the tolerance at which no level is spared, and only rounding is left out
# Both say how far a moves, for each unit of the area under |q|. They were measured on chirped sech
# pulses, whose eigenvalues are known, and rounded up.
ROUNDING = 2e-15  # by rounding, of the samples and in the sweep
PER_DROPPED = 0.3  # by leaving out weak harmonics, as a share of their norm
LANES = 8  # points that go through the signal side by side
# Where each quantity starts in the state of `_sweep`: its real parts, then its imaginary parts.
A, B, DA, DB, W = range(0, 10 * LANES, 2 * LANES)


@compiled
def _sweep(Q: Complex, w: Complex, stride: int) -> Complex:
    """Eq. 29 when focusing, for each row of Q at its own points w = exp(2j lam eps), (rows, M).

    Returns A, B and w dA/dw at the start and after every `stride` cells: (3, rows, M, marks).
    """
    rows, size = w.shape
    marks = Q.shape[1] // stride
    out = np.empty((3, rows, size, marks + 1), np.complex128)
    for row in range(rows):
        for start in range(0, size, LANES):
            # One array with fixed offsets, so that the compiler sees no overlap and vectorises.
            s, used, gain = np.zeros(10 * LANES), min(LANES, size - start), 1.0
            for i in range(used):
                s[A + i] = 1.0
                s[W + i], s[W + LANES + i] = w[row, start + i].real, w[row, start + i].imag
            for mark in range(marks + 1):
                c = 1 / np.sqrt(gain)
                for part in range(3):
                    for i in range(used):
                        at = 2 * LANES * part + i
                        out[part, row, start + i, mark] = complex(c * s[at], c * s[at + LANES])
                for k in range(mark * stride, min(mark + 1, marks) * stride):
                    x, y = Q[row, k].real, Q[row, k].imag
                    gain *= 1 + x * x + y * y
                    for i in range(LANES):
                        j = i + LANES
                        z, zi = s[W + i], s[W + j]
                        u, ui, b, bi = s[A + i], s[A + j], s[B + i], s[B + j]
                        v, vi = z * b - zi * bi, z * bi + zi * b
                        s[A + i], s[A + j] = u + x * v - y * vi, ui + x * vi + y * v
                        s[B + i], s[B + j] = v - x * u - y * ui, vi - x * ui + y * u
                        u, ui, b, bi = s[DA + i], s[DA + j], s[DB + i], s[DB + j]
                        v, vi = v + z * b - zi * bi, vi + z * bi + zi * b
                        s[DA + i], s[DA + j] = u + x * v - y * vi, ui + x * vi + y * v
                        s[DB + i], s[DB + j] = v - x * u - y * ui, vi - x * ui + y * u
    return out


def _from_left(Q: Complex, w: Complex, stride: int) -> Complex:
    """As `_sweep`, with a B for each polarisation."""
    if jones.count(Q) == 1:
        return _sweep(Q, w, stride)
    return vector_sweep.sweep(Q, w, -1, stride, (1, 0, 0, 0, 0, 0))[:4]


def _from_right(Q: Complex, w: Complex, stride: int) -> Complex:
    """The solution that ends in each polarisation, (1 or 2, 2 or 3, rows, M, marks)."""
    if jones.count(Q) == 1:
        return _sweep(Q[:, ::-1].conj(), w, stride)[None, 1::-1, ..., ::-1]
    return np.array([vector_sweep.sweep(Q, w, -1, stride, x, True) for x in np.eye(3)[1:]])


def _span(right: Complex) -> Complex:
    """A vector as long as the line or the area that the solutions from the right span."""
    return right[0] if len(right) == 1 else np.cross(right[0], right[1], axis=0)


def _overlap(left: Complex, right: Complex) -> Real:
    """The two solutions' squared lengths, multiplied: at a zero, the eigenfunction's shape."""
    return abs2(left).sum(0) * abs2(_span(right)).sum(0)


def _shift(new: Complex, old: Complex) -> float:
    """How far a zero moves between two estimates of (a, a', ...)."""
    return float(np.abs((new[0] - old[0]) / new[1]).max())


class AtZeros(NamedTuple):
    """a and its slope, (rows, M), and b, (polarisations, rows, M), at points near zeros of a.

    doubt: how far the errors of a may move each zero, (rows, M).
    """

    a: Complex
    slope: Complex
    b: Complex
    doubt: Real


class Signals:
    """Rows of focusing signals on a ladder of grids. Points `lam` have shape (rows, M).

    low, high: the real parts between which eigenvalues lie. peak: their greatest height.
    """

    def __init__(self, q: Complex, t: Grid, tol: float) -> None:
        self.q, self.t, self.series = q, t, Series(q, tol * richardson.DROPPED)
        self.tol, self.area = tol, jones.norm(q).sum(-1) * t.step
        self.peak = float(np.sqrt(jones.norm2(self.series.resample(2 * t.size)).max()))
        low, high = forward.band(self.series, t)
        margin = 0.05 * (high - low) + self.peak / 2
        self.low, self.high = low - margin, high + margin
        # Each soliton adds its own relative error to a, so many of them need finer grids.
        crowding = np.sqrt(max(self.area.max() / 30, 1))
        self.unit = forward.coarsest(self.series, t, crowding * self.peak, self.low, self.high)
        self.crowded = bool(crowding > 1)
        self._grids: dict[int, tuple[Complex, float]] = {}

    def _cells(self, n: int) -> tuple[Complex, float]:
        if n not in self._grids:
            eps = self.t.length / (n * self.unit)
            self._grids[n] = self.series.resample(n * self.unit) * eps, eps
        return self._grids[n]

    def a(self, lam: Complex, levels: int = LEVELS, within: float = 0.0) -> Complex:
        """a and its slope, (2, rows, M), to the order 2 `levels`, or until a / a' is `within`."""

        def solve(n: int) -> Complex:
            Q, eps = self._cells(n)
            a, *_, slope = _from_left(Q, np.exp(2j * eps * lam), Q.shape[-1])[..., 1]
            return np.array([a, 2j * eps * slope])

        return richardson.extrapolate(
            solve, richardson.BULIRSCH[:levels], _shift if within else None, within
        )[0]

    def at_zeros(self, lam: Complex, within: float) -> AtZeros:
        """To an order at which a / a' is `within`.

        b is the ratio of the solutions from the two ends, taken where the eigenfunction peaks:
        integrating right across would bury the decaying solution under the growing one.

        A change dq moves a by the integral of dq times a product of those two solutions, and so
        moves the zero by that over a'. A strong chirp makes a' tiny, and the zero ill-conditioned.
        """
        marks = next(x for x in range(self._marks(), self.unit + 1) if self.unit % x == 0)
        careful, each = self.tol <= FINEST, np.indices(lam.shape, sparse=True)
        rough: list[Real] = []  # the overlap at each mark, on the coarsest grid

        def solve(n: int) -> Complex:
            Q, eps = self._cells(n)
            w, stride = np.exp(1j * eps * lam), Q.shape[-1] // marks
            left, right = _from_left(Q, w * w, stride), _from_right(Q, w * w, stride)
            a, slope, left = left[0, ..., -1], 2j * eps * left[-1, ..., -1], left[:-1]
            if not rough:
                rough.append(_overlap(left, right))
            if not careful:  # it is much quicker to follow only that grid's peak
                left, right = (x[(..., *each, rough[0].argmax(-1), None)] for x in (left, right))
            left[1:] *= w[..., None]  # these two lie half a cell behind
            right[:, 0] *= w[..., None]
            return np.array(
                np.broadcast_arrays(a[..., None], slope[..., None], *left, *chain(*right))
            )

        ladder = richardson.BULIRSCH[:LEVELS]
        found, _ = richardson.extrapolate(solve, ladder, None if careful else _shift, within)
        a, slope = found[:2, ..., 0]
        vectors = found[2:].reshape(1 + jones.count(self.q), -1, *found.shape[1:])
        overlap = _overlap(vectors[0], vectors[1:])
        meeting, peak = (overlap if careful else rough[0]).argmax(-1), overlap.max(-1)
        vectors = vectors[(..., *each, overlap.argmax(-1))]
        time = self.t.start - self.t.step / 2 + meeting * self.t.length / marks
        # Least squares for left = right b, by Cramer's rule.
        left, right, span = vectors[0], vectors[1:], _span(vectors[1:])
        parts = (
            [left]
            if len(right) == 1
            else [_span(np.array(x)) for x in ((left, right[1]), (right[0], left))]
        )
        b = (span.conj() * parts).sum(1) / abs2(span).sum(0) * np.exp(-2j * lam * time)
        change = (ROUNDING + PER_DROPPED * richardson.DROPPED * self.tol) * self.area[:, None]
        doubt = change * np.sqrt(peak) / np.abs(slope)
        if not careful:  # the coarse grid may have put the peak on a soliton of nearly this height
            doubt[peak < 1e-4 * rough[0].max(-1)] = np.inf
        return AtZeros(a, slope, b, doubt)

    def _marks(self) -> int:
        """Enough places to meet at, such that no solution grows by more than e between two."""
        return int(np.clip(self.peak * self.t.length, 1, self.unit))
