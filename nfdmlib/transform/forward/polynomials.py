"""The fast forward NFT: the polynomials A(w) and B(w) of Eq. 30, as a tree of products.

A block of n samples has the transfer matrix [[A, s w^n B*], [B, w^n A*]]. Short blocks come from
Eq. 29, and are multiplied in pairs by FFTs, in O(N log² N) (Wahls and Poor, IEEE Trans. Inf. Theory
61, 2015). The chirp z-transform then gives their values on a grid. The result is that of
Ablowitz-Ladik, and so of second order.

An array of SIMD vectors holds blocks one after another, each as n coefficients of A and then n of
B. `manakov_blocks` has the kernels for two polarisations.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from nfdmlib.base.arrays import Complex, Integers, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.fourier import ramp
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector, vector_fft
from nfdmlib.maths.simd.layers import layer
from nfdmlib.maths.simd.vector import DOUBLES, conj, empty, load, power, root, store
from nfdmlib.maths.simd.vector_fft import backward, chirp_z, forward, pad
from nfdmlib.transform.forward import manakov_blocks

LEAF = 72  # Up to about this length, O(n²) loops beat FFTs. It sets only the speed.
# FFTs round relative to max |A|, so stronger blocks are joined lambda by lambda. This gives up 3
# digits of 16, which is arbitrary.
MAX_GROWTH = 1e3


@lru_cache(256)
def tree_shape(n: int, leaf: int = LEAF) -> tuple[int, int]:
    """A fast leaf length and a power-of-two count of leaves that cover n samples."""
    count = 1 << max(0, math.ceil(math.log2(n / leaf)))
    return (vector_fft.fast_size(n / count, 0) if count > 1 else n), count


@compiled
def leaves(Q: Real, n: int, s: float) -> Real:
    """The coefficients of A and B for each n samples of Q, by Eq. 29, in O(n²)."""
    AB = empty(2 * len(Q), Q)
    for first in range(0, len(Q), n):
        A = 2 * first
        B = A + n
        for i in range(A, B + n):
            store(AB, i, 0.0)
        # Start from the product of all factors c, so that the layers need none.
        c = 1 - s * power(load(Q, first))
        for k in range(1, n):
            c = c * (1 - s * power(load(Q, first + k)))
        store(AB, A, 1 / root(c))
        for k in range(n):
            x = load(Q, first + k)
            shift = 2 * n - 1 - k
            y = s * conj(x)
            for i in range(A, A + k + 1):
                a, b = layer(load(AB, i), load(AB, i + shift), x, y)
                store(AB, i, a)
                store(AB, i + shift, b)
    return AB


@compiled
def join(
    early: Real, late: Real, stride: int, n: int, s: float, passes: Integers, twiddles: Complex
) -> Real:
    """Blocks of 2n samples from blocks of n, which start `stride` apart in `early` and `late`."""
    size = 2 * n
    count = -(-len(late) // stride)
    AB = empty(2 * size * count, late)
    x = empty(2 * size, late)
    for k in range(count):
        A = 2 * size * k
        B = A + size
        for half in range(2):  # B of the early block is delayed, for the factor w^n
            pad(AB, A + half * size, size, early, k * stride + half * n, n, half * n)
            forward(AB, A + half * size, passes, twiddles)
            pad(x, half * size, size, late, k * stride + half * n, n, np.intp(0))
            forward(x, half * size, passes, twiddles)
        for i in range(size):
            a1 = load(AB, A + i) * (1 / size)
            b1 = load(AB, B + i) * (1 / size)
            a2 = load(x, i)
            b2 = load(x, size + i)
            store(AB, A + i, a2 * a1 + s * conj(b2) * b1)
            store(AB, B + i, b2 * a1 + conj(a2) * b1)
        backward(AB, A, passes, twiddles)
        backward(AB, B, passes, twiddles)
    return AB


@compiled
def _too_strong(AB: Real, n: int, width: int) -> bool:
    """Whether the root-mean-square |A| of any block passes MAX_GROWTH."""
    sums = empty(np.intp(1), AB)
    for A in range(0, len(AB), width * n):
        total = power(load(AB, A))
        for i in range(A + 1, A + n):
            total = total + power(load(AB, i))
        store(sums, 0, total)
        for lane in range(DOUBLES):
            if not sums[0, 0, lane] < MAX_GROWTH**2:
                return True
    return False


@compiled
def _append(total: Real, x: Real, delay: Complex, s: float) -> None:
    """Multiply the values of a later block, x, into `total`. Both hold A, and from halfway B."""
    B = len(x) // 2
    for m in range(delay.size):
        a1 = load(total, m)
        b1 = load(total, B + m) * delay[m]
        a2 = load(x, m)
        b2 = load(x, B + m)
        store(total, m, a2 * a1 + s * conj(b2) * b1)
        store(total, B + m, b2 * a1 + conj(a2) * b1)


@compiled
def across_lanes(
    A: Real, B: Real, delay: Complex, last: Complex, s: float, a: Complex, b: Complex
) -> None:
    """Fill a and b with the product of the blocks in the lanes of A and B, as `_append` does."""
    for m in range(np.uint64(a.size)):
        a1 = complex(A[m, 0, 0], A[m, 1, 0])
        b1 = complex(B[m, 0, 0], B[m, 1, 0])
        for lane in range(1, DOUBLES):
            a2 = complex(A[m, 0, lane], A[m, 1, lane])
            b2 = complex(B[m, 0, lane], B[m, 1, lane])
            b1 *= delay[m]
            a1, b1 = (
                a2 * a1 + complex(s * b2.real, -s * b2.imag) * b1,
                b2 * a1 + a2.conjugate() * b1,
            )
        a[m] = a1
        b[m] = b1 * last[m]


def evaluate(AB: Real, n: int, rows: int, s: float, angles: Grid, last: Complex) -> Complex:
    """(a, b) on a grid, (2, rows, M), from blocks of n samples.

    Each block is evaluated by the chirp z-transform. The results are multiplied lambda by lambda,
    along each lane and then across the lanes.

    angles, last: what `circle` gives.
    """
    first, step, size = angles
    count = len(AB) // (2 * n * rows)
    plan = vector_fft.chirp_plan(n, size, first, step)
    ab = np.empty((2, rows, size), complex)
    length = plan.kernel.size
    lane_delay = ramp(size, count * n * first, count * n * step)
    total = empty(2 * length, AB)
    later = total
    if count > 1:
        later = empty(2 * length, AB)
        block_delay = ramp(size, n * first, n * step)
    for row in range(rows):
        for k in range(count):
            x = later if k else total
            at = 2 * n * (row * count + k)
            chirp_z(x, 0, AB, at, *plan)
            chirp_z(x, length, AB, at + n, *plan)
            if k:
                _append(total, later, block_delay, s)
        across_lanes(total, total[length:], lane_delay, last, s, ab[0, row], ab[1, row])
    return ab


class Kernels(NamedTuple):
    """The kernels for one polarisation or for two.

    width: the polynomials in a block.
    leaf: the longest block that is not worth halving.
    """

    width: int
    leaf: int
    leaves: Callable[..., Real]
    join: Callable[..., Real]
    evaluate: Callable[..., Complex]


@cache
def kernels(polarisations: int, columns: int = 2) -> Kernels:
    """The kernels for so many polarisations; for two, with blocks of so many `columns`."""
    if polarisations == 1:
        return Kernels(2, LEAF, leaves, join, evaluate)
    return Kernels(
        width=3 * columns,
        leaf=manakov_blocks.MANAKOV_LEAF,
        leaves=partial(manakov_blocks.leaves, columns),
        join=partial(manakov_blocks.join, columns),
        evaluate=manakov_blocks.evaluate,
    )


def tree(
    Q: Complex, s: int, guarded: bool, parts: int, like: Real = vector.DOUBLE
) -> tuple[Real, int]:
    """Multiply blocks in pairs, with each row cut into `parts` lanes; the blocks and their length.

    guarded: stop before any block's |A| passes MAX_GROWTH.
    like: `vector.SINGLE` or `vector.DOUBLE`, for the precision.

    Zeros are put before the signal, where they change neither A nor B.
    """
    rows, size = Q.shape[-2:]
    width, leaf, leaves, join, _ = kernels(polarisation_axis.count(Q))
    # The leaves, made shorter for as long as one is too strong.
    while True:
        n, count = tree_shape(-(-size // parts), leaf)
        padded = np.zeros((*Q.shape[:-1], parts * count * n), Q.dtype)
        padded[..., parts * count * n - size :] = Q
        if Q.ndim == 3:  # a leaf's two polarisations follow each other
            padded = np.ascontiguousarray(padded.reshape(2, -1, n).swapaxes(0, 1))
        AB = leaves(vector.pack(padded.reshape(rows * parts, -1), like), n, float(s))
        if leaf <= 9 or not (guarded and _too_strong(AB, n, width)):
            break
        leaf //= 4
    # Join neighbours, level after level.
    dtype = np.result_type(like, np.complex64)
    for _ in range(count.bit_length() - 1):
        plan = vector_fft.plan(2 * n, dtype)
        joined = join(AB, AB[width * n :], 2 * width * n, n, float(s), *plan)
        if guarded and _too_strong(joined, 2 * n, width):
            break
        AB = joined
        n = 2 * n
    return AB, n


def coefficients(Q: Complex, s: int) -> Complex:
    """The coefficients A_m and B_m of Eq. 30, stacked, from rows of Q = eps q."""
    rows, size = Q.shape[-2:]
    polarisations = polarisation_axis.count(Q)
    width, leaf, _, join, _ = kernels(polarisations)
    # One long row is cut into a part for each lane, and those are joined last.
    parts = DOUBLES if rows == 1 and size > DOUBLES * leaf else 1
    AB, n = tree(Q, s, guarded=False, parts=parts)
    blocks = vector.unpack(AB, width * n, rows * parts)
    while len(blocks) > rows:
        early, late = (vector.pack(blocks[i::2].copy(), vector.DOUBLE) for i in (0, 1))
        AB = join(early, late, width * n, n, float(s), *vector_fft.plan(2 * n))
        n = 2 * n
        blocks = vector.unpack(AB, width * n, len(blocks) // 2)
    blocks = blocks.reshape(rows, -1, n)
    return blocks.transpose(1, 0, 2)[: 1 + polarisations, :, :size]


def circle(t: Grid, lam: Grid) -> tuple[Grid, Complex]:
    """arg w at each of `lam`, for cells at the times t; and the phases that turn B into b, (M,)."""
    angles = Grid(2 * t.step * lam.start, 2 * t.step * lam.step, lam.size)
    return angles, ramp(lam.size, -2 * t.last * lam.start, -2 * t.last * lam.step)


def scatter(Q: Complex, t: Grid, lam: Grid, s: int, like: Real = vector.DOUBLE) -> Complex:
    """(a, b) on the grid `lam`, stacked, from rows of Q = eps q at the times t.

    like: `vector.SINGLE` for single precision, which takes only weak signals.
    """
    rows, size = Q.shape[-2:]
    single = like is vector.SINGLE
    guarded = s > 0 and not single  # |A| is at most 1 when focusing
    # A row in each lane takes two more levels of the tree, but a quarter of the evaluations.
    if single or (rows >= DOUBLES - 1 and lam.size > size / 2):
        AB, n = tree(Q, s, guarded, parts=1, like=like)
        if n >= size:
            return _evaluate_rows(AB, n, Q, *circle(t, lam))
    AB, n = tree(Q, s, guarded, parts=DOUBLES)
    return kernels(polarisation_axis.count(Q)).evaluate(AB, n, rows, float(s), *circle(t, lam))


def _evaluate_rows(AB: Real, n: int, Q: Complex, angles: Grid, last: Complex) -> Complex:
    """`evaluate` for blocks that each hold whole rows of Q, one in each lane."""
    first, step, size = angles
    rows = Q.shape[-2]
    lanes = AB.shape[2]
    polarisations = polarisation_axis.count(Q)
    plan = vector_fft.chirp_plan(n, size, first, step, single=lanes > DOUBLES)
    values = empty(plan.kernel.size, AB)
    ab = np.empty((1 + polarisations, rows, size), complex)
    for group, row in enumerate(range(0, rows, lanes)):
        for part in range(len(ab)):
            chirp_z(values, 0, AB, (kernels(polarisations).width * group + part) * n, *plan)
            ab[part, row : row + lanes] = vector.unpack(values, size, min(lanes, rows - row))
        ab[1:, row : row + lanes] *= last
    return ab
