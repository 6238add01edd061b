"""Which column of a table is the time, and which are the signal's I and Q in each polarisation."""

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from nfdmlib.files import rounded_times
from nfdmlib.files.table import (
    I_WORDS,
    Q_WORDS,
    USE_COLUMNS,
    USE_TWO,
    Column,
    Table,
    listing,
    matches,
    real,
    words_of,
)

Key = str | int
_IN_SECONDS = re.compile(r"(?i)^'second\b|[(\[][mnpu]?s[)\]]|\bin s\b")
_LAYOUT = "save the columns time, real, imaginary, or time and one complex column"
# In a name that is split into words: the first polarisation, the second, I and Q.
_X = re.compile(r"\b([iq]|e|re|im)?([xh]|te)[iq]?\b")
_Y = re.compile(r"\b([iq]|e|re|im)?(y|tm)[iq]?\b|\b[iq]v\b|\bv[iq]\b")
_I, _Q = (
    re.compile(rf"\b([xyhv]|te|tm)?({'|'.join(words)})([xyhv]|te|tm)?\b")
    for words in (I_WORDS, Q_WORDS)
)
_SOCKET = re.compile(r"\b(ch|chan|channel|c) ?\d+\b")  # such as CH3, which says nothing of its role


class Choice(NamedTuple):
    """The columns to read.

    time: None if the table has none.
    parts: for each polarisation, one column or else I and Q.
    """

    time: Column | None
    parts: list[Column]


def is_complex(column: Column) -> bool:
    """Whether a column has any imaginary part."""
    return column.values.dtype.kind == "c" and bool(column.values.imag.any())


def _is_count(column: Column) -> bool:
    return not is_complex(column) and rounded_times.is_count(real(column))


def _is_ramp(column: Column) -> bool:
    return not is_complex(column) and rounded_times.look_like_times(real(column))


def _may_be_time(column: Column, has_rate: bool = False) -> bool:
    """Whether a column could be the time. If nothing else gives one, any rising column can."""
    if column.role in ("time", "real", "imaginary"):
        return column.role == "time"
    if _IN_SECONDS.search(column.name) or _is_ramp(column):
        return True
    x = column.values.real
    return not (has_rate or column.clock or is_complex(column)) and bool((x[1:] > x[:-1]).all())


def _require_sound(columns: Sequence[Column]) -> None:
    """Refuse columns that are damaged, too short or not finite."""
    for column in columns:
        if column.fault:
            raise ValueError(column.fault)
        if column.values.size < 2:
            raise ValueError("it holds one sample; a waveform needs two or more")
        finite = np.isfinite(column.values)
        if not finite.all():
            raise ValueError(
                f"{column.name} holds NaN or infinity, first at sample {finite.argmin() + 1}; "
                "replace those values"
            )


def choose(table: Table, keys: Sequence[Key] | None, has_rate: bool, polarisations: int) -> Choice:
    """The columns that `keys` name, or else those of the only way to read the table."""
    shown = [
        x._replace(name=repr(x.name) if x.name else f"column {i}")
        for i, x in enumerate(table.columns)
    ]
    places = [_place(table, key) for key in keys] if keys else None
    table = table._replace(columns=shown)
    if places:
        choice = _by_hand(table, places, has_rate, polarisations)
    else:
        choice = _unaided(table, polarisations)
    are_complex = table.exact or any(map(is_complex, choice.parts))
    if polarisations == len(choice.parts) == 2 and not are_complex:
        raise ValueError(
            "two real columns are the I and Q of one polarisation; give four, or two complex ones"
        )
    if (choice.time and is_complex(choice.time)) or _overfull(choice.parts, polarisations):
        raise ValueError(
            f"a complex number stands where a real one belongs. {_ambiguous(table, 'It')}"
        )
    return choice


def _overfull(parts: list[Column], polarisations: int) -> bool:
    """Whether a complex column stands where a real I or Q belongs."""
    return len(parts) == 2 * polarisations and any(map(is_complex, parts))


def _ambiguous(table: Table, subject: str = "it") -> str:
    """A message that lists a table's columns, and says how to choose among them."""
    items = [
        x.name if x.name == f"column {i}" else f"{x.name} (column {i})"
        for i, x in enumerate(table.columns)
    ]
    return f"{subject} holds {listing(items)}; choose the signal with {table.choice}"


def _place(table: Table, key: Key) -> int:
    """The index of the column that a user's name or number means."""
    names = [x.name for x in table.columns]
    places = matches(key, names) if isinstance(key, str) else []
    if not places and str(key).isdecimal() and int(key) < len(names):
        places = [int(key)]
    if len(places) != 1:
        items = [f"{i}" + (f" ({x!r})" if x else "") for i, x in enumerate(names)]
        raise ValueError(
            f"{'more than one' if places else 'no'} column fits {key!r}; give a name or a number "
            f"from {listing(items)}"
        )
    return places[0]


def _by_hand(table: Table, places: list[int], has_rate: bool, polarisations: int) -> Choice:
    """The columns at the `places` that the user chose, with the time that goes with them."""
    chosen = [table.columns[i] for i in places]
    _require_sound(chosen)
    if len(set(places)) < len(places) or len({x.values.size for x in chosen}) > 1:
        sizes = listing([f"{x.name} ({x.values.size} samples)" for x in chosen])
        raise ValueError(f"the columns must be different ones of one length, not {sizes}")

    # Look for the time among the columns that were not chosen.
    first = chosen[0]
    others = {i: x for i, x in enumerate(table.columns) if i not in places}
    others = {i: x for i, x in others.items() if x.values.size == first.values.size}
    likely = [x for x in others.values() if x.role == "time" and not is_complex(x)]
    if table.counted and 0 in others:
        likely = [others[0]]
    elif not likely:  # a time that is not named as one stands first, or after a count
        unnamed = [x for i, x in others.items() if i < 2 and _may_be_time(x, has_rate)]
        likely = sorted(unnamed, key=_is_count)[:1]

    # The first of those chosen is the time instead if there is one too many, or it looks like one.
    could_lead = places[0] < 2 and not table.counted and all(map(_is_count, likely))
    could_lead = could_lead or places[0] == 0
    leads = first.role == "time" or (could_lead and _may_be_time(first, has_rate))
    timed = len(chosen) in (3, 5) or (len(chosen) == 2 and leads and polarisations == 1)
    if timed:
        likely = [first]
        chosen = chosen[1:]

    for column in chosen:
        if column.role == "time" and _is_ramp(column):
            raise ValueError(f"{column.name} is a time; name it first, or name the signal alone")
    if any(not np.array_equal(x.values, likely[0].values) for x in likely[1:]):
        names = listing([x.name for x in likely])
        raise ValueError(f"it has several times ({names}); name one before the signal's columns")
    _require_sound(likely[:1])
    return Choice(likely[0] if likely else None, chosen)


def _unaided(table: Table, polarisations: int) -> Choice:
    """The only way to read the table; a ValueError if there is none, or more than one."""
    if table.ambiguity:
        joint = ", or" if ";" in table.ambiguity else ";"
        raise ValueError(f"{table.ambiguity}{joint} choose the signal with {table.choice}")
    _require_sound(table.columns)

    # Set aside columns that only count the samples, and part the time from the signal.
    counts = [x for x in table.columns if x.role == "index" and _is_count(x)]
    kept = [x for x in table.columns if not any(x is count for count in counts)]
    if len(kept) < 2:  # the count is the only time there is
        kept = list(table.columns)
        counts = []
    kept.sort(key=lambda x: x.role != "time")
    if len(kept) > 1 and (table.counted or _may_be_time(kept[0])):
        time, *parts = kept
    elif counts:
        time = counts[0]
        parts = kept
    else:
        time = None
        parts = table.columns
    if time and len(parts) > 2:  # some oscilloscopes repeat the time beside each channel
        parts = [x for x in parts if not np.array_equal(x.values, time.values)]

    # What is left must be exactly a signal.
    if len(parts) not in (polarisations, 2 * polarisations) or _overfull(parts, polarisations):
        kinds = [*map(is_complex, parts)]
        two = polarisations == 1 and kinds in ([True] * 2, [False] * 4)
        subject = "it" if polarisations == 1 else "two polarisations take four channels, but it"
        hint = f", or read all with {USE_TWO}" if two else ""
        raise ValueError(_ambiguous(table, subject) + hint)
    for column in [time, *parts] if time else parts:
        if column.role in ("polar", "frequency") and not is_complex(column):
            raise ValueError(
                f"the column {column.name} is not a time or a part of the field; {_LAYOUT}, or "
                f"choose the signal with {USE_COLUMNS}"
            )
    if not time and parts[0].role == "time" and _is_ramp(parts[0]):
        raise ValueError(f"it holds times but no samples; {_LAYOUT}")
    parts = in_order(parts, polarisations)
    unsure = time and time.role != "time" and len(parts) == 2 * polarisations and not table.counted
    if time and unsure and _is_count(time) and (np.diff(real(parts[0])) > 0).all():
        raise ValueError(f"either of the first two columns could be the time: {_ambiguous(table)}")
    return Choice(time, parts)


def in_order(channels: list[Column], polarisations: int) -> list[Column]:
    """The channels with X before Y and I before Q, as far as their names tell; else as they are."""
    if len(channels) == polarisations:  # each is a whole polarisation
        groups = [[x] for x in channels]
    else:
        groups = _by_marks(channels) or _by_stems(channels) or _by_parts(channels)
    if len(groups) == 2 and _polarisation(groups[0]) > _polarisation(groups[1]):
        groups.reverse()
    return [x for group in groups for x in group]


def _polarisation(group: list[Column]) -> int:
    """-1 if all these names say X, H or TE; +1 if they say Y, V or TM; else 0."""
    says = {bool(_Y.search(x)) - bool(_X.search(x)) for x in (words_of(y.name) for y in group)}
    return says.pop() if len(says) == 1 else 0


def _part(column: Column) -> int:
    """-1 for I, +1 for Q, and 0 if the name does not say."""
    if column.role in ("real", "imaginary"):
        return 1 if column.role == "imaginary" else -1
    return bool(_Q.search(words_of(column.name))) - bool(_I.search(words_of(column.name)))


def _by_marks(channels: list[Column]) -> list[list[Column]]:
    """I and Q of each polarisation, from names that state both, such as XI or TE_re; else []."""
    marked = {(_polarisation([x]), _part(x)): x for x in channels}
    if marked.keys() != set(product((-1, 1), repeat=2)):
        return []
    return [[marked[polarisation, -1], marked[polarisation, 1]] for polarisation in (-1, 1)]


def _by_stems(channels: list[Column]) -> list[list[Column]]:
    """Pairs of names that differ only in I and Q, such as slow_I and slow_Q; else []."""

    def stems(name: str, marks: tuple[str, ...]) -> set[str]:
        hits = (x for mark in marks for x in re.finditer(mark, name))
        return {(name[: x.start()] + name[x.end() :]).replace(" ", "") for x in hits}

    whole = [words_of(x.name) for x in channels]
    for names in (whole, [_SOCKET.sub("", x) for x in whole]):
        as_i = [stems(name, I_WORDS) for name in names]
        as_q = [stems(name, Q_WORDS) for name in names]
        places = range(len(channels))
        pairs = [(i, q) for i, q in product(places, places) if as_i[i] & as_q[q]]
        if sorted(k for pair in pairs for k in pair) == list(places):
            return [[channels[i], channels[q]] for i, q in sorted(pairs, key=min)]
    return []


def _by_parts(channels: list[Column]) -> list[list[Column]]:
    """Pairs of the first I with the first Q, and so on; if the names do not say, of neighbours."""
    reals = [x for x in channels if _part(x) == -1]
    imaginaries = [x for x in channels if _part(x) == +1]
    if not len(reals) == len(imaginaries) == len(channels) / 2:
        reals = channels[::2]
        imaginaries = channels[1::2]
    return [list(pair) for pair in zip(reals, imaginaries, strict=True)]
