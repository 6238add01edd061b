"""Checks on the fields that users hand to a link: their times, and whether they fit their grid."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.errors import warn
from nfdmlib.maths import grids
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.polarisation_axis import norm2

# Of the mean power: a field that ends above this is cut, or wraps round. It is -25 dB, which is
# arbitrary.
EDGE_LEVEL = 3e-3
LONGEST_STEP = 1e-6  # s; the times of a field in ps, ns or normalised units lie further apart
SHORTEST_STEP = 1e-17  # s; far under a period of the carrier
FLOOR_PARTS = 16  # of the window and of the band, among which the quietest is sought; arbitrary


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


def _profiles(q: Complex) -> list[Real]:
    """Power against time and against frequency, over its mean; every row weighs the same."""
    powers = norm2(q), fft.fftshift(norm2(fft.fft(q)), -1)
    return [(x / (x.mean(-1, keepdims=True) + 1e-300)).mean(0) for x in powers]


def floors(q: Complex) -> tuple[float, float]:
    """The noise floor of rows of q, in time and in frequency, relative to their mean power.

    Each is the level of the quietest part of the window, or of the band.
    """
    in_time, in_frequency = _profiles(q)
    return _quietest(in_time), _quietest(in_frequency)


def _quietest(profile: Real) -> float:
    """The mean level of the quietest of FLOOR_PARTS equal parts."""
    parts = np.array_split(profile, min(FLOOR_PARTS, profile.size))
    return min(float(part.mean()) for part in parts)


class Overflow:
    """Gathers how far fields reach to the ends of their window and band, to warn of it once.

    allowed: the level at the ends of each, relative to the mean power, that passes.
    """

    def __init__(self, allowed: tuple[float, float] = (EDGE_LEVEL, EDGE_LEVEL)) -> None:
        self.allowed = allowed
        self.levels = [0.0, 0.0]

    def see(self, q: Complex, floor: tuple[float, float] | None = None) -> None:
        """Note how strong rows of q are at the ends of their window and of their band.

        floor: as `floors` gives it; by default that of q. Ends that chance could lift so far above
            it pass. The allowance for chance is a rule of thumb, and shrinks as more samples are
            averaged.
        """
        width = max(2, q.shape[-1] // 256)
        chance = 3 + 120 / (2 * width * np.count_nonzero(q.any(-1)) + 1) ** 0.75
        for i, (x, quiet) in enumerate(zip(_profiles(q), floor or floors(q), strict=True)):
            level = float(np.append(x[:width], x[-width:]).mean())
            if level > self.allowed[i] + chance * quiet:
                self.levels[i] = max(self.levels[i], level)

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
