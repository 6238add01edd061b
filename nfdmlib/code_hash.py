"""A fingerprint of a user's objects: their values, their code, and all that this code refers to.

It tells when stored trials, or a link's remembered grids, belong to other code.
"""

import copyreg
import dis
import hashlib
import importlib
import importlib.util
import inspect
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from nfdmlib import sources

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice, np.generic)
# What Python and its tools add to a class, and what does not bear on a result.
_BOOKKEEPING = {"__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "_abc_impl"}
_BOOKKEEPING |= {"__annotations__", "__annotate_func__", "__annotations_cache__", "__slotnames__"}
_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "__repr__"}
# For each module, the `__spec__` with which we first met it, and a hash of its file at that time.
_FIRST_SEEN: dict[str, tuple[object, str]] = {}


@cache
def _libraries() -> tuple[Path, ...]:
    """The folders of Python's own modules and of installed packages."""
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    return tuple(Path(x).resolve() for x in folders)


def is_own(module: str | None) -> bool:
    """Whether a module is a notebook, a script or a file beside them, and not an installed one."""
    found = sys.modules.get(module or "")
    if found is None or module == "__main__":
        return True
    # A folder without __init__.py is a package too, and has no file.
    folders = (Path(x, "__init__.py") for x in getattr(found, "__path__", ()))
    file = getattr(found, "__file__", None) or next(folders, None)
    if found.__name__.partition(".")[0] == "nfdmlib" or not file:
        return False
    path = Path(file).resolve()
    installed = "site-packages" in path.parts or any(map(path.is_relative_to, _libraries()))
    return path.suffix == ".py" and not installed


def _names(code: CodeType) -> set[str]:
    """The globals and attributes that code, and any code nested in it, mentions."""
    return set(code.co_names).union(*(_names(x) for x in code.co_consts if isinstance(x, CodeType)))


@lru_cache(1024)
def _globals_read(code: CodeType) -> frozenset[str]:
    """The globals that code, and any code nested in it, reads; `link.t` is no global t."""
    steps = dis.get_instructions(code)
    own = {x.argval for x in steps if "GLOBAL" in x.opname or x.opname == "LOAD_NAME"}
    nested = (_globals_read(x) for x in code.co_consts if isinstance(x, CodeType))
    return frozenset(own.union(*nested))


class Fingerprint:
    """A hash of an object, and of all that it draws on.

    digest: that hash.
    modules: the user's own modules that it uses.
    library: the modules of nfdmlib that it uses.
    imported: by name, those of the user's modules that its functions import only as they run, each
        with the members that are used. One whose file has been edited is reloaded, as in a new
        process.

    Comments, docstrings, line numbers and file names do not count. An installed package counts by
    its version. A file that the code opens as it runs is not seen.
    """

    def __init__(self, root: Any) -> None:
        self.modules: set[ModuleType] = set()
        self.library: set[str] = set()
        self.imported: dict[str, dict[str, Any]] = {}
        self._seen: dict[Any, tuple[int, Any]] = {}  # holds each object, so that ids stay unique
        self.digest = hashlib.sha256("\0".join(self._walk(root, set())).encode()).hexdigest()

    def _walk(self, x: Any, names: set[str]) -> Iterator[str]:
        """Words that describe x. `names` are the attributes that the code at hand may read."""
        if isinstance(x, _PLAIN):
            yield repr(x)
        elif isinstance(x, np.ndarray) and not x.dtype.hasobject:
            yield f"{x.dtype}{x.shape}{hashlib.sha256(x.tobytes()).hexdigest()}"
        elif type(x) in (set, frozenset):  # their order changes from run to run
            yield from sorted("\0".join(self._walk(item, names)) for item in x)
        elif type(x) is tuple:
            yield f"({len(x)}"
            for item in x:
                yield from self._walk(item, names)
        elif (key := (id(x), frozenset(names if inspect.ismodule(x) else ()))) in self._seen:
            yield f"again {self._seen[key][0]}"
        else:
            self._seen[key] = len(self._seen), x
            yield type(x).__name__
            yield from self._walk(self._parts(x, names), names)

    def _parts(self, x: Any, names: set[str]) -> tuple[Any, ...]:
        """What x is made of, for `_walk` to describe in turn."""
        if type(x) in (list, dict):
            return tuple(x.items() if isinstance(x, dict) else x)
        if isinstance(x, CodeType):
            return x.co_code, x.co_names, x.co_varnames, x.co_exceptiontable, x.co_consts
        if isinstance(x, ModuleType):
            if not (self._note(x.__name__) or x.__name__.startswith("nfdmlib")):
                return x.__name__, _version(x.__name__)
            # The library's own names load on first use, so its `vars` change as a program runs.
            known = set(x.__all__) - {"plot"} if x.__name__ == "nfdmlib" else vars(x).keys()
            if not names and x in self.modules:  # held as a value, so any part may be used
                names = {name for name in known if not name.startswith("__")}
            return tuple((name, getattr(x, name)) for name in sorted(names & known))
        if isinstance(x, FunctionType) and self._note(x.__globals__.get("__name__")):
            return self._function(x)
        if isinstance(x, type) and self._note(x.__module__):
            members = sorted((k, v) for k, v in vars(x).items() if k not in _BOOKKEEPING)
            return x.__name__, x.__bases__, *members
        if isinstance(x, property):
            return x.fget, x.fset
        if isinstance(x, cached_property):
            return (x.func,)
        if hasattr(x, "__wrapped__"):  # static and class methods, caches, numba's functions
            return (x.__wrapped__,)
        if isinstance(x, FunctionType | type):
            return self._installed(x)
        try:
            reduce = copyreg.dispatch_table.get(type(x))  # NumPy's functions are entered there
            recipe = reduce(x) if reduce else x.__reduce_ex__(4)
        except Exception:  # nothing is known of it, so nothing stored may be trusted
            return (uuid.uuid4().hex,)
        if isinstance(recipe, str):
            return (recipe,)
        return tuple(tuple(part) if isinstance(part, Iterator) else part for part in recipe)

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        """Words for a user's function: its code, defaults, closure, globals and imports."""
        code, names = function.__code__, _names(function.__code__)
        if function.__doc__ and code.co_consts[:1] == (function.__doc__,):
            code = code.replace(co_consts=(None, *code.co_consts[1:]))
        scope = function.__globals__
        used = [(name, scope[name]) for name in sorted(_globals_read(code) & scope.keys())]
        imported = imported_by(function)
        if extends_the_path(function):  # so its imports cannot be followed
            return (uuid.uuid4().hex,)
        for module in (x for x in imported if is_own(x.__name__) and x.__name__ != "__main__"):
            if is_outdated(module):
                importlib.reload(module)
            members = {name: getattr(module, name) for name in names & vars(module).keys()}
            self.imported.setdefault(module.__name__, {}).update(members)
        parts = code, function.__defaults__, function.__kwdefaults__, _captured(function), *used
        return tuple(self._walk((*parts, *imported), names))

    def _installed(self, x: FunctionType | type) -> tuple[Any, ...]:
        """A package's function or class counts by its name and version, and by what it captured."""
        if x.__module__.startswith("nfdmlib."):
            self.library |= sources.imports(f"import {x.__module__}")
        name = x.__module__, x.__qualname__, _version(x.__module__)
        if not isinstance(x, FunctionType):
            return name
        if "<" in x.__qualname__:  # a lambda or an inner function, which a name does not identify
            return *name, x.__code__, *_captured(x)
        return *name, *(y for y in _captured(x) if isinstance(y, FunctionType))

    def _note(self, module: str | None) -> bool:
        """Whether a module is the user's own; if so, it is added to `modules`."""
        if (own := is_own(module)) and module != "__main__" and module in sys.modules:
            self.modules.add(sys.modules[module])
        return own


def _captured(function: FunctionType) -> tuple[Any, ...]:
    """The values in a function's closure, but for variables that have none yet."""
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            values.append(cell.cell_contents)
    return tuple(values)


def _version(module: str) -> str:
    """What stands for an installed module's code: its package's version, or our own fingerprint."""
    package = module.partition(".")[0]
    if package == "nfdmlib":
        return sources.fingerprint(*sorted(sources.imports(f"import {module}")))
    return str(getattr(sys.modules.get(package), "__version__", ""))


def _statements(code: CodeType) -> Iterator[str]:
    """The names that code, and code nested in it, may import; relative ones keep their dots."""
    steps = [x for x in dis.get_instructions(code) if x.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            name = "." * level.argval + step.argval
            yield name
            yield from (name + "." * bool(step.argval) + x for x in members.argval or ())
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _statements(constant)
        elif isinstance(constant, str) and {"import_module", "__import__"} & set(code.co_names):
            yield constant


def imported_by(function: FunctionType) -> list[ModuleType]:
    """The modules that a function imports as it runs, and their packages.

    Any that has not been imported yet is imported now.
    """
    found = {}
    for name in _statements(function.__code__):
        # A name may be no module, or lie in a branch that never runs. A real fault shows later.
        with suppress(Exception):
            name = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
            importlib.import_module(name)
            while name:
                found[name], name = sys.modules[name], name.rpartition(".")[0]
    return [found[name] for name in sorted(found)]


def extends_the_path(function: FunctionType) -> bool:
    """Whether a function uses `sys.path`, and imports a module that is not found without that."""
    code = function.__code__
    packages = {x.partition(".")[0] for x in _statements(code) if x.split(".")[0].isidentifier()}
    return {"sys", "path"} <= set(code.co_names) and not packages <= sys.modules.keys()


def file_digest(module: ModuleType) -> str:
    """A hash of the code in a module's file, as it is now; empty if that cannot be read."""
    try:
        return sources.digest(Path(str(module.__file__)).read_bytes())
    except (AttributeError, OSError, SyntaxError, ValueError):
        return ""


def is_outdated(module: ModuleType) -> bool:
    """Whether a module's file has changed since we first met it, without a reload."""
    spec, now = getattr(module, "__spec__", None), file_digest(module)
    if module.__name__ not in _FIRST_SEEN or _FIRST_SEEN[module.__name__][0] is not spec:
        _FIRST_SEEN[module.__name__] = spec, now  # reloading makes a new spec
    return _FIRST_SEEN[module.__name__][1] != now
