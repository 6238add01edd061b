"""A user's scheme, wrapped so that it travels to workers and names its stored trials."""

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

from nfdmlib.arrays import warn
from nfdmlib.link import schemes
from nfdmlib.link.schemes import Scheme, SchemeLike
from nfdmlib.montecarlo import own_imports
from nfdmlib.montecarlo.own_code import Fingerprint, is_own

# Unpickling a class where it was defined would cut its methods off from the user's globals.
_MADE_HERE: WeakValueDictionary[str, Scheme] = WeakValueDictionary()
_CACHED: Any = type(functools.cache(len))
_PYTHON = "{}.{}".format(*sys.version_info)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**options)(function)


def _pickled(content: object) -> bytes:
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


class Parcel:
    """Its repr holds the fingerprint of the scheme's code, and so enters the store's keys."""

    def __init__(self, scheme: Scheme) -> None:
        fingerprint = Fingerprint(scheme)
        self.name, self.code = schemes.name_of(scheme), fingerprint.digest
        self.pickled, self.fault, self.python = b"", "", _PYTHON
        self._kept = _MADE_HERE[self.code] = copy.copy(scheme)
        for module in filter(own_imports.is_outdated, fingerprint.modules):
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
            self.pickled = _pickled((scheme, fingerprint.imported))
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            self.fault = str(error)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def __repr__(self) -> str:
        return f"Scheme({self.name!r}, code={self.code[:32]})"

    def __getstate__(self) -> dict[str, object]:
        return {name: x for name, x in vars(self).items() if name != "_kept"}

    def open(self) -> Scheme:
        scheme = vars(self).get("_kept", _MADE_HERE.get(self.code))
        if scheme is None and self.python != _PYTHON:  # its bytecode would crash this process
            raise RuntimeError(
                f"{self.name} was written in Python {self.python} and cannot run on a worker with "
                f"{_PYTHON}; a scheme of your own needs the same version on both"
            )
        if scheme is None:
            scheme, imported = pickle.loads(self.pickled)
            for name, members in imported.items():  # for the scheme's import statements to find
                sys.modules[name] = ModuleType(name)
                vars(sys.modules[name]).update(members)
        return scheme


def opened(scheme: str | Parcel) -> str | Scheme:
    return scheme if isinstance(scheme, str) else scheme.open()


def name_of(scheme: str | Parcel) -> str:
    return scheme if isinstance(scheme, str) else scheme.name


def wrapped(scheme: SchemeLike) -> str | Parcel:
    """A built-in scheme's name as it is, and any other in a Parcel."""
    checked = schemes.checked(scheme)
    return checked if isinstance(checked, str) else Parcel(checked)
