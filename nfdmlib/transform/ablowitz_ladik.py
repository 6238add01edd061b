"""The forward Ablowitz-Ladik scheme (Eqs. 26-30), with samples at the centres of their cells.

Throughout, Q = eps q has rows as in `jones`, w = 1/z = exp(2j lam eps), and a pair (A, B) is
stacked on the first axis.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from nfdmlib.arrays import CannotSend, Complex, Real, abs2, warn
from nfdmlib.compiler import compiled
from nfdmlib.transform import jones, lanes, polynomials, vector_sweep
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.fourier import ramp
from nfdmlib.transform.lanes import load, store

FEW_POINTS = 32  # up to this many lambdas, iterating Eq. 29 for each beats the polynomials
NODES, MAX_TURN = 32, 8.0  # so many interpolate exp(j c x) on [-1, 1] to 1e-15 up to this c
P_MAX, Q_MAX = 10.0, 0.1  # our readings of "moderate" in Eq. 38 and of "<< 1" in Eq. 40


@compiled
def _iterate(Q: Complex, w: Real, s: float) -> Real:
    """Eq. 29 for each row of Q at the lanes w: A at each, and then B."""
    size = len(w)
    AB = lanes.empty(2 * size * len(Q), w)
    for row in range(len(Q)):
        A, B, product = 2 * size * row, 2 * size * row + size, 1.0
        for i in range(size):
            store(AB, A + i, 1.0)
            store(AB, B + i, 0.0)
        for k in range(Q.shape[1]):
            x = Q[row, k]
            y = complex(s * x.real, -s * x.imag)
            product *= 1 - (x * y).real
            for i in range(size):
                a, b = load(AB, A + i), load(AB, B + i) * load(w, i)
                store(AB, A + i, a + b * x)
                store(AB, B + i, b + a * y)
            if k % 64 == 63 or k == Q.shape[1] - 1:  # the c_k, before their product overflows
                for i in range(A, B + size):
                    store(AB, i, load(AB, i) * (1 / np.sqrt(product)))
                product = 1.0
    return AB


@compiled
def trajectory(Q: Complex, w: complex, s: int) -> Complex:
    """v exp(j lam t) of one signal at its cell edges, shape (2, N + 1); w = exp(j lam eps)."""
    out = np.empty((2, Q.size + 1), np.complex128)
    a, b = 1 + 0j, 0j
    out[0, 0], out[1, 0] = a, b
    for k in range(Q.size):
        c = 1 / np.sqrt(1 - s * (Q[k].real ** 2 + Q[k].imag ** 2))
        a, b = c * (a + Q[k] * w * b), c * w * (s * np.conj(Q[k]) * a + w * b)
        out[0, k + 1], out[1, k + 1] = a, b
    return out


def log_gain(Q: Complex, s: int) -> Real:
    """P of Eq. 38, the logarithm of the product of the c_k, for each row."""
    return -0.5 * np.log1p(-s * jones.norm2(Q)).sum(-1)


def values(Q: Complex, eps: float, lam: Complex, s: int) -> Complex:
    """(A, B) at any real or complex `lam`, in O(N M)."""
    if jones.count(Q) == 2:
        each = np.broadcast_to(np.exp(2j * eps * lam), (Q.shape[1], lam.size))
        return np.ascontiguousarray(vector_sweep.sweep(Q, each, s, Q.shape[2])[..., 1])
    w = lanes.pack(np.exp(2j * eps * lam)[:, None], lanes.DOUBLE)
    AB = _iterate(np.ascontiguousarray(Q), w, float(s))
    flat = lanes.unpack(AB, 1, len(AB) * lanes.DOUBLES).reshape(len(Q), 2, -1)
    return np.ascontiguousarray(flat.swapaxes(0, 1)[..., : lam.size])


def scatter(q: Complex, t: Grid, lam: Grid | Complex, s: int) -> Complex:
    """(a, b) on a real grid or at complex points. Second order in eps."""
    Q = q * t.step
    if not isinstance(lam, Grid) or lam.size <= FEW_POINTS:
        points = lam.points + 0j if isinstance(lam, Grid) else lam
        ab = values(Q, t.step, points, s)
        ab[1:] *= np.exp(-2j * t.last * points)
        return ab
    narrow = lam.size**2 < 10 * t.size and Q.size > 4096 and jones.count(Q) == 1
    found = _interpolated(Q, t, lam, s) if narrow else None
    return polynomials.scatter(Q, t, lam, s) if found is None else found


def _interpolated(Q: Complex, t: Grid, lam: Grid, s: int) -> Complex | None:
    """The same for a narrow band, over which short blocks vary slowly. None if that does not pay.

    Each block is taken at Chebyshev's nodes alone, and interpolated.
    """
    half, rows = (lam.last - lam.start) / 2, len(Q)
    count = math.ceil(half * t.length / MAX_TURN)
    if count > lam.size / 2:
        return None
    n = -(-t.size // count)
    padded = np.zeros((rows, count * n), complex)
    padded[:, count * n - t.size :] = Q
    nodes, weights = _chebyshev(lam.size)
    nodes = lam.start + half * (1 + nodes)
    AB = values(padded.reshape(-1, n), t.step, nodes + 0j, s)
    if not abs2(AB[0]).max() < polynomials.MAX_GROWTH**2:
        return None
    AB *= np.exp(-1j * n * t.step * nodes)  # which centres the powers of w
    turn = ramp(lam.size, n * t.step * lam.start, n * t.step * lam.step)
    blocks = (AB.reshape(-1, NODES) @ (weights * turn)).reshape(2, rows, count, -1)
    ab = _product(blocks, turn * turn, s)
    ab[1] *= ramp(lam.size, -2 * t.last * lam.start, -2 * t.last * lam.step)
    return ab


@lru_cache(8)
def _chebyshev(size: int) -> tuple[Real, Real]:
    """Nodes in [-1, 1], and the matrix that interpolates from them to `size` even points."""
    nodes = chebpts1(NODES)
    basis = (chebvander(x, NODES - 1).T for x in (nodes, np.linspace(-1, 1, size)))
    return nodes, np.linalg.solve(*basis)


@compiled
def _product(blocks: Complex, delay: Complex, s: int) -> Complex:
    """Values of (A, B) for blocks in a row, (2, rows, blocks, M); `delay` is w^n."""
    ab = np.empty((2, blocks.shape[1], delay.size), np.complex128)
    for row in range(blocks.shape[1]):
        for k in range(blocks.shape[2]):
            for m in range(delay.size):
                a1, b1 = (ab[0, row, m], ab[1, row, m] * delay[m]) if k else (1 + 0j, 0j)
                a2, b2 = blocks[0, row, k, m], blocks[1, row, k, m]
                ab[0, row, m] = a2 * a1 + s * b2.conjugate() * b1
                ab[1, row, m] = b2 * a1 + a2.conjugate() * b1
    return ab


def require_unit_disc(Q: Complex, s: int) -> None:
    """Eq. 39."""
    if s > 0 and (peak := np.sqrt(jones.norm2(Q).max())) >= 1:
        raise CannotSend(
            f"Ablowitz-Ladik needs |eps q| < 1 (Eq. 39) but it reaches {peak:.3g}; "
            "use a finer step in t, or the default method"
        )


def check_conditions(Q: Complex, s: int) -> None:
    """Warn where Eq. 38 or Eq. 40 fails."""
    peak, gain = np.sqrt(jones.norm2(Q).max()), np.abs(log_gain(Q, s)).max()
    if peak > Q_MAX or gain > P_MAX:
        warn(
            f"under-sampled for Ablowitz-Ladik: max |eps q| = {peak:.2g} (Eq. 40 wants under "
            f"{Q_MAX}) and P = {gain:.2g} (Eq. 38 wants under {P_MAX:g}). "
            "Use a finer step in t, or the default method."
        )
