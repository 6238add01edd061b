"""A user's waveform, from one file or from several that hold a channel each."""

import os
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.validation import one_or_two, true_or_false
from nfdmlib.files import binary, delimited, text, time_axis, variables
from nfdmlib.files.columns import Key, choose
from nfdmlib.files.table import USE_COLUMNS, USE_TWO, Table
from nfdmlib.maths.grids import MAX_SAMPLES

MAX_BYTES = text.MAX_WAVEFORM_BYTES
CHANNELS = ["XI", "XQ", "YI", "YQ"]
File = str | os.PathLike[str]


class Waveform(NamedTuple):
    """Times t and samples q, as they were read.

    time_label: the time's name in the file, which may hold its unit.
    sources: where t and each channel lay, in words.
    """

    t: Real
    q: Complex
    time_label: str
    sources: dict[str, str]

    def __str__(self) -> str:
        unit = f" {time_axis.unit_in(self.time_label) or ''}".rstrip()
        lines = [f"{self.t.size} samples, from {self.t[0]:.6g} to {self.t[-1]:.6g}{unit}"]
        return "\n".join(lines + [f"  {name}: {source}" for name, source in self.sources.items()])


def _require_same_times(files: list[Path], parts: list[Waveform]) -> None:
    """Refuse the waveforms of two files unless they were sampled together."""
    if len({time_axis.unit_in(x.time_label) for x in parts} - {None}) > 1:
        raise ValueError(f"{files[0]} and {files[1]} have different units of time; convert one")
    time_axis.require_same(parts[0].t, parts[1].t, f"{files[0]} and {files[1]}")


def _join_polarisations(files: list[Path], parts: list[Waveform], named: bool = False) -> Waveform:
    """One waveform from two that are a polarisation each.

    named: whether their sources name their files already.
    """
    if all("q" in x.sources and not x.q.imag.any() for x in parts):
        raise ValueError(
            f"{files[0]} and {files[1]} hold a real channel each; two polarisations need four"
        )
    _require_same_times(files, parts)
    sources = {
        axis_name + role.strip("q"): source if named else f"{source} of {file.name!r}"
        for axis_name, part, file in zip("XY", parts, files, strict=True)
        for role, source in part.sources.items()
        if role != "t"
    }
    q = np.array([x.q for x in parts])
    return parts[0]._replace(q=q, sources={"t": parts[0].sources["t"]} | sources)


def _join_i_and_q(files: list[Path], parts: list[Waveform]) -> Waveform:
    """One complex waveform from two real ones."""
    for file, part in zip(files, parts, strict=True):
        if "q" not in part.sources or part.q.imag.any():
            raise ValueError(
                f"{file} holds both I and Q; read it alone, choose one with {USE_COLUMNS}, or "
                f"read two such files with {USE_TWO}"
            )
    first, second = parts
    _require_same_times(files, parts)
    first.q.imag = second.q.real
    sources = {
        name: f"{part.sources['q'].removesuffix(', which is real')} of {file.name!r}"
        for name, part, file in zip("IQ", parts, files, strict=True)
    }
    return first._replace(sources={"t": first.sources["t"]} | sources)


def read_waveform(
    path: File | Sequence[File],
    *,
    columns: Key | Sequence[Key] | None = None,
    variable: str | None = None,
    sample_rate: float | None = None,
    polarisations: int = 1,
    conjugate: bool = False,
) -> tuple[Real, Complex]:
    """Uniform times t and samples q, each (N,), in the file's own units.

    path: a CSV, TSV, .npy, .npz, .mat or HDF5 file of up to 512 MiB, or two files that hold I and
        Q. docs/signals.md lists the layouts. Two channels in one file are taken as I + jQ.
    columns: the signal's one column, or I and Q, by name or by number from 0; the time may stand
        before them. With two files: one column for both, or one for each.
    variable: the vector, matrix or struct to read, such as "run.rx.field".
    sample_rate: for a file without times, in Hz for times in seconds. They then start at 0.
    polarisations: 2 reads q as (2, N), from four channels XI, XQ, YI, YQ or two complex ones. They
        may lie in one file, in a file for each polarisation, or in four files.
    conjugate: return I - jQ. Here the field `exp(+j 2 pi f t)` lies f below the optical carrier,
        and for most instruments above it; pass True for their captures.

    >>> np.save("capture.npy", [1, 2j, -1, -2j])  # samples without times
    >>> t, q = nl.read_waveform("capture.npy", sample_rate=80e9)
    >>> print(q.size, t[1])
    4 1.25e-11
    """
    return read(path, columns, variable, sample_rate, polarisations, conjugate)[:2]


def read(
    path: File | Sequence[File],
    columns: Key | Sequence[Key] | None = None,
    variable: str | None = None,
    sample_rate: float | None = None,
    polarisations: int = 1,
    conjugate: bool = False,
) -> Waveform:
    """The waveform that `read_waveform` gives, with where each part of it lay in the files."""
    true_or_false(conjugate, "conjugate")
    one_or_two(polarisations)
    files = _files(path, polarisations)
    keys = _keys(columns, polarisations)
    if not (variable is None or (isinstance(variable, str) and variable)):
        raise ValueError(f"variable must be one name, not {variable!r}; for I and Q use columns")
    rate = sample_rate
    if rate is not None:
        rate = validation.positive(rate, "sample_rate", "80e9")
    waveform = _read_files(files, keys, variable, rate, polarisations)
    if conjugate:
        np.conjugate(waveform.q, out=waveform.q)
    return waveform


def _read_files(
    files: list[Path],
    keys: list[Key] | None,
    variable: str | None,
    rate: float | None,
    polarisations: int,
) -> Waveform:
    """One waveform from a whole file, a file for each polarisation, or a file for each channel."""
    if len(files) == 1:
        return _read(files[0], keys, variable, rate, polarisations)
    if len(files) == polarisations:
        if keys and len(keys) > 3:
            raise ValueError(f"a file for each polarisation takes the same I and Q, not {keys!r}")
        return _join_polarisations(files, [_read(x, keys, variable, rate) for x in files])
    if keys and len(keys) not in (1, len(files)):
        many, all_ = ("two", "both") if len(files) == 2 else ("four", "all")
        raise ValueError(f"{many} files take one column for {all_}, or one for each, not {keys!r}")
    each = [_read(x, keys and [keys[i % len(keys)]], variable, rate) for i, x in enumerate(files)]
    pairs = [_join_i_and_q(files[i : i + 2], each[i : i + 2]) for i in range(0, len(files), 2)]
    return pairs[0] if polarisations == 1 else _join_polarisations(files[::2], pairs, named=True)


def _files(path: File | Sequence[File], polarisations: int) -> list[Path]:
    """A user's `path` argument, checked, as a list."""
    given = list(path) if isinstance(path, list | tuple) else [path]
    files = [Path(x) for x in given if isinstance(x, str | os.PathLike)]
    if len(files) != len(given) or len(files) not in (1, 2, 2 * polarisations):
        raise ValueError(
            f"give the name of one file, or of two that hold I and Q, not {path!r}; with "
            f"{USE_TWO}, two hold a polarisation each, and four XI, XQ, YI and YQ"
        )
    return files


def _keys(columns: Key | Sequence[Key] | None, polarisations: int) -> list[Key] | None:
    """A user's `columns` argument, checked, as a list."""
    if columns is None:
        return None
    keys = list(columns) if isinstance(columns, list | tuple | range | np.ndarray) else [columns]
    valid = all(isinstance(x, str | Integral) and not isinstance(x, bool) for x in keys)
    if not valid or not 1 <= len(keys) <= 1 + 2 * polarisations:
        raise ValueError(
            "columns must list names or numbers: the signal's, or I and Q, with the time before "
            f"them if need be; not {columns!r}. Four channels need {USE_TWO}."
        )
    return [x if isinstance(x, str) else int(str(x)) for x in keys]


def _table(path: Path, variable: str | None, every: bool) -> Table:
    """The named columns of a file of any kind."""
    contents = binary.read_variables(path, MAX_BYTES)
    if contents is not None:
        return variables.table(contents, variable, every)
    try:
        content = text.decode(path.read_bytes())
    except text.NotText:
        raise ValueError(
            "it is not text, nor a whole .mat, .npy, .npz or HDF5 file; save it from the "
            "instrument as CSV or MAT"
        ) from None
    if variable:
        raise ValueError(f"it is text and has no variables; choose with {USE_COLUMNS}")
    return delimited.read_table(content)


def _read(
    path: Path,
    keys: list[Key] | None,
    variable: str | None,
    rate: float | None,
    polarisations: int = 1,
) -> Waveform:
    """The waveform in one file. Every error names that file."""
    text.require_file(path, MAX_BYTES)
    try:
        table = _table(path, variable, every=bool(keys))
        size = max(x.values.size for x in table.columns)
        if size > MAX_SAMPLES:
            raise ValueError(f"it has {size:,} samples, over {MAX_SAMPLES:,}; save a part of it")
        choice = choose(table, keys, rate is not None, polarisations)
        if len(choice.parts) < polarisations:
            raise ValueError("two polarisations need four columns, or two complex ones")
        t, label, source = time_axis.times_of(table, choice.time, choice.parts, rate)
        step = len(choice.parts) // polarisations  # 2 if I and Q have a column each
        q = np.array([x.values for x in choice.parts[::step]], complex)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except MemoryError:
        raise ValueError(
            f"{path} does not fit in the memory that is free; save a part of it"
        ) from None
    if step == 2:
        for row, part in zip(q, choice.parts[1::2], strict=True):
            row.imag = part.values.real
    q = q[0] if polarisations == 1 else q

    # Say where each part came from.
    names = [x.name for x in choice.parts]
    if len(names) > 1:
        roles = ["I", "Q"] if polarisations == 1 else ["X", "Y"] if step == 1 else CHANNELS
        return Waveform(t, q, label, {"t": source} | dict(zip(roles, names, strict=True)))
    kind = "complex" if q.imag.any() else "real"
    return Waveform(t, q, label, {"t": source, "q": f"{names[0]}, which is {kind}"})
