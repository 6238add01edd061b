"""Compiling with numba, whose cache on disk may be damaged, full or absent without harm."""

import gc
import multiprocessing
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event

from nfdmlib.base import front_end
from nfdmlib.base.choices import PROGRESS_VARIABLE

NOTICE = "nfdmlib is compiling its kernels. That takes some seconds, and is kept for next time."
ENABLED: bool = not vars(numba.config)["DISABLE_JIT"]


class _WhileCompiling(event.Listener):
    """Says once why the user waits, and pauses the garbage collector while our kernels compile.

    The compiler makes millions of objects, and searching them would only cost time. numba
    compiles under one lock, so these calls never overlap.
    """

    def __init__(self) -> None:
        self.outermost: Any = None  # the kernel being compiled, which may compile others
        self.announced = False
        self.has_bar = False  # whether a notebook shows the notice
        self.collected = False  # whether the garbage collector ran before we paused it

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if self.outermost is None and module.startswith("nfdmlib."):
            self._announce()
            self.outermost = started.data
            self.collected = gc.isenabled()
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data is self.outermost:
            self.outermost = None
            if self.has_bar:
                front_end.status_line.clear()
            if self.collected:
                gc.enable()

    def _announce(self) -> None:
        """Workers keep quiet, and so do notebooks without a reader, whose outputs are stored."""
        quiet = multiprocessing.parent_process() or os.environ.get(PROGRESS_VARIABLE)
        self.has_bar = not quiet and front_end.has_reader()
        if self.has_bar:
            front_end.status_line.show(NOTICE)
        elif not (self.announced or quiet or front_end.is_headless()) and sys.stderr:
            self.announced = True
            with suppress(OSError, ValueError):  # a closed stream loses nothing
                print(NOTICE, file=sys.stderr, flush=True)


event.register("numba:compile", _WhileCompiling())


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use. Multiply-adds may fuse, but NaN and the order of sums are kept.

    If there is nowhere to cache the result, or a later numba lacks the private classes that our
    cache builds on, each process compiles for itself.
    """
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "fastmath": {"contract"}}
    try:
        from nfdmlib.base import kernel_cache
    except (ImportError, AttributeError):
        return numba.njit(**options)(function)
    result: Any = numba.njit(**options, **kernel_cache.OPTIONS)(function)
    if ENABLED:
        with suppress(RuntimeError, OSError, LookupError, AttributeError, TypeError):
            result._cache = kernel_cache.Cache(function)
    return result
