"""What has passed a costly check, so that the check need not run again on an easier input.

An input's *hardness* is a vector of cheap measures, each of which grows with the error that the
check looks for. An input is easier than another only if it is so in every measure.
"""

from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from nfdmlib.base.arrays import Real

# The measures are chosen so that no error grows faster than this power of them. So an input whose
# error was a tenth of the limit vouches for others that are up to twice as hard.
STEEPEST_GROWTH = 3
SCATTER = 1.25  # by which the errors of inputs that are equally hard may differ; a rule of thumb
MOST_SLACK = 2  # an input vouches for none that is harder than this many times itself; arbitrary
KEPT = 64  # inputs for each check; arbitrary


class Verified:
    """The hardest inputs that have passed one check."""

    def __init__(self) -> None:
        self.limits: list[Real] = []

    def covers(self, hardness: Real) -> bool:
        """Whether an input that passed vouches for this one. None does for a NaN."""
        return any((hardness <= limit).all() for limit in reversed(self.limits))

    def add(self, hardness: Real, room: float) -> None:
        """Note an input that was checked. `room` is the limit over its error; under 1 it failed."""
        if room >= SCATTER and np.isfinite(hardness).all():
            limit = hardness * min((room / SCATTER) ** (1 / STEEPEST_GROWTH), MOST_SLACK)
            still_needed = [x for x in self.limits if (x > limit).any()]
            self.limits = [*still_needed, limit][-KEPT:]


@lru_cache(1024)
def verified(check: Hashable) -> Verified:
    """This process's record of a `check`, named by all that it depends on besides its input."""
    return Verified()
