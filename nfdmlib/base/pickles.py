"""Opening the pickles of releases up to 0.4.0, which name the file that each class was in.

Today a public class states `__module__ = "nfdmlib"` and pickles no private one, so files may move.
"""

import sys
from types import ModuleType
from typing import Any, Self

_FORMER_MODULES = (
    *("arrays", "link.chain", "link.fibre", "link.numerics", "link.route", "link.system"),
    *("link.pmd", "montecarlo.runs", "transform.checks", "transform.fourier", "transform.grids"),
    "transform.periodic_search",
)


class FormerClass(tuple[Any, ...]):
    """The fields or attributes of a private class that is gone, for `__setstate__` to read."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls, fields)


def _class_named(name: str) -> Any:
    if not name.istitle() and name != "AccuracyWarning":
        raise AttributeError(f"{name} has moved; see CHANGELOG.md")
    return getattr(sys.modules["nfdmlib"], name, FormerClass)


def register_former_modules() -> None:
    """Let pickle find a class in each module that is gone."""
    for name in _FORMER_MODULES:
        module = ModuleType(f"nfdmlib.{name}")
        vars(module)["__getattr__"] = _class_named
        sys.modules[module.__name__] = module
