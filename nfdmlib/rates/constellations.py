"""The sets from which symbols are drawn, scaled to a peak radius of 1."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import entr

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Real, abs2

NAMES = (
    *("rings", "gaussian", "bpsk", "qpsk", "8psk"),
    *("16qam", "32qam", "64qam", "256qam", "1024qam"),
)
OWN = "own"  # the name of a user's points
GAUSSIAN_RMS = 0.5  # Gaussian symbols have no peak, so twice their RMS stands for it
MAX_POINTS = 2**14  # of a user's constellation; the rates cost symbols x points
SAME_POINT = 1e-12  # of the peak radius; points that are nearer differ only by rounding
SUM_TOLERANCE = 0.01  # by which probabilities may miss a sum of 1, as typed ones do


def ring_radii(peak_radius: float, rings: int) -> Real:
    """The radii of uniformly spaced rings, up to the paper's b."""
    return peak_radius * np.arange(1, rings + 1) / rings


def as_pairs(z: Complex) -> Real:
    """Complex numbers as pairs of real ones, along a new last axis."""
    return np.stack([z.real, z.imag], -1)


def _gray_places(size: int) -> Real:
    """The place in a row of each label, such that neighbours' labels differ in one bit."""
    place = np.arange(size)
    return np.argsort(place ^ (place >> 1)).astype(float)


def _cross_32() -> Complex:
    """32-QAM: a Gray rectangle of 8 x 4, whose outer columns are moved above and below it.

    No labels of a cross are all Gray. Neighbours among these differ in 7/6 bits on average (Smith,
    IEEE Trans. Commun. 23, 1975).
    """
    real, imag = np.meshgrid(2 * _gray_places(8) - 7, 2 * _gray_places(4) - 3, indexing="ij")
    moved = np.sign(real) * abs(imag) + 5j * np.sign(imag)
    points = np.where(abs(real) == 7, moved, real + 1j * imag).astype(complex)
    return points.ravel() / abs(5 + 3j)


@dataclass(frozen=True)
class Constellation:
    """One of NAMES, or the user's `given` points. `rings` and `phases` describe "rings" alone.

    weights: in proportion to each point's probability; None if all are as likely.
    """

    name: str
    rings: int = 32
    phases: int = 128
    given: tuple[complex, ...] = ()
    weights: tuple[float, ...] | None = None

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
        if self.name == "bpsk":
            return np.array([-1, 1], complex)
        if self.name == "8psk":
            return np.exp(0.25j * np.pi * _gray_places(8))
        if self.name == "32qam":
            return _cross_32()
        side = 2 if self.name == "qpsk" else round(int(self.name.removesuffix("qam")) ** 0.5)
        levels = (2 * _gray_places(side) / (side - 1) - 1) / np.sqrt(2)
        return (levels[:, None] + 1j * levels).ravel()

    @cached_property
    def probabilities(self) -> Real:
        """The probability of each point, shape (M,)."""
        weights = np.ones(self.points.size) if self.weights is None else np.array(self.weights)
        return weights / weights.sum()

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
    def entropy_bits(self) -> float:
        """The entropy of a symbol, which no rate can exceed; infinite for Gaussian symbols."""
        if self.weights is not None:
            return float(entr(self.probabilities).sum() / np.log(2))
        return float(np.log2(self.points.size)) if self.points.size else np.inf

    @property
    def energy(self) -> float:
        """The mean energy of a symbol, E|s|², at a peak radius of 1."""
        if self.name == "gaussian":
            return GAUSSIAN_RMS**2
        return float(np.average(abs2(self.points), weights=self.weights))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Complex:
        """Independent symbols."""
        if self.weights is not None:
            return rng.choice(self.points, shape, p=self.probabilities)
        if self.name == "gaussian":
            real, imag = rng.standard_normal((2, *shape))
            return (real + 1j * imag) * (GAUSSIAN_RMS / np.sqrt(2))
        if self.name == "rings":
            ring = rng.integers(self.rings, size=shape)
            phase = rng.integers(self.phases, size=shape)
            return self.points[ring * self.phases + phase]
        return self.points[rng.integers(self.points.size, size=shape)]


def checked(constellation: Any) -> str | tuple[complex, ...]:
    """A user's `constellation` argument: one of NAMES, or their own points."""
    if isinstance(constellation, str):
        validation.choice(constellation, "constellation", NAMES)
        return constellation
    is_array = np.iterable(constellation)
    points = validation.finite(constellation if is_array else 0, "constellation")
    if points.ndim != 1 or not 2 <= points.size <= MAX_POINTS:
        given = f"of shape {points.shape}" if is_array else repr(constellation)
        raise ValueError(
            f"constellation must be a name, or a 1-D array of 2 to {MAX_POINTS} complex points, "
            f"not {given}"
        )
    scaled = as_pairs(points / (abs(points).max() or 1))
    distances, _ = KDTree(scaled).query(scaled, 2)
    if distances[:, 1].min() <= SAME_POINT:
        raise ValueError(
            "two points of the constellation coincide, so no receiver can tell which was meant; "
            "list each point once"
        )
    return tuple(points.tolist())


def named_or_own(constellation: str | tuple[complex, ...]) -> Constellation:
    """The `Constellation` of what `checked` returned."""
    if isinstance(constellation, str):
        return Constellation(constellation)
    return Constellation(OWN, given=constellation)


def checked_probabilities(probabilities: Any, constellation: Constellation) -> tuple[float, ...]:
    """A user's `probabilities`: one for each point, or a function of the points that weighs them.

    The number of points in "rings" is not known yet, and is left to `require_one_each`.
    """
    if constellation.name == "gaussian":
        raise ValueError("Gaussian symbols have no points; leave out probabilities, or name a QAM")
    is_function = callable(probabilities)
    if is_function and constellation.name == "rings":
        raise ValueError(
            "for rings, list the probabilities: one for each point, ring by ring from the inside"
        )
    if is_function:
        probabilities = probabilities(np.array(constellation.given or constellation.points))

    p = validation.finite(probabilities, "probabilities")
    if p.ndim != 1 or p.imag.any() or (p.real < 0).any() or np.count_nonzero(p) < 2:
        raise ValueError(
            "probabilities must be a 1-D array of real numbers, none below 0 and at least two above"
        )
    total = p.real.sum()
    if not is_function and abs(total - 1) > SUM_TOLERANCE:
        raise ValueError(f"probabilities must add up to 1, not {total:.4g}; divide by their sum")
    if constellation.name != "rings":
        require_one_each(p.size, constellation.points.size)
    return tuple((p.real / total if is_function else p.real).tolist())


def require_one_each(probabilities: int, points: int) -> None:
    """Refuse a number of probabilities other than that of the points."""
    if probabilities != points:
        raise ValueError(
            f"there are {probabilities} probabilities, but the constellation has {points} points; "
            "give one for each"
        )
