"""Layer peeling, the inverse of the Ablowitz-Ladik scheme: from A and B back to Q = eps q.

The lowest coefficients of the two polynomials give the last sample, Q = s (B_0 / A_0)* (Eq. 37).
Undoing that sample's layer (Eq. 34) leaves the polynomials of the signal without it, and so on.
This is the paper's Algorithm 1, and costs O(N²). Peeling by halves, with FFTs to take a whole half
out at once, costs O(N log² N) (McClary, Geophysics 48, 1983).

It inverts the discrete scheme exactly, so it is of second order for a continuous signal.
"""

import math
from functools import partial

import numpy as np
from scipy import fft

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Integers, Real, abs2
from nfdmlib.base.compiler import compiled
from nfdmlib.maths.simd import vector, vector_fft
from nfdmlib.maths.simd.layers import layer
from nfdmlib.maths.simd.vector import conj, empty, if_positive, load, power, store
from nfdmlib.maths.simd.vector_fft import backward, forward, pad
from nfdmlib.transform.forward import ablowitz_ladik as al
from nfdmlib.transform.forward import manakov_blocks, polynomials

# Samples from which SciPy's FFT of one row beats ours of four. It sets only the speed.
LONG_SIGNAL = 4096


def unimodularity(A: Complex, B: Complex, s: int) -> float:
    """The largest departure from |A|² - s |B|² = 1 on the unit circle (Eq. 35)."""
    return float(np.abs(abs2(fft.fft(A, 2 * A.size)) - s * abs2(fft.fft(B, 2 * B.size)) - 1).max())


def algorithm1(A: Complex, B: Complex, s: int, equation: int = 37) -> tuple[Complex, Real]:
    """Algorithm 1, step by step, for study; `peel` gives the same Q faster.

    `equation` picks the recovery relation: 37 (lowest coefficients) or 41 (highest; it divides by
    the first sample, so that must not be small). Returns Q and the unimodularity monitor at each
    step, both of shape (N,) and in the order of time.
    """
    validation.choice(str(equation), "equation", ("37", "41"))
    Q = np.zeros(A.size, complex)
    monitor = np.zeros(A.size)
    for k in reversed(range(A.size)):
        monitor[k] = unimodularity(A, B, s)
        Q[k] = A[k] / B[k] if equation == 41 and k > 0 else s * np.conj(B[0] / A[0])
        al.require_unit_disc(abs(Q[k]), s)
        c = 1 / np.sqrt(1 - s * abs(Q[k]) ** 2)
        # Both from the old values, as in Eq. 34; the printed algorithm reuses the new A.
        A, B = c * (A - Q[k] * B), c * np.append((B - s * np.conj(Q[k]) * A)[1:], 0)
    return Q, monitor


@compiled
def _leaf(AB: Real, stride: int, n: int, s: float) -> Real:
    """Eqs. 37 and 34 on the first n coefficients of blocks of `stride`. Q is 0 past a breakdown."""
    Q = empty(len(AB) // (2 * stride) * n, AB)
    x = empty(2 * n, AB)
    for group in range(len(Q) // n):
        for i in range(n):
            store(x, i, load(AB, 2 * group * stride + i))
            store(x, n + i, load(AB, (2 * group + 1) * stride + i))
        margin = power(load(x, 0))
        for k in range(n):
            a = load(x, 0)
            last = conj(load(x, n + k)) * a * (s / power(a))
            margin = if_positive(1 - s * power(last), margin)
            last = if_positive(last, margin)
            store(Q, (group + 1) * n - 1 - k, last)
            upper = last * -1.0
            lower = conj(last) * -s
            for i in range(n - k):
                a, b = layer(load(x, i), load(x, n + k + i), upper, lower)
                store(x, i, a)
                store(x, n + k + i, b)
    return Q


@compiled
def _divide(
    AB: Real, stride: int, late: Real, s: float, passes: Integers, twiddles: Complex
) -> Real:
    """The first n coefficients that remain of 2n, once the block `late` of n is peeled off."""
    size = passes[0, 1]
    n = size // 2
    rest = empty(len(late), late)
    x = empty(4 * size, late)
    for group in range(len(late) // size):
        for half in range(2):
            pad(x, half * size, size, AB, (2 * group + half) * stride, size, np.intp(0))
            forward(x, half * size, passes, twiddles)
            pad(x, (2 + half) * size, size, late, (2 * group + half) * n, n, np.intp(0))
            forward(x, (2 + half) * size, passes, twiddles)
        for i in range(size):
            a = load(x, i)
            b = load(x, size + i)
            a2 = load(x, 2 * size + i) * (1 / size)
            b2 = load(x, 3 * size + i) * (1 / size)
            store(x, i, conj(a2) * a - s * conj(b2) * b)
            store(x, size + i, a2 * b - b2 * a)
        for half in range(2):
            backward(x, half * size, passes, twiddles)
            for i in range(n):
                store(rest, (2 * group + half) * n + i, load(x, half * (size + n) + i))
    return rest


class _Peeler:
    """Peels by halves: the late half first, and then what remains once it is divided out.

    Both methods fill Q in place and, if `wanted`, return the block of the samples that they found.
    """

    def __init__(self, polarisations: int, columns: int, s: int, like: Real) -> None:
        self.like = like
        self.s = s
        self.blocks = polynomials.kernels(polarisations, columns)
        scalar = polarisations == 1
        self.leaf = _leaf if scalar else manakov_blocks.peel_leaf
        self.divide = _divide if scalar else partial(manakov_blocks.divide, columns)

    def lanes(self, AB: Real, stride: int, Q: Real, wanted: bool) -> Real:
        """Peel rows that lie side by side in SIMD lanes; their blocks start `stride` apart."""
        n = Q.shape[1]
        s = float(self.s)
        blocks = self.blocks
        if n <= blocks.leaf:
            peeled = self.leaf(AB, stride, n, s)
            Q[:] = peeled.reshape(Q.shape)
            return blocks.leaves(peeled, n, s) if wanted else AB
        half = n // 2
        plan = vector_fft.plan(n, np.result_type(AB, np.complex64))
        late = self.lanes(AB, stride, Q[:, half:], wanted=True)
        rest = self.divide(AB, stride, late, s, *plan)
        early = self.lanes(rest, half, Q[:, :half], wanted)
        return blocks.join(early, late, blocks.width * half, half, s, *plan) if wanted else AB

    def rows(self, AB: Complex, Q: Complex, wanted: bool) -> Complex:
        """Peel plain rows. A long one of two polarisations is first halved outside the lanes."""
        parts, rows, n = AB.shape
        half = n // 2
        width = self.blocks.width
        if parts == 3 and rows == 1 and n > LONG_SIGNAL:
            peeled = self.rows(AB[..., :half], Q[..., half:], wanted=True)
            late = manakov_blocks.LongBlock(peeled, self.s)
            early = self.rows(late.divide(AB), Q[..., :half], wanted)
            return late.join(early) if wanted else AB
        # Put the rows into lanes, peel them there, and take them out again.
        packed = vector.pack(np.concatenate(AB, 1), self.like)
        lanes = np.empty((len(packed) // (parts * n) * len(Q), n, *packed.shape[1:]), packed.dtype)
        block = self.lanes(packed, n, lanes, wanted)
        peeled = vector.unpack(lanes.reshape(-1, *packed.shape[1:]), len(Q) * n, rows)
        Q[:] = peeled.reshape(rows, -1, n).swapaxes(0, 1)
        return np.stack(np.split(vector.unpack(block, width * n, rows), width, 1)) if wanted else AB


def peel(AB: Complex, s: int, columns: int = 3, single: bool = False) -> Complex:
    """Rows of Q from the stacked coefficients of A and B, (2 or 3, rows, N), in O(N log² N).

    The last sample is found first, so fewer coefficients give as many of the last samples. A
    breakdown raises nothing, and shows in the energy.

    columns: for two polarisations, how many of a block's are kept; see `manakov_blocks`.
    single: in single precision, whose SIMD vectors hold twice the rows.
    """
    parts, rows, size = AB.shape
    peeler = _Peeler(parts - 1, columns, s, vector.SINGLE if single else vector.DOUBLE)
    n = math.prod(polynomials.tree_shape(size, peeler.blocks.leaf))
    padded = np.zeros((parts, rows, n), complex)
    Q = np.empty((parts - 1, rows, n), complex)
    padded[..., :size] = AB
    with np.errstate(all="ignore"):
        peeler.rows(padded, Q, wanted=False)
    return Q[0, :, -size:] if parts == 2 else Q[..., -size:]
