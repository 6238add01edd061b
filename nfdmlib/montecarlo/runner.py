"""Running tasks here, on all cores or on a cluster, with the same results."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing, suppress
from itertools import islice
from typing import Any

import loky
import numpy as np

from nfdmlib.files.writing import versions
from nfdmlib.link.settings import worker_count
from nfdmlib.montecarlo import cluster, pool
from nfdmlib.montecarlo.progress import Progress
from nfdmlib.montecarlo.store import Arrays, Setup, Store, Task, differences, setup

Result = tuple[Arrays, dict[str, str]]  # with the versions of the process that computed it


def _execute(task: Task, expected: Setup) -> Result:
    if unlike := differences(setup(task.code), expected):  # a worker may have joined late
        raise RuntimeError(
            f"a worker has {unlike}. Install the same there; if you edited or upgraded anything "
            "here, restart Python."
        )
    pool.keep_memory()
    with pool.one_thread():
        return {name: np.asarray(x) for name, x in task.function(*task.args).items()}, versions()


def _load(task: Task) -> None:
    setup(task.code)


class Runner:
    """workers: local processes (default: all cores). scheduler: a dask address. store: a folder."""

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        store: str | os.PathLike[str] | None = None,
    ) -> None:
        wanted = loky.cpu_count() if workers is None else worker_count(workers)
        self.workers = wanted if pool.is_possible() else 1
        self.scheduler = scheduler
        self.store = Store(store) if store else None

    def start(self, function: Callable[..., Arrays]) -> None:
        """Have local workers load `function`'s code meanwhile, ahead of its first tasks."""
        if self.workers > 1 and not self.scheduler:
            with suppress(BrokenExecutor):  # `run` replaces them
                for _ in range(self.workers):
                    pool.executor(self.workers).submit(_load, Task(function, ()))

    def run(self, tasks: Sequence[Task], label: str) -> list[Arrays]:
        """The results in order. Those not in the store are computed, and stored as they finish."""
        found = (self.store.load(task) for task in tasks) if self.store else ()
        results = {i: arrays for i, arrays in enumerate(found) if arrays is not None}
        missing = [i for i in range(len(tasks)) if i not in results]
        missing.sort(key=lambda i: -tasks[i].cost)  # short tasks last, so no core idles at the end
        with closing(Progress(label, sum(tasks[i].cost for i in missing))) as progress:
            for i, (arrays, made_with) in self._compute({i: tasks[i] for i in missing}):
                results[i] = arrays
                if self.store:
                    self.store.save(tasks[i], arrays, made_with)
                progress.advance(tasks[i].cost)
        return [results[i] for i in range(len(tasks))]

    def rows(self, tasks: Sequence[Task], label: str) -> list[dict[str, Any]]:
        """The same for tasks that return single values, as plain Python ones."""
        return [{name: x.item() for name, x in row.items()} for row in self.run(tasks, label)]

    def joined(self, groups: Sequence[Sequence[Task]], label: str) -> list[Arrays]:
        """For each group of tasks, their arrays of one name joined along the first axis."""
        results, found = iter(self.run([x for tasks in groups for x in tasks], label)), []
        for tasks in groups:
            parts = list(islice(results, len(tasks)))
            names = dict.fromkeys(name for part in parts for name in part)
            found.append({k: np.concatenate([x[k] for x in parts if k in x]) for k in names})
        return found

    def _compute(self, tasks: dict[int, Task]) -> Iterator[tuple[int, Result]]:
        if tasks and self.scheduler:
            with cluster.connect(self.scheduler, self._way_on()) as workers:
                ahead = 4 * workers.threads + 16
                yield from _as_completed(workers.executor, tasks, ahead, workers.require_any)
        elif self.workers == 1 or len(tasks) < 2:
            yield from ((i, _execute(task, setup(task.code))) for i, task in tasks.items())
        else:
            for _ in range(2):
                try:
                    yield from _as_completed(pool.executor(self.workers), tasks, 2 * self.workers)
                except BrokenExecutor as error:
                    cause = error
                else:
                    return
            raise RuntimeError(
                "a worker process died, and again on the retry. Memory may have run out: use "
                f"fewer workers. {self._way_on()}"
            ) from cause

    def _way_on(self) -> str:
        if self.store:
            return "Finished trials are stored, so a rerun resumes."
        return "With store=FOLDER, a rerun resumes where a run stopped."


def _as_completed(
    executor: Executor, tasks: dict[int, Task], ahead: int, idle: Callable[[], None] = lambda: None
) -> Iterator[tuple[int, Result]]:
    """Remove each task as it finishes, and call `idle` after each second in which none does.

    Only `ahead` tasks are submitted at a time, so that memory does not grow with their number.
    """
    waiting = iter(list(tasks.items()))
    running: dict[Future[Result], int] = {}
    try:
        while tasks:
            for i, task in islice(waiting, ahead - len(running)):
                running[executor.submit(_execute, task, setup(task.code))] = i
            wait(running, 1, FIRST_COMPLETED)
            # Not wait's own list, which leaves out a future that was cancelled from outside.
            done = sorted((x for x in running if x.done()), key=lambda x: x.cancelled())
            for future in done:
                result, i = future.result(), running.pop(future)
                del tasks[i]
                yield i, result
            if not done:
                idle()
    finally:
        for future in running:
            future.cancel()
