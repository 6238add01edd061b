"""A user's scheme, function or value, wrapped to travel to workers and to name stored trials."""

import copy
import functools
import io
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Mapping
from types import FunctionType, MappingProxyType, ModuleType
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle
import numpy as np

from nfdmlib.base import sources
from nfdmlib.base.code_hash import CACHED, Fingerprint
from nfdmlib.base.user_modules import is_own
from nfdmlib.link import schemes
from nfdmlib.link.schemes import Scheme, SchemeLike

# Unpickling a class where it was defined would cut its methods off from the user's globals.
_MADE_HERE: WeakValueDictionary[str, "UserCode"] = WeakValueDictionary()
_STAND_INS: dict[str, ModuleType] = {}  # on a worker, for the modules that functions import
_PYTHON = "{}.{}".format(*sys.version_info)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    """Put a function under `functools.lru_cache` again, on a worker."""
    return functools.lru_cache(**options)(function)


def _dispatching(overloads: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """Put functions under `functools.singledispatch` again, on a worker."""
    function = functools.singledispatch(overloads[object])
    for kind, overload in overloads.items():
        function.register(kind, overload)
    return function


def _array_with(values: np.ndarray, kind: type, attributes: dict[str, Any]) -> np.ndarray:
    """Give an array its subclass and its attributes again, on a worker."""
    array: np.ndarray = values.view(kind)
    vars(array).update(attributes)
    return array


def _pickled(content: object) -> bytes:
    """An object as bytes, with the code of the user's functions and classes."""
    buffer = io.BytesIO()
    pickler = cloudpickle.Pickler(buffer)
    usual = pickler.reducer_override

    def whole(x: Any) -> Any:
        """How to send what cloudpickle would send by its name, in part, or not at all."""
        kind = type(x)
        if kind is CACHED and is_own(x.__module__):
            return _cached, (x.__wrapped__, x.cache_parameters())
        overloads = vars(x).get("registry") if kind is FunctionType else None
        if isinstance(overloads, MappingProxyType) and is_own(x.__module__):
            return _dispatching, (dict(overloads),)
        is_array = getattr(kind, "__reduce__", None) is np.ndarray.__reduce__  # pickled as one
        if is_array and hasattr(x, "__dict__") and kind is not np.memmap:
            return _array_with, (np.asarray(x), kind, vars(x))
        return usual(x)

    pickler.reducer_override = whole
    pickler.dump(content)
    return buffer.getvalue()


class UserCode:
    """An object of the user's, such as a scheme or a function, with all the code that it uses.

    Its repr holds the fingerprint of that code, and so enters the store's keys. But it equals only
    itself, whatever its fingerprint.

    name: what tables and messages call it.
    files: those that it names.
    fault: why it cannot be sent to workers; empty if it can.
    fingerprint: in the process that wrapped it, what it was found to hold.
    """

    def __init__(self, content: Any, name: str) -> None:
        fingerprint = Fingerprint(content)
        self.name = name
        self.fingerprint = fingerprint
        self.digest = fingerprint.digest
        self.files = sorted(filter(os.path.isfile, fingerprint.texts))
        self.python = _PYTHON
        self.library = tuple(sorted(fingerprint.library))
        self.library_digest = sources.fingerprint(*self.library)
        self._kept = content
        self._token = uuid.uuid4().hex
        _MADE_HERE[self._token] = self

        # By value, since workers may lack the user's files or have imported an older text.
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [x for x in fingerprint.modules if x.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        self.pickled = b""
        self.fault = ""
        try:
            self.pickled = _pickled((content, fingerprint.imported))
        except Exception as error:  # an object's own __reduce__ may raise anything
            self.fault = str(error) or type(error).__name__
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def __repr__(self) -> str:
        return f"UserCode({self.name!r}, code={self.digest[:32]})"

    def __getstate__(self) -> dict[str, object]:
        return {name: x for name, x in vars(self).items() if name not in ("_kept", "fingerprint")}

    def open(self) -> Any:
        """The user's object: itself in the process that wrapped it, and elsewhere a new copy."""
        original = _MADE_HERE.get(self._token)
        return original._kept if original else self._unpickled()

    def copy(self) -> Any:
        """A deep copy of the user's object. Functions, locks and open files are shared."""
        original = _MADE_HERE.get(self._token)
        if original is None:
            return self._unpickled()
        copies = {id(x): x for x in original.fingerprint.uncopyable}
        result = copy.deepcopy(original._kept, copies)
        # A class may leave attributes out of its copies, as it does out of its pickles.
        for instance in original.fingerprint.instances:
            twin = copies.get(id(instance), instance)
            if twin is not instance and hasattr(twin, "__dict__"):
                vars(twin).update(copy.deepcopy(dict(vars(instance)), copies))
        return result

    def _unpickled(self) -> Any:
        if self.python != _PYTHON:  # its bytecode would crash this process
            raise RuntimeError(
                f"{self.name} was written in Python {self.python} and cannot run on a worker with "
                f"{_PYTHON}; code of your own needs the same version on both"
            )
        if sources.fingerprint(*self.library) != self.library_digest:
            raise RuntimeError(
                f"a worker has another version of the parts of nfdmlib that {self.name} uses. "
                "Install the same there; if you edited or upgraded anything here, restart Python."
            )
        content, imported = pickle.loads(self.pickled)
        for name, members in imported.items():  # for the import statements in it to find
            sys.modules[name] = _STAND_INS.setdefault(name, ModuleType(name))
            vars(sys.modules[name]).update(members)
        return content


def opened(scheme: str | UserCode) -> str | Scheme:
    """A scheme as a link takes it: a built-in one's name, or the user's own object."""
    return scheme if isinstance(scheme, str) else scheme.open()


class Wrapper:
    """Checks and wraps the schemes of one call. Rows that hold the very same one share trials."""

    def __init__(self) -> None:
        # By id. Each entry holds the scheme that was given, so that its id stays its own.
        self._known: dict[int, tuple[SchemeLike, UserCode]] = {}

    def __call__(self, scheme: SchemeLike) -> str | UserCode:
        """A user's `scheme` argument: a built-in one's name, or any other as `UserCode`."""
        if id(scheme) not in self._known:
            checked = schemes.checked(scheme)
            if isinstance(checked, str):
                return checked
            self._known[id(scheme)] = scheme, UserCode(checked, schemes.name_of(checked))
        return self._known[id(scheme)][1]
