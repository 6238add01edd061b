"""Matrix spectral factorisation, by Wilson's method (SIAM J. Appl. Math. 23, 1972).

To peel a signal from its start we need the b of its mirror image in time, which is the first row of
the transfer matrix [[a, c], [b, D]]. With one polarisation that is b conjugated. With two it needs
D: the factor of

    D D^H = I + s b b^H

that is analytic in 1 / w. Wilson's method is Newton's for this equation, so it converges
quadratically. An iteration costs a few FFTs.
"""

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex
from nfdmlib.base.compiler import compiled
from nfdmlib.maths import polarisation_axis

# Each halves what is left of |a| in D's weaker direction, and then the digits double. So 60 is
# ample for any |a| that double precision holds.
MAX_ITERATIONS = 60


def factor(ab: Complex, s: int) -> tuple[Complex, Complex]:
    """The mirror image's b, `a* D^-1 b`, and D at w = ∞, shape (rows, 2, 2).

    ab: (a, b) round the unit circle, shape (3, rows, K).

    The iteration starts from D = a* I. It leaves a constant rotation of D open; see `aligned`.
    """
    a, b = polarisation_axis.split(ab)
    size = ab.shape[-1]
    # Added to a function on the circle, j times its Hilbert transform makes it analytic in 1 / w.
    hilbert = np.sign(np.arange(size) - size / 2) * (np.arange(size) > 0) / size
    # D^-1 (I, b) is carried along, since forming it from D would cost the digits of |a|.
    G = np.zeros((*a.shape, 2, 3), complex)
    inverse = 1 / a.conj()
    G[..., 0, 0] = inverse
    G[..., 1, 1] = inverse
    G[..., 2] = np.moveaxis(b * inverse, 0, -1)
    whole = np.eye(2) * np.exp(np.log(np.abs(a)).mean(-1))[:, None, None]
    miss = np.zeros((2, *a.shape), complex)
    change = _step(G, miss, miss, s)
    for _ in range(MAX_ITERATIONS):
        series = fft.fft(miss)
        diagonal, off = series[..., 0] / (2 * size)
        mean = np.array([[1 + diagonal.real, off], [off.conj(), 1 + diagonal.imag]])
        whole = whole @ np.moveaxis(mean, -1, 0)
        series *= hilbert
        turned = fft.ifft(series, norm="forward", overwrite_x=True)
        before = change
        change = _step(G, miss, turned, s)
        # Near the end each step must halve the miss, or only rounding is left.
        limit = before / 2 if before < 0.01 else np.inf
        if not 1e-14 < change < limit:
            break
    return a.conj() * np.moveaxis(G[..., 2], -1, 0), np.asarray(whole, complex)


@compiled
def _step(G: Complex, miss: Complex, turned: Complex, s: int) -> float:
    """Divide G by `I + (miss + turned) / 2`, then renew `miss` and give its largest entry.

    `miss` is the Hermitian `G diag(1, 1, s) G^H - I`, as (m00 + j m11, m01). `turned` is j times
    its Hilbert transform, packed alike.
    """
    largest = 0.0
    for row in range(G.shape[0]):
        for k in range(G.shape[1]):
            # The divisor is [[p, q], [u, v]].
            m = miss[0, row, k]
            n = miss[1, row, k]
            h = turned[0, row, k]
            g = turned[1, row, k]
            p = complex(1 + m.real / 2, h.imag / 2)
            q = 0.5 * (n + g)
            u = 0.5 * (n - g).conjugate()
            v = complex(1 + m.imag / 2, -h.real / 2)
            det = p * v - q * u
            scale = det.conjugate() * (1 / (det.real**2 + det.imag**2))
            # Divide each column by it, and sum up the new miss.
            first = -1.0
            second = -1.0
            n = 0j
            for i in range(3):
                x = G[row, k, 0, i]
                y = G[row, k, 1, i]
                sign = s if i == 2 else 1
                x, y = scale * (v * x - q * y), scale * (p * y - u * x)
                G[row, k, 0, i] = x
                G[row, k, 1, i] = y
                first += sign * (x.real**2 + x.imag**2)
                second += sign * (y.real**2 + y.imag**2)
                n += sign * x * y.conjugate()
            miss[0, row, k] = complex(first, second)
            miss[1, row, k] = n
            largest = max(largest, first**2, second**2, n.real**2 + n.imag**2)
    return np.sqrt(largest)


def _lower_blocks(Q: Complex, s: int) -> Complex:
    """The product of the layers' lower blocks, last first, which is D at w = ∞; (rows, 2, 2)."""
    c = 1 / np.sqrt(1 - s * polarisation_axis.norm2(Q))
    L = np.eye(2)[:, :, None, None] + (s * c * c / (1 + c)) * Q.conj()[:, None] * Q
    while L.shape[-1] > 1:
        early = L[..., :-1:2]
        late = L[..., 1::2]
        odd = L[..., L.shape[-1] // 2 * 2 :]
        L = np.concatenate([polarisation_axis.product(late, early), odd], -1)
    return np.moveaxis(L[..., 0], -1, 0)


def aligned(early: Complex, late: Complex, whole: Complex, s: int) -> Complex:
    """`early`, peeled from the mirror, turned to fit `late`. `whole` is `factor`'s D at w = ∞.

    If D is off by the rotation V, then `early` is Q V, and `whole` is late's product, V, early's.
    """
    V = np.linalg.solve(_lower_blocks(late, s), whole) @ np.linalg.inv(_lower_blocks(early, s))
    return np.einsum("prn,rqp->qrn", early, V.conj())
