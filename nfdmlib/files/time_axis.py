"""A waveform's time axis: from a column, from the instrument's settings, or from the user.

`times_of` chooses among the three.
"""

import re
from typing import NamedTuple

import numpy as np

from nfdmlib.base.arrays import Real
from nfdmlib.base.choices import SECONDS
from nfdmlib.base.errors import warn
from nfdmlib.files.rounded_times import are_exact, is_count, restored_grid
from nfdmlib.files.table import USE_RATE, Clock, Column, Table, listing, real

SAME_RATE = 1e-3  # relative; more than the rounding of a printed rate


class TimeAxis(NamedTuple):
    """Uniform times t.

    label: their name in the file, which may hold the unit.
    source: where they came from, in words.
    """

    t: Real
    label: str
    source: str


def unit_in(label: str) -> str | None:
    """The unit of time that a column's name states."""
    words = re.findall("[a-z]+", re.sub("[µμ]", "u", label.lower()))
    spelt = "s" if {"second", "seconds"} & set(words) else None
    return next((word for word in words if word in SECONDS), spelt)


def require_same(t: Real, other: Real, names: str) -> None:
    """Refuse channels that were not sampled together."""
    skew = np.abs(t - other).max() / (t[1] - t[0]) if t.size == other.size else np.inf
    if skew > 0.5:
        spans = [f"{x.size} samples from {x[0]:.6g} to {x[-1]:.6g}" for x in (t, other)]
        raise ValueError(
            f"{names} have different times ({' and '.join(spans)}); save both from one capture"
        )
    if skew > 0.01:
        warn(f"{names} are {skew:.2f} of a sample apart, which is ignored; deskew the channels")


def times_of(
    table: Table, column: Column | None, parts: list[Column], rate: float | None
) -> TimeAxis:
    """The times of the signal in `parts`.

    column: the table's column of times or of counts, if it has one.
    rate: the user's sample rate, if any.
    """
    clock = parts[0].clock
    if column is None:
        if table.short_row:
            raise ValueError(table.short_row)
        count = np.arange(parts[0].values.size, dtype=float)
    else:
        count = real(column)
        if not is_count(count):  # the column holds the times themselves
            _refuse_envelope(count, parts)
            return _from_column(column, table, clock, rate)
        # A count is taken for the time, unless something says what it counts.
        if rate is None and not table.counted and (clock is None or unit_in(column.name)):
            return TimeAxis(count.copy(), column.name, column.name)

    # The samples are only numbered, so the user's rate or the file's clock must give the step.
    if rate is None and clock is None:
        held = listing([x.name for x in parts])
        raise ValueError(f"it has samples ({held}) but no times; give the rate with {USE_RATE}")
    counted = f", counted by {column.name}" if column else ""
    if clock is None or rate is not None:
        return _from_rate(count, clock, rate or 1.0, counted)
    t = clock.start + clock.step * count
    for part in parts[1:]:
        other = part.clock
        if other and other != clock:
            names = f"{parts[0].name} and {part.name}"
            require_same(t, other.start + other.step * count, names)
    return TimeAxis(t, clock.unit, f"steps of {clock.step:.6g} from {clock.source!r}{counted}")


def _refuse_envelope(t: Real, parts: list[Column]) -> None:
    """Refuse a peak-detect capture, whose pairs of equal times could pass for coarse printing."""
    if t.size >= 16 and np.array_equal(t[::2], t[1::2]) and t[-1] > t[0]:
        pairs = [real(x).reshape(-1, 2).T for x in parts]
        if all((a <= b).all() or (a >= b).all() for a, b in pairs) and np.diff(pairs[0].T).any():
            raise ValueError(
                "each time stands twice, with a least and a greatest value; capture in sample "
                "mode, not peak detect"
            )


def _from_rate(count: Real, clock: Clock | None, rate: float, counted: str) -> TimeAxis:
    """The times of the samples numbered `count`, at the user's rate."""
    if clock and abs(clock.step * rate - 1) > SAME_RATE:
        warn(
            f"sample_rate={rate:.6g} is used, though the file's {clock.source!r} gives "
            f"{1 / clock.step:.6g}; leave it out to use that"
        )
        clock = None
    t = count / rate + (clock.start if clock else 0)
    return TimeAxis(t, clock.unit if clock else "", f"the sample rate, {rate:.6g}{counted}")


def _from_column(column: Column, table: Table, clock: Clock | None, rate: float | None) -> TimeAxis:
    """The times in a column, restored to a uniform grid if they were rounded in print."""
    printed = real(column)
    unit = SECONDS[unit_in(column.name) or "s"]
    if table.counted:
        raise ValueError(
            f"the count in {column.name} skips at sample "
            f"{int((np.diff(printed) != 1).argmax()) + 2}; restore the missing samples"
        )
    if table.exact and are_exact(printed):
        t = printed.copy()
    else:
        t = restored_grid(printed, 1 / (rate * unit) if rate else clock and clock.step / unit)
    step = (t[-1] - t[0]) / (t.size - 1)
    if rate and min(abs(step * x * rate - 1) for x in (1, unit)) > SAME_RATE:
        raise ValueError(
            f"the times in {column.name} give a rate of {1 / (step * unit):.6g}, not {rate:.6g}; "
            "leave out sample_rate"
        )
    restored = np.abs(t - printed).max() > 0.01 * step
    source = f"{column.name}, restored to a uniform grid" if restored else column.name
    return TimeAxis(t, column.name, source)
