"""The forward Ablowitz-Ladik scheme (Eqs. 26-30), with samples at the centres of their cells.

Throughout, Q = eps q has shape (rows, N), w = 1/z = exp(2j lam eps), and a pair (A, B) is stacked
on the first axis.
"""

import numpy as np

from nfdmlib.arrays import Complex, Real, abs2, warn
from nfdmlib.compiler import compiled
from nfdmlib.transform import polynomials
from nfdmlib.transform.checks import Grid

FEW_POINTS = 32  # up to this many lambdas, iterating Eq. 29 for each beats the polynomials
P_MAX, Q_MAX = 10.0, 0.1  # our readings of "moderate" in Eq. 38 and of "<< 1" in Eq. 40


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
    return polynomials.scatter(Q, t, lam, s)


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
