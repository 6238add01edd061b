"""Notebooks in queues that run side by side, each in a thread that waits for its own kernel."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import chain
from typing import Self

from nfdmlib.book.workflow.progress_line import Estimate

# Runs a notebook. It calls its first argument as each cell starts, and ends if its second is set.
Work = Callable[[Callable[[], None], threading.Event], None]


class Queues:
    """Starts the `works`, dealt out in turn to `count` queues. Leaving `with` stops them all.

    expected: for each work, the seconds that each of its cells should take.

    A queue ends at its first failure.
    """

    def __init__(self, works: Sequence[Work], expected: Sequence[list[float]], count: int) -> None:
        self.works = works
        self.count = count
        self.stop = threading.Event()
        self.paces = [Estimate(chain(*expected[i::count])) for i in range(count)]
        self.threads = [ThreadPoolExecutor(1) for _ in range(count)]
        self.runs: list[Future[float]] = []

    def __enter__(self) -> Self:
        for i in range(len(self.works)):
            self.runs.append(self.threads[i % self.count].submit(self._timed, i))
        return self

    def __exit__(self, *_: object) -> None:
        self.stop.set()
        for thread in self.threads:
            thread.shutdown(cancel_futures=True)

    def _timed(self, i: int) -> float:
        if i >= self.count:
            self.runs[i - self.count].result()
        start = time.monotonic()
        self.works[i](self.paces[i % self.count].next_cell, self.stop)
        return time.monotonic() - start

    def seconds(self, i: int) -> float:
        """Wait for one work, and return the time that it took, or raise its error."""
        while not wait([self.runs[i]], 0.5).done:  # an endless wait is deaf to Ctrl-C on Windows
            pass
        return self.runs[i].result()

    def left(self, i: int, at_least: float) -> float:
        """The seconds until all have ended, if the running cell of work i needs `at_least`."""
        busy = {k % self.count for k, run in enumerate(self.runs) if not run.done()}
        own = i % self.count
        return max((self.paces[k].left(at_least if k == own else 0) for k in busy), default=0.0)
