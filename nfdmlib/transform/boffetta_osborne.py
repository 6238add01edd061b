"""The Boffetta-Osborne scheme (Sec. V-A; J. Comput. Phys. 102, 1992): q is constant in each cell.

Both directions update the ratio r = v2 / v1 = qhat exp(2j lam t), in which large numbers cancel.
"""

import numpy as np

from nfdmlib.arrays import Complex
from nfdmlib.compiler import compiled
from nfdmlib.transform.checks import Grid


@compiled
def _cell(q: complex, lam: complex, eps: float, s: int) -> tuple[complex, complex]:
    """cos(D eps) and sin(D eps) / D of Eqs. 13 and 14."""
    D = np.sqrt(lam * lam - s * (q.real**2 + q.imag**2) + 0j)
    if abs(D) * eps < 1e-8:
        return 1 + 0j, eps + 0j
    return np.cos(D * eps), np.sin(D * eps) / D


@compiled
def _forward(q: Complex, eps: float, lam: Complex, s: int) -> Complex:
    out = np.empty((2, q.shape[0], lam.size), np.complex128)
    for row in range(q.shape[0]):
        for m in range(lam.size):
            a, r, turn = 1 + 0j, 0j, np.exp(1j * lam[m] * eps)
            for sample in q[row]:
                cos, sinc = _cell(sample, lam[m], eps, s)
                gain = cos + sinc * (sample * r - 1j * lam[m])
                r = (cos * r + sinc * (s * np.conj(sample) + 1j * lam[m] * r)) / gain
                a *= gain * turn
            out[0, row, m], out[1, row, m] = a, a * r
    return out


@compiled
def _backward(r: Complex, lam: Complex, mu: float, eps: float, size: int, s: int) -> Complex:
    q = np.empty((r.shape[0], size), np.complex128)
    for row in range(r.shape[0]):
        for k in range(size - 1, -1, -1):
            q[row, k] = sample = np.conj(2 * s / np.pi * mu * r[row].sum())  # Eq. 24
            for m in range(lam.size):
                cos, sinc = _cell(sample, lam[m], eps, s)
                top = cos * r[row, m] - sinc * (s * np.conj(sample) + 1j * lam[m] * r[row, m])
                bottom = cos - sinc * (sample * r[row, m] - 1j * lam[m])
                r[row, m] = top / bottom if bottom != 0 else np.nan
    return q


def scatter(q: Complex, t: Grid, lam: Complex, s: int) -> Complex:
    """(a, b), shape (2, rows, M), at real or complex `lam` by Eq. 12. Second order, O(N M)."""
    ab = _forward(q, t.step, lam, s)
    ab[1] *= np.exp(-2j * lam * (t.last + t.step / 2))
    return ab


def invert(qhat: Complex, lam: Grid, t: Grid, s: int) -> Complex:
    """q, shape (rows, N), by Eq. 24 and the backward ratio update. First order, O(N M)."""
    # The iteration diverges if Eq. 24 sums up to the cells' Nyquist frequency, pi / (2 eps).
    # We stop at 1 / eps, which is also the edge of the paper's mesh in Fig. 3.
    inside = np.abs(lam.points) * t.step < 1 + 1e-9
    points = lam.points[inside] + 0j
    r = np.ascontiguousarray(qhat[:, inside] * np.exp(2j * points * (t.last + t.step / 2)))
    return _backward(r, points, lam.step, t.step, t.size, s)
