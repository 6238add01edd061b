"""A user's waveform: which column is which, and the uniform grid behind rounded times."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nfdmlib.arrays import Complex, Real
from nfdmlib.files import binary, delimited, text
from nfdmlib.transform import checks

MAX_BYTES = 2**29
_LAYOUT = "save the columns time, real, imaginary, or time and one complex column"
_WORDS = {  # the first role that a name's words match is its role
    "imaginary": {"im", "imag", "imaginary", "quadrature"},
    "real": {"re", "real", "inphase"},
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


class Waveform(NamedTuple):
    t: Real
    q: Complex
    time_label: str  # the time column's name, which may hold its unit


def read_waveform(path: str | os.PathLike[str]) -> tuple[Real, Complex]:
    """Uniform times t and samples q, each (N,), in the file's own units.

    Reads CSV, TSV, .npy, .npz and MATLAB .mat up to 512 MiB; docs/signals.md lists the layouts.
    """
    return read(Path(path))[:2]


def read(path: Path) -> Waveform:
    text.require_file(path, MAX_BYTES)
    with path.open("rb") as file:
        head = file.read(16)
    try:
        if head.startswith(binary.MAGIC) or (path.suffix.lower() == ".mat" and b"\0" in head):
            names, columns = binary.read_columns(path, head, MAX_BYTES)
        else:
            names, columns = delimited.read_columns(text.decode(path.read_bytes()))
        return _waveform(
            names or [""] * len(columns), checks.finite(columns, "the data"), bool(names)
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _role(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = re.findall("[a-z]+", re.sub("in.?phase", "inphase", spaced)) or [""]
    roles = [role for role, known in _WORDS.items() if known.intersection(words)]
    roles += [role for role, known in _FIRST_WORDS.items() if words[0] in known]
    return roles[0] if roles else "other"


def _waveform(names: list[str], columns: Complex, named: bool) -> Waveform:
    if columns.shape[1] < 2:
        raise ValueError("it holds one sample; a waveform needs two or more")
    roles = [_role(name) if named else "other" for name in names]
    counts = [(np.diff(x) == 1).all() for x in columns]
    kept = [i for i, role in enumerate(roles) if not (role == "index" and counts[i])]
    if len(kept) < 2 or (len(kept) == 2 and {roles[i] for i in kept} == {"real", "imaginary"}):
        kept = list(range(len(roles)))  # the count is the only time there is
    if len(kept) not in (2, 3):
        raise ValueError(f"it has {len(kept)} columns (decimal commas need semicolons); {_LAYOUT}")
    for i in kept:
        if roles[i] in ("polar", "frequency"):
            raise ValueError(
                f"the column {names[i]!r} is not a time or a part of the field; {_LAYOUT}"
            )
    time, *parts = sorted(kept, key=lambda i: roles[i] != "time")
    if roles[time] in ("real", "imaginary"):
        raise ValueError(f"no column is named as the time; {_LAYOUT}")
    if [roles[i] for i in parts] == ["imaginary", "real"]:
        parts.reverse()
    if columns[time].imag.any() or (len(parts) == 2 and columns[parts].imag.any()):
        raise ValueError(f"a complex number stands where a real one belongs; {_LAYOUT}")
    if (
        len(parts) == 2
        and counts[time]
        and roles[time] != "time"
        and (np.diff(columns[parts[0]].real) > 0).all()
    ):
        raise ValueError(
            "either of the first two columns could be the time; add a header, or drop the index"
        )
    q = columns[parts[0]] + (1j * columns[parts[1]] if len(parts) == 2 else 0)
    return Waveform(_uniform_times(columns[time].real), q, names[time])


def _uniform_times(t: Real) -> Real:
    """The uniform grid that `t` is a rounded print of."""
    gaps = np.diff(t)
    if gaps.min() <= 0:
        raise ValueError(
            f"time does not increase at sample {int((gaps <= 0).argmax()) + 2}; put it in the "
            "first column, in order, with enough digits to tell the samples apart"
        )
    k = np.arange(t.size) - (t.size - 1) / 2
    step = (k @ t) / (k @ k)
    grid = t.mean() + step * k
    offset = np.abs(t - grid).max()
    if offset < 1e-9 * step:
        return t.copy()
    if offset > max(_last_digit(t), 1e-6 * step) or np.abs(gaps / step - 1).max() > 0.6:
        raise ValueError(
            f"times are not uniform at sample {int(np.abs(gaps - np.median(gaps)).argmax()) + 2}; "
            "restore missing samples, print more digits, or interpolate onto a uniform grid"
        )
    return grid


def _last_digit(t: Real) -> float:
    """The coarsest decimal place to which the largest times are rounded, or else float32's."""
    largest = np.abs(t).max()
    decade = 10 ** np.floor(np.log10(largest))
    top = t[np.abs(t) >= decade * (1 - 1e-12)]
    places = decade * 10.0 ** -np.arange(12)
    printed = [x for x in places if np.abs(top / x - np.round(top / x)).max() < 1e-3]
    return float(max([*printed, 2e-7 * largest if (t == t.astype(np.float32)).all() else 0]))
