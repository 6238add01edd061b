"""Putting a finished notebook's files in place, unless their values are there already.

A notebook's record, data/results/NN.json, lists all that its results depend on, and their hashes.
Its stamp, build/stamps/NN, says that this very folder has computed them. The stamp is written last,
so an interrupted run never looks complete; and it is not committed, so a fresh clone computes all.
"""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat

from nfdmlib.base import sources
from nfdmlib.book.experiments import bundle
from nfdmlib.book.workflow import findings, parameters, transcript
from nfdmlib.book.workflow.parameters import Notebook, has_tag
from nfdmlib.book.workflow.profiles import NOTEBOOKS
from nfdmlib.book.workflow.table_agreement import tables_agree
from nfdmlib.files.scenarios import settings_of
from nfdmlib.files.writing import FORMAT, require_closed, versions, write_atomically, write_together
from nfdmlib.link.scenario import Scenario

Record = dict[str, Any]
EXECUTED = "run.ipynb"
# The parts of a record that say what was asked for, and not which code computed it.
SETTINGS = ("format", "profile", "parameters", "scenario", "drawing")


def _digest(content: bytes | list[Any]) -> str:
    data = content if isinstance(content, bytes) else json.dumps(content).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def _texts(pattern: str) -> list[str]:
    return [x.read_text(encoding="utf-8") for x in sorted(bundle.ROOT.glob(pattern))]


def record_of(notebook: Notebook, profile: str, values: Record, scenario: Scenario) -> Record:
    """All that a notebook's results depend on. `drawing`: what turns its tables into figures."""
    code = [cell["source"] for cell in notebook.code_cells]
    imported = " ".join(re.findall(r"nfdmlib\.book\.figures(.*)", "\n".join(code)))
    figures = [f"book/figures/{x}.py" for x in ("labels", *re.findall(r"\w+", imported))]
    drawing = [code, sources.fingerprint("plot", *figures), _texts("data/published/*.csv")]
    return {
        "format": FORMAT,
        "notebook": notebook.name,
        "profile": profile,
        "parameters": notebook.defaults(parameters.PLACES) | values,
        "scenario": settings_of(scenario) if "scenario" in notebook.declared else None,
        "code": _digest([sources.fingerprint(""), _texts("data/published/*/*.csv")]),
        "drawing": _digest(drawing),
        "versions": versions(),
    }


def _record_file(out: Path, name: str) -> Path:
    return out / "data" / "results" / f"{name}.json"


def is_intact(out: Path, digests: dict[str, str]) -> bool:
    """Whether the files under `out` still have these digests."""
    try:
        return all(_digest((out / x).read_bytes()) == digest for x, digest in digests.items())
    except OSError:
        return False


def _published(out: Path, name: str) -> Record:
    """The record under `out` if all its files are as they were written; else an empty one."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # no run yet, or a damaged record
        record = json.loads(_record_file(out, name).read_bytes())
        if is_intact(out, record["digests"]):
            return record
    return {}


def up_to_date(out: Path, record: Record) -> bool:
    """Whether `out` holds the untouched results of a run with this record."""
    name = record["notebook"]
    stamp = out / "build" / "stamps" / name
    return stamp.exists() and stamp.read_text() == _digest([record, _published(out, name)])


def require_replaceable(out: Path, names: list[str]) -> None:
    """Refuse if a file of these notebooks, or the verdicts drawn from them, is open elsewhere."""
    files = ["data/results/claims.csv"]
    for name in names:
        with suppress(OSError, ValueError, KeyError, TypeError):  # as in `_published`
            files += json.loads(_record_file(out, name).read_bytes())["files"]
    require_closed(out / x for x in files)


def publish(files: dict[str, bytes], out: Path, record: Record) -> bool:
    """Replace all of a notebook's files or, if their values match, none. True if replaced."""
    name = record["notebook"]
    executed = json.loads(files.pop(EXECUTED))
    stamp = out / "build" / "stamps" / name
    stamp.unlink(missing_ok=True)

    old = _published(out, name)
    tables = [x for x in files if not x.startswith("figures/")]
    is_same_run = all(old.get(x) == record[x] for x in SETTINGS) and old["files"] == list(files)
    matches = is_same_run and all(tables_agree((out / x).read_bytes(), files[x]) for x in tables)
    replaced = not (matches and tables)
    if replaced:
        contents = files | {transcript.place(name): transcript.of(executed["cells"], files)}
        digests = {file: _digest(x) for file, x in contents.items()}
        text = json.dumps(record | {"files": list(files), "digests": digests}, indent=1) + "\n"
        paths = {out / file: x for file, x in contents.items()}
        write_together(paths | {_record_file(out, name): text.encode()})

    executed["cells"] = findings.for_run(executed["cells"], record)
    write_atomically(out / "build" / "notebooks" / f"{name}.ipynb", json.dumps(executed).encode())
    write_atomically(stamp, _digest([record, _published(out, name)]).encode())
    return replaced


def scale_note(name: str) -> str:
    """What stands under a notebook's parameters, whose defaults are smaller than the full run's."""
    listed = "".join(f"  {key} = {x}\n" for key, x in NOTEBOOKS[name].paper.items())
    return listed and (
        f"The outputs stored below come from `make {NOTEBOOKS[name].suite}`, which sets\n{listed}"
        "Running this notebook as it stands gives quicker, rougher ones.\n"
    )


def store_outputs(out: Path, notebook: Notebook, replaced: bool) -> None:
    """Copy the full-scale run's outputs into its notebook, for readers who do not run it.

    They stay as they are if the results were not `replaced`, unless a reader has run it since.
    """
    note = scale_note(notebook.name)
    document = nbformat.read(notebook.path, 4)  # anew: it may have been edited during the run
    cells = [cell for cell in document.cells if cell.cell_type == "code"]
    shown = ["", *(x.get("text") for cell in cells for x in cell.outputs)]
    executed = out / "build" / "notebooks" / notebook.path.name
    is_stored = note in shown and all(x.execution_count for x in cells)
    if (is_stored and not replaced) or not executed.exists():
        return
    run = Notebook(executed).code_cells
    if [cell.source for cell in cells] != [cell["source"] for cell in run]:
        return
    for count, (cell, done) in enumerate(zip(cells, run, strict=True), 1):
        cell.execution_count = count
        cell.outputs = nbformat.from_dict(done["outputs"])
        for output in (x for x in cell.outputs if "execution_count" in x):
            output.execution_count = count
        if has_tag(cell, "parameters") and note:
            cell.outputs = [nbformat.v4.new_output("stream", text=note)]
    write_atomically(notebook.path, (nbformat.writes(document) + "\n").encode())
