"""Layer peeling from both ends of a strong signal, which halves the digits that it loses.

Peeling amplifies rounding by |a|² of the part peeled so far. So the signal is peeled from its end,
and its mirror image in time from its start, until the two have amplified rounding equally. That
leaves only max |a|. It costs up to twice as much as `layer_peeling.peel`.
"""

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.base.compiler import compiled
from nfdmlib.maths.simd.layers import layer
from nfdmlib.transform.forward import manakov_sweep
from nfdmlib.transform.inverse import matrix_factorisation
from nfdmlib.transform.inverse.layer_peeling import peel


class BidirectionalPeeler:
    """Peels the same signals on ever finer grids, from both of their ends.

    The first grid finds where the two ends should meet, and finer ones go no further.
    """

    def __init__(self, s: int) -> None:
        self.s = s
        self.shares: Real | None = None  # of each row's window, what is peeled from its start

    def peel(
        self, AB: Complex, peaks_w: Complex, factored: tuple[Complex, Complex] | None = None
    ) -> Complex:
        """Rows of Q = eps q, from the stacked coefficients of A and B, (2 or 3, rows, N).

        peaks_w: exp(2j lam eps) at the lambdas where |a| is largest, shape (rows, K).
        factored: for two polarisations, what `matrix_factorisation.factor` gives, with its first
            part as coefficients.
        """
        _, rows, size = AB.shape
        s = self.s
        # Peel the signal and its mirror image as one batch, each only as far as it is needed.
        reach = 1.0 if self.shares is None else max(self.shares.max(), 1 - self.shares.min())
        n = min(size, int(reach * size) + 2)
        B = factored[0] if factored else AB[1:]
        mirrored = np.concatenate([AB[:1, :, :n], B[..., ::-1][..., :n].conj()])
        both = peel(np.concatenate([AB[..., :n], mirrored], 1), s)[..., ::-1].conj()
        # The two ends meet where they have amplified rounding equally.
        if self.shares is None:
            running = _running_vector_growth if factored else _running_growth
            growth = running(both, np.concatenate([peaks_w, peaks_w]), s)
            self.shares = (growth[rows:] < growth[:rows, ::-1]).sum(-1).clip(0, size) / size
        # Take the early part from the mirror image, and the late part from the signal.
        early, late = np.zeros((2, *both.shape[:-2], rows, size), complex)
        early[..., :n] = both[..., rows:, :]
        late[..., size - n :] = both[..., :rows, ::-1].conj()
        before = np.arange(size) < np.rint(self.shares * size)[:, None]
        early = np.where(before, early, 0)
        late = np.where(before, 0, late)
        if factored:
            early = matrix_factorisation.aligned(early, late, factored[1], s)
        return late + early


def _running_vector_growth(Q: Complex, peaks_w: Complex, s: int) -> Real:
    """For two polarisations, the largest |a|² so far at any of a row's points; (rows, N + 1).

    It is looked at in some hundreds of places, and held between them.
    """
    stride = 1 + Q.shape[-1] // 512
    with np.errstate(over="ignore", invalid="ignore"):
        largest = abs2(manakov_sweep.sweep(Q, peaks_w, s, stride)[0]).max(1)
    return np.fmax.accumulate(largest, -1)[:, np.arange(Q.shape[-1] + 1) // stride]


@compiled
def _running_growth(Q: Complex, peaks_w: Complex, s: int) -> Real:
    """The largest |a|² so far at any of a row's points, at each cell edge; (rows, N + 1)."""
    growth = np.empty((Q.shape[0], Q.shape[1] + 1))
    ab = np.empty((2, peaks_w.shape[1]), np.complex128)
    for row in range(Q.shape[0]):
        for i in range(peaks_w.shape[1]):
            ab[0, i] = 1
            ab[1, i] = 0
        growth[row, 0] = 1.0
        gain = 1.0
        largest = 1.0
        for k in range(Q.shape[1]):
            sample = Q[row, k]
            gain /= 1 - s * (sample.real**2 + sample.imag**2)
            for i in range(peaks_w.shape[1]):
                a = ab[0, i]
                b = ab[1, i] * peaks_w[row, i]
                ab[0, i], ab[1, i] = layer(a, b, sample, s * sample.conjugate())
                largest = max(largest, gain * (a.real**2 + a.imag**2))
            growth[row, k + 1] = largest
    return growth
