"""The b of the signal mirrored in time, so that two polarisations can be peeled from both ends.

That b is the first row of the transfer matrix [[a, c], [b, D]]. With one polarisation it is b
conjugated. With two it needs D, the factor of `D D^H = I + s b b^H` that is analytic in 1 / w.
"""

import numpy as np
from scipy import fft

from nfdmlib.arrays import Complex, abs2
from nfdmlib.transform import jones

ROUNDS = 60  # each halves what is left of |a| in D's weaker direction; then the digits double


def factor(ab: Complex, s: int) -> tuple[Complex, Complex]:
    """From (a, b) round the unit circle, (3, rows, K): `a* D^-1 b`, and D at w = ∞, (rows, 2, 2).

    The first takes the place of b for the mirror. It is Newton's iteration of Wilson (SIAM J. Appl.
    Math. 23, 1972), from D = a* I. A constant rotation of D is left open; see `aligned`.
    """
    (a, b), size, change = jones.split(ab), ab.shape[-1], np.inf
    negative = np.where(np.arange(size) > size / 2, 1.0, 0.0)
    negative[0], negative[size // 2] = 0.5, 0.5 * (size % 2 == 0)
    # D^-1 (I, b) is carried along, since forming it from D would cost the digits of |a|.
    top, bottom = np.array([[a**0, 0 * a, b[0]], [0 * a, a**0, b[1]]]) / a.conj()
    signs = np.array([1, 1, s])[:, None, None]
    whole = np.eye(2) * np.exp(np.log(np.abs(a)).mean(-1))[:, None, None]
    for _ in range(ROUNDS):
        first, second = ((signs * abs2(x)).sum(0) - 1 for x in (top, bottom))
        miss = np.array([first, (signs * top * bottom.conj()).sum(0), second])
        change, before = float(np.sqrt(abs2(miss).max())), change
        if not 1e-14 < change < (before / 2 if before < 0.01 else np.inf):
            break
        series = fft.fft(miss, norm="forward", overwrite_x=True)
        series = np.insert(series, 2, np.roll(series[1, :, ::-1], 1, -1).conj(), 0)  # Hermitian
        series *= negative
        series[::3, :, 0] += 1
        whole = whole @ series[..., 0].T.reshape(-1, 2, 2)
        step = fft.ifft(series, norm="forward", overwrite_x=True)
        step *= 1 / (step[0] * step[3] - step[1] * step[2])
        top, bottom = step[3] * top - step[1] * bottom, step[0] * bottom - step[2] * top
    return a.conj() * np.array([top[2], bottom[2]]), whole


def _lower_blocks(Q: Complex, s: int) -> Complex:
    """The product of the layers' lower blocks, last first, which is D at w = ∞; (rows, 2, 2)."""
    c = 1 / np.sqrt(1 - s * jones.norm2(Q))
    L = np.eye(2)[:, :, None, None] + (s * c * c / (1 + c)) * Q.conj()[:, None] * Q
    while L.shape[-1] > 1:
        early, late, odd = L[..., :-1:2], L[..., 1::2], L[..., L.shape[-1] // 2 * 2 :]
        L = np.concatenate([late[:, :1] * early[0] + late[:, 1:] * early[1], odd], -1)
    return np.moveaxis(L[..., 0], -1, 0)


def aligned(early: Complex, late: Complex, whole: Complex, s: int) -> Complex:
    """`early`, peeled from the mirror, turned to fit `late`. `whole` is `factor`'s D at w = ∞.

    If D is off by the rotation V, then `early` is Q V, and `whole` is late's product, V, early's.
    """
    V = np.linalg.solve(_lower_blocks(late, s), whole) @ np.linalg.inv(_lower_blocks(early, s))
    return np.einsum("prn,rqp->qrn", early, V.conj())
