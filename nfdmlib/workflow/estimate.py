"""The time that a suite of notebooks still needs, from its pace so far."""

import time
from collections.abc import Callable, Iterable

from nfdmlib.workflow.parameters import Notebook

PRIOR = 5.0  # seconds' worth of belief that this machine is like the one that was measured
SERIAL = 0.1  # of a long cell, which more workers do not shorten


def cell_seconds(notebook: Notebook, total: float, workers: int) -> list[float]:
    """Each code cell's part of `total`, the notebook's time on two cores, with so many workers.

    A long cell has its time at the paper's scale in its metadata, as "seconds".
    """
    stated = [cell["metadata"].get("seconds") for cell in notebook.code_cells]
    weights = [x if isinstance(x, int | float) and x > 0 else 1 for x in stated]
    gain = SERIAL + (1 - SERIAL) * 2 / workers if "workers" in notebook.declared else 1
    return [total * x / sum(weights) * (gain if x > 1 else 1) for x in weights]


class Estimate:
    """Follows the cells of a run, given the seconds expected of each."""

    def __init__(
        self, expected: Iterable[float], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.expected, self.clock, self.start = [0.0, *expected], clock, clock()
        self.current = 0, 0.0  # a cell and when it began; one value, since another thread reads it

    def next_cell(self) -> None:
        self.current = min(self.current[0] + 1, len(self.expected) - 1), self.clock() - self.start

    def left(self, at_least: float = 0.0) -> float:
        """at_least: what the running cell says that it still needs."""
        (cell, began), now = self.current, self.clock() - self.start
        done, own = sum(self.expected[:cell]), self.expected[cell]
        spent, pace = now - began, (began + PRIOR) / (done + PRIOR)
        # A cell that is overdue gets as long again as it has overrun.
        in_cell = max(abs(pace * own - spent), at_least)
        pace = (now + in_cell + PRIOR) / (done + own + PRIOR)
        return in_cell + pace * sum(self.expected[cell + 1 :])
