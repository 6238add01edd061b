"""The sets from which symbols are drawn, scaled to a peak radius of 1."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2

NAMES = ("rings", "gaussian", "qpsk", "8psk", "16qam", "64qam", "256qam", "1024qam")
GAUSSIAN_RMS = 0.5  # Gaussian symbols have no peak, so twice their RMS stands for it


def ring_radii(peak_radius: float, rings: int) -> Real:
    """The radii of uniformly spaced rings, up to the paper's b."""
    return peak_radius * np.arange(1, rings + 1) / rings


def _gray_places(size: int) -> Real:
    """The place in a row of each label, such that neighbours' labels differ in one bit."""
    place = np.arange(size)
    return np.argsort(place ^ (place >> 1)).astype(float)


@dataclass(frozen=True)
class Constellation:
    """One of NAMES, or the user's `given` points. `rings` and `phases` describe "rings" alone."""

    name: str
    rings: int = 32
    phases: int = 128
    given: tuple[complex, ...] = field(default=(), repr=False)

    @cached_property
    def points(self) -> Complex:
        """The points, shape (M,); none if Gaussian. In PSK and QAM, the index is the Gray label."""
        if self.given:
            return np.array(self.given) / np.abs(self.given).max()
        if self.name == "gaussian":
            return np.zeros(0, complex)
        if self.name == "rings":
            turns = np.exp(2j * np.pi * np.arange(self.phases) / self.phases)
            return np.outer(ring_radii(1, self.rings), turns).astype(complex).ravel()
        if self.name == "8psk":
            return np.exp(0.25j * np.pi * _gray_places(8))
        side = 2 if self.name == "qpsk" else round(int(self.name.removesuffix("qam")) ** 0.5)
        levels = (2 * _gray_places(side) / (side - 1) - 1) / np.sqrt(2)
        return (levels[:, None] + 1j * levels).ravel()

    @cached_property
    def radii(self) -> Real:
        """The distinct moduli of the points, increasing."""
        return np.unique(np.abs(self.points).round(12))

    @property
    def bits(self) -> int:
        """The bits in a point's label; 0 if the points have no labels."""
        size = self.points.size
        return size.bit_length() - 1 if self.name != "rings" and size.bit_count() == 1 else 0

    @property
    def energy(self) -> float:
        """The mean energy of a symbol, E|s|², at a peak radius of 1."""
        return GAUSSIAN_RMS**2 if self.name == "gaussian" else float(abs2(self.points).mean())

    def probabilities(self, given: Real | None) -> Real:
        """The probability of each point, shape (M,): those `given`, or else all the same."""
        return np.full(self.points.size, 1 / self.points.size) if given is None else given

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Complex:
        """Independent symbols; all points are equally likely."""
        if self.name == "gaussian":
            real, imag = rng.standard_normal((2, *shape))
            return (real + 1j * imag) * (GAUSSIAN_RMS / np.sqrt(2))
        if self.name == "rings":
            ring = rng.integers(self.rings, size=shape)
            phase = rng.integers(self.phases, size=shape)
            return self.points[ring * self.phases + phase]
        return self.points[rng.integers(self.points.size, size=shape)]
