"""The kernels of `polynomials` and `layer_peeling` for two polarisations (the Manakov system).

The algorithms, their order and their cost in N are those of one polarisation, with 3 x 3 matrices
for 2 x 2. The kernels are kept apart since one polarisation would take 2 to 3 times as long here.

A block of n samples is the matrix N = S_n D S_(n-1) ... D S_1, with the layers S_k and D = diag(1,
w, w), and its transfer matrix is N D. An array of vectors holds blocks one after another, column by
column, as n coefficients of each entry. The first column, (A, B1, B2), does not give the others, as
it would with one polarisation. But the first two give the third as a cross product, so `columns`
may be 2. That product loses as many digits as |A| has, so the peeling of strong signals takes all
3.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from scipy import fft

from nfdmlib.base.arrays import Complex, Integers, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.maths.fourier import ramp
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd.layers import manakov_entries, manakov_layer, put
from nfdmlib.maths.simd.vector import DOUBLES, conj, empty, if_positive, load, power, store
from nfdmlib.maths.simd.vector_fft import ChirpPlan, backward, chirp_plan, chirp_z, forward, pad

MANAKOV_LEAF = 36  # Up to about this length, O(n²) loops beat FFTs. It sets only the speed.


@compiled
def leaves(columns: int, Q: Real, n: int, s: float) -> Real:
    """The blocks of each n samples, which Q holds for one polarisation and then the other."""
    length = 3 * columns * n
    N = empty(len(Q) // (2 * n) * length, Q)
    for block in range(len(Q) // (2 * n)):
        first = block * length
        for i in range(first, first + length):
            store(N, i, 0.0)
        for column in range(columns):  # B grows downwards from its end, which delays it
            store(N, first + 4 * n * column + (n - 1) * min(column, 1), 1.0)
        for k in range(n):
            S = manakov_entries(load(Q, 2 * n * block + k), load(Q, 2 * n * block + n + k), s)
            shift = 2 * n - 1 - k
            for A in range(first, first + length, 3 * n):
                for i in range(A, A + k + 1):
                    a, b1, b2 = manakov_layer(
                        S, load(N, i), load(N, i + shift), load(N, i + shift + n)
                    )
                    store(N, i, a)
                    store(N, i + shift, b1)
                    store(N, i + shift + n, b2)
    return N


@register_jitable(fastmath={"contract"})
def _get(x: Real, i: int, gap: int) -> tuple[Any, Any, Any]:
    """Load a column of three vectors from x[i] on, `gap` apart."""
    return load(x, i), load(x, i + gap), load(x, i + 2 * gap)


@register_jitable(fastmath={"contract"})
def _third(u: Any, v: Any, s: float) -> tuple[Any, Any, Any]:
    """The column that completes u and v to a transfer matrix of determinant 1, where |w| = 1."""
    return (
        s * conj(u[2] * v[1] - u[1] * v[2]),
        conj(u[2] * v[0] - u[0] * v[2]),
        conj(u[0] * v[1] - u[1] * v[0]),
    )


@compiled
def _transfer(
    columns: int, x: Real, N: Real, first: int, s: float, passes: Integers, twiddles: Complex
) -> None:
    """Fill x with the spectra of all nine entries of N D, at twice the block's length."""
    size = passes[0, 1]
    n = size // 2
    gap = len(x) // 9
    for entry in range(3 * columns):
        pad(x, entry * gap, size, N, first + entry * n, n, min(entry // 3, 1))
        forward(x, entry * gap, passes, twiddles)
    if columns == 2:
        for i in range(size):
            put(x, 6 * gap + i, gap, _third(_get(x, i, gap), _get(x, 3 * gap + i, gap), s))


@compiled
def join(
    columns: int,
    early: Real,
    late: Real,
    stride: int,
    n: int,
    s: float,
    passes: Integers,
    twiddles: Complex,
) -> Real:
    """Blocks of 2n samples from blocks of n, which start `stride` apart in `early` and `late`."""
    size = 2 * n
    count = -(-len(late) // stride)
    gap = size + 1  # an odd gap spreads the entries over the cache
    N = empty(3 * columns * size * count, late)
    x = empty(9 * gap, late)
    for k in range(count):
        _transfer(columns, x, late, k * stride, s, passes, twiddles)
        for column in range(columns):
            A = 3 * size * (k * columns + column)
            for row in range(3):
                source = k * stride + (3 * column + row) * n
                pad(N, A + row * size, size, early, source, n, np.intp(0))
                forward(N, A + row * size, passes, twiddles)
            for i in range(size):
                a, b1, b2 = _get(N, A + i, size)
                for row in range(3):
                    u, v, w = _get(x, row * gap + i, 3 * gap)
                    store(N, A + row * size + i, (u * a + v * b1 + w * b2) * (1 / size))
            for row in range(3):
                backward(N, A + row * size, passes, twiddles)
    return N


@compiled
def peel_leaf(AB: Real, stride: int, n: int, s: float) -> Real:
    """Peel n samples one by one: read Q = s (B_0 / A_0)^H, and undo its layer.

    AB holds the first columns of blocks of `stride` coefficients. Q is 0 past a breakdown.
    """
    groups = len(AB) // (3 * stride)
    Q = empty(2 * groups * n, AB)
    x = empty(3 * n, AB)
    for group in range(groups):
        for i in range(n):
            put(x, i, n, _get(AB, 3 * group * stride + i, stride))
        margin = power(load(x, 0))
        for k in range(n):
            scale = load(x, 0) * (s / power(load(x, 0)))
            x1 = conj(load(x, n + k)) * scale
            x2 = conj(load(x, 2 * n + k)) * scale
            margin = if_positive(1 - s * (power(x1) + power(x2)), margin)
            x1 = if_positive(x1, margin)
            x2 = if_positive(x2, margin)
            store(Q, (2 * group + 1) * n - 1 - k, x1)
            store(Q, (2 * group + 2) * n - 1 - k, x2)
            S = manakov_entries(0.0 - x1, 0.0 - x2, s)
            for i in range(n - k):
                a, b1, b2 = manakov_layer(S, load(x, i), load(x, n + k + i), load(x, 2 * n + k + i))
                store(x, i, a)
                store(x, n + k + i, b1)
                store(x, 2 * n + k + i, b2)
    return Q


@compiled
def divide(
    columns: int, AB: Real, stride: int, late: Real, s: float, passes: Integers, twiddles: Complex
) -> Real:
    """The first n coefficients that remain of 2n, once the block `late` of n is peeled off.

    The inverse of a transfer matrix M is J M^H J, with J = diag(1, -s, -s).
    """
    size = passes[0, 1]
    n = size // 2
    groups = len(AB) // (3 * stride)
    gap = size + 1
    rest = empty(3 * n * groups, late)
    x = empty(9 * gap, late)
    y = empty(3 * gap, late)
    for group in range(groups):
        _transfer(columns, x, late, 3 * columns * n * group, s, passes, twiddles)
        for row in range(3):
            pad(y, row * gap, size, AB, (3 * group + row) * stride, size, np.intp(0))
            forward(y, row * gap, passes, twiddles)
        for i in range(size):
            a, b1, b2 = _get(y, i, gap)
            for row in range(3):
                u, v, w = _get(x, 3 * row * gap + i, gap)
                total = conj(u) * a - s * (conj(v) * b1 + conj(w) * b2)
                store(y, row * gap + i, total * ((-s if row else 1.0) / size))
        for row in range(3):
            backward(y, row * gap, passes, twiddles)
            for i in range(n):
                store(rest, (3 * group + row) * n + i, load(y, row * gap + i))
    return rest


class LongBlock:
    """The late half of one long signal, (3 columns, 1, n), held as spectra on plain arrays."""

    def __init__(self, late: Complex, s: int) -> None:
        self.size = 2 * late.shape[-1]
        self.signs = np.array([1, -s, -s])[:, None, None]
        delayed = np.zeros((len(late), 1, self.size), complex)
        delayed[:3, :, : self.size // 2] = late[:3]
        delayed[3:, :, 1 : self.size // 2 + 1] = late[3:]
        self.columns = list(fft.fft(delayed, overwrite_x=True).reshape(-1, 3, 1, self.size))
        if len(self.columns) == 2:
            self.columns.append(np.array(_third(self.columns[0], self.columns[1], s)))

    def divide(self, AB: Complex) -> Complex:
        """The first n coefficients that remain of AB's 2n, once this block is peeled off."""
        v = (self.signs * fft.fft(AB)).conj()
        rest = np.array([(column * v).sum(0) for column in self.columns]).conj()
        return self.signs * fft.ifft(rest, overwrite_x=True)[..., : self.size // 2]

    def join(self, early: Complex) -> Complex:
        """The block of 2n samples that `early` makes with this one after it."""
        v = fft.fft(early, self.size).reshape(-1, 3, 1, 1, self.size)
        first, second, third = self.columns
        joined = first * v[:, 0] + second * v[:, 1] + third * v[:, 2]
        return fft.ifft(joined.reshape(-1, 1, self.size), overwrite_x=True)


@compiled
def _evaluate(
    N: Real,
    n: int,
    rows: int,
    s: float,
    plan: ChirpPlan,
    second: Complex,
    third: Complex,
    last: Complex,
) -> Complex:
    """The kernel of `evaluate`, for blocks that follow each other across the lanes first.

    second, third: the delays that those two columns lack. last: what turns B into b.
    """
    size = last.size
    gap = plan.kernel.size + 1
    count = len(N) // (6 * n * rows)
    ab = np.empty((3, rows, size), np.complex128)
    x = empty(6 * gap, N)
    M = empty(9, N)
    for block in range(rows * count):
        for entry in range(6):
            chirp_z(x, entry * gap, N, (6 * block + entry) * n, *plan[:])
        row = block // count
        for m in range(size):
            # The matrices of the blocks in all lanes, at this lambda.
            u = _get(x, m, gap)
            v = _get(x, 3 * gap + m, gap)
            w = _third(u, v, s)
            put(M, 0, 1, u)
            put(M, 3, 1, (v[0] * second[m], v[1] * second[m], v[2] * second[m]))
            put(M, 6, 1, (w[0] * third[m], w[1] * third[m], w[2] * third[m]))
            # Carry the row's (a, b1, b2) through them, lane after lane.
            if block % count:
                a, b1, b2 = ab[0, row, m], ab[1, row, m], ab[2, row, m]
            else:
                a, b1, b2 = _entry(M, 0, 0), _entry(M, 1, 0), _entry(M, 2, 0)
            for lane in range(0 if block % count else 1, DOUBLES):
                a, b1, b2 = (
                    _entry(M, 0, lane) * a + _entry(M, 3, lane) * b1 + _entry(M, 6, lane) * b2,
                    _entry(M, 1, lane) * a + _entry(M, 4, lane) * b1 + _entry(M, 7, lane) * b2,
                    _entry(M, 2, lane) * a + _entry(M, 5, lane) * b1 + _entry(M, 8, lane) * b2,
                )
            if block % count == count - 1:
                b1 = b1 * last[m]
                b2 = b2 * last[m]
            ab[0, row, m] = a
            ab[1, row, m] = b1
            ab[2, row, m] = b2
    return ab


@register_jitable
def _entry(M: Real, i: int, lane: int) -> complex:
    """The number in one lane of the vector M[i]."""
    return complex(M[i, 0, lane], M[i, 1, lane])


def evaluate(N: Real, n: int, rows: int, s: float, angles: Grid, last: Complex) -> Complex:
    """(a, b1, b2) on a grid, (3, rows, M), from blocks of n samples and two columns.

    Each block is evaluated by the chirp z-transform, and the results are multiplied lambda by
    lambda. The other arguments are those of `polynomials.evaluate`.
    """
    count = len(N) // (6 * n * rows)
    if count > 1:  # each lane holds a run of blocks: deal them out
        runs = N.reshape(rows, count, 12 * n, DOUBLES).transpose(0, 3, 1, 2)
        dealt = runs.reshape(rows, count, DOUBLES, 12 * n).swapaxes(2, 3)
        N = np.ascontiguousarray(dealt).reshape(N.shape)
    first, step, size = angles
    second = ramp(size, first, step)
    third = ramp(size, (2 * n - 1) * first, (2 * n - 1) * step)
    return _evaluate(N, n, rows, s, chirp_plan(n, size, first, step), second, third, last)
