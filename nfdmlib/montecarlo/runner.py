"""Running tasks here, on all cores or on a cluster, with the same results."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing
from itertools import islice

import loky
import numpy as np

from nfdmlib.files.writing import versions
from nfdmlib.montecarlo import cluster, pool
from nfdmlib.montecarlo.progress import Progress
from nfdmlib.montecarlo.store import Arrays, Setup, Store, Task, differences, setup
from nfdmlib.montecarlo.user_code import UserCode
from nfdmlib.validation import worker_count

GRACE_SECONDS = 5  # that running tasks get to finish once another has failed; arbitrary
Result = tuple[Arrays, dict[str, str]]  # with the versions of the process that computed it


def _execute(task: Task, expected: Setup) -> Result:
    """Compute one task, in a worker or here, if this process's setup is the `expected` one."""
    if unlike := differences(setup(task.code), expected):  # a worker may have joined late
        raise RuntimeError(
            f"a worker has {unlike}. Install the same there; if you edited or upgraded anything "
            "here, restart Python."
        )
    pool.keep_memory()
    with pool.running_a_task():
        return {name: np.asarray(x) for name, x in task.function(*task.args).items()}, versions()


class Runner:
    """Computes tasks, or finds them in the store. One serves a single call of a public function.

    workers: local processes, by default one per core.
    scheduler: a dask address to use instead.
    store: a folder that keeps the results.

    `finished` holds every result so far, under its task's description.
    """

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
        self.finished: dict[str, Arrays] = {}

    def require_sendable(self, code: UserCode) -> None:
        """Refuse a user's scheme, function or value that could not travel to these workers."""
        if code.fault and (self.scheduler or self.workers > 1):
            raise ValueError(
                f"{code.name} cannot be sent to workers ({code.fault}). Keep open files, locks and "
                "the like out of it and of the globals it uses, or pass workers=1."
            )

    def run(self, tasks: Sequence[Task], label: str) -> list[Arrays]:
        """The results of `tasks`, in order; `label` names them in the line of progress.

        Those not in the store are computed, and stored as they finish. Tasks that are alike, as
        when several decoders score the same trials, are computed once.
        """
        keys = [task.describe() for task in tasks]
        missing, results = dict(zip(keys, tasks, strict=True)), self.finished
        for key, task in list(missing.items()):
            if key not in results and self.store and (found := self.store.load(task)) is not None:
                results[key] = found
            if key in results:
                del missing[key]
        # Short tasks last, so that no core idles at the end.
        queue = dict(sorted(missing.items(), key=lambda item: -item[1].cost))
        total = sum(x.cost for x in queue.values())
        with closing(Progress(label, total, shown=not pool.inside_a_task())) as progress:
            for key, (arrays, made_with) in self._compute(queue):
                results[key] = arrays
                if self.store:
                    self.store.save(missing[key], arrays, made_with)
                progress.advance(missing[key].cost)
        return [results[key] for key in keys]

    def run_groups(self, groups: Sequence[Sequence[Task]], label: str) -> list[list[Arrays]]:
        """Run several lists of tasks side by side, and return a list of results for each."""
        results = iter(self.run([task for group in groups for task in group], label))
        return [list(islice(results, len(group))) for group in groups]

    def _compute(self, tasks: dict[str, Task]) -> Iterator[tuple[str, Result]]:
        """Each task's key and result, as it finishes. Local workers that die get one more try."""
        if tasks and self.scheduler:
            with cluster.connect(self.scheduler, self.way_on()) as workers:
                ahead = 4 * workers.threads + 16
                yield from _as_completed(workers.executor, tasks, ahead, workers.require_any)
        elif self.workers == 1 or len(tasks) < 2:
            yield from ((key, _execute(task, setup(task.code))) for key, task in tasks.items())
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
                f"fewer workers. {self.way_on()}"
            ) from cause

    def way_on(self) -> str:
        """A sentence that tells the user how to go on after a failure."""
        if self.store:
            return "Finished trials are stored, so a rerun resumes."
        return "With store=FOLDER, a rerun resumes where a run stopped."


def _failed(future: Future[Result]) -> bool:
    """A sort key that puts failures last, so that what finished beside them is kept."""
    return future.cancelled() or future.exception() is not None


def _as_completed(
    executor: Executor, tasks: dict[str, Task], ahead: int, idle: Callable[[], None] = lambda: None
) -> Iterator[tuple[str, Result]]:
    """Each task's key and result, as `executor` finishes it; it is then removed from `tasks`.

    ahead: how many are submitted at a time, so that memory does not grow with their number.
    idle: is called after each second in which none finishes.
    """
    waiting = iter(list(tasks.items()))
    running: dict[Future[Result], str] = {}
    try:
        while tasks:
            for key, task in islice(waiting, ahead - len(running)):
                running[executor.submit(_execute, task, setup(task.code))] = key
            wait(running, 1, FIRST_COMPLETED)
            if any(x.done() and not x.cancelled() and x.exception() for x in running):
                wait(running, GRACE_SECONDS)
            # Not wait's own list, which leaves out a future that was cancelled from outside.
            done = sorted((x for x in running if x.done()), key=_failed)
            for future in done:
                result, key = future.result(), running.pop(future)
                del tasks[key]
                yield key, result
            if not done:
                idle()
    finally:
        for future in running:
            future.cancel()
