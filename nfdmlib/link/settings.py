"""Frozen settings whose fields know their own ranges."""

import dataclasses
import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np


def ranged(default: Any, low: float, high: float) -> Any:
    """A numeric field. Its type is that of `default`; None stands for an optional float."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


def one_of(*options: Any) -> Any:
    """A field that takes one of `options`, by default the first."""
    return dataclasses.field(default=options[0], metadata={"options": options})


def nearest(name: str, names: Iterable[str]) -> str:
    """The valid name most like a misspelt one."""
    names, typed = list(names), name.lower()
    extended = [valid for valid in names if valid.rpartition(".")[2].startswith(typed)]
    return get_close_matches(typed, extended or names, 1, 0)[0]


def brief(value: Any) -> str:
    """repr, which would fill the screen with a huge integer, or refuse it."""
    huge = isinstance(value, int) and abs(value) > 10**30
    return f"about {'-' * (value < 0)}1e{math.log10(abs(value)):.0f}" if huge else repr(value)


def whole_number(value: Any, name: str, low: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ValueError(f"{name} must be a whole number of at least {low}, not {value!r}")
    return int(value)


def worker_count(value: Any) -> int:
    if (count := whole_number(value, "workers", 1)) > 2**16:
        raise ValueError(f"workers must be about the number of cores, not {brief(count)}")
    return count


def require_type(value: Any, name: str, kind: type) -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}(...), not {value!r}")


def numbers(values: Any, name: str, low: float, high: float) -> list[float]:
    """One number or several, each within the range."""
    x = np.atleast_1d(values)
    if (
        x.dtype.kind not in "fiu"
        or x.ndim != 1
        or not x.size
        or not ((low <= x) & (x <= high)).all()
    ):
        raise ValueError(
            f"{name} must be one or more numbers from {low:g} to {high:g}, not {values!r}"
        )
    return [float(value) for value in x]


@dataclasses.dataclass(frozen=True)
class Settings:
    """Checks each field on construction, and stores numbers as plain int or float."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    name, default = field.name, field.default
    value = value.item() if isinstance(value, np.generic) else value
    if "options" in field.metadata:
        options = field.metadata["options"]
        if type(value) is not type(default) or value not in options:
            raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}")
        return value
    if "range" not in field.metadata:
        require_type(value, name, type(default))
        return value
    if value is None and default is None:
        return None
    low, high = field.metadata["range"]
    kind = "a whole number" if isinstance(default, int) else "a number"
    rule = f"{name} must be {kind} from {low:g} to {high:g}, not {brief(value)}"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(rule)
    if not low <= value <= high:
        raise ValueError(rule + ("" if isinstance(default, int) else "; check its unit"))
    if isinstance(default, int) and not float(value).is_integer():
        raise ValueError(rule)
    return int(float(value)) if isinstance(default, int) else float(value)
