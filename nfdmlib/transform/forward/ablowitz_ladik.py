"""The forward Ablowitz-Ladik scheme (Eqs. 26-30; Ablowitz and Ladik, J. Math. Phys. 17, 1976).

With Q_k = eps q_k, w = exp(2j lam eps) and c_k = (1 - s |Q_k|²)^(-1/2), it iterates

    (A, B) <- c_k (A + Q_k w B,  s Q_k* A + w B),    from (1, 0),

and ends with a = A and b = B exp(-2j lam t_last). With the samples at the centres of their cells it
is of second order, and its error is a series in eps². Point by point it costs O(N M) for M lambdas;
through `polynomials`, O(N log² N).

Q has the shape ([2,] rows, N), and A and B are stacked on a first axis.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.base.compiler import compiled
from nfdmlib.base.errors import TooStrong, warn
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.fourier import ramp
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector
from nfdmlib.maths.simd.layers import layer
from nfdmlib.maths.simd.vector import DOUBLES, empty, load, store
from nfdmlib.transform.forward import manakov_sweep, polynomials

# By polarisations, up to how many lambdas iterating beats the polynomials. It sets only the speed.
FEW_POINTS = {1: 32, 2: 128}
# So many nodes interpolate exp(j c x) on [-1, 1] to 1e-15, for c up to MAX_TURN.
CHEBYSHEV_NODES = 32
MAX_TURN = 8.0
P_MAX = 10.0  # our reading of "moderate" in Eq. 38
Q_MAX = 0.1  # and of "<< 1" in Eq. 40


@compiled
def _sweep(Q: Complex, w: Complex, s: float, stride: int, parts: int, like: Real) -> Complex:
    """The kernel of `sweep`, with a row's points side by side in the lanes of SIMD vectors."""
    rows, points = w.shape
    checkpoints = Q.shape[1] // stride
    out = np.empty((parts, rows, points, checkpoints + 1), np.complex128)
    size = -(-points // DOUBLES)
    state = empty(5 * size, like)
    # Where each part starts in `state`: A and B, their slopes, and the points w.
    A = 0
    B = size
    dA = 2 * size
    dB = 3 * size
    W = 4 * size
    for row in range(rows):
        # Start from (A, B) = (1, 0).
        for i in range(5 * size):
            store(state, i, 1.0 if i < B else 0.0)
        for m in range(points):
            i = W + m // DOUBLES
            lane = m % DOUBLES
            state[i, 0, lane] = w[row, m].real
            state[i, 1, lane] = w[row, m].imag
        product = 1.0  # of the 1 / c² that the state still lacks
        for checkpoint in range(checkpoints + 1):
            # Write the state out, then carry it through the cells up to the next checkpoint.
            c = 1 / np.sqrt(product)
            for part in range(parts):
                for m in range(points):
                    i = part * size + m // DOUBLES
                    lane = m % DOUBLES
                    value = complex(c * state[i, 0, lane], c * state[i, 1, lane])
                    out[part, row, m, checkpoint] = value
            for k in range(checkpoint * stride, min(checkpoint + 1, checkpoints) * stride):
                upper = Q[row, np.uint64(k)]
                lower = complex(s * upper.real, -s * upper.imag)
                product *= 1 - (upper * lower).real
                for i in range(size):
                    delay = load(state, W + i)
                    delayed = load(state, B + i) * delay
                    a, b = layer(load(state, A + i), delayed, upper, lower)
                    store(state, A + i, a)
                    store(state, B + i, b)
                    if parts == 3:  # by the product rule, w d(w B)/dw = w B + w (w dB/dw)
                        delayed = delayed + load(state, dB + i) * delay
                        a, b = layer(load(state, dA + i), delayed, upper, lower)
                        store(state, dA + i, a)
                        store(state, dB + i, b)
                if not 1e-100 < product < 1e100:  # take the c's in before their product overflows
                    for i in range(W):
                        store(state, i, load(state, i) * (1 / np.sqrt(product)))
                    product = 1.0
    return out


def sweep(Q: Complex, w: Complex, s: int, stride: int, slope: bool = False) -> Complex:
    """Iterate Eq. 29 through rows of one polarisation, from (A, B) = (1, 0), in O(N M).

    Q: eps q, shape (rows, N).
    w: exp(2j lam eps) at each row's own points, shape (rows, M).
    slope: return w dA/dw as well.

    Returns A and B at the start and after every `stride` cells: (2 or 3, rows, M, N / stride + 1).
    """
    Q = np.ascontiguousarray(Q)
    w = np.ascontiguousarray(w)
    return _sweep(Q, w, float(s), stride, 2 + slope, vector.DOUBLE)


def sweep_back(Q: Complex, w: Complex, s: int, stride: int) -> Complex:
    """`sweep` from the signal's end, where the solution is (0, 1), back to its start.

    That is the sweep of the signal mirrored in time, with its two parts exchanged.
    """
    return sweep(Q[:, ::-1].conj(), w, s, stride)[::-1, ..., ::-1]


def log_gain(Q: Complex, s: int) -> Real:
    """P of Eq. 38, the logarithm of the product of the c_k, for each row."""
    return -0.5 * np.log1p(-s * polarisation_axis.norm2(Q)).sum(-1)


def values(Q: Complex, eps: float, lam: Complex, s: int) -> Complex:
    """(A, B), stacked, at any real or complex points `lam`, shape (M,), in O(N M)."""
    w = np.tile(np.exp(2j * eps * lam), (Q.shape[-2], 1))
    iterate = sweep if polarisation_axis.count(Q) == 1 else manakov_sweep.sweep
    return np.ascontiguousarray(iterate(Q, w, s, Q.shape[-1])[..., 1])


def scatter(q: Complex, t: Grid, lam: Grid | Complex, s: int) -> Complex:
    """(a, b) of rows of q, stacked, on a real grid or at complex points, by the fastest way."""
    Q = q * t.step
    if not isinstance(lam, Grid) or lam.size <= FEW_POINTS[polarisation_axis.count(Q)]:
        points = lam.points + 0j if isinstance(lam, Grid) else lam
        ab = values(Q, t.step, points, s)
        ab[1:] *= np.exp(-2j * t.last * points)
        return ab
    narrow = polarisation_axis.count(Q) == 1 and is_narrow(lam, t, *Q.shape)
    interpolated = _interpolated(Q, t, lam, s) if narrow else None
    return polynomials.scatter(Q, t, lam, s) if interpolated is None else interpolated


def is_narrow(lam: Grid, t: Grid, rows: int, size: int) -> bool:
    """Whether `_interpolated` pays for rows of `size` cells over the window t.

    It does for few points, if they outnumber its blocks two to one.
    """
    return lam.size**2 < 10 * size and rows * size > 4096 and lam.step * t.length < MAX_TURN


def _interpolated(Q: Complex, t: Grid, lam: Grid, s: int) -> Complex | None:
    """(a, b) on a narrow band, by Chebyshev interpolation; None if a block is too strong.

    The signal is cut into blocks so short that their (A, B) vary slowly over the band. Each block
    is iterated at Chebyshev's nodes alone, and interpolated to all of `lam`.
    """
    half = (lam.last - lam.start) / 2
    rows = len(Q)
    count = math.ceil(half * t.length / MAX_TURN)
    # Iterate each block at the nodes. Zeros before the signal change neither A nor B.
    n = -(-t.size // count)
    padded = np.zeros((rows, count * n), complex)
    padded[:, count * n - t.size :] = Q
    nodes, weights = _chebyshev(lam.size)
    nodes = lam.start + half * (1 + nodes)
    AB = values(padded.reshape(-1, n), t.step, nodes + 0j, s)
    if not abs2(AB[0]).max() < polynomials.MAX_GROWTH**2:
        return None
    # Interpolate each block to all of lam, and multiply the blocks together.
    AB *= np.exp(-1j * n * t.step * nodes)  # which centres the powers of w
    turn = ramp(lam.size, n * t.step * lam.start, n * t.step * lam.step)
    blocks = (AB.reshape(-1, CHEBYSHEV_NODES) @ (weights * turn)).reshape(2, rows, count, -1)
    ab = _product(blocks, turn * turn, s)
    _, last = polynomials.circle(t, lam)
    ab[1] *= last
    return ab


@lru_cache(8)
def _chebyshev(size: int) -> tuple[Real, Real]:
    """Nodes in [-1, 1], and the matrix that interpolates from them to `size` even points."""
    nodes = chebpts1(CHEBYSHEV_NODES)
    at_nodes = chebvander(nodes, CHEBYSHEV_NODES - 1).T
    at_points = chebvander(np.linspace(-1, 1, size), CHEBYSHEV_NODES - 1).T
    return nodes, np.linalg.solve(at_nodes, at_points)


@compiled
def _product(blocks: Complex, delay: Complex, s: int) -> Complex:
    """(A, B) of a row of blocks, from those of each, (2, rows, blocks, M); `delay` is w^n."""
    ab = np.empty((2, blocks.shape[1], delay.size), np.complex128)
    for row in range(blocks.shape[1]):
        for k in range(blocks.shape[2]):
            for m in range(delay.size):
                a1, b1 = (ab[0, row, m], ab[1, row, m] * delay[m]) if k else (1 + 0j, 0j)
                a2 = blocks[0, row, k, m]
                b2 = blocks[1, row, k, m]
                ab[0, row, m] = a2 * a1 + s * b2.conjugate() * b1
                ab[1, row, m] = b2 * a1 + a2.conjugate() * b1
    return ab


def require_unit_disc(peak: float, s: int) -> None:
    """Refuse a `peak` |eps q| of 1 or more when defocusing (Eq. 39), where the c_k do not exist."""
    if s > 0 and peak >= 1:
        raise TooStrong(
            f"Ablowitz-Ladik needs |eps q| < 1 (Eq. 39) but it reaches {peak:.3g}; "
            "use a finer step in t, or the default method"
        )


def check_conditions(Q: Complex, s: int) -> None:
    """Warn where Eq. 38 or Eq. 40 fails."""
    level = polarisation_axis.norm2(Q)
    peak = np.sqrt(level.max())
    if peak <= Q_MAX and level.sum(-1).max() <= P_MAX:  # P is then about half of that sum
        return
    gain = np.abs(log_gain(Q, s)).max()
    if gain > P_MAX or peak > Q_MAX:
        warn(
            f"under-sampled for Ablowitz-Ladik: max |eps q| = {peak:.2g} (Eq. 40 wants under "
            f"{Q_MAX}) and P = {gain:.2g} (Eq. 38 wants under {P_MAX:g}). "
            "Use a finer step in t, or the default method."
        )
