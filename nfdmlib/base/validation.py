"""Checks on users' arguments. Each raises a ValueError that says what the argument may be."""

import math
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from functools import wraps
from numbers import Integral
from numbers import Real as RealNumber
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.base.arrays import Complex, all_finite
from nfdmlib.base.errors import OutOfMemory

Seed = int | np.random.Generator | None
_NUMBERS = int, float, RealNumber  # the last includes the others, but is slow to test
_P = ParamSpec("_P")
_Result = TypeVar("_Result")


class Unchangeable:
    """An object whose attributes follow from each other, and so cannot be assigned again."""

    _SETTINGS: Collection[str] = ()  # further names that look as if they could be assigned

    def __setattr__(self, name: str, value: Any) -> None:
        kind = type(self).__name__
        exists = name in vars(self) or hasattr(type(self), name) or name in self._SETTINGS
        if exists and not name.startswith("_"):
            raise AttributeError(
                f"{name} cannot be assigned, since the rest of a {kind} was derived from it; build "
                f"another {kind}, with dataclasses.replace for a change to its scenario"
            )
        super().__setattr__(name, value)


def explains_memory(remedy: str) -> Callable[[Callable[_P, _Result]], Callable[_P, _Result]]:
    """A decorator for a public function: if memory runs out in it, the error names the `remedy`."""

    def decorate(function: Callable[_P, _Result]) -> Callable[_P, _Result]:
        @wraps(function)
        def explained(*args: _P.args, **options: _P.kwargs) -> _Result:
            try:
                return function(*args, **options)
            except OutOfMemory:
                raise
            except MemoryError:
                pass  # leaving this block frees the arrays that its traceback holds
            raise OutOfMemory(f"{function.__name__} ran out of memory; {remedy}")

        return explained

    return decorate


def require_type(value: Any, name: str, kind: type) -> None:
    """Refuse a value that is not of this class."""
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}(...), not {value!r}")


def true_or_false(value: bool, name: str) -> None:
    """Refuse anything but True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")


def choice(value: str, name: str, options: Collection[str]) -> None:
    """Refuse a word that is not among the `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")


def _is_real(value: Any) -> bool:
    return isinstance(value, RealNumber) and not isinstance(value, bool)


def whole_number(value: Any, name: str, low: int, high: float = math.inf) -> int:
    """An integer within the range, as a plain int. True and False do not count."""
    if not (_is_real(value) and isinstance(value, Integral) and low <= int(value) <= high):
        allowed = f"of at least {low}" if high == math.inf else f"from {low} to {high:g}"
        raise ValueError(f"{name} must be a whole number {allowed}, not {brief(value)}")
    return int(value)


def number(value: Any, name: str, low: float, high: float) -> float:
    """One real number within the range."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not (_is_real(value) and low <= value <= high):
        raise ValueError(
            f"{name} must be a number from {low:g} to {high:g}, not {brief(value)}; check its unit"
        )
    return float(value)


def positive(value: Any, name: str, example: str) -> float:
    """One real number above 0, and far from the ends of floating point."""
    if not (_is_real(value) and 1e-100 < value < 1e100):
        raise ValueError(f"{name} must be a positive number, as {example}, not {brief(value)}")
    return float(value)


def numbers(values: Any, name: str, low: float, high: float) -> list[float]:
    """One number or several, each within the range, as a list of plain floats."""
    x = np.atleast_1d(values)
    is_list_of_numbers = x.dtype.kind in "fiu" and x.ndim == 1 and x.size > 0
    if not (is_list_of_numbers and ((low <= x) & (x <= high)).all()):
        raise ValueError(
            f"{name} must be one or more numbers from {low:g} to {high:g}, not {values!r}"
        )
    return [float(value) for value in x]


def finite(values: ArrayLike, name: str) -> Complex:
    """`values` as a complex array, refusing NaN, infinity and what is not a number."""
    try:
        array = np.asarray(values, dtype=complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of numbers ({error})") from None
    if not all_finite(array):
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise ValueError(f"{name} holds NaN or infinity, first at {where}; replace those values")
    return array


def per_point(**arguments: Any) -> list[dict[str, Any]]:
    """The arguments of each row of a table. A list has a value for each row; the rest hold for all.

    It pairs the lists off, as `zip` does, so they must be equally long.
    """
    lists = {
        name: list(x) if isinstance(x, list | tuple | range) or getattr(x, "ndim", 0) > 0 else [x]
        for name, x in arguments.items()
    }
    count = max(map(len, lists.values()))
    if not all(len(x) in (1, count) for x in lists.values()):
        lengths = ", ".join(f"{name} {len(x)}" for name, x in lists.items() if len(x) != 1)
        raise ValueError(
            f"lists must have one value for each row of the table, but their lengths are {lengths}"
            "; for every combination, loop or use sweep"
        )
    return [{name: x[i % len(x)] for name, x in lists.items()} for i in range(count)]


def regime(s: int) -> None:
    """Refuse a sign of Eq. 1 other than +1 or -1."""
    if not isinstance(s, _NUMBERS) or s not in (1, -1):
        raise ValueError(f"s must be +1 (defocusing) or -1 (focusing), not {s!r}")


def one_or_two(polarisations: int) -> None:
    """Refuse a number of polarisations other than 1 or 2."""
    whole = type(polarisations) is int or isinstance(polarisations, np.integer)
    if not whole or polarisations not in (1, 2):
        raise ValueError(f"polarisations must be 1 or 2, not {polarisations!r}")


def tolerance(tol: float) -> None:
    """Refuse a relative error that is not between 0 and 1."""
    if not isinstance(tol, _NUMBERS) or not 0 < tol < 1:
        raise ValueError(f"tol is a relative error between 0 and 1, not {tol!r}")


def worker_count(value: Any) -> int:
    """A number of worker processes, as a plain int."""
    count = whole_number(value, "workers", 1)
    if count > 2**16:
        raise ValueError(f"workers must be about the number of cores, not {brief(count)}")
    return count


def generator(seed: Seed, stream: int) -> np.random.Generator:
    """The random generator for a user's `seed`.

    A whole number gives an independent generator for each `stream`, so that symbols and noise may
    share a seed.
    """
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    if not (_is_real(seed) and isinstance(seed, Integral)) or seed < 0:
        raise ValueError(
            f"seed must be a whole number of at least 0, a NumPy Generator or None, not {seed!r}"
        )
    return np.random.default_rng(np.random.SeedSequence(int(seed), spawn_key=(stream,)))


def nearest_name(name: str, names: Iterable[str]) -> str:
    """The valid name most like a misspelt one."""
    names = list(names)
    typed = name.lower()
    extended = [valid for valid in names if valid.rpartition(".")[2].startswith(typed)]
    return get_close_matches(typed, extended or names, 1, 0)[0]


def brief(value: Any) -> str:
    """A value for a message: its repr, unless that is an integer which would fill the screen."""
    if not (isinstance(value, int) and abs(value) > 10**30):
        return repr(value)
    sign = "-" if value < 0 else ""
    return f"about {sign}1e{math.log10(abs(value)):.0f}"
