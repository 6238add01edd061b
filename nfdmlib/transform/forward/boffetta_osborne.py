"""The Boffetta-Osborne scheme (Sec. V-A; Boffetta and Osborne, J. Comput. Phys. 102, 1992).

q is taken as constant in each cell, whose transfer matrix is then exact (Eqs. 12-14):

    cos(D eps) I + sin(D eps) / D [[-j lam, q], [s q*, j lam]],    D² = lam² - s |q|².

Forwards it is of second order, and backwards (Eq. 24) of first. Both cost O(N M). They update the
ratio r = v2 / v1 = qhat exp(2j lam t), in which large numbers cancel.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.base.compiler import compiled
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector
from nfdmlib.maths.simd.trig import cos_sinc
from nfdmlib.maths.simd.vector import DOUBLES, conj, load, minus_j, plus_j, power, store


@register_jitable(fastmath={"contract"})
def _halvings(size: float) -> tuple[int, float]:
    """How often to halve a cell whose |D eps|² is up to `size`, and 4 to minus that number.

    Halving ends at 0.15, about (pi / 8)², up to which `cos_sinc` is exact.
    """
    count = 0
    scale = 1.0
    while size * scale > 0.15 and count < 60:
        count += 1
        scale /= 4
    return count, scale


@register_jitable(fastmath={"contract"})
def _cell(p: Any, halvings: int) -> tuple[Any, Any]:
    """cos(D eps) and sin(D eps) / (D eps) of Eqs. 13 and 14, from (D eps)² of the halved cell."""
    cos, sinc = cos_sinc(p)
    for _ in range(halvings):
        cos, sinc, p = 1 - 2 * p * sinc * sinc, cos * sinc, 4 * p
    return cos, sinc


@compiled
def _forward(Q: Complex, x: Real, turn: Real, top: float, s: int, a: Real, r: Real) -> None:
    """Carry a and r through Q = eps q, at lanes x = eps lam with |x|² up to `top`."""
    for sample in Q:
        level = sample.real**2 + sample.imag**2
        halvings, scale = _halvings(top + level)
        for m in range(len(x)):
            lam = load(x, m)
            ratio = load(r, m)
            cos, sinc = _cell((lam * lam - s * level) * scale, halvings)
            gain = cos + sinc * minus_j(ratio * sample, lam)
            ratio = cos * ratio + sinc * plus_j(s * sample.conjugate(), lam * ratio)
            store(r, m, ratio * conj(gain) * (1 / power(gain)))
            store(a, m, load(a, m) * gain * load(turn, m))


@compiled
def _backward(r: Real, x: Real, weights: Real, top: float, s: int, Q: Complex) -> None:
    """Fill Q from its end: read a sample off r by Eq. 24, and take that cell out of r."""
    sums = vector.empty(1, x)
    for k in range(Q.size - 1, -1, -1):
        store(sums, 0, 0.0)
        for m in range(len(x)):
            store(sums, 0, load(sums, 0) + load(r, m) * load(weights, m))
        sample = 0j
        for lane in range(DOUBLES):
            sample += complex(sums[0, 0, lane], -sums[0, 1, lane])  # Eq. 24
        Q[k] = sample
        level = sample.real**2 + sample.imag**2
        halvings, scale = _halvings(top + level)
        for m in range(len(x)):
            lam = load(x, m)
            ratio = load(r, m)
            cos, sinc = _cell((lam * lam - s * level) * scale, halvings)
            bottom = cos - sinc * minus_j(ratio * sample, lam)
            ratio = cos * ratio - sinc * plus_j(s * sample.conjugate(), lam * ratio)
            store(r, m, ratio * conj(bottom) * (1 / power(bottom)))


def _vector_cell(Q: Complex, x: Complex, r: Complex, s: int) -> tuple[Complex, Complex]:
    """The gain of v1, and the ratio r, (2, rows, M), after a cell Q, (2, rows, 1), at x = eps lam.

    The part of r along Q^H goes as with one polarisation, and the rest as in an empty cell.
    """
    level = polarisation_axis.norm2(Q)
    along = (Q * r).sum(0)
    empty = np.exp(1j * x)
    angle = np.sqrt(x * x - s * level)
    cos = np.cos(angle)
    sinc = np.sinc(angle / np.pi)
    gain = cos + sinc * (along - 1j * x)
    added = s * sinc + (cos + 1j * x * sinc - empty) * along / (level + 1e-300)
    return np.asarray(gain, complex), (empty * r + Q.conj() * added) / gain


def _lanes(values: Complex) -> Real:
    """Complex values (M,) as SIMD vectors, with one value in each lane."""
    return vector.pack(np.array(values, complex)[:, None], vector.DOUBLE)


def scatter(q: Complex, t: Grid, lam: Complex, s: int) -> Complex:
    """(a, b) of rows, stacked, at real or complex `lam` by Eq. 12. Second order, O(N M)."""
    ab = np.zeros((1 + polarisation_axis.count(q), q.shape[-2], lam.size), complex)
    x = lam * t.step
    if polarisation_axis.count(q) == 2:
        ab[0] = 1
        for k in range(t.size):
            gain, ab[1:] = _vector_cell(q[..., k, None] * t.step, x, ab[1:], s)
            ab[0] *= gain * np.exp(1j * x)
    else:
        for row, Q in enumerate(q * t.step):
            a = _lanes(np.ones_like(x))
            r = _lanes(np.zeros_like(x))
            _forward(Q, _lanes(x), _lanes(np.exp(1j * x)), abs2(x).max(), s, a, r)
            ab[:, row] = [vector.unpack(part, 1, lam.size)[:, 0] for part in (a, r)]
    # So far the second part holds the ratio r, which this turns into b.
    ab[1:] *= ab[0] * np.exp(-2j * lam * (t.last + t.step / 2))
    return ab


def invert(qhat: Complex, lam: Grid, t: Grid, s: int) -> Complex:
    """Rows of q by Eq. 24 and the backward ratio update. First order, O(N M)."""
    # The iteration diverges if Eq. 24 sums up to the cells' Nyquist frequency, pi / (2 eps).
    # We stop at 1 / eps, which is also the edge of the paper's mesh in Fig. 3.
    inside = np.abs(lam.points) * t.step < 1 + 1e-9
    points = lam.points[inside] + 0j
    r = qhat[..., inside] * np.exp(2j * points * (t.last + t.step / 2))
    x = points * t.step
    weight = 2 * s / np.pi * lam.step * t.step
    Q = np.empty((*r.shape[:-1], t.size), complex)
    if polarisation_axis.count(r) == 2:
        for k in reversed(range(t.size)):
            Q[..., k] = weight * r.sum(-1).conj()  # Eq. 24
            with np.errstate(all="ignore"):  # `inft` refuses a breakdown
                r = _vector_cell(-Q[..., k, None], -x, r, s)[1]
    else:
        weights = _lanes(np.full_like(x, weight))
        for start, peeled in zip(r, Q, strict=True):
            _backward(_lanes(start), _lanes(x), weights, abs2(x).max(initial=0), s, peeled)
    Q /= t.step
    return Q
