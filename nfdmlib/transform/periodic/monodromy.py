"""The monodromy matrix M(lam), which carries the solution of Eq. 6 over one period of the signal.

The period is cut into a few blocks. Each block's matrix is the product of its Ablowitz-Ladik
layers, extrapolated by `richardson`, and M is the product of those. Extrapolating M itself would
lose the digits that tell the eigenvalues of equal pulses apart. A grid of n cells costs O(n) for
each lambda.

With Delta = trace(M) / 2, we write

    M = [[Delta + D, M01], [M10, Delta - D]],

and stack Delta, D, M01 and M10 on an axis, in that order. In the kernels a matrix is eight SIMD
vectors: for each column, its two entries and then their slopes in lambda.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from nfdmlib.base.arrays import Complex, Integers, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.maths import richardson
from nfdmlib.maths.fourier import Series
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector
from nfdmlib.maths.simd.layers import layer
from nfdmlib.maths.simd.vector import empty, load, store
from nfdmlib.transform.forward import ablowitz_ladik as al
from nfdmlib.transform.forward import scattering

# The places of two entries in the stack.
DELTA = 0
M01 = 2
MIRROR = [0, 1, 3, 2]  # the entry at lam* from which each follows
BLOCK_AREA = 8.0  # a block's length times max |q|; arbitrary, but too little for two far solitons
AT_ONCE = 2**13  # points times blocks that are worked on at a time; it sets only speed and memory


@compiled
def _blocks(Q: Complex, gains: Real, half: Real, eps: float, s: float) -> Real:
    """Each block's matrix times exp(j lam length), for each vector of `half` = exp(j lam eps).

    Q: eps q, shape (blocks, cells).
    gains: the product of the factors c of each block's layers.
    """
    out = empty(8 * len(half) * len(Q), half)
    for at in range(0, len(out), 4):
        block = at // 8 % len(Q)
        h = load(half, at // 8 // len(Q))
        # A layer stands in the middle of its cell: half a delay, the layer, and the other half.
        zero = h * 0.0
        a, b = (zero, h) if at % 8 else (zero + 1.0, zero)
        # These slopes are w d/dw, with w the whole delay.
        da = zero
        db = b * 0.5
        w = h * h
        for k in range(Q.shape[1]):
            if k:
                b = b * w
                db = db * w + b  # by the product rule
            upper = Q[block, np.uint64(k)]
            lower = complex(s * upper.real, -s * upper.imag)
            a, b = layer(a, b, upper, lower)
            da, db = layer(da, db, upper, lower)
        gain = gains[block]
        store(out, at, a * gain)
        store(out, at + 1, b * h * gain)
        store(out, at + 2, da * (2j * eps * gain))
        store(out, at + 3, (db + b * 0.5) * h * (2j * eps * gain))
    return out


@compiled
def _chained(x: Real, count: int) -> Real:
    """The product of each `count` matrices in x, with the first on the right.

    Each product is stored as Delta, D, M01 and M10, and then their slopes.
    """
    out = empty(len(x) // count, x)
    # Carry each column of the first matrix, and its slope, through the others.
    for at in range(0, len(out), 4):
        first = at // 8 * 8 * count
        i = first + at % 8
        a, b = load(x, i), load(x, i + 1)
        da, db = load(x, i + 2), load(x, i + 3)
        for i in range(first + 8, first + 8 * count, 8):
            m00, m10 = load(x, i), load(x, i + 1)
            m01, m11 = load(x, i + 4), load(x, i + 5)
            da, db = (
                m00 * da + m01 * db + load(x, i + 2) * a + load(x, i + 6) * b,
                m10 * da + m11 * db + load(x, i + 3) * a + load(x, i + 7) * b,
            )
            a, b = m00 * a + m01 * b, m10 * a + m11 * b
        store(out, at, a)
        store(out, at + 1, b)
        store(out, at + 2, da)
        store(out, at + 3, db)
    # Turn the two columns of each product into the stack.
    for at in range(0, len(out), 8):
        m00, m10 = load(out, at), load(out, at + 1)
        d00, d10 = load(out, at + 2), load(out, at + 3)
        m01, m11 = load(out, at + 4), load(out, at + 5)
        d01, d11 = load(out, at + 6), load(out, at + 7)
        _stack(out, at, m00, m01, m10, m11)
        _stack(out, at + 4, d00, d01, d10, d11)
    return out


@register_jitable
def _stack(x: Real, at: int, m00: Any, m01: Any, m10: Any, m11: Any) -> None:
    """Store a matrix from x[at] on, as Delta, D, M01 and M10."""
    store(x, at, (m00 + m11) * 0.5)
    store(x, at + 1, (m00 - m11) * 0.5)
    store(x, at + 2, m01)
    store(x, at + 3, m10)


@compiled
def _distance(new: Complex, old: Complex, entries: Integers, period: float) -> float:
    """The largest relative change of a matrix, or of its chosen entry. Each is a row of eight.

    With its slope over 1 / T added, an entry's size does not vanish at its zeros.
    """
    worst = 0.0
    for m in range(len(new)):
        largest_change = 0.0
        largest_size = 0.0
        for k in range(4):
            change = abs(new[m, k] - old[m, k])
            size = abs(new[m, k]) + abs(new[m, 4 + k]) / period + 1e-300
            largest_change = max(largest_change, change)
            largest_size = max(largest_size, size)
            if k == entries[m]:
                worst = max(worst, change / size)
        worst = max(worst, largest_change / largest_size)
    return worst


class Monodromy:
    """M(lam) of one signal, from t[0] to a period later, for |lam| up to about `reach`.

    peak: max |q|.
    extra: cells to add to each block, for a second result with other errors.
    """

    def __init__(
        self, series: Series, t: Grid, s: int, peak: float, reach: float, extra: int = 0
    ) -> None:
        self.series = series
        self.period = t.length
        self.s = s
        self.blocks = max(math.ceil(peak * t.length / BLOCK_AREA), 1)
        cells = scattering.coarsest(series, t, peak, -reach, reach)
        self.unit = -(-cells // self.blocks) + extra  # in each block
        self._grids: dict[int, tuple[Complex, Real, float]] = {}

    def _cells(self, n: int) -> tuple[Complex, Real, float]:
        """Q = eps q on n times the fewest cells, (blocks, cells); each block's gain; and eps."""
        if n not in self._grids:
            size = n * self.unit * self.blocks
            q = self.series.resample(size, shift=0.5)  # from t[0] on
            eps = self.period / size
            Q = eps * q.reshape(self.blocks, -1)
            self._grids[n] = Q, np.exp(al.log_gain(Q, self.s)), eps
        return self._grids[n]

    def _above(self, lam: Complex, entries: Integers, tol: float) -> tuple[Complex, float]:
        """`scaled`, for points on or above the real axis, where |w| <= 1 and nothing overflows."""

        def solve(n: int) -> Real:
            Q, gains, eps = self._cells(n)
            half = vector.pack(np.exp(1j * eps * lam)[:, None], vector.DOUBLE)
            return _blocks(Q, gains, half, eps, float(self.s))

        def whole(blocks: Real) -> Complex:
            return vector.unpack(_chained(blocks, self.blocks), 8, lam.size)

        def distance(new: Real, old: Real) -> float:
            return _distance(whole(new), whole(old), entries, self.period)

        blocks, error = richardson.extrapolate(solve, richardson.BULIRSCH, distance, tol)
        M = whole(blocks).T.reshape(2, 4, -1)
        M[1] -= 1j * self.period * M[0]  # the slope of the factor exp(j lam T) that the blocks have
        return M * np.exp(-1j * self.period * lam.real), error

    def scaled(self, lam: Complex, entry: int, tol: float) -> tuple[Complex, float]:
        """M and M', (2, 4, points), both over exp(|Im lam| T); and their relative error.

        entry: DELTA or M01, which must be right to `tol` however small it is beside the others.
        """
        below = lam.imag < 0
        step = AT_ONCE // self.blocks + 1
        above = np.where(below, lam.conj(), lam)
        entries = np.where(below, MIRROR[entry], entry)
        parts = [
            self._above(above[i : i + step], entries[i : i + step], tol)
            for i in range(0, lam.size, step)
        ]
        M = np.concatenate([x for x, _ in parts], -1)
        # If (v1, v2) solves Eq. 6 at lam, then (v2*, s v1*) does at lam*.
        mirrored = M[:, MIRROR].conj() * np.array([[1], [-1], [self.s], [self.s]])
        return np.where(below, mirrored, M), max(error for _, error in parts)
