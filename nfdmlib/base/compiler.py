"""Compiling with numba, whose cache on disk may be damaged, full or absent without harm."""

import gc
import multiprocessing
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numba
from numba.core import event

from nfdmlib.base import progress

NOTICE = "nfdmlib is compiling its kernels, which are kept for next time"
ENABLED: bool = not vars(numba.config)["DISABLE_JIT"]


class _WhileCompiling(event.Listener):
    """Says why the user waits, and pauses the garbage collector, while our kernels compile.

    The compiler makes millions of objects, and searching them would only cost time. numba
    compiles under one lock, so these calls never overlap.
    """

    def __init__(self) -> None:
        self.outermost: Any = None  # the kernel being compiled, which may compile others
        self.meanwhile = ExitStack()

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if self.outermost is None and module.startswith("nfdmlib."):
            self.outermost = started.data
            is_worker = multiprocessing.parent_process()
            self.meanwhile.enter_context(progress.bar(NOTICE, shown=not is_worker))
            if gc.isenabled():
                gc.disable()
                self.meanwhile.callback(gc.enable)

    def on_end(self, ended: Any) -> None:
        if ended.data is self.outermost:
            self.outermost = None
            self.meanwhile.close()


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
