"""From the variables of a binary file, however nested, to the columns that may be its signal."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfdmlib.files import instrument_clock
from nfdmlib.files.export import MARK
from nfdmlib.files.table import (
    USE_COLUMNS,
    USE_VARIABLE,
    Clock,
    Column,
    Table,
    listing,
    matches,
    role_of,
)

MAX_COLUMNS = 4096  # a matrix with more on both sides is no list of channels


class Array(NamedTuple):
    """One numeric array of a file.

    path: as in MATLAB, such as run.rx{2}.field.
    parent: the path of its struct.
    gain: (factor, offset) from an oscilloscope's codes to volts.
    listed: whether it lies within a cell array.
    """

    path: str
    parent: str
    values: NDArray[Any]
    clock: Clock | None
    gain: tuple[float, float] | None = None
    listed: bool = False

    def within(self, path: str) -> bool:
        """Whether this array lies at or under `path`."""
        return not path or f"{self.path}.".startswith((f"{path}.", f"{path}{{"))

    def columns(self, name: str) -> Iterator[Column]:
        """This array as columns. A matrix has its samples along its longer axis."""
        x = self.values * self.gain[0] + self.gain[1] if self.gain else self.values
        if x.ndim == 1:
            yield Column(self.path, x, role_of(name) if name else "other", self.clock)
        elif x.ndim == 2 and min(x.shape) <= MAX_COLUMNS:
            for i, part in enumerate(x.T if x.shape[0] >= x.shape[1] else x):
                yield Column(self.path and f"{self.path}[{i}]", part, "other", self.clock)


def _is_numeric(x: Any) -> bool:
    is_array_like = isinstance(x, np.ndarray | np.number | int | float)
    return is_array_like and np.asarray(x).dtype.kind in "fiuc"


def _arrays(struct: dict[str, Any], parent: str = "") -> dict[str, Array]:
    """The numeric arrays, each under the shortest name that is still free."""
    numeric = {name: np.asarray(x) for name, x in struct.items() if _is_numeric(x)}
    settings = {name: float(x.real.item()) for name, x in numeric.items() if x.size == 1}
    clock = instrument_clock.stated_clock(settings)
    # Keysight saves a struct for each channel: one vector of codes, and its scales.
    is_channel = "XInc" in settings and sum(x.size > 1 for x in numeric.values()) == 1
    arrays: dict[str, Array] = {}
    for name, x in struct.items():
        path = f"{parent}.{name}" if parent else name
        inner = {}
        if name in numeric and numeric[name].size > 1:
            array = Array(path, parent, x.squeeze(), clock)
            if is_channel and "YInc" in settings:
                gain = np.float64(settings["YInc"]), settings.get("YOrg", 0.0)
                array = array._replace(gain=gain)
            arrays[name] = array
        elif isinstance(x, dict):
            inner = _arrays(x, path)
        elif isinstance(x, np.ndarray) and x.dtype.names:
            inner = _arrays({field: x[field] for field in x.dtype.names}, path)
        elif isinstance(x, list) or (isinstance(x, np.ndarray) and x.dtype == object):
            items = x if isinstance(x, list) else x.ravel("F")
            cell = _arrays({f"{path}{{{i}}}": item for i, item in enumerate(items, 1)})
            arrays |= {y.path: y._replace(listed=True) for y in cell.values()}
        # An inner array keeps its own short name, unless that is taken.
        taken = arrays.keys() | struct.keys() if inner else set()
        arrays |= {f"{name}.{key}" if key in taken else key: y for key, y in inner.items()}
    return arrays


def _contents(arrays: dict[str, Array]) -> str:
    """The arrays' paths and shapes, for a message."""
    shown = [f"{x.path!r} {x.values.shape}".removeprefix("'' ") for x in arrays.values()]
    return listing(shown) or "no numeric array"


def _chosen(arrays: dict[str, Array], variable: str) -> dict[str, Array]:
    """The arrays at or under the path `variable`, and the nearest times of their length."""
    paths = list(dict.fromkeys(y for x in arrays.values() for y in (x.path, x.parent)))
    fitting = [paths[i] for i in matches(variable, paths)]
    path = variable if any(x.within(variable) for x in arrays.values()) else None
    if path is None and len(fitting) != 1:
        many = "more than one" if fitting else "no"
        raise ValueError(f"{many} variable fits {variable!r}; it holds {_contents(arrays)}")
    inside = [x for x in arrays.values() if x.within(path or fitting[0])]

    # If they hold no time of their own, add that of the nearest struct around them.
    length = max(inside[0].values.shape)
    around = [x for x in arrays.values() if inside[0].within(x.parent) and _is_time(x)]
    around = [x for x in around if x.values.shape == (length,) and x is not inside[0]]
    if around and (len(inside) == 1 or not any(map(_is_time, inside))):
        inside.insert(0, max(around, key=lambda x: len(x.parent)))
    leaves = [_leaf(x) for x in inside]
    return {
        leaf if leaves.count(leaf) == 1 else x.path: x._replace(listed=False)
        for leaf, x in zip(leaves, inside, strict=True)
    }


def _leaf(array: Array) -> str:
    """The last name in an array's path."""
    return array.path.rpartition(".")[2]


def _is_time(array: Array) -> bool:
    return role_of(_leaf(array)) == "time"


def _likely(arrays: dict[str, Array]) -> dict[str, Array]:
    """The arrays to read if the user names none: t and q, or else all that lie in no cell."""
    arrays = {name: x for name, x in arrays.items() if not x.listed} or arrays
    lowered = {name.lower(): x for name, x in arrays.items()}
    if len(lowered) == len(arrays) and {"t", "q"} <= lowered.keys() and "i" not in lowered:
        return {name: lowered[name] for name in "tq"}
    return arrays


def _belong_together(arrays: dict[str, Array], columns: list[Column]) -> bool:
    """Whether the columns can be one signal.

    Those from several structs can only be as an oscilloscope's channels, or around one time.
    """
    if len({x.values.size for x in columns}) > 1 or any(x.values.ndim > 2 for x in arrays.values()):
        return False
    first = columns[0].values.real
    timed = any(x.role == "time" for x in columns) or bool((first[1:] > first[:-1]).all())
    channels = all(x.clock and x.clock.source == "XInc" for x in columns)
    return len({x.parent for x in arrays.values()}) == 1 or channels or (timed and len(columns) < 4)


def table(variables: dict[str, Any], variable: str | None, every: bool) -> Table:
    """The columns under `variable`, or in the whole file. `every` leaves none out as unlikely."""
    everything = _arrays(variables)
    arrays = _chosen(everything, variable) if variable else everything
    arrays = arrays if every else _likely(arrays)
    columns = [column for name, x in arrays.items() for column in x.columns(name)]
    if not columns:
        raise ValueError(f"it holds {_contents(arrays)}; save two vectors named t and q")
    choice = f"{USE_VARIABLE} or {USE_COLUMNS}" if len(arrays) > 1 else USE_COLUMNS
    ambiguity = f"it holds {_contents(arrays)}" if not _belong_together(arrays, columns) else ""
    return Table(columns, ambiguity, choice, exact=MARK in variables)
