"""A fingerprint of a user's objects: their state, their code, and all that this code refers to.

It is the key of stored trials, and of a link's cached grids. No hash of Python is complete, so
`montecarlo.reuse` and `link.planning.cache` still test what they find under it.
"""

import copyreg
import functools
import hashlib
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePath
from types import (
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from nfdmlib.base import sources, user_modules
from nfdmlib.base.user_modules import is_own

CACHED: Any = type(functools.cache(len))  # the class of a function under `functools.cache`
_PLAIN = {type(None), type(...), bool, float, complex, str, bytes, range}
# What Python and its tools add to a class or a wrapper, and what does not bear on a result.
_BOOKKEEPING = {"__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "_abc_impl"}
_BOOKKEEPING |= {"__annotations__", "__annotate_func__", "__annotations_cache__", "__slotnames__"}
_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "__repr__", "__annotate__"}
_BOOKKEEPING |= {"__classdictcell__", "__classcell__"}
_READ_ANY_GLOBAL = {"globals", "eval", "exec"}


class Fingerprint:
    """A hash of an object, and of all that it draws on.

    digest: that hash. If any part is not understood, it equals no other.
    code: the bodies of the user's own functions that it uses.
    modules: the user's own modules that it uses.
    library: the folders of nfdmlib that it uses.
    imported: by name, those of the user's modules that its functions import only as they run, each
        with the members that are used.
    instances: the objects of the user's own classes in it.
    texts: the strings and paths in it.
    uncopyable: the objects in it of which there can be no copy, such as locks and modules.

    Comments, docstrings, line numbers and file names do not count. An installed package counts by
    its version. Files and environment variables that the code reads as it runs are not seen.
    """

    def __init__(self, root: Any) -> None:
        self.code: set[CodeType] = set()
        self.modules: set[ModuleType] = set()
        self.library: set[str] = set()
        self.imported: dict[str, dict[str, Any]] = {}
        self.instances: list[Any] = []
        self.texts: set[str] = set()
        self.uncopyable: list[Any] = []
        self._seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that ids stay unique
        try:
            words = "\0".join(self._walk(root))
        except RecursionError:
            words = _unknown()
        self.digest = hashlib.sha256(words.encode()).hexdigest()

    def _walk(self, x: Any) -> Iterator[str]:
        """Words that describe x. Types are matched exactly, since a subclass may hold more."""
        kind = type(x)
        if issubclass(kind, str | PurePath):
            self.texts.add(str(x))
        if kind in _PLAIN:
            yield ascii(x)
        elif kind is int:
            yield hex(x)  # Python refuses to print a huge number in decimal
        elif _is_plain_array(x):
            yield f"{kind.__name__}{x.dtype}{x.shape}{hashlib.sha256(x.tobytes()).hexdigest()}"
        elif kind in (set, frozenset):  # their order changes from run to run
            yield f"{kind.__name__}{len(x)}"
            yield from sorted("\0".join(self._walk(item)) for item in x)
        elif kind is tuple:
            yield f"({len(x)}"
            for item in x:
                yield from self._walk(item)
        elif id(x) in self._seen:
            yield f"again {self._seen[id(x)][0]}"
        else:
            self._seen[id(x)] = len(self._seen), x
            yield kind.__name__
            yield from self._walk(self._parts(x))

    def _parts(self, x: Any) -> tuple[Any, ...]:
        """What x is made of, for `_walk` to describe in turn."""
        kind = type(x)
        if kind is list:
            return tuple(x)
        if kind is dict:
            return tuple(x.items())
        if kind is MappingProxyType:
            self.uncopyable.append(x)
            return tuple(x.items())
        if kind is CodeType:
            arguments = x.co_argcount, x.co_kwonlyargcount, x.co_varnames
            return x.co_code, x.co_names, arguments, x.co_exceptiontable, x.co_consts
        if kind is MethodType:
            return x.__func__, x.__self__
        if kind is property:
            return x.fget, x.fset, x.fdel
        if kind is functools.cached_property:
            return (x.func,)
        if kind in (staticmethod, classmethod, CACHED):
            return x.__wrapped__, _attributes(x, "cache_parameters")
        if isinstance(x, ModuleType):
            return self._module(x)
        if isinstance(x, FunctionType):
            return self._function(x)
        if isinstance(x, type):
            if self._note(_module_of(x)):
                return x.__name__, kind, x.__bases__, _attributes(x)
            return self._installed(x)
        if _module_of(kind).startswith("numba.") and hasattr(x, "__wrapped__"):
            return x.__wrapped__, getattr(x, "targetoptions", None)  # and not its machine code
        return self._object(x)

    def _object(self, x: Any) -> tuple[Any, ...]:
        """What pickle would keep of an object; for one of the user's, what it would omit too."""
        state: tuple[Any, ...] = ()
        if is_own(_module_of(type(x))):
            self.instances.append(x)
            state = type(x), _attributes(x), _slots(x)
        elif isinstance(x, np.ndarray):  # NumPy does not pickle the attributes of a subclass
            state = _attributes(x)
        try:
            reduce = copyreg.dispatch_table.get(type(x))  # NumPy's functions are entered there
            recipe = reduce(x) if reduce else x.__reduce_ex__(4)
        except Exception:
            self.uncopyable.append(x)
            return _unknown(), state
        if isinstance(recipe, str):  # the name of a global, such as a compiled function
            module = _module_of(x)
            return recipe, module, self._version(module), state
        parts = (tuple(part) if isinstance(part, Iterator) else part for part in recipe)
        return *parts, state

    def _module(self, module: ModuleType) -> tuple[Any, ...]:
        """A module that is held as a value, so that any part of it may be used."""
        self.uncopyable.append(module)
        name = module.__name__
        if self._note(name):
            return _members(vars(module))
        return name, self._version(name)

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        """A function of the user's, a package's wrapper round one, or a package's own."""
        if isinstance(vars(function).get("registry"), MappingProxyType):
            return tuple(vars(function)["registry"].items())  # `singledispatch`, without its cache
        values = function.__defaults__, function.__kwdefaults__, _captured(function)
        if self._note(function.__globals__.get("__name__")):
            return *self._own_code(function), values, _attributes(function)
        if "__wrapped__" in vars(function) and is_own(function.__module__):
            return function.__code__.co_qualname, values, _attributes(function)
        return self._installed(function)

    def _own_code(self, function: FunctionType) -> tuple[Any, ...]:
        """The code of a user's function, and the globals and imports that it uses."""
        code = function.__code__
        self.code.add(code)
        if function.__doc__ and code.co_consts[:1] == (function.__doc__,):
            code = code.replace(co_consts=(None, *code.co_consts[1:]))
        scope = function.__globals__
        chains = user_modules.globals_read(code)
        used = [self._follow(scope[x[0]], x[1:]) for x in chains if x[0] in scope]
        if any(x[0] in _READ_ANY_GLOBAL for x in chains):
            used.append(_members(scope))
        return code, tuple(used), self._imports(function)

    def _follow(self, x: Any, attributes: tuple[str, ...]) -> Any:
        """What `x.a.b` reads, as far as it goes through the user's modules or ours."""
        for name in attributes:
            if not isinstance(x, ModuleType) or name.startswith("__"):
                break
            is_ours = x.__name__.partition(".")[0] == "nfdmlib"
            if not (is_ours or self._note(x.__name__)) or not hasattr(x, name):
                break
            x = getattr(x, name)
        return x

    def _imports(self, function: FunctionType) -> tuple[Any, ...]:
        """What a function imports as it runs."""
        statements = user_modules.imported_by(function)
        if user_modules.extends_the_path(function):  # so its imports cannot be followed
            return (_unknown(),)
        mentioned = {x for code in user_modules.nested(function.__code__) for x in code.co_names}
        used: list[Any] = []
        for source, members in statements:
            needed = user_modules.loaded_with(source, members)
            for module in needed:
                if module.__name__ == "__main__" or not self._note(module.__name__):
                    continue
                members_used = {name: x for name, x in vars(module).items() if name in mentioned}
                self.imported.setdefault(module.__name__, {}).update(members_used)
            used += [self._follow(source, (name,)) for name in members] or needed
        return tuple(used)

    def _installed(self, x: FunctionType | type) -> tuple[Any, ...]:
        """A package's function or class counts by its name and version, and by what it captured."""
        name = _module_of(x), x.__qualname__, self._version(_module_of(x))
        if not isinstance(x, FunctionType):
            return name
        if "<" in x.__qualname__:  # a lambda or an inner function, which a name does not identify
            return *name, x.__code__, x.__defaults__, x.__kwdefaults__, *_captured(x)
        return *name, *(y for y in _captured(x) if isinstance(y, FunctionType))

    def _version(self, module: str) -> str:
        """The version of an installed module. The folder of one of ours joins `library`."""
        if not module.startswith("nfdmlib."):
            return user_modules.version(module)
        folder = "/".join(module.split(".")[1:-1]) or module.removeprefix("nfdmlib.")
        self.library.add(folder)
        return sources.fingerprint(folder)

    def _note(self, module: str | None) -> bool:
        """Whether a module is the user's own; if so, it is added to `modules`."""
        is_users = is_own(module)
        if is_users and module != "__main__" and module in sys.modules:
            self.modules.add(sys.modules[module])
        return is_users


def _unknown() -> str:
    """The word for a part of which nothing is known. It is never the same twice."""
    return uuid.uuid4().hex


def _module_of(x: Any) -> str:
    """The name of the module that defines x. Some compiled classes and functions state none."""
    name = getattr(x, "__module__", None)
    return name if isinstance(name, str) else "builtins"


def _is_plain_array(x: Any) -> bool:
    """Whether x is a NumPy array or number that holds nothing but its bytes."""
    is_number = isinstance(x, np.generic) and type(x).__module__ == "numpy"
    return (is_number or type(x) in (np.ndarray, np.memmap)) and not x.dtype.hasobject


def _attributes(x: Any, *skipped: str) -> tuple[tuple[str, Any], ...]:
    """The names and values in an object's `__dict__`, in the order of the names."""
    attributes = vars(x) if isinstance(x, type) or type(x).__dictoffset__ else {}
    names = sorted(attributes.keys() - _BOOKKEEPING - set(skipped), key=str)
    # A class describes each of its slots, whose names are in `__slots__` too.
    return tuple(
        (k, attributes[k]) for k in names if type(attributes[k]) is not MemberDescriptorType
    )


def _slots(x: Any) -> tuple[tuple[str, Any], ...]:
    """The names and values in an object's `__slots__`."""
    values = []
    for parent in (y for y in type(x).__mro__ if "__slots__" in vars(y)):
        for name, slot in vars(parent).items():
            if type(slot) is MemberDescriptorType:
                with suppress(AttributeError):  # it has no value yet
                    values.append((name, slot.__get__(x)))
    return tuple(values)


def _members(scope: dict[str, Any]) -> tuple[tuple[str, Any], ...]:
    """All globals of a module, without those that Python adds."""
    return tuple((name, scope[name]) for name in sorted(scope) if not name.startswith("__"))


def _captured(function: FunctionType) -> tuple[Any, ...]:
    """The values in a function's closure, but for variables that have none yet."""
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            values.append(cell.cell_contents)
    return tuple(values)
