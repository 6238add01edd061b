"""Layer peeling from both ends of a strong signal, which halves the digits that it loses.

Peeling amplifies rounding by |a|² of the part peeled so far. So the signal is peeled from its end,
and its mirror image in time from its start, until the two have amplified rounding equally. That
leaves only max |a|. It costs up to twice as much as `layer_peeling.peel`, but half as much for one
or two rows that meet in the middle, since their mirror images fill idle SIMD lanes.
"""

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.transform.forward import ablowitz_ladik as al
from nfdmlib.transform.forward import manakov_sweep
from nfdmlib.transform.inverse import matrix_factorisation
from nfdmlib.transform.inverse.layer_peeling import peel


class BidirectionalPeeler:
    """Peels the same signals on ever finer grids, from both of their ends.

    shares: of each row's window, what is peeled from its start. By default the first grid finds
        where the two ends should meet, and finer ones go no further.
    """

    def __init__(self, s: int, shares: Real | None = None) -> None:
        self.s = s
        self.shares = shares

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
            growth = _running_growth(both, np.concatenate([peaks_w, peaks_w]), s)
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


def _running_growth(Q: Complex, peaks_w: Complex, s: int) -> Real:
    """The largest |a|² so far at any of a row's points, at each cell edge; (rows, N + 1).

    It is looked at in some hundreds of places, and held between them.
    """
    stride = 1 + Q.shape[-1] // 512
    sweep = al.sweep if Q.ndim == 2 else manakov_sweep.sweep
    with np.errstate(over="ignore", invalid="ignore"):
        largest = abs2(sweep(Q, peaks_w, s, stride)[0]).max(1)
    return np.fmax.accumulate(largest, -1)[:, np.arange(Q.shape[-1] + 1) // stride]
