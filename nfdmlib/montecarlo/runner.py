"""Running tasks here, on all cores or on a cluster, with the same results."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing
from functools import cache
from itertools import islice
from typing import Any

import loky
import numpy as np
from threadpoolctl import ThreadpoolController

from nfdmlib.link.settings import worker_count
from nfdmlib.montecarlo import cluster
from nfdmlib.montecarlo.progress import Progress
from nfdmlib.montecarlo.store import Arrays, Store, Task

# loky would take the memory that `keep_memory` holds for a leak.
_WORKER_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e11"}
_thread_pools = cache(ThreadpoolController)


@cache
def keep_memory() -> None:
    """Spare paging in each large array anew: glibc keeps blocks as large as any it has freed."""
    np.empty(2**25 - 2**16, np.uint8)


def _execute(task: Task, code: str) -> Arrays:
    if task.code != code:
        raise RuntimeError(
            "a worker runs another version of nfdmlib. If you edited the library, restart Python."
        )
    keep_memory()
    with _thread_pools().limit(limits=1):  # threads would change the order of sums
        return {name: np.asarray(x) for name, x in task.function(*task.args).items()}


class Runner:
    """workers: local processes (default: all cores). scheduler: a dask address. store: a folder."""

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        store: str | os.PathLike[str] | None = None,
    ) -> None:
        self.workers = loky.cpu_count() if workers is None else worker_count(workers)
        self.scheduler = scheduler
        self.store = Store(store) if store else None

    def run(self, tasks: Sequence[Task], label: str) -> list[Arrays]:
        """The results in order. Those not in the store are computed, and stored as they finish."""
        found = (self.store.load(task) for task in tasks) if self.store else ()
        results = {i: arrays for i, arrays in enumerate(found) if arrays is not None}
        missing = [i for i in range(len(tasks)) if i not in results]
        missing.sort(key=lambda i: -tasks[i].cost)  # short tasks last, so no core idles at the end
        with closing(Progress(label, sum(tasks[i].cost for i in missing))) as progress:
            for k, arrays in self._compute([tasks[i] for i in missing]):
                results[missing[k]], task = arrays, tasks[missing[k]]
                if self.store:
                    self.store.save(task, arrays)
                progress.advance(task.cost)
        return [results[i] for i in range(len(tasks))]

    def rows(self, tasks: Sequence[Task], label: str) -> list[dict[str, Any]]:
        """The same for tasks that return single values, as plain Python ones."""
        return [{name: x.item() for name, x in row.items()} for row in self.run(tasks, label)]

    def _compute(self, tasks: list[Task]) -> Iterator[tuple[int, Arrays]]:
        if tasks and self.scheduler:
            with cluster.connect(self.scheduler) as (executor, threads):
                yield from _as_completed(executor, tasks, 4 * threads + 16)
        elif self.workers == 1 or len(tasks) < 2:
            yield from enumerate(_execute(task, task.code) for task in tasks)
        else:
            pool = loky.get_reusable_executor(self.workers, timeout=20, env=_WORKER_ENVIRONMENT)
            yield from _as_completed(pool, tasks, 2 * self.workers)


def _as_completed(
    executor: Executor, tasks: list[Task], ahead: int
) -> Iterator[tuple[int, Arrays]]:
    """Keep only `ahead` tasks submitted, so that memory does not grow with their number."""
    waiting = enumerate(tasks)
    running: dict[Future[Arrays], int] = {}
    try:
        while True:
            for i, task in islice(waiting, ahead - len(running)):
                running[executor.submit(_execute, task, task.code)] = i
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()
