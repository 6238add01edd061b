"""numba's cache of compiled kernels, mended so that it never changes a result.

All of this builds on numba's private classes. `compiler` does without it if they have changed.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, compiler, cpu, serialize


@cache
def _shared_code() -> str:
    """A hash of what shapes a kernel from outside its own file, which is all that numba watches."""
    here = Path(__file__)
    simd = sorted(here.parents[1].glob("maths/simd/[!.]*.py"))  # without editors' lock files
    if not simd:
        raise LookupError("the SIMD folder has moved, so no cached kernel can be trusted")
    files = [here, here.with_name("compiler.py"), *simd]
    return hashlib.sha256(b"".join(x.read_bytes() for x in files)).hexdigest()


class _CheckedFiles:
    """numba's cache files, each with its key and a hash: damaged code would crash the process."""

    def __init__(self, files: Any) -> None:
        self.files = files
        self.flush = files.flush

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((key, data))
        self.files.save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        entry = self.files.load(key)
        if entry is None or hashlib.sha256(entry[1]).digest() != entry[0]:
            return None
        stored_key, data = pickle.loads(entry[1])
        return data if stored_key == key else None


class Cache(caching.FunctionCache):
    """A kernel's cache in which any fault costs only a compilation.

    The index is deleted with a faulty entry, lest it point at older code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        for name in ("_index_key", "load_overload", "save_overload"):
            getattr(caching.FunctionCache, name)  # if it is gone, ours would never be called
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


class SelfContained(compiler.Compiler):
    """Makes each kernel call its own copies of the kernels that it uses.

    numba puts such copies in every caller, where they are optimised again and so round differently.
    By default they all share one name, and the first to be loaded serves every caller. The last
    digits would then depend on the order of calls, and on whether a kernel came from the cache.
    """

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        with suppress(AttributeError, TypeError):
            library = self.state.targetctx.codegen().create_library("kernel")
            module = library._final_module
            finalise = library._finalize_final_module

            def finalise_with_private_copies() -> None:
                for function in module.functions:
                    if not function.is_declaration and function.linkage.name == "linkonce_odr":
                        function.linkage = "internal"
                finalise()

            layout = library.codegen._data_layout

            def optimise_later(part: Any) -> None:
                """numba would optimise each function here, and then all of them once more."""
                part.data_layout = layout

            library._finalize_final_module = finalise_with_private_copies
            library._optimize_functions = optimise_later
            library.enable_object_caching()
            self.state.library = self.state.library or library


OPTIONS: dict[str, Any] = {"pipeline_class": SelfContained}
if hasattr(cpu.CPUTargetOptions, "no_cfunc_wrapper"):  # nothing calls us from C; it saves compiling
    OPTIONS["no_cfunc_wrapper"] = True
