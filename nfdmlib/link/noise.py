"""White Gaussian noise for the fibre."""

import numpy as np

from nfdmlib.arrays import Integers, Real
from nfdmlib.compiler import compiled
from nfdmlib.link.fields import Field
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.lane_trig import small_cos_sin


class Noise:
    """White circular Gaussian noise on some `harmonics` of the window."""

    def __init__(self, rng: np.random.Generator, harmonics: Integers) -> None:
        self.bits = np.random.SFC64(rng.integers(2**63, size=4))  # NumPy's fastest generator
        self.harmonics = harmonics

    @staticmethod
    def band(t: Grid, bandwidth: float, centre: float = 0.0) -> Integers:
        """The harmonics within `bandwidth` about the frequency `centre`."""
        count = min(round(bandwidth * t.length), t.size)
        return np.arange(count) + round(centre * t.length) - count // 2

    def add(self, field: Field, density: float) -> None:
        """Add noise of this power per unit bandwidth, half of it in each of I and Q."""
        if density > 0:
            parts = circular(self.bits, self.harmonics.size * field.rows, density / field.t.length)
            field.add(self.harmonics, parts.reshape(2, self.harmonics.size, field.rows))


def circular(source: np.random.SFC64, count: int, variance: float) -> Real:
    """I and Q of circular Gaussian numbers, (2, count), by Box and Muller's method.

    Unlike `standard_normal` it vectorises. Its 31 bits reach 6.6 standard deviations.
    """
    bits = source.random_raw(count).view(np.int32).reshape(2, count)
    uniform = np.empty(count, np.float32)
    _uniform(bits[0], uniform)
    return _polar(np.log(uniform, out=uniform), bits[1], variance)


@compiled
def _uniform(bits: Integers, out: Real) -> None:
    for i in range(bits.size):
        out[i] = (np.float32(np.int32(bits[i] & 0x7FFFFFFF)) + np.float32(0.5)) * np.float32(
            2.0**-31
        )


@compiled
def _polar(logs: Real, bits: Integers, variance: float) -> Real:
    parts = np.empty((2, logs.size), np.float32)
    for i in range(logs.size):
        cos, sin = small_cos_sin(bits[i] * (np.pi / 2**32))  # of half the angle
        radius = np.sqrt(-logs[i]) * np.sqrt(variance)
        parts[0, i], parts[1, i] = radius * (cos * cos - sin * sin), radius * 2 * cos * sin
    return parts


def noise_shares(marks: Real) -> Real:
    """The length of fibre whose distributed noise is added at each mark: the trapezoid rule."""
    return np.convolve(np.abs(np.diff(marks)), [0.5, 0.5])
