"""The forward Ablowitz-Ladik scheme (Eqs. 26-30), with samples at the centres of their cells.

Throughout, Q = eps q has shape (rows, N), w = 1/z = exp(2j lam eps), and a pair (A, B) is stacked
on the first axis. A block of n samples has the transfer matrix [[A, s w^n B*], [B, w^n A*]].
"""

import numpy as np
from numba import uint64
from scipy import fft

from nfdmlib.arrays import Complex, Real, abs2, warn
from nfdmlib.compiler import compiled
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.fourier import polyval, ramp

LEAF = 256  # up to this length, vectorised O(N²) loops beat FFTs
FEW_POINTS = 750  # up to this many lambdas, iterating Eq. 29 for each beats the polynomials
MAX_GROWTH = 1e3  # FFTs round relative to max |A|, so stronger blocks are joined lambda by lambda
P_MAX, Q_MAX = 10.0, 0.1  # our readings of "moderate" in Eq. 38 and of "<< 1" in Eq. 40


@compiled
def _rotate(a: Real, ai: Real, b: Real, bi: Real, shift: int, n: int, Q: complex, s: int) -> None:
    """(A, B) <- (A + Q B, s Q* A + B) on n coefficients; real and imaginary parts lie apart."""
    x, y = Q.real, Q.imag
    sx, sy = s * x, s * y
    for i in range(uint64(n)):  # unsigned indices let the loop vectorise
        k = i + uint64(shift)
        u, ui, v, vi = a[i], ai[i], b[k], bi[k]
        a[i], ai[i] = u + x * v - y * vi, ui + x * vi + y * v
        b[k], bi[k] = v + sx * u + sy * ui, vi + sx * ui - sy * u


@compiled
def leaf_polynomials(Q: Complex, s: int) -> Complex:
    """Coefficients of A and B by Eq. 29, shape (2, rows, n), in O(n²)."""
    rows, n = Q.shape
    out = np.empty((2, rows, n), np.complex128)
    for row in range(rows):
        a, ai, b, bi = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
        a[0], c = 1.0, 1.0
        for k in range(n):
            _rotate(a, ai, b, bi, n - 1 - k, k + 1, Q[row, k], s)
            c *= 1 - s * (Q[row, k].real ** 2 + Q[row, k].imag ** 2)
        c = 1 / np.sqrt(c)
        for m in range(n):
            out[0, row, m] = complex(c * a[m], c * ai[m])
            out[1, row, m] = complex(c * b[m], c * bi[m])
    return out


@compiled
def leaf_peel(AB: Complex, s: int) -> Complex:
    """Eqs. 37 and 34 on n coefficients; Q, shape (rows, n), stays zero past a breakdown."""
    _, rows, n = AB.shape
    Q = np.zeros((rows, n), np.complex128)
    for row in range(rows):
        a, ai = AB[0, row].real.copy(), AB[0, row].imag.copy()
        b, bi = AB[1, row].real.copy(), AB[1, row].imag.copy()
        for k in range(n):
            scale = s / (a[0] ** 2 + ai[0] ** 2)
            last = complex(b[k], -bi[k]) * complex(a[0] * scale, ai[0] * scale)
            if not s * (last.real**2 + last.imag**2) < 1:
                break
            Q[row, n - 1 - k] = last
            _rotate(a, ai, b, bi, k, n - k, -last, s)
    return Q


@compiled
def _iterate(Q: Complex, w: Complex, s: int) -> Complex:
    """Eq. 29 at each w, without the factors c_k; shape (2, rows, M)."""
    out = np.empty((2, Q.shape[0], w.size), np.complex128)
    for start in range(0, w.size, 256):
        m = min(256, w.size - start)
        padded = -(-m // 16) * 16  # no scalar remainder loop
        z, zi = np.zeros(padded), np.zeros(padded)
        z[:m], zi[:m] = w[start : start + m].real, w[start : start + m].imag
        for row in range(Q.shape[0]):
            a, ai, b, bi = np.ones(padded), np.zeros(padded), np.zeros(padded), np.zeros(padded)
            for k in range(Q.shape[1]):
                x, y = Q[row, k].real, Q[row, k].imag
                sx, sy = s * x, s * y
                for i in range(padded):
                    u, ui = a[i], ai[i]
                    v, vi = z[i] * b[i] - zi[i] * bi[i], z[i] * bi[i] + zi[i] * b[i]
                    a[i], ai[i] = u + x * v - y * vi, ui + x * vi + y * v
                    b[i], bi[i] = v + sx * u + sy * ui, vi + sx * ui - sy * u
            out[0, row, start : start + m] = a[:m] + 1j * ai[:m]
            out[1, row, start : start + m] = b[:m] + 1j * bi[:m]
    return out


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


@compiled
def _product(first: Complex, second: Complex, delay: Complex, s: int) -> Complex:
    """Values of (A, B) for two blocks in a row; `delay` is w^n of the second."""
    out = np.empty(first.shape, np.complex128)
    for row in range(first.shape[1]):
        for m in range(delay.size):
            a1, b1 = first[0, row, m], first[1, row, m] * delay[m]
            a2, b2 = second[0, row, m], second[1, row, m]
            out[0, row, m] = a2 * a1 + s * np.conj(b2) * b1
            out[1, row, m] = b2 * a1 + np.conj(a2) * b1
    return out


def join(first: Complex, second: Complex, s: int) -> Complex:
    """Coefficients (2, rows, 2n) of two n-sample blocks in a row, from their 2n-point FFTs."""
    alternating = np.ones(first.shape[-1], complex)
    alternating[1::2] = -1
    return fft.ifft(_product(first, second, alternating, s), overwrite_x=True)


def tree_shape(n: int, leaf: int = LEAF) -> tuple[int, int]:
    """A fast leaf length and a power-of-two count of leaves that cover n samples."""
    count = 1 << max(0, int(np.ceil(np.log2(n / leaf))))
    return (fft.next_fast_len(-(-n // count), real=True) if count > 1 else n), count


def _blocks(Q: Complex, s: int, max_growth: float) -> Complex:
    """Polynomials (2, rows, blocks, n) of the longest blocks with |A| under `max_growth`.

    Zeros are put before the signal, where they change neither A nor B.
    """
    rows, size = Q.shape
    leaf = LEAF // 2
    while True:
        n, count = tree_shape(size, leaf)
        padded = np.zeros((rows, n * count), complex)
        padded[:, n * count - size :] = Q
        AB = leaf_polynomials(padded.reshape(-1, n), s)
        if leaf <= 8 or _growth(AB, s) < max_growth:
            break
        leaf //= 4
    while count > 1:
        values = fft.fft(AB, 2 * n)
        joined = join(values[:, 0::2], values[:, 1::2], s)
        if _growth(joined, s) > max_growth:
            break
        AB, n, count = joined, 2 * n, count // 2
    return AB.reshape(2, rows, count, n)


def _growth(AB: Complex, s: int) -> float:
    """The largest root-mean-square |A| among the blocks; it is at most 1 when focusing."""
    parts = AB[0].view(float)
    return float(np.sqrt(np.einsum("ij,ij->i", parts, parts).max())) if s > 0 else 1.0


def polynomials(Q: Complex, s: int) -> Complex:
    """The coefficients A_m[N] and B_m[N] of Eq. 30, shape (2, rows, N), in O(N log² N)."""
    return _blocks(Q, s, np.inf)[:, :, 0, : Q.shape[1]]


def log_gain(Q: Complex, s: int) -> Real:
    """P of Eq. 38, the logarithm of the product of the c_k, for each row."""
    return -0.5 * np.log1p(-s * abs2(Q)).sum(-1)


def values(Q: Complex, eps: float, lam: Complex, s: int) -> Complex:
    """(A, B) at any real or complex `lam`, shape (2, rows, M), in O(N M)."""
    return _iterate(Q, np.exp(2j * eps * lam), s) * np.exp(log_gain(Q, s))[:, None]


def scatter(q: Complex, t: Grid, lam: Grid | Complex, s: int) -> Complex:
    """(a, b), shape (2, rows, M), on a real grid or at complex points. Second order in eps."""
    Q = q * t.step
    if not isinstance(lam, Grid) or lam.size <= FEW_POINTS:
        points = lam.points + 0j if isinstance(lam, Grid) else lam
        ab = values(Q, t.step, points, s)
        ab[1] *= np.exp(-2j * t.last * points)
        return ab
    first, step = 2 * t.step * lam.start, 2 * t.step * lam.step
    blocks = _blocks(Q, s, MAX_GROWTH)
    count, n = blocks.shape[2:]
    ab = polyval(blocks[:, :, 0], first, step, lam.size)
    for k in range(1, count):
        later = polyval(blocks[:, :, k], first, step, lam.size)
        ab = _product(ab, later, ramp(lam.size, n * first, n * step), s)
    ab[1] *= ramp(lam.size, -2 * t.last * lam.start, -2 * t.last * lam.step)
    return ab


def require_unit_disc(Q: Complex, s: int) -> None:
    """Eq. 39."""
    if s > 0 and (peak := np.sqrt(abs2(Q).max())) >= 1:
        raise ValueError(
            f"Ablowitz-Ladik needs |eps q| < 1 (Eq. 39) but it reaches {peak:.3g}; "
            "use a finer step in t, or the default method"
        )


def check_conditions(Q: Complex, s: int) -> None:
    """Warn where Eq. 38 or Eq. 40 fails."""
    peak, gain = np.sqrt(abs2(Q).max()), np.abs(log_gain(Q, s)).max()
    if peak > Q_MAX or gain > P_MAX:
        warn(
            f"under-sampled for Ablowitz-Ladik: max |eps q| = {peak:.2g} (Eq. 40 wants under "
            f"{Q_MAX}) and P = {gain:.2g} (Eq. 38 wants under {P_MAX:g}). "
            "Use a finer step in t, or the default method."
        )
