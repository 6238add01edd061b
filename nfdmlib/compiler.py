"""Compiling with numba, whose cache on disk may be damaged, full or absent without harm."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

ENABLED: bool = not vars(numba.config)["DISABLE_JIT"]


@cache
def _shared_code() -> str:
    """A hash of what kernels call outside their own file, which is all that numba watches."""
    files = sorted(Path(__file__).parent.glob("transform/lane*.py"))
    return hashlib.sha256(b"".join(x.read_bytes() for x in files)).hexdigest()


class _CheckedFiles:
    """Damaged machine code would crash the process, so each entry carries its key and a hash."""

    def __init__(self, files: Any) -> None:
        self.files, self.flush = files, files.flush

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((key, data))
        self.files.save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        entry = self.files.load(key)
        if entry is None or hashlib.sha256(entry[1]).digest() != entry[0]:
            return None
        found, data = pickle.loads(entry[1])
        return data if found == key else None


class _Cache(caching.FunctionCache):
    """Any fault costs a compilation. The index goes with it, lest it point at older code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._index = Path(self._cache_file._index_path)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def _index_key(self, *args: Any) -> Any:
        return super()._index_key(*args), _shared_code()

    def _attempt(self, action: Callable[..., Any], *args: Any) -> Any:
        try:
            return action(*args)
        except Exception:  # a damaged pickle may raise anything
            with suppress(OSError):
                self._index.unlink()
            return None

    def load_overload(self, *args: Any) -> Any:
        return self._attempt(super().load_overload, *args)

    def save_overload(self, *args: Any) -> None:
        self._attempt(super().save_overload, *args)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use. Multiply-adds may fuse, but NaN and the order of sums are kept."""
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
    result: Any = numba.njit(nogil=True, fastmath={"contract"}, **options)(function)
    if ENABLED:
        with suppress(RuntimeError, OSError, LookupError, AttributeError):  # nowhere to cache
            result._cache = _Cache(function)
    return result
