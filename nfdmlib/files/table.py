"""What every kind of waveform file is reduced to: named columns, and what their names mean."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfdmlib.base.arrays import Real

# The words for I and for Q, longest first. The last counts by itself only at the start of a name.
I_WORDS = "inphase", "real", "re", "i"
Q_WORDS = "quadrature", "imaginary", "imag", "im", "q"
_WORDS = {  # the first role that a name's words match is its role
    "imaginary": set(Q_WORDS[:-1]),
    "real": set(I_WORDS[:-1]),
    "polar": {"phase", "angle", "arg", "mag", "magnitude", "abs", "power", "intensity", "dbm"},
    "time": {"time", "times", "seconds"},
}
_FIRST_WORDS = {
    "time": {"t", "tau"},
    "real": {"i"},
    "imaginary": {"q"},
    "index": {"", "index", "idx", "sample", "n", "no", "unnamed"},
    "frequency": {"f", "freq", "frequency", "lam", "lambda", "wavelength"},
}
USE_COLUMNS = "columns=[...] (--columns)"
USE_VARIABLE = "variable=... (--variable)"
USE_TWO = "polarisations=2 (--polarisations 2)"
USE_RATE = "sample_rate=... (--sample-rate)"


class Clock(NamedTuple):
    """Times `start + step * k`, in `unit` if that is known; `source` names the setting."""

    start: float
    step: float
    unit: str
    source: str


class Column(NamedTuple):
    """One column of a file.

    name: as messages show it.
    role: what that name suggests, from `role_of`.
    clock: the times that the file's settings give it, if any.
    fault: why it cannot be used, if so.
    """

    name: str
    values: NDArray[Any]
    role: str = "other"
    clock: Clock | None = None
    fault: str = ""


class Table(NamedTuple):
    """All columns of a file, and what its layout says about them.

    ambiguity: why the columns must be chosen by hand, if so.
    choice: the option that chooses them.
    counted: the first column counts the steps of its clock.
    exact: `write_waveform` wrote it, so its times need no restoring.
    short_row: a fault of the line above the samples, unless that line is a time without values.
    """

    columns: list[Column]
    ambiguity: str = ""
    choice: str = USE_COLUMNS
    counted: bool = False
    exact: bool = False
    short_row: str = ""


def words_of(name: str) -> str:
    """A name in lower case, split into words at capitals and punctuation: "xReal" is "x real"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).lower().strip()
    return spaced.replace("in phase", "inphase")


def role_of(name: str) -> str:
    """What a column's name suggests: time, real, imaginary, index, polar, frequency or other."""
    words = re.findall("[a-z]+", words_of(name)) or [""]
    roles = [role for role, known in _WORDS.items() if known.intersection(words)]
    roles += [role for role, known in _FIRST_WORDS.items() if words[0] in known]
    return roles[0] if roles else "other"


def matches(typed: str, names: Sequence[str]) -> list[int]:
    """The indices of the names that `typed` fits best: CH1 finds "ch 1 (V)", and not "CH12"."""

    def words(text: str) -> str:
        return "".join(f" {word} " for word in re.findall(r"[^\W\d_]+|\d+", text.casefold()))

    wanted = words(typed)
    known = [words(name) for name in names]
    # For each kind of match, from the closest down, which names have it.
    fits = [[name == typed for name in names]]
    if wanted:
        fits += [[x == wanted for x in known], [x.startswith(wanted) for x in known]]
    if wanted and not typed.isdecimal():
        fits += [[x.endswith(wanted) for x in known], [wanted in x for x in known]]
    return next(([i for i, x in enumerate(fit) if x] for fit in fits if any(fit)), [])


def listing(items: Sequence[str], most: int = 12) -> str:
    """The first `most` items, joined by commas, and how many more there are."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def real(column: Column) -> Real:
    """The real part of a column's values, as doubles."""
    return np.asarray(column.values.real, float)
