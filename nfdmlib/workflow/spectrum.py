"""What `nfdm spectrum` writes."""

import json
import re
import sys
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nfdmlib.arrays import AccuracyWarning, decibels
from nfdmlib.experiments import own_signal
from nfdmlib.files import waveforms
from nfdmlib.files.writing import provenance, write_together
from nfdmlib.plots import signals, style


def _assumed(conjugate: bool, physical: bool) -> str:
    """Which way round the file is taken to count frequency."""
    if not physical:
        return f"Assumed that the file holds {'the conjugate of ' * conjugate}the q of Eq. 1"
    if conjugate:
        return "Assumed that exp(+j 2 pi f t) in the file lies f above the carrier (--conjugate)"
    return (
        "Assumed that exp(+j 2 pi f t) in the file lies f below the carrier. If it lies above, as "
        "for most instruments, add --conjugate."
    )


def save(
    files: list[Path], options: dict[str, Any], scale: own_signal.Scale, out: Path
) -> list[Path]:
    """Write the tables, the figure and a record of the settings; return their paths.

    options: those of `read_waveform`. How it read goes to stderr, so that stdout holds only paths.
    """
    waveform, file = waveforms.read(files, **options), files[0]
    print(f"Read {waveform}", file=sys.stderr)
    print(_assumed(options["conjugate"], physical=bool(scale.scenario)), file=sys.stderr)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the signal holds .* soliton", AccuracyWarning)
        try:
            tables = own_signal.analyse(waveform, scale)
        except ValueError as error:  # the transforms' remedies, as the command offers them
            remedy = "pick one burst with --window, whose middle is then taken for t = 0"
            raise ValueError(re.sub("narrow lam|shift t .*", remedy, str(error))) from None
    signal = tables["signal"]
    if scale.scenario:
        print(
            f"Transformed {len(signal)} samples, from {signal.time_ns.min():.6g} to "
            f"{signal.time_ns.max():.6g} ns, of mean power "
            f"{decibels(signal.power_mw.mean()):.2f} dBm",
            file=sys.stderr,
        )
    elif scale.window:
        print(f"Transformed the {len(signal)} samples in the window", file=sys.stderr)
    figure = signals.own_signal(tables)
    record = provenance(
        file=file.name, s=scale.s, **asdict(scale), **options, read=waveform.sources
    )
    contents = {f"spectrum.{kind}": style.render(figure, kind) for kind in ("png", "pdf")}
    contents["spectrum.json"] = json.dumps(record, indent=1).encode()
    for name in ("spectrum", "eigenvalues"):
        if name in tables:
            contents[f"{name}.csv"] = tables[name].to_csv(index=False, lineterminator="\n").encode()
    paths = [out / f"{file.stem}_{name}" for name in contents]
    write_together(dict(zip(paths, contents.values(), strict=True)))
    return paths
