"""Checks on the fields that users hand to a link: their times, and whether they fit their grid."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.base.errors import warn
from nfdmlib.maths import grids
from nfdmlib.maths.grids import Grid

# Of the mean power: a field that ends above this is cut, or wraps round. It is -25 dB, which is
# arbitrary.
EDGE_LEVEL = 3e-3
HARMLESS_LEVEL = EDGE_LEVEL / 30  # outlines do not tell lower levels apart; arbitrary
LONGEST_STEP = 1e-6  # s; the times of a field in ps, ns or normalised units lie further apart
SHORTEST_STEP = 1e-17  # s; far under a period of the carrier
PARTS = 16  # into which a window or a band is cut, to find its floor or its outline; arbitrary


def seconds(t: ArrayLike) -> Grid:
    """The uniform grid of a user's times `t`; a ValueError if they cannot be in seconds."""
    grid = grids.uniform(t, "t")
    if grid.step > LONGEST_STEP:
        raise ValueError(
            f"t must be in seconds, but its step is {grid.step:.3g}. Multiply picoseconds by "
            "1e-12, or convert normalised times with Units.to_physical."
        )
    if grid.step < SHORTEST_STEP:
        raise ValueError(
            f"t must be in seconds, but its step is {grid.step:.3g}, far under a period of light. "
            "Was it multiplied by 1e-12 twice?"
        )
    return grid


def profile(x: Complex) -> Real:
    """The power in rows of x over its mean, averaged over the rows, each of which weighs the same.

    x has the shape ([2,] rows, N), and the result (N,).
    """
    return _profile(np.ascontiguousarray(x).reshape(-1, *x.shape[-2:]))


@compiled
def _profile(x: Complex) -> Real:
    """The kernel of `profile`, for the shape (polarisations, rows, N)."""
    polarisations, rows, size = x.shape
    total = np.zeros(size)
    power = np.empty(size)
    for row in range(rows):
        power[:] = 0
        for polarisation in range(polarisations):
            for i in range(size):
                value = x[polarisation, row, i]
                power[i] += value.real * value.real + value.imag * value.imag
        weight = 1 / (rows * (power.sum() / size + 1e-300))
        for i in range(size):
            total[i] += weight * power[i]
    return total


def _profiles(q: Complex) -> tuple[Real, Real]:
    """The `profile` of rows of q against time, and against frequency."""
    return profile(q), fft.fftshift(profile(fft.fft(q)))


def _end_width(size: int) -> int:
    """How many of `size` samples count as one end."""
    return max(2, size // 256)


def end_samples(q: Complex) -> int:
    """How many samples of rows of q are averaged to give the level at their ends."""
    return 2 * _end_width(q.shape[-1]) * int(np.count_nonzero(q.any(-1)))


def outline(levels: Real) -> Real:
    """How far a `profile` reaches towards each of its ends, as amplitudes.

    That is its highest level at the very end, within one of PARTS equal parts from there, within
    two, and so on to the middle. Levels are averaged over the width of both ends together.
    """
    width = min(2 * _end_width(levels.size), levels.size)
    count = levels.size // width
    depths = np.linspace(0, (count - 1) / 2, PARTS // 2 + 1).round().astype(int)
    from_each_end = np.array([levels, levels[::-1]])[:, : count * width]
    smooth = from_each_end.reshape(2, count, width).mean(-1)
    highest = np.maximum.accumulate(smooth, -1)[:, depths]
    return np.sqrt(highest.ravel() + HARMLESS_LEVEL)


def floors(q: Complex) -> tuple[float, float]:
    """The noise floor of rows of q, in time and in frequency, relative to their mean power."""
    return floors_of(*_profiles(q))


def floors_of(in_time: Real, in_frequency: Real) -> tuple[float, float]:
    """The floor of each of two profiles: the mean level of the quietest of PARTS equal parts."""

    def quietest(levels: Real) -> float:
        parts = min(PARTS, levels.size)
        sizes = levels.size // parts + (np.arange(parts) < levels.size % parts)
        return float((np.add.reduceat(levels, sizes.cumsum() - sizes) / sizes).min())

    return quietest(in_time), quietest(in_frequency)


class Overflow:
    """Gathers how far fields reach to the ends of their window and band, to warn of it once.

    allowed: the level at the ends of each, relative to the mean power, that passes.

    Attributes:
    levels: the highest that did not pass, in time and in frequency; 0 if all did.
    safety_factor: how many times higher every level could have been and passed, less what chance
        may add to the level of another field of the same kind.
    """

    def __init__(self, allowed: tuple[float, float] = (EDGE_LEVEL, EDGE_LEVEL)) -> None:
        self.allowed = allowed
        self.levels = [0.0, 0.0]
        self.safety_factor = np.inf

    def limits(self, samples: int, floor: tuple[float, float]) -> Real:
        """The levels that pass at the ends of the window and of the band.

        samples: how many are averaged there, as `end_samples` counts them.
        floor: as `floors` gives it. Ends that chance could lift so far above it pass. The allowance
            for chance is a rule of thumb, and shrinks as more samples are averaged.
        """
        chance = 3 + 120 / (samples + 1) ** 0.75
        return np.add(self.allowed, np.multiply(chance, floor))

    def see(self, q: Complex, floor: tuple[float, float] | None = None) -> None:
        """Note how strong rows of q are at the ends of their window and of their band.

        floor: as for `limits`; by default that of q.
        """
        width = _end_width(q.shape[-1])
        profiles = _profiles(q)
        samples = end_samples(q)
        limits = self.limits(samples, floor or floors_of(*profiles))
        # Two means of n random powers differ by about √(2 / n). Allow for three times that.
        scatter = np.exp(3 * np.sqrt(2 / max(samples, 1)))
        for i, (x, limit) in enumerate(zip(profiles, limits, strict=True)):
            level = float(np.append(x[:width], x[-width:]).mean())
            if level > limit:
                self.levels[i] = max(self.levels[i], level)
            if level > 0:
                self.safety_factor = min(self.safety_factor, float(limit / scatter) / level)

    def report(self, subject: str, wider: str, finer: str) -> None:
        """Warn of what was seen. `wider` and `finer` are the remedies for window and band."""
        time, frequency = self.levels
        if time:
            warn(
                f"{subject} outgrows its window: its power at the ends reaches {time:.2g} of the "
                f"mean, and what leaves one end is lost or comes back at the other. {wider}."
            )
        if frequency:
            warn(
                f"{subject} is under-sampled: its spectrum at the Nyquist frequency reaches "
                f"{frequency:.2g} of the mean. {finer}."
            )
