"""The tasks of `sweep`: calling a user's function on a worker, and checking what it returns.

A task's result is a dict of arrays that can go into an .npz file. So the user's names are quoted
and given a prefix, which keeps them apart from ours, and their warnings travel beside them as text.
"""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd

from nfdmlib.base.errors import AccuracyWarning
from nfdmlib.montecarlo import files_read, pool
from nfdmlib.montecarlo.store import Arrays
from nfdmlib.montecarlo.user_code import UserCode

_PREFIX = "value-"
_diverted = threading.local()  # `.messages` is a list while this thread runs a user's function


@contextmanager
def _diverted_warnings() -> Iterator[None]:
    """Send each AccuracyWarning to the list of the thread that issued it, if that has one."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def divert(message: Warning | str, category: type[Warning], *where: Any) -> None:
            messages = getattr(_diverted, "messages", None)
            if messages is not None and issubclass(category, AccuracyWarning):
                messages.append(str(message))
            else:
                show(message, category, *where)

        warnings.simplefilter("always", AccuracyWarning)
        warnings.showwarning = divert  # type: ignore[assignment]
        yield


_DIVERTED_WARNINGS = pool.WhileAnyRuns(_diverted_warnings)


def trial(
    function: UserCode, where: str, seed: int, repeat: int, names: tuple[str, ...], *point: UserCode
) -> Arrays:
    """One repeat at one `point` of the grid, with the `rng` that this repeat has at every point."""
    rng = np.random.default_rng([seed, repeat])
    for path in (x for value in point for x in value.files):  # compiled code may open them unseen
        files_read.note(path)
    # Copies, so that a function which works in place leaves the grid as it was.
    values = {name: x.copy() for name, x in zip(names, point, strict=True)}
    call = partial(function.open(), rng, **values)
    return _call(call, function.name, where)


def summary(function: UserCode, where: str, names: tuple[str, ...], *values: Any) -> Arrays:
    """The columns of one row, from its trials' `values`, which have these `names`."""
    call = partial(function.open(), **dict(zip(names, values, strict=True)))
    return _call(call, function.name, where)


def values_in(result: Arrays) -> Arrays:
    """What the user's function returned, under its own names, from a task's result."""
    names = (name for name in result if name.startswith(_PREFIX))
    return {unquote(name.removeprefix(_PREFIX)): result[name] for name in names}


def _call(call: Callable[[], Any], name: str, where: str) -> Arrays:
    """A task's result from a call of the user's function `name`; `where` is for its messages."""
    messages: list[str] = []
    outer = getattr(_diverted, "messages", None)  # a sweep may run inside a sweep
    _diverted.messages = messages
    try:
        with _DIVERTED_WARNINGS:
            returned = call()
    except (Exception, SystemExit) as error:
        # Not the error itself: its class may not survive the way back from a worker.
        raise RuntimeError(f"{where}, {name} raised {type(error).__name__}: {error}") from error
    finally:
        _diverted.messages = outer
    return _storable(returned, f"{where}, {name} returned") | {"warnings": np.array(messages, str)}


def _storable(returned: Any, subject: str) -> Arrays:
    """Copies of the values, as arrays; a ValueError if they are not numbers or text."""
    if isinstance(returned, pd.Series):
        returned = returned.to_dict()
    if not isinstance(returned, Mapping) or not returned:
        kind = type(returned).__name__ if returned is not None else "nothing"
        if isinstance(returned, Mapping):
            kind = f"an empty {kind}"
        raise ValueError(
            f'{subject} {kind}; return a dict of numbers, text or arrays, such as {{"received": y}}'
        )
    arrays = {}
    for name, value in returned.items():
        if not isinstance(name, str):
            raise ValueError(f"{subject} the name {name!r}; names must be text")
        try:
            array = np.array(value)
        except (ValueError, TypeError):  # rows of different lengths
            array = np.array(None)
        if array.dtype.kind not in "biufcU" or np.ma.is_masked(value):
            raise ValueError(
                f"{subject} a {type(value).__name__} as {name!r}, which cannot be stored. Return "
                "numbers, text, or arrays of them with rows of one length."
            )
        arrays[_PREFIX + quote(name, safe="")] = array
    return arrays
