"""Moving a finished notebook's files and outputs into place, unless they are there already.

The stamp is written last, so an interrupted run never looks complete. Results that differ from the
old ones only by another processor's rounding replace nothing.
"""

import hashlib
import io
import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
import pandas as pd

from nfdmlib import sources
from nfdmlib.arrays import Real
from nfdmlib.experiments import bundle
from nfdmlib.files.scenarios import scenario_from
from nfdmlib.files.writing import FORMAT, require_closed, versions, write_atomically, write_together
from nfdmlib.formatting import ROUNDING
from nfdmlib.link.scenario import Scenario
from nfdmlib.workflow import findings, parameters, results, transcript
from nfdmlib.workflow.parameters import Notebook, is_parameters

Record = dict[str, Any]
_SAME_QUESTION = ("format", "profile", "parameters", "scenario", "drawing")
# The fibre runs in single precision. This and the floors in `_allowed` are four times or more what
# changed when `make figures` ran without AVX2 and fused multiply-adds, and lie far under the
# standard errors.
RELATIVE_TOLERANCE = 2.5e-4
CURVE_ROWS = 100  # rows; a longer table samples a curve, all of which carries its peak's rounding
TIMING_COLUMNS = ("milliseconds",)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def record_of(notebook: Notebook, profile: str, values: Record, scenario: Scenario) -> Record:
    """All that a notebook's results depend on. `drawing`: what turns its tables into figures."""
    code = [parameters.python(cell["source"]) for cell in notebook.code_cells]
    try:
        cells = [sources.digest(x) for x in code]
        modules = sources.closure(sources.imports("\n".join(code)))
    except SyntaxError as error:
        raise ValueError(f"{notebook.path} has a syntax error: {error}") from None
    data, peers = (  # only the paper's numbers are drawn
        [x.read_text(encoding="utf-8") for x in sorted(bundle.ROOT.glob(f"data/published/{where}"))]
        for where in ("*.csv", "*/*.csv")
    )
    plots = sources.own_fingerprint(x for x in modules if x.startswith("nfdmlib.plots."))
    return {
        "format": FORMAT,
        "notebook": notebook.path.stem,
        "profile": profile,
        "parameters": notebook.defaults(parameters.PLACES) | values,
        "scenario": asdict(scenario) if "scenario" in notebook.declared else None,
        "code": _digest("\n".join([*code, sources.fingerprint(*modules), *data, *peers]).encode()),
        "drawing": _digest("\n".join([*cells, plots, *data]).encode()),
        "versions": versions(),
    }


def _stamp(out: Path, name: str) -> Path:
    """The file that marks a notebook as up to date.

    It is kept apart from the results, so that a fresh clone recomputes those that are committed.
    """
    return out / "build" / "stamps" / f"{name}.json"


def _intact(out: Path, digests: dict[str, str]) -> bool:
    """Whether the files under `out` still have these digests."""
    return all(_digest((out / x).read_bytes()) == digest for x, digest in digests.items())


def is_as_published(out: Path, record: Record, file: str) -> bool:
    """Whether the run with this record wrote a file under `out`, and it has not changed since."""
    try:
        return _intact(out, {file: record["digests"][file]})
    except (OSError, KeyError):
        return False


def up_to_date(out: Path, record: Record) -> bool:
    """Whether `out` holds the untouched results of a run with this record."""
    try:
        stamp = json.loads(_stamp(out, record["notebook"]).read_bytes())
        return _intact(out, stamp["files"]) and stamp["record"] == record
    except (OSError, ValueError, KeyError):
        return False


def same_question(old: Record, new: Record) -> bool:
    """Whether two records describe the same run, but for the code that computed its tables.

    A setting that the old record's release did not have yet counts as at its default.
    """
    old = old | {"scenario": old["scenario"] and asdict(scenario_from(old["scenario"]))}
    return all(old[x] == new[x] for x in _SAME_QUESTION)


def _confirms(out: Path, listing: str, record: Record, files: dict[str, bytes]) -> bool:
    """Whether `out` holds these results already, but for rounding and timings."""
    try:
        old = json.loads((out / listing).read_bytes())
        same = same_question(old, record) and old["files"] == list(files)
        tables = [x for x in files if not x.startswith("figures/")]
        return (
            same
            and bool(tables)
            and transcript.place(record["notebook"]) in old["digests"]
            and _intact(out, old["digests"])
            and all(tables_agree((out / x).read_bytes(), files[x]) for x in tables)
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def require_replaceable(out: Path, names: Collection[str]) -> None:
    """Refuse if a file of these notebooks, or the verdicts drawn from them, is open elsewhere."""
    files = ["data/results/claims.csv"] if names else []
    for name in names:
        with suppress(OSError, ValueError, KeyError, TypeError):  # no run yet, or a damaged record
            files += json.loads((out / f"data/results/{name}.json").read_bytes())["files"]
    require_closed(out / x for x in files)


def publish(scratch: Path, out: Path, record: Record) -> bool:
    """Replace all of the notebook's files or, if they are confirmed, none. True if replaced."""
    name = record["notebook"]
    made = sorted(x for folder in ("figures", "data") for x in (scratch / folder).rglob("*.*"))
    files = {x.relative_to(scratch).as_posix(): x.read_bytes() for x in made}
    listing = f"data/results/{name}.json"
    contents = files | {transcript.place(name): transcript.of(scratch / "run.ipynb", files)}
    _stamp(out, name).unlink(missing_ok=True)
    if replaced := not _confirms(out, listing, record, files):
        digests = {file: _digest(x) for file, x in contents.items()}
        text = json.dumps(record | {"files": list(files), "digests": digests}, indent=1) + "\n"
        write_together({out / x: y for x, y in (contents | {listing: text.encode()}).items()})
    marked = findings.marked((scratch / "run.ipynb").read_bytes(), findings.notice(record))
    write_atomically(results.executed(out, name), marked)
    there = {file: _digest((out / file).read_bytes()) for file in (*contents, listing)}
    write_atomically(_stamp(out, name), json.dumps({"record": record, "files": there}).encode())
    return replaced


def _allowed(name: str, x: Real) -> Real:
    """By how much each value of a column may differ between two runs."""
    if name.endswith("error_db"):  # so far down, the error is itself mostly rounding
        return np.where(x < -55, 2.0, 0.01)
    floor = 1e-4 if name.endswith(("_bits", "_rad", "_db", "_dbm")) else ROUNDING
    peak = np.abs(x[np.isfinite(x)]).max(initial=0) if x.size > CURVE_ROWS else 0
    return RELATIVE_TOLERANCE * np.abs(x) + floor + 1e-4 * peak


def tables_agree(old: bytes, new: bytes) -> bool:
    """Whether two CSV files differ by no more than another processor's rounding would explain.

    Text and whole numbers must be equal, and measured times do not count.
    """
    try:
        left, right = (pd.read_csv(io.BytesIO(x)) for x in (old, new))
    except ValueError:
        return old == new
    if list(left) != list(right) or len(left) != len(right):
        return False
    for name in (x for x in left if x not in TIMING_COLUMNS and not left[x].equals(right[x])):
        if {left[name].dtype.kind, right[name].dtype.kind} not in ({"f"}, {"f", "i"}):
            return False
        x, y = left[name].to_numpy(float), right[name].to_numpy(float)
        allowed = np.nan_to_num(_allowed(name, x), posinf=0)
        if not np.isclose(x, y, rtol=0, atol=allowed, equal_nan=True).all():
            return False
    return True


def scale_note(suite: str, values: dict[str, Any]) -> str:
    """What stands under the parameters, whose defaults are smaller than that run's."""
    listed = "".join(f"  {name} = {x}\n" for name, x in values.items())
    return (
        f"The outputs stored below come from `make {suite}`, which sets\n{listed}"
        "Running this notebook as it stands gives quicker, rougher ones.\n"
    )


def outputs_are_kept(notebook: Notebook, suite: str, values: dict[str, Any]) -> bool:
    """Whether the notebook stores the outputs of a run with these values."""
    cells = notebook.code_cells
    shown = ["".join(x.get("text", "")) for cell in cells for x in cell["outputs"]]
    return all(x["execution_count"] for x in cells) and (
        not values or scale_note(suite, values) in shown
    )


def keep_outputs(
    executed: Notebook, notebook: Notebook, suite: str, values: dict[str, Any]
) -> None:
    """Copy the outputs of a full-scale run into its notebook, for readers who do not run it.

    Nothing is copied if their code differs.
    """
    run = executed.code_cells
    text = notebook.path.read_text(encoding="utf-8")  # anew: it may have been edited during the run
    document = nbformat.reads(text, 4)
    cells = [cell for cell in document.cells if cell.cell_type == "code"]
    if [cell.source for cell in cells] != [cell["source"] for cell in run]:
        return
    for count, (cell, done) in enumerate(zip(cells, run, strict=True), 1):
        cell.execution_count, cell.outputs = count, nbformat.from_dict(done["outputs"])
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
        if is_parameters(cell) and values:
            cell.outputs = [nbformat.v4.new_output("stream", text=scale_note(suite, values))]
    if (renewed := nbformat.writes(document) + "\n") != text:
        write_atomically(notebook.path, renewed.encode())
