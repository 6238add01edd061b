"""The amplifiers' spontaneous emission: white circular Gaussian noise over the users' band."""

import math

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Integers, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.fibre.fields import Field
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector
from nfdmlib.maths.simd.trig import small_cos_sin


class Noise:
    """A source of such noise, seeded from `rng`.

    band: the share of the noise density that each harmonic of the window gets; see `band_shares`.
    lag: how long after the window's start its first sample lies, as a share of the window. With
        that, a seed gives the same noise however finely the window is sampled.
    """

    def __init__(self, rng: np.random.Generator, band: Real, lag: float = 0.0) -> None:
        self.seed = rng.integers(2**63, size=4)
        self.restart()
        self.harmonics = np.flatnonzero(fft.fftshift(band)) - band.size // 2
        self.edges = np.flatnonzero(band[self.harmonics] < 1)
        self.edge_amplitudes = np.sqrt(band[self.harmonics[self.edges], None, None])
        self.rotations = _rotations(2 * np.pi * lag * self.harmonics) if lag else None

    def restart(self) -> None:
        """From here on, add the same noise as from the start."""
        self.bits = np.random.SFC64(self.seed)  # NumPy's fastest generator

    def add(self, field: Field, density: float) -> None:
        """Add this power per unit bandwidth to each polarisation, half of it in each of I and Q."""
        if density > 0 and self.harmonics.size:
            width = min(field.rows, vector.SINGLE.shape[2])
            shape = -(-field.rows // width), self.harmonics.size, 2, width
            for polarisation in range(field.polarisations):
                # All are independent, so any order does.
                parts = circular(self.bits, math.prod(shape) // 2, density / field.t.length)
                parts = parts.reshape(shape)
                parts[:, self.edges] *= self.edge_amplitudes
                if self.rotations is not None:
                    parts = self.rotations @ parts
                field.add(self.harmonics, parts, polarisation)


def band_shares(t: Grid, bandwidth: float, centre: float = 0.0) -> Real:
    """How much of each harmonic lies within `bandwidth` about `centre`; (N,), in the FFT's order.

    A harmonic stands for the frequencies up to half a step from it. So the shares add up to
    `bandwidth` x the window's length, and are centred on `centre`, wherever the edges fall.
    """

    def share(harmonic: Real | float) -> Real:
        inside = (bandwidth * t.length + 1) / 2 - np.abs(harmonic - centre * t.length)
        return np.clip(np.round(inside, 6), 0, 1)

    shares = share(fft.fftfreq(t.size, 1 / t.size))
    if t.size % 2 == 0:  # the Nyquist harmonic stands at both ends
        shares[t.size // 2] = min(shares[t.size // 2] + share(t.size / 2), 1)
    return shares


def _rotations(angles: Real) -> Real:
    """The matrices that turn I and Q by these angles, shape (angles, 2, 2), in single precision."""
    cos = np.cos(angles)
    sin = np.sin(angles)
    return np.array([[cos, -sin], [sin, cos]], np.float32).transpose(2, 0, 1).copy()


def circular(source: np.random.SFC64, count: int, variance: float) -> Real:
    """I and Q of circular Gaussian numbers, shape (2, count), by the Box-Muller method.

    With u and v uniform, √(-variance log u) exp(2 pi j v) is such a number (Box and Muller, Ann.
    Math. Stat. 29, 1958). Unlike `standard_normal` it vectorises. Its 31 bits reach 6.6 standard
    deviations.
    """
    return _box_muller(source.random_raw(count).view(np.int32).reshape(2, count), variance)


@compiled
def _box_muller(bits: Integers, variance: float) -> Real:
    """The kernel of `circular`, from random integers (2, count); its logarithm vectorises."""
    parts = np.empty((2, bits.shape[1]), np.float32)
    one = np.float32(1)
    for i in range(bits.shape[1]):
        # u = 2^31 x a uniform number = 2^e m, with m near 1; log m is a series in z.
        u = np.float32(np.float32(np.int32(bits[0, i] & 0x7FFFFFFF)) + np.float32(0.5))
        e = np.int32(np.int32(u.view(np.int32) - 0x3F3504F3) >> 23)
        m = np.int32(u.view(np.int32) - (e << 23)).view(np.float32)
        z = (m - one) / (m + one)
        p = z * z
        series = one + p * (np.float32(1 / 3) + p * (np.float32(1 / 5) + p * np.float32(1 / 7)))
        log = np.float32(np.int32(31 - e)) * np.float32(np.log(2)) - (z + z) * series
        parts[0, i] = np.sqrt(log)
    for i in range(bits.shape[1]):
        cos, sin = small_cos_sin(bits[1, i] * (np.pi / 2**32))  # of half the angle
        radius = parts[0, i] * np.sqrt(variance)
        parts[0, i] = radius * (1 - 2 * sin * sin)
        parts[1, i] = radius * 2 * cos * sin
    return parts


def noise_shares(boundaries: Real) -> Real:
    """The length of fibre whose distributed noise is added at each boundary: the trapezoid rule."""
    return np.convolve(np.abs(np.diff(boundaries)), [0.5, 0.5])
