"""This machine's processes and threads."""

import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import loky
import numpy as np
import psutil
from threadpoolctl import ThreadpoolController

from nfdmlib.base.choices import ONE_THREAD_ON_MACOS

# loky would take the memory that `keep_memory` holds for a leak.
_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e11"} | ONE_THREAD_ON_MACOS
_IN_TASK = ContextVar("in_task", default=False)
_owners: set[int] = set()  # the process that started the workers


@lru_cache(1)
def _controller(_: int) -> ThreadpoolController:
    return ThreadpoolController()


def _thread_pools() -> ThreadpoolController:
    """The thread pools of BLAS and the like. Finding them is slow, so only imports renew it."""
    return _controller(len(sys.modules))


@cache
def keep_memory() -> None:
    """Spare paging in each large array anew, by freeing one block of just under 32 MiB.

    glibc then keeps blocks up to that size for reuse. Other allocators are not harmed.
    """
    np.empty(2**25 - 2**16, np.uint8)


class WhileAnyRuns:
    """A setting of the whole process, held from the first task's start to the last one's end.

    Tasks may overlap in the threads of a dask worker, and each must not undo it for the others.
    """

    def __init__(self, setting: Callable[[], AbstractContextManager[object]]) -> None:
        self.setting = setting
        self.lock = threading.Lock()
        self.held = ExitStack()
        self.tasks = 0

    def __enter__(self) -> None:
        with self.lock:
            if not self.tasks:
                self.held.enter_context(self.setting())
            self.tasks += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.tasks -= 1
            if not self.tasks:
                self.held.close()


@contextmanager
def _one_openblas_thread() -> Iterator[None]:
    """OpenBLAS has one limit for the process, which only the thread that set it may lift."""
    with ThreadPoolExecutor(1) as keeper:
        limit = keeper.submit(lambda: _thread_pools().limit(limits=1).__enter__()).result()
        try:
            yield
        finally:
            keeper.submit(limit.__exit__, None, None, None).result()


_ONE_OPENBLAS_THREAD = WhileAnyRuns(_one_openblas_thread)


@contextmanager
def running_a_task() -> Iterator[None]:
    """Keep a task to one thread, since more would change the order of sums, and so the result."""
    token = _IN_TASK.set(True)
    try:
        with _ONE_OPENBLAS_THREAD, _thread_pools().limit(limits=1):  # others limit each thread
            yield
    finally:
        _IN_TASK.reset(token)


def inside_a_task() -> bool:
    """Whether the caller is itself a task, as when a function given to `sweep` calls `simulate`."""
    return _IN_TASK.get()


def is_possible() -> bool:
    """Whether this process may start workers.

    A task has its core already, a Pool's worker may have no children, and a forked process cannot
    use its parent's.
    """
    is_daemon = multiprocessing.current_process().daemon
    return not (inside_a_task() or is_daemon) and _owners <= {os.getpid()}


def _exit_with(parent: int) -> None:
    """In a worker: exit as soon as the process that started it has gone."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def executor(workers: int) -> Any:
    """A pool of worker processes, which is kept between calls and replaced if one dies."""
    _owners.add(os.getpid())
    return loky.get_reusable_executor(
        workers, timeout=20, env=_ENVIRONMENT, initializer=_exit_with, initargs=(os.getpid(),)
    )


def end(workers: Any) -> None:
    """Kill a pool's workers in the middle of their tasks. The next call gets new ones."""
    workers.shutdown(wait=True, kill_workers=True)


def as_if_here(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` for a worker, to run in this process's present folder and environment.

    Workers outlive a call, and would otherwise keep those of the moment at which they started.
    """
    try:
        folder = Path.cwd()
    except OSError:  # it has been deleted
        folder = None
    return partial(_call_in, folder, os.environ | _ENVIRONMENT, function)


def _call_in(
    folder: Path | None, environment: dict[str, str], function: Callable[..., Any], *args: Any
) -> Any:
    if folder:
        os.chdir(folder)
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update({name: x for name, x in environment.items() if os.environ.get(name) != x})
    return function(*args)
