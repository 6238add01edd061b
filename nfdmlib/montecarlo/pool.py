"""This machine's processes and threads."""

import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache

import loky
import numpy as np
import psutil
from threadpoolctl import ThreadpoolController

from nfdmlib.choices import ONE_THREAD_ON_MACOS

# loky would take the memory that `keep_memory` holds for a leak.
_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e11"} | ONE_THREAD_ON_MACOS
_lock, _held, _tasks = threading.Lock(), ExitStack(), 0
_owners: set[int] = set()  # the process that started the workers


@lru_cache(1)
def _controller(_: int) -> ThreadpoolController:
    return ThreadpoolController()


def _thread_pools() -> ThreadpoolController:
    """Slow to find, so found again only when an import may have added one."""
    return _controller(len(sys.modules))


@cache
def keep_memory() -> None:
    """Spare paging in each large array anew: glibc keeps blocks as large as any it has freed."""
    np.empty(2**25 - 2**16, np.uint8)


@contextmanager
def one_thread() -> Iterator[None]:
    """Threads would change the order of sums.

    OpenBLAS has one limit for the process, which only the thread that set it may lift. So a thread
    holds it from the first task's start to the last one's end. Other libraries limit each thread.
    """
    global _tasks
    with _lock:
        if not _tasks:
            keeper = _held.enter_context(ThreadPoolExecutor(1))
            limit = keeper.submit(lambda: _thread_pools().limit(limits=1).__enter__()).result()
            _held.callback(lambda: keeper.submit(limit.__exit__, None, None, None).result())
        _tasks += 1
    try:
        with _thread_pools().limit(limits=1):
            yield
    finally:
        with _lock:
            _tasks -= 1
            if not _tasks:
                _held.close()


def is_possible() -> bool:
    """A Pool's worker may have no children, and a forked process cannot use its parent's."""
    return not multiprocessing.current_process().daemon and _owners <= {os.getpid()}


def _exit_with(parent: int) -> None:
    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def executor(workers: int) -> Executor:
    """Processes that are kept between calls, and replaced once one of them has died."""
    _owners.add(os.getpid())
    return loky.get_reusable_executor(
        workers, timeout=20, env=_ENVIRONMENT, initializer=_exit_with, initargs=(os.getpid(),)
    )
