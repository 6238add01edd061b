"""Monte Carlo runs of any function of the user's, over a grid: `sweep`."""

import inspect
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from itertools import chain, product
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from nfdmlib.base.errors import warn
from nfdmlib.base.validation import brief, whole_number
from nfdmlib.link import schemes
from nfdmlib.link.discretisation import require_room
from nfdmlib.link.schemes import Scheme
from nfdmlib.montecarlo import driver, user_trials
from nfdmlib.montecarlo.driver import Experiment, Outcome
from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.store import Arrays, Task
from nfdmlib.montecarlo.user_code import UserCode

TASK_BYTES = 3000  # that the bookkeeping of one repeat takes, roughly
_EXAMPLE = '{"power_dbm": [-12, -9], "scheme": ["nfdm", "wdm"]}'


def sweep(
    trial: Callable[..., Mapping[str, Any]],
    grid: Mapping[str, Iterable[Any]],
    *,
    repeats: int = 1,
    seed: int = 0,
    summary: Callable[..., Mapping[str, Any]] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | os.PathLike[str] | None = None,
    recheck: bool = True,
) -> pd.DataFrame:
    """Run an experiment of your own at every combination of a grid; one row for each.

    trial: is called as `trial(rng, **point)`, and returns a dict of numbers, text or arrays. It
        must draw all random numbers from `rng`, a NumPy Generator, which `Link` takes as `seed`.
    grid: a list of values for each of its other arguments. The last name changes fastest. Each
        call gets a deep copy of its values, and may change them.
    repeats: calls at each point. Each name's values are joined along their first axis, and a single
        value counts as an array of one.
    seed: fixes every `rng`, wherever the trials run. Repeat k has the same one in every row, so
        rows differ by their settings, and not by chance.
    summary: is called with the joined arrays by name, and returns a dict of the row's columns. By
        default the columns hold those arrays.
    workers, scheduler, store, recheck: as in `air_curve`. More repeats, more points or another
        summary reuse the stored trials; a change to `trial`, or to what it uses, does not.

    An `AccuracyWarning` in either function is issued here, with its point. If either raises, so
    does this, with a RuntimeError that names the point. Its attribute `finished` is then a table of
    the trials that were done, with a row for each repeat. A KeyboardInterrupt has one too; in a
    notebook, that is `sys.last_value.finished`.

    >>> def trial(rng, sigma):
    ...     return {"noise": sigma * rng.standard_normal(1000)}
    >>> def summary(noise):
    ...     return {"power": np.mean(noise**2)}
    >>> table = nl.sweep(trial, {"sigma": [1, 2]}, repeats=4, summary=summary, workers=1)
    >>> table.power.round().tolist()
    [1.0, 4.0]
    """
    runner = Runner(workers, scheduler, store, recheck)
    repeats = whole_number(repeats, "repeats", 1)
    seed = whole_number(seed, "seed", 0)
    axes = _checked_grid(grid)
    require_room(repeats * math.prod(map(len, axes.values())), TASK_BYTES, "repeats, or the grid")
    _require_callable(trial, "trial", ["rng"], axes)
    if summary is not None:
        _require_callable(summary, "summary")

    # Wrap the user's objects to travel: each value once, however many points it is part of.
    functions = [
        None if x is None else UserCode(x, getattr(x, "__name__", "the function"))
        for x in (trial, summary)
    ]
    wrapped = [[_wrapped(name, x) for x in values] for name, values in axes.items()]
    for code in filter(None, chain(functions, *wrapped)):
        runner.require_sendable(code)
    points = [
        GridPoint(dict(zip(axes, values, strict=True)), repeats, seed, *functions)
        for values in product(*wrapped)
    ]

    # If the run fails, its error carries what had finished.
    try:
        outcomes = driver.run(points, runner)
        table = pd.DataFrame([x.row(outcome) for x, outcome in zip(points, outcomes, strict=True)])
    except (Exception, KeyboardInterrupt) as error:
        rows = [row for x in points for row in x.finished_repeats(runner)]
        vars(error)["finished"] = pd.DataFrame(rows)
        error.add_note(
            f"This error's `finished` holds {len(rows)} repeat(s). {runner.resume_hint()}"
        )
        raise
    for point, outcome in zip(points, outcomes, strict=True):
        point.issue_warnings(outcome)
    return table


def _checked_grid(grid: Any) -> dict[str, list[Any]]:
    """The values of each argument as a list, with NumPy's numbers turned into Python's."""
    if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
        raise ValueError(f"grid must be a dict of names and lists, as {_EXAMPLE}, not {grid!r}")
    axes = {}
    for name, values in grid.items():
        # A set has no fixed order, and an iterator may have no end.
        listed = isinstance(values, Sequence | np.ndarray | pd.Series | pd.Index)
        if not listed or isinstance(values, str | bytes) or getattr(values, "ndim", 1) == 0:
            raise ValueError(
                f"grid[{name!r}] must be a list of values, not {brief(values)}; put a single value "
                f"in brackets, as in {_EXAMPLE}"
            )
        if not len(values):
            raise ValueError(f"grid[{name!r}] is empty; give it one or more values")
        require_room(len(values), TASK_BYTES, "repeats, or the grid")
        axes[name] = [x.item() if isinstance(x, np.generic) else x for x in values]
    return axes


def _require_callable(
    function: Any, role: str, positional: Sequence[str] = (), names: Iterable[str] | None = None
) -> None:
    """Refuse what is no function or, if `names` are given, one that cannot take them."""
    if not callable(function):
        raise ValueError(f"{role} must be a function, not {function!r}")
    if names is None:
        return
    try:
        inspect.signature(function).bind(*positional, **dict.fromkeys(names))
    except TypeError as error:
        wanted = ", ".join([*positional, *names])
        raise ValueError(f"{role} must take the arguments ({wanted}): {error}") from None


def _shown(value: Any) -> Any:
    """A grid's value as the table holds it: a scheme by its name, and all else as it is."""
    if isinstance(value, type) and issubclass(value, Scheme):
        return value.name or value.__name__
    return schemes.name_of(value) if isinstance(value, Scheme) else value


def _label(value: Any) -> str:
    """A grid's value in a message. It is the same in every process, as an address would not be."""
    if isinstance(value, np.generic | np.ndarray) and value.size <= 8:
        value = value.tolist()
    if isinstance(value, str | int | float | complex | PurePath | None):
        return repr(value)
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_label, value))})"
    if isinstance(value, dict):
        return f"({', '.join(f'{_label(key)}: {_label(x)}' for key, x in value.items())})"
    if is_dataclass(value) and not isinstance(value, type):  # such as a Scenario
        changed = []
        for field in fields(value):
            label = _label(getattr(value, field.name))
            if label != _label(field.default):
                changed.append(f"{field.name}={label}")
        return f"{type(value).__name__}({', '.join(changed)})"
    return getattr(value, "__name__", f"<{type(value).__name__}>")


def _wrapped(name: str, value: Any) -> UserCode:
    """One value of the grid's argument `name`, ready to travel."""
    return UserCode(value, f"{name}={_label(_shown(value))}")


def _kind(x: np.ndarray) -> str:
    """What must be alike in arrays that are joined, in words: such as "numbers (n, 4)"."""
    shape = ", ".join(["n", *map(str, x.shape[1:])])
    return f"{'text' if x.dtype.kind == 'U' else 'numbers'} ({shape})"


class GridPoint(Experiment):
    """One combination of a user's grid, and the functions to run there."""

    def __init__(
        self, values: dict[str, UserCode], repeats: int, seed: int, trial: Any, summary: Any
    ) -> None:
        self.columns = {name: _shown(x.open()) for name, x in values.items()}
        # In the order of their names, so that reordering the grid recomputes nothing.
        names = tuple(sorted(values))
        point = [values[name] for name in names]
        self.where = ", ".join(x.name for x in point) or "the only point"
        self.tasks = []
        for k in range(repeats):
            where = f"at {self.where}, repeat {k}"
            arguments = trial, where, seed, k, names, *point
            self.tasks.append(Task(user_trials.trial, arguments, where=where))
        self.summary: UserCode | None = summary

    def trial_tasks(self, plan: Arrays) -> list[Task]:
        return self.tasks

    def joined(self, plan: Arrays, batches: list[Arrays]) -> Arrays:
        def layout(batch: Arrays) -> dict[str, str]:
            return {name: _kind(x) for name, x in user_trials.values_in(batch).items()}

        for k, batch in enumerate(batches):
            if layout(batch) != layout(batches[0]):
                raise ValueError(
                    f"at {self.where}, repeat 0 returned {layout(batches[0])} but repeat {k} "
                    f"{layout(batch)}. To be joined, all must have the same names, and arrays that "
                    "differ in their first axis at most."
                )
        return super().joined(plan, batches)

    def summary_tasks(self, plan: Arrays, trials: Arrays) -> list[Task]:
        if self.summary is None:
            return []
        values = user_trials.values_in(trials)
        where = f"at {self.where}"
        arguments = self.summary, where, tuple(values), *values.values()
        return [Task(user_trials.summary, arguments, where=where)]

    def row(self, outcome: Outcome) -> dict[str, Any]:
        """This point's row: the grid's values, and then the summary's or else the trials'."""
        values = user_trials.values_in(outcome.summary if self.summary else outcome.trials)
        both = sorted(values.keys() & self.columns.keys())
        if both:
            raise ValueError(
                f"at {self.where}, {both[0]!r} is returned but is also a name in the grid, so the "
                "table would have two such columns; return it under another name"
            )
        return self.columns | values

    def finished_repeats(self, runner: Runner) -> Iterator[dict[str, Any]]:
        """A row for each repeat that the runner has done."""
        for k, task in enumerate(self.tasks):
            result = runner.result_of(task)
            if result:
                values = user_trials.values_in(result)
                yield self.columns | {"repeat": k} | {name: x[()] for name, x in values.items()}

    def issue_warnings(self, outcome: Outcome) -> None:
        """Issue the workers' warnings at this point: once for each kind, whatever its numbers."""
        kinds: dict[str, list[str]] = {}
        for message in [*outcome.trials["warnings"], *outcome.summary.get("warnings", ())]:
            kinds.setdefault(re.sub(r"[-+.e]*\d", "", message), []).append(message)
        for first, *others in kinds.values():
            more = f" ({len(others)} more like it)" if others else ""
            warn(f"at {self.where}: {first}{more}")
