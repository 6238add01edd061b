"""Compiling with numba, whose cache on disk may be damaged, full or absent without harm."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

ENABLED: bool = not vars(numba.config)["DISABLE_JIT"]


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use. Multiply-adds may fuse, but NaN and the order of sums are kept.

    If there is nowhere to cache the result, or a later numba lacks the private classes that our
    cache builds on, each process compiles for itself.
    """
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "fastmath": {"contract"}}
    try:
        from nfdmlib import kernel_cache
    except (ImportError, AttributeError):
        return numba.njit(**options)(function)
    result: Any = numba.njit(**options, **kernel_cache.OPTIONS)(function)
    if ENABLED:
        with suppress(RuntimeError, OSError, LookupError, AttributeError, TypeError):
            result._cache = kernel_cache.Cache(function)
    return result
