"""Running tasks here, on all cores or on a cluster, with the same results."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice

import loky
import numpy as np
from loky.process_executor import ShutdownExecutorError

from nfdmlib.base import progress
from nfdmlib.base.errors import warn
from nfdmlib.base.validation import true_or_false, worker_count
from nfdmlib.files.writing import CannotWrite, versions
from nfdmlib.montecarlo import cluster, files_read, pool
from nfdmlib.montecarlo.in_flight import InFlight
from nfdmlib.montecarlo.reuse import Reuse, TaskKey, key_of, user_code_in
from nfdmlib.montecarlo.store import Arrays, Result, Setup, Store, Task, differences, setup
from nfdmlib.montecarlo.user_code import UserCode

Keep = Callable[[TaskKey, Result], None]  # is given each result as it arrives
_WORKERS_LOST = BrokenExecutor, ShutdownExecutorError  # one died, or another thread ended them


def _execute(task: Task, expected: Setup) -> Result:
    """Compute one task, in a worker or here, if this process's setup is the `expected` one."""
    unlike = differences(setup(), expected)  # a worker may have joined late
    if unlike:
        raise RuntimeError(
            f"a worker has {unlike}. Install the same there; if you edited or upgraded anything "
            "here, restart Python."
        )
    pool.keep_memory()
    with pool.running_a_task(), ExitStack() as stack:
        files = stack.enter_context(files_read.recorded()) if task.records_files else {}
        returned = task.function(*task.args)
    return Result({name: np.asarray(x) for name, x in returned.items()}, versions(), files)


class Runner:
    """Computes tasks, or finds them in the store. One serves a single call of a public function.

    workers: local processes, by default one per core.
    scheduler: a dask address to use instead.
    store: a folder that keeps the results.
    recheck: test the stored results of a user's code before they are reused.
    """

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        store: str | os.PathLike[str] | None = None,
        recheck: bool = True,
    ) -> None:
        true_or_false(recheck, "recheck")
        wanted = loky.cpu_count() if workers is None else worker_count(workers)
        self.workers = wanted if pool.is_possible() else 1
        self.scheduler = scheduler
        self._reuse = Reuse(Store(store), recheck) if store else None
        self._store_failed = False
        self._finished: dict[TaskKey, Arrays] = {}

    def require_sendable(self, code: UserCode) -> None:
        """Refuse a user's scheme, function or value that could not travel to these workers."""
        if code.fault and (self.scheduler or self.workers > 1):
            raise ValueError(
                f"{code.name} cannot be sent to workers ({code.fault}). Keep open files, locks and "
                "the like out of it and of the globals it uses, or pass workers=1."
            )

    def result_of(self, task: Task) -> Arrays | None:
        """A task's result, if it has finished."""
        return self._finished.get(key_of(task))

    def run(self, tasks: Sequence[Task], label: str) -> list[Arrays]:
        """The results of `tasks`, in order; `label` names them in the progress bar.

        Those not in the store are computed, and stored as they finish. Tasks that are alike, as
        when several decoders score the same trials, are computed once.
        """
        if self._reuse:
            tasks = [replace(x, records_files=True) if user_code_in(x) else x for x in tasks]
        keys = [key_of(task) for task in tasks]
        missing = {key: x for key, x in zip(keys, tasks, strict=True) if key not in self._finished}
        # A user's code may crash its process, so the last task of many stays on a worker too.
        apart = len(missing) > 1 and any(map(user_code_in, tasks))
        try:
            if self._reuse:
                missing = self._recall(self._reuse, missing, label, apart)
            self._compute_and_store(missing, label, apart or len(missing) > 1)
        except CannotWrite:
            self._store_failed = True
            raise
        self._warn_of_outdated()
        return [self._finished[key] for key in keys]

    def run_groups(self, groups: Sequence[Sequence[Task]], label: str) -> list[list[Arrays]]:
        """Run several lists of tasks side by side, and return a list of results for each."""
        results = iter(self.run([task for group in groups for task in group], label))
        return [list(islice(results, len(group))) for group in groups]

    def resume_hint(self) -> str:
        """A sentence that tells the user how to go on after a failure."""
        if self._store_failed:
            return "The store cannot be written, so a rerun resumes only from what it held before."
        if self._reuse:
            return "Finished trials are stored, so a rerun resumes."
        return "With store=FOLDER, a rerun resumes where a run stopped."

    def _recall(
        self, reuse: Reuse, tasks: dict[TaskKey, Task], label: str, apart: bool
    ) -> dict[TaskKey, Task]:
        """Take what the store may give, and return the tasks that are left."""

        def compute(key: TaskKey) -> Result:
            results: dict[TaskKey, Result] = {}
            self._compute({key: tasks[key]}, results.__setitem__, apart)
            return results[key]

        self._finished |= reuse.recall(tasks, label, compute)
        left = {key: task for key, task in tasks.items() if key not in self._finished}
        if left:
            reuse.store.require_writable(next(iter(left.values())))
        return left

    def _compute_and_store(self, tasks: dict[TaskKey, Task], label: str, apart: bool) -> None:
        # Short tasks last, so that no core idles at the end.
        queue = dict(sorted(tasks.items(), key=lambda item: -item[1].cost))
        total = sum(x.cost for x in queue.values())
        with progress.bar(label, total, shown=bool(queue) and not pool.inside_a_task()) as bar:

            def keep(key: TaskKey, result: Result) -> None:
                self._finished[key] = result.arrays
                if self._reuse:
                    self._reuse.save(key, tasks[key], result)
                bar.update(min(tasks[key].cost, total - bar.n))

            self._compute(queue, keep, apart)

    def _warn_of_outdated(self) -> None:
        """This comes after the work, since a user may have turned warnings into errors."""
        if self._reuse and self._reuse.outdated:
            names = " and ".join(sorted(self._reuse.outdated))
            self._reuse.outdated.clear()
            warn(
                f"{names} no longer gives the results that were stored, so they were computed "
                "again. It may read a variable, the clock or random numbers without a seed. To "
                "trust the store regardless, pass recheck=False."
            )

    def _compute(self, tasks: dict[TaskKey, Task], keep: Keep, apart: bool) -> None:
        """Compute the tasks; on local workers only if `apart` says that those are worth it."""
        if tasks and self.scheduler:
            self._on_cluster(self.scheduler, tasks, keep)
        elif tasks and apart and self.workers > 1:
            self._on_local_workers(tasks, keep)
        else:
            for key, task in tasks.items():
                keep(key, _execute(task, setup()))

    def _on_cluster(self, address: str, tasks: dict[TaskKey, Task], keep: Keep) -> None:
        with cluster.connect(address, self.resume_hint()) as workers:
            flight = InFlight(workers.executor, _execute, tasks, keep)
            try:
                flight.run(workers.threads, lambda threads: 4 * threads + 16)
            except workers.killed:
                raise ConnectionError(
                    f"the scheduler at {address} lost several workers to one task"
                    f"{_fatal(flight.failed)} {self.resume_hint()}"
                ) from None
            finally:
                flight.cancel()

    def _on_local_workers(self, tasks: dict[TaskKey, Task], keep: Keep) -> None:
        """Workers that die get one more try. If they die again, the cause is sought."""
        for _ in range(2):
            suspects = self._try_workers(tasks, keep)
            if not tasks:
                return
        # Run each task that was under way alone, to find the one that kills its worker.
        for key in suspects:
            alone = {key: tasks[key]}
            self._try_workers(alone, keep)
            if alone:
                raise RuntimeError(
                    "a worker process died, again on the retry, and again with one task alone"
                    f"{_fatal(tasks[key])} {self.resume_hint()}"
                )
            del tasks[key]
        if tasks:
            raise RuntimeError(
                "a worker process died, and again on the retry, but not with any task alone. "
                f"Memory may have run out: use fewer workers. {self.resume_hint()}"
            )

    def _try_workers(self, tasks: dict[TaskKey, Task], keep: Keep) -> list[TaskKey]:
        """Take each task out of `tasks` as it ends. If a worker dies, return those under way."""
        workers = pool.executor(self.workers)
        flight = InFlight(workers, pool.as_if_here(_execute), tasks, keep)
        try:
            flight.run(lambda: self.workers, lambda threads: 2 * threads)
        except _WORKERS_LOST:
            pass
        finally:
            if flight.abandoned:
                pool.end(workers)
        return flight.under_way()


def _fatal(task: Task | None) -> str:
    """The end of a sentence on a task that kills its worker: which one it is, and what to do."""
    where = f", {task.where}" if task and task.where else ""
    codes = user_code_in(task) if task else []
    if not codes:
        return f"{where}. It may need more memory than a worker has."
    return (
        f"{where}. There {codes[0].name} ends its process, crashes in compiled code, or takes more "
        "memory than a worker has."
    )
