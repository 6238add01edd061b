"""Handing tasks to an executor a few at a time, and keeping all that finishes, come what may."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from itertools import islice
from time import monotonic

from nfdmlib.montecarlo.reuse import TaskKey
from nfdmlib.montecarlo.store import Result, Setup, Task, setup

GRACE_SECONDS = 15  # that running tasks get to finish once another has failed; arbitrary
TICK_SECONDS = 0.5  # of each wait, since a longer one is deaf to Ctrl-C on Windows


class InFlight:
    """Tasks on their way through an executor. Each is taken out of `tasks` as it finishes.

    execute: what the executor calls for each.
    keep: is given each key and result.

    Attributes:
    failed: the task whose error `run` raised.
    abandoned: whether `run` ended with tasks that were still running.
    """

    def __init__(
        self,
        executor: Executor,
        execute: Callable[[Task, Setup], Result],
        tasks: dict[TaskKey, Task],
        keep: Callable[[TaskKey, Result], None],
    ) -> None:
        self.executor = executor
        self.execute = execute
        self.tasks = tasks
        self.keep = keep
        self.failed: Task | None = None
        self.abandoned = False
        self._sent: dict[Future[Result], TaskKey] = {}  # the oldest first

    def under_way(self) -> list[TaskKey]:
        """The tasks that were handed over and gave no result, the oldest first."""
        return list(self._sent.values())

    def run(self, threads: Callable[[], int], ahead: Callable[[int], int]) -> None:
        """Run all tasks, or raise the first error.

        threads: how many tasks the executor can run at once, just now.
        ahead: from that, how many to hand over, so that memory does not grow with their number.
        """
        waiting = iter(list(self.tasks.items()))
        try:
            while self.tasks:
                # Top the executor up, wait for a task to end, and keep what has finished.
                count = threads()
                for key, task in islice(waiting, max(ahead(count) - len(self._sent), 0)):
                    future = self.executor.submit(self.execute, task, setup())
                    self._sent[future] = key
                wait(self._sent, TICK_SECONDS, FIRST_COMPLETED)
                self._keep_finished()
                # Not wait's own list, which leaves out a future that was cancelled from outside.
                failure = next((x for x in self._sent if _has_failed(x)), None)
                if failure:
                    self.failed = self.tasks[self._sent[failure]]
                    self._let_finish(count - 1)
                    failure.result()
        except KeyboardInterrupt:
            with suppress(OSError):  # a store that fails must not hide the interrupt
                self._keep_finished()
            raise
        finally:
            self.abandoned = not all(x.done() for x in self._sent)

    def cancel(self) -> None:
        """Withdraw the tasks that have not begun."""
        for future in self._sent:
            future.cancel()

    def _keep_finished(self) -> None:
        for future in [x for x in self._sent if x.done() and not _has_failed(x)]:
            key = self._sent[future]
            self.keep(key, future.result())
            del self._sent[future]
            del self.tasks[key]

    def _let_finish(self, count: int) -> None:
        """Wait a while for the oldest `count` tasks, which were running beside one that failed."""
        running = [x for x in self._sent if not x.done()][: max(count, 0)]
        deadline = monotonic() + GRACE_SECONDS
        while monotonic() < deadline and not all(x.done() for x in running):
            wait(running, TICK_SECONDS)
        self._keep_finished()


def _has_failed(future: Future[Result]) -> bool:
    return future.done() and (future.cancelled() or future.exception() is not None)
