"""The Ablowitz-Ladik iteration for two polarisations (the Manakov system), lambda by lambda.

It applies `simd.layers.manakov_layer` to (A, w B1, w B2) for each sample of Q = eps q, which has
the shape (2, rows, N). It is of second order, and costs O(N M) for M lambdas.
"""

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.maths.simd import vector
from nfdmlib.maths.simd.layers import manakov_entries, manakov_layer, put
from nfdmlib.maths.simd.vector import DOUBLES, empty, load, store


@compiled
def _carry(Q: Complex, w: Real, start: Real, s: float, stride: int, back: bool) -> Real:
    """The kernel of `sweep`. `start` holds (rows, 3 parts or with their slopes 6, vectors)."""
    rows = Q.shape[1]
    checkpoints = Q.shape[2] // stride
    size = len(w) // rows
    n = len(start) // rows
    out = empty(rows * (checkpoints + 1) * n, w)
    v = empty(n, w)
    sample = empty(2, w)
    for row in range(rows):
        for i in range(n):
            store(v, i, load(start, row * n + i))
        for checkpoint in range(checkpoints + 1):
            for i in range(n):
                store(out, (row * (checkpoints + 1) + checkpoint) * n + i, load(v, i))
            for k in range(checkpoint * stride, min(checkpoint + 1, checkpoints) * stride):
                store(sample, 0, Q[0, row, k])
                store(sample, 1, Q[1, row, k])
                S = manakov_entries(load(sample, 0), load(sample, 1), s)
                for i in range(size):
                    z = load(w, row * size + i)
                    a = load(v, i)
                    b1 = load(v, i + size)
                    b2 = load(v, i + 2 * size)
                    a, b1, b2 = (a * z, b1, b2) if back else (a, b1 * z, b2 * z)
                    put(v, i, size, manakov_layer(S, a, b1, b2))
                    if n > 3 * size:  # the slopes, by the product rule
                        j = i + 3 * size
                        b1 = b1 + load(v, j + size) * z
                        b2 = b2 + load(v, j + 2 * size) * z
                        put(v, j, size, manakov_layer(S, load(v, j), b1, b2))
    return out


def sweep(
    Q: Complex, w: Complex, s: int, stride: int, start: ArrayLike = (1, 0, 0), back: bool = False
) -> Complex:
    """(A, B1, B2) at the start and after every `stride` cells, shape (3, rows, M, checkpoints + 1).

    w: exp(2j lam eps) of each row's points, (rows, M).
    start: three numbers, or (3, rows, M). With six, w d/dw of each follows, and is returned too.
    back: go from the end to the start, where v exp(-j lam t) takes the place of v exp(j lam t).
    """
    rows, size = w.shape
    first = np.asarray(start)
    # Put the points side by side in the lanes of SIMD vectors.
    packed = np.zeros((1 + len(first), rows, -(-size // DOUBLES) * DOUBLES), complex)
    packed[0, :, :size] = w
    packed[1:, :, :size] = first if first.ndim > 1 else first[:, None, None]
    z = vector.pack(packed[0].reshape(-1, 1), vector.DOUBLE)
    v = vector.pack(np.ascontiguousarray(packed[1:].swapaxes(0, 1)).reshape(-1, 1), vector.DOUBLE)
    samples = -Q[..., ::-1] if back else Q  # the inverse of a layer is the layer of -Q
    out = _carry(np.ascontiguousarray(samples), z, v, float(s), stride, back)
    flat = vector.unpack(out, 1, len(out) * DOUBLES).reshape(rows, -1, len(first), packed.shape[2])
    return flat.transpose(2, 0, 3, 1)[:, :, :size, :: -1 if back else 1]
