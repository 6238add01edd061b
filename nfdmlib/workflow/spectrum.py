"""What `nfdm spectrum` writes."""

import json
import warnings
from dataclasses import asdict
from pathlib import Path

from nfdmlib.arrays import AccuracyWarning
from nfdmlib.experiments import own_signal
from nfdmlib.files import waveforms
from nfdmlib.files.writing import provenance, write_atomically
from nfdmlib.plots import signals, style


def save(file: Path, scale: own_signal.Scale, out: Path) -> list[Path]:
    """Write the tables, the figure and a record of the settings; return their paths."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the signal holds .* soliton", AccuracyWarning)
        tables = own_signal.analyse(waveforms.read(file), scale)
    figure = signals.own_signal(tables)
    record = provenance(file=file.name, s=scale.s, **asdict(scale))
    contents = {f"spectrum.{kind}": style.render(figure, kind) for kind in ("png", "pdf")}
    contents["spectrum.json"] = json.dumps(record, indent=1).encode()
    for name in ("spectrum", "eigenvalues"):
        if name in tables:
            contents[f"{name}.csv"] = tables[name].to_csv(index=False, lineterminator="\n").encode()
    paths = [out / f"{file.stem}_{name}" for name in contents]
    for path, content in zip(paths, contents.values(), strict=True):
        write_atomically(path, content)
    return paths
