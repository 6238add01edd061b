"""A waveform as it was read, and joining those of files that hold a part each."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from nfdmlib.arrays import Complex, Real
from nfdmlib.files import axis
from nfdmlib.files.table import USE_COLUMNS, USE_TWO


class Waveform(NamedTuple):
    """time_label: may hold the unit. sources: in words, where t and each channel lay."""

    t: Real
    q: Complex
    time_label: str
    sources: dict[str, str]

    def __str__(self) -> str:
        unit = f" {axis.unit_in(self.time_label) or ''}".rstrip()
        lines = [f"{self.t.size} samples, from {self.t[0]:.6g} to {self.t[-1]:.6g}{unit}"]
        return "\n".join(lines + [f"  {name}: {source}" for name, source in self.sources.items()])


def _require_same_times(files: list[Path], parts: list[Waveform]) -> None:
    if len({axis.unit_in(x.time_label) for x in parts} - {None}) > 1:
        raise ValueError(f"{files[0]} and {files[1]} have different units of time; convert one")
    axis.require_same(parts[0].t, parts[1].t, f"{files[0]} and {files[1]}")


def polarisations(files: list[Path], parts: list[Waveform], named: bool = False) -> Waveform:
    """Two polarisations. `named`: their sources name their files already."""
    if all("q" in x.sources and not x.q.imag.any() for x in parts):
        raise ValueError(
            f"{files[0]} and {files[1]} hold a real channel each; two polarisations need four"
        )
    _require_same_times(files, parts)
    sources = {
        axis_name + role.strip("q"): source + f" of {file.name!r}" * (not named)
        for axis_name, part, file in zip("XY", parts, files, strict=True)
        for role, source in part.sources.items()
        if role != "t"
    }
    q = np.array([x.q for x in parts])
    return parts[0]._replace(q=q, sources={"t": parts[0].sources["t"]} | sources)


def i_and_q(files: list[Path], parts: list[Waveform]) -> Waveform:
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
