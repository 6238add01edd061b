"""The line that tells how far a suite of notebooks has come, and how long it still needs."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nfdmlib.book.workflow.parameters import Notebook
from nfdmlib.montecarlo.progress import clock, seconds_to_go

PRIOR_SECONDS = 5.0  # of belief that this machine is like the one that was measured; arbitrary
SERIAL_SHARE = 0.1  # of a long cell, which more workers do not shorten; a rough guess


@contextmanager
def live(title: str, file: Path, left: Callable[[float], float]) -> Iterator[None]:
    """Show the time taken, what the notebook last wrote to `file`, and the time left in all.

    left: gives that time, from the least that the running cell still needs.
    """
    terminal = sys.stderr.isatty()
    stop = threading.Event()
    start = time.monotonic()

    def show(line: str) -> None:
        width = shutil.get_terminal_size().columns - 1
        print(
            line[:width].ljust(width) if terminal else line,
            end="\r" if terminal else "\n",
            file=sys.stderr,
            flush=True,
        )

    def watch() -> None:
        while not stop.wait(0.5 if terminal else 10):
            elapsed = time.monotonic() - start
            detail = ""
            with suppress(OSError):
                detail = file.read_text(encoding="utf-8")
            rest = clock(left(seconds_to_go(detail)))
            show(f"{title} {clock(elapsed)}, about {rest} left in all" + (detail and f": {detail}"))

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        if terminal:
            show("")


def cell_seconds(notebook: Notebook, total: float, workers: int) -> list[float]:
    """Each code cell's part of `total`, the notebook's time on two cores, with so many workers.

    A long cell has its time at the paper's scale in its metadata, as "seconds".
    """
    stated = [cell["metadata"].get("seconds") for cell in notebook.code_cells]
    weights = [x if isinstance(x, int | float) and x > 0 else 1 for x in stated]
    gain = SERIAL_SHARE + (1 - SERIAL_SHARE) * 2 / workers if "workers" in notebook.declared else 1
    return [total * x / sum(weights) * (gain if x > 1 else 1) for x in weights]


class Estimate:
    """Follows the cells of a run, given the seconds expected of each."""

    def __init__(
        self, expected: Iterable[float], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.expected = [0.0, *expected]
        self.clock = clock
        self.start = clock()
        self.current = 0, 0.0  # a cell and when it began; one value, since another thread reads it

    def next_cell(self) -> None:
        """Note that the next cell has begun."""
        cell = min(self.current[0] + 1, len(self.expected) - 1)
        self.current = cell, self.clock() - self.start

    def left(self, at_least: float = 0.0) -> float:
        """The seconds still needed. `at_least` is what the running cell says that it needs."""
        cell, began = self.current
        now = self.clock() - self.start
        done = sum(self.expected[:cell])
        own = self.expected[cell]
        spent = now - began
        pace = (began + PRIOR_SECONDS) / (done + PRIOR_SECONDS)
        # A cell that is overdue gets as long again as it has overrun.
        in_cell = max(abs(pace * own - spent), at_least)
        pace = (now + in_cell + PRIOR_SECONDS) / (done + own + PRIOR_SECONDS)
        return in_cell + pace * sum(self.expected[cell + 1 :])
