"""Moving a finished notebook's files into place, unless they are there already.

A notebook's *record* lists all that its results depend on: parameters, scenario, code and versions.
Two files keep it:

    data/results/NN.json    the *record file*, which is committed with the results, and lists them
    build/stamps/NN.json    the *receipt*, which says that this very folder has computed them

A notebook with a valid receipt is not run again. The receipt is written last, so an interrupted run
never looks complete; and it is not committed, so a fresh clone checks the results that are.
Results that differ from the old ones only by another processor's rounding replace nothing.
"""

import hashlib
import json
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from nfdmlib.base import sources
from nfdmlib.book.experiments import bundle
from nfdmlib.book.workflow import findings, parameters, results, transcript
from nfdmlib.book.workflow.parameters import Notebook
from nfdmlib.book.workflow.table_agreement import tables_agree
from nfdmlib.files.scenarios import scenario_from, settings_of
from nfdmlib.files.writing import FORMAT, require_closed, versions, write_atomically, write_together
from nfdmlib.link.scenario import Scenario

Record = dict[str, Any]
# The parts of a record that say what was asked for, and not which code computed it.
_SETTINGS = ("format", "profile", "parameters", "scenario", "drawing")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _published_texts(pattern: str) -> list[str]:
    """The content of these files of data/published."""
    files = sorted(bundle.ROOT.glob(f"data/published/{pattern}"))
    return [x.read_text(encoding="utf-8") for x in files]


def record_of(notebook: Notebook, profile: str, values: Record, scenario: Scenario) -> Record:
    """All that a notebook's results depend on. `drawing`: what turns its tables into figures."""
    code = [parameters.python(cell["source"]) for cell in notebook.code_cells]
    try:
        cells = [sources.digest(x) for x in code]
        modules = sources.closure(sources.imports("\n".join(code)))
    except SyntaxError as error:
        raise ValueError(f"{notebook.path} has a syntax error: {error}") from None
    data = _published_texts("*.csv")  # the paper's numbers, which are drawn
    peers = _published_texts("*/*.csv")  # others' numbers, which only enter tables
    plots = sources.own_fingerprint(
        x for x in modules if x.startswith(("nfdmlib.plot.", "nfdmlib.book.figures."))
    )
    return {
        "format": FORMAT,
        "notebook": notebook.path.stem,
        "profile": profile,
        "parameters": notebook.defaults(parameters.PLACES) | values,
        "scenario": settings_of(scenario) if "scenario" in notebook.declared else None,
        "code": _digest("\n".join([*code, sources.fingerprint(*modules), *data, *peers]).encode()),
        "drawing": _digest("\n".join([*cells, plots, *data]).encode()),
        "versions": versions(),
    }


def _record_file(name: str) -> str:
    """Where a notebook's record lies in a folder of results."""
    return f"data/results/{name}.json"


def _receipt(out: Path, name: str) -> Path:
    """The file that marks a notebook as up to date."""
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
        receipt = json.loads(_receipt(out, record["notebook"]).read_bytes())
        return _intact(out, receipt["files"]) and receipt["record"] == record
    except (OSError, ValueError, KeyError):
        return False


def same_settings(old: Record, new: Record) -> bool:
    """Whether two records describe the same run, but for the code that computed its tables.

    A setting that the old record's release did not have yet counts as at its default.
    """
    old = old | {"scenario": old["scenario"] and settings_of(scenario_from(old["scenario"]))}
    return all(old[x] == new[x] for x in _SETTINGS)


def _confirms(out: Path, record: Record, files: dict[str, bytes]) -> bool:
    """Whether `out` holds these results already, but for rounding and timings."""
    try:
        old = json.loads((out / _record_file(record["notebook"])).read_bytes())
        same = same_settings(old, record) and old["files"] == list(files)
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
    files = ["data/results/claims.csv"]
    for name in names:
        with suppress(OSError, ValueError, KeyError, TypeError):  # no run yet, or a damaged record
            files += json.loads((out / _record_file(name)).read_bytes())["files"]
    require_closed(out / x for x in files)


def publish(scratch: Path, out: Path, record: Record) -> bool:
    """Replace all of the notebook's files or, if they are confirmed, none. True if replaced."""
    name = record["notebook"]
    executed = scratch / "run.ipynb"
    made = sorted(x for folder in ("figures", "data") for x in (scratch / folder).rglob("*.*"))
    files = {x.relative_to(scratch).as_posix(): x.read_bytes() for x in made}
    contents = files | {transcript.place(name): transcript.of(executed, files)}
    _receipt(out, name).unlink(missing_ok=True)

    # New results go in together with their record file.
    replaced = not _confirms(out, record, files)
    if replaced:
        digests = {file: _digest(x) for file, x in contents.items()}
        text = json.dumps(record | {"files": list(files), "digests": digests}, indent=1) + "\n"
        with_record = contents | {_record_file(name): text.encode()}
        write_together({out / file: x for file, x in with_record.items()})

    # Keep the executed notebook, and then sign for the files that are now there, new or old.
    marked = findings.marked(executed.read_bytes(), findings.notice(record))
    write_atomically(results.executed(out, name), marked)
    there = {file: _digest((out / file).read_bytes()) for file in (*contents, _record_file(name))}
    write_atomically(_receipt(out, name), json.dumps({"record": record, "files": there}).encode())
    return replaced
