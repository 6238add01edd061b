"""A user's scheme, function or value, wrapped to travel to workers and to name stored trials."""

import copy
import functools
import io
import pickle
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle

from nfdmlib import code_hash, sources
from nfdmlib.arrays import warn
from nfdmlib.code_hash import Fingerprint, is_own
from nfdmlib.link import schemes
from nfdmlib.link.schemes import Scheme, SchemeLike

# Unpickling a class where it was defined would cut its methods off from the user's globals.
_MADE_HERE: WeakValueDictionary[str, "UserCode"] = WeakValueDictionary()
_CACHED: Any = type(functools.cache(len))
_PYTHON = "{}.{}".format(*sys.version_info)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    """Put a function under `functools.lru_cache` again, on a worker."""
    return functools.lru_cache(**options)(function)


def _pickled(content: object) -> bytes:
    """An object as bytes, with the code of the user's functions and classes."""
    pickler = cloudpickle.Pickler(buffer := io.BytesIO())
    usual = pickler.reducer_override

    def by_value(x: Any) -> Any:
        """cloudpickle would send a function under `functools.cache` by its name."""
        if isinstance(x, _CACHED) and is_own(x.__module__):
            return _cached, (x.__wrapped__, x.cache_parameters())
        return usual(x)

    pickler.reducer_override = by_value
    pickler.dump(content)
    return buffer.getvalue()


class UserCode:
    """An object of the user's, such as a scheme or a function, with all the code that it uses.

    Its repr holds the fingerprint of that code, and so enters the store's keys.

    name: what tables and messages call it.
    fault: why it cannot be sent to workers; empty if it can.
    """

    def __init__(self, content: Any, name: str) -> None:
        fingerprint = Fingerprint(content)
        self.name, self.digest = name, fingerprint.digest
        self.pickled, self.fault, self.python = b"", "", _PYTHON
        self.library = tuple(sorted(fingerprint.library))
        self.library_digest = sources.fingerprint(*self.library)
        self._kept, _MADE_HERE[self.digest] = copy.copy(content), self
        for module in filter(code_hash.is_outdated, fingerprint.modules):
            warn(
                f"{module.__name__} was edited after it was imported, so {self.name} still runs "
                "its old code. Restart Python, or use importlib.reload."
            )
        # By value, since workers may lack the user's files or have imported an older text.
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [x for x in fingerprint.modules if x.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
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
        return {name: x for name, x in vars(self).items() if name != "_kept"}

    def open(self) -> Any:
        """The user's object: itself in the process that wrapped it, and elsewhere a copy."""
        for holder in (self, _MADE_HERE.get(self.digest)):
            if holder and "_kept" in vars(holder):
                return holder._kept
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
            sys.modules[name] = ModuleType(name)
            vars(sys.modules[name]).update(members)
        return content


def opened(scheme: str | UserCode) -> str | Scheme:
    """A scheme as a link takes it: a built-in one's name, or the user's own object."""
    return scheme if isinstance(scheme, str) else scheme.open()


def name_of(scheme: str | UserCode) -> str:
    """What tables and messages call a scheme, whether it is wrapped or not."""
    return scheme if isinstance(scheme, str) else scheme.name


def wrapped(scheme: SchemeLike) -> str | UserCode:
    """A user's `scheme` argument, checked: a built-in one's name, or any other as `UserCode`."""
    checked = schemes.checked(scheme)
    return checked if isinstance(checked, str) else UserCode(checked, schemes.name_of(checked))
