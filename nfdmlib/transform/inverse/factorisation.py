"""Step 1 of the inverse NFT: from qhat, b or U to the pair (a, b), by spectral factorisation.

Unimodularity, |a|² - s |b|² = 1 (Eq. 15), gives |a|. Without solitons, a has no zeros above the
real axis, so its phase is the Hilbert transform of log |a| (Eq. 17). This is the cepstral method of
finding a minimum-phase filter. It costs two FFTs, and is exact once the grid resolves log |a|.

With two polarisations, the norm of b takes the place of its modulus.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.base.errors import TooStrong
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.polarisation_axis import norm2
from nfdmlib.maths.simd.trig import cis


class ScatteringData(NamedTuple):
    """A continuous spectrum in a form that loses nothing as |qhat| nears 1; rows on `lam`."""

    lam: Grid
    log_a: Real  # log |a|
    b: Complex  # has the modulus of b
    lacks_phase: bool  # whether `b` is qhat |a|, still without the phase of a

    def crop(self, keep: slice) -> "ScatteringData":
        """The part of this spectrum at the points `keep`."""
        start = self.lam.start + keep.start * self.lam.step
        lam = Grid(start, self.lam.step, keep.stop - keep.start)
        return ScatteringData(lam, self.log_a[:, keep], self.b[..., keep], self.lacks_phase)

    def energy(self, s: int) -> Real:
        """Each row's energy by Parseval's identity, Eq. 10: (2 s / pi) ∫ log |a| d(lambda)."""
        return 2 * s / np.pi * self.lam.step * self.log_a.sum(-1)


def from_qhat(qhat: Complex, lam: Grid, s: int) -> ScatteringData:
    """The scattering data of rows of qhat = b / a, for which |a|² = 1 / (1 - s |qhat|²)."""
    power = norm2(qhat)
    if s > 0 and power.max() >= 1:
        raise TooStrong(
            f"|qhat| must be < 1 when defocusing (Eq. 10) but reaches {np.sqrt(power.max()):.6g}. "
            "Scale it down or, if a strong signal rounded it to 1, pass b with given='b'."
        )
    log_a = -0.5 * np.log1p(-s * power)
    return ScatteringData(lam, log_a, qhat / np.sqrt(1 - s * power), lacks_phase=True)


def from_b(b: Complex, lam: Grid, s: int) -> ScatteringData:
    """The scattering data of rows of b, for which |a|² = 1 + s |b|²."""
    power = norm2(b)
    if s < 0 and power.max() >= 1:
        raise TooStrong(
            f"|b| must be < 1 when focusing (Eq. 15) but reaches {np.sqrt(power.max()):.6g}; "
            "scale it down"
        )
    return ScatteringData(lam, 0.5 * np.log1p(s * power), b, lacks_phase=False)


def from_u(U: Complex, lam: Grid, s: int) -> ScatteringData:
    """The scattering data of rows of U (Eq. 47), for which |a|² = exp(s |U|² / 2).

    It does not pass through qhat, whose modulus would round to 1.
    """
    power = norm2(U) + 1e-300
    with np.errstate(over="ignore", invalid="ignore"):  # `synthesise` refuses what is that strong
        b = U * np.sqrt(s * np.expm1(s * power / 2) / power)
    return ScatteringData(lam, s * power / 4, b, lacks_phase=True)


def to_u(a: Complex, b: Complex, s: int) -> Complex:
    """U from (a, b), by Eq. 42: it has the phase of qhat, and |U|² = 2 s log |a|².

    The modulus comes from whichever of b and qhat is unbounded in this regime.
    """
    direction = b * a.conj()
    power = 2 * np.log1p(norm2(b) if s > 0 else norm2(b) / abs2(a))
    return direction * np.sqrt(power / (norm2(direction) + 1e-300))


def cepstrum(log_a: Real, size: int) -> Complex:
    """Coefficients of log |A| in w^m, m >= 0, with log |a| padded to `size` points."""
    return fft.rfft(log_a, size)


def group_delay(data: ScatteringData) -> Real:
    """Each row's largest |d(arg a) / d(lambda)|, arg a being the Hilbert transform of log |a|."""
    size = 2 * data.lam.size
    rate = 2 * np.pi * fft.rfftfreq(size, data.lam.step)
    return np.abs(fft.irfft(rate * cepstrum(data.log_a, size), size)).max(-1)


def factorise(data: ScatteringData, size: int) -> Complex:
    """(a, b), stacked, on one period of `size` points from the start of `data.lam`.

    The phase of a is the periodic Hilbert transform of log |a| (Eq. 17), so a has no zeros above
    the real axis: no solitons.
    """
    phase = fft.irfft(-1j * cepstrum(data.log_a, size), size)
    ab = np.zeros((1 + polarisation_axis.count(data.b), *phase.shape), complex)
    used = slice(data.lam.size)
    turn = cis(phase.ravel()).reshape(phase.shape)
    ab[0] = turn
    ab[0, :, used] *= np.exp(data.log_a)
    ab[1:, :, used] = data.b * turn[:, used] if data.lacks_phase else data.b
    return ab
