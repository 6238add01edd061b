"""What has passed a costly check, so that the check need not run again on an easier input.

An input's *error indicators* are cheap measures, each of which grows with the error that the check
looks for. An input is easier than another only if all its indicators are lower.
"""

from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from nfdmlib.base.arrays import Real

# The indicators are chosen so that no error grows faster than this power of them. So an input whose
# error was a tenth of the limit covers others whose indicators are up to twice as high.
STEEPEST_GROWTH = 3
SCATTER = 1.25  # by which the errors of inputs with equal indicators may differ; a rule of thumb
MOST_SLACK = 2  # an input covers none with more than this many times its indicators; arbitrary
KEPT = 64  # inputs for each check; arbitrary


class CheckedInputs:
    """The highest error indicators that have passed one check."""

    def __init__(self) -> None:
        self.limits: list[Real] = []

    def covers(self, indicators: Real) -> bool:
        """Whether an input counts as already checked. One with a NaN never does."""
        return any((indicators <= limit).all() for limit in reversed(self.limits))

    def add(self, indicators: Real, safety_factor: float) -> None:
        """Note a checked input. `safety_factor` is the limit over its error; under 1 it failed."""
        if safety_factor >= SCATTER and np.isfinite(indicators).all():
            limit = indicators * min((safety_factor / SCATTER) ** (1 / STEEPEST_GROWTH), MOST_SLACK)
            still_needed = [x for x in self.limits if (x > limit).any()]
            self.limits = [*still_needed, limit][-KEPT:]


@lru_cache(1024)
def checked_inputs(check: Hashable) -> CheckedInputs:
    """This process's record of a `check`, named by all that it depends on besides its input."""
    return CheckedInputs()
