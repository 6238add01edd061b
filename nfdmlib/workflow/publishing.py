"""Moving a finished notebook's files into place, and knowing when that need not be done again.

The stamp is written last, so an interrupted run never looks complete.
"""

import hashlib
import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nfdmlib import sources
from nfdmlib.files import bundle
from nfdmlib.files.scenarios import scenario_from
from nfdmlib.files.writing import FORMAT, require_closed, versions, write_atomically, write_together
from nfdmlib.link.scenario import Scenario
from nfdmlib.workflow import agreement, parameters, results
from nfdmlib.workflow.parameters import Notebook

Record = dict[str, Any]
_SAME_QUESTION = ("format", "profile", "parameters", "scenario", "drawing")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def record_of(notebook: Notebook, profile: str, values: Record, scenario: Scenario) -> Record:
    """All that a notebook's results depend on. `drawing`: what turns its tables into figures."""
    code = [parameters.python(cell["source"]) for cell in notebook.code_cells]
    try:
        imported = set().union(*map(sources.imports, code))
        cells = [sources.digest(x) for x in code]
    except SyntaxError as error:
        raise ValueError(f"{notebook.path} has a syntax error: {error}") from None
    data, peers = (  # only the paper's numbers are drawn
        [x.read_text(encoding="utf-8") for x in sorted(bundle.ROOT.glob(f"data/published/{where}"))]
        for where in ("*.csv", "*/*.csv")
    )
    # `import nfdmlib` brings `nl.plot` with it, but that draws nothing unless it is called.
    unused = set() if any(".plot." in x for x in code) else {"nfdmlib.__init__"}
    modules, drawing = sources.closure(imported), sources.closure(imported - unused)
    plots = sources.own_fingerprint(x for x in drawing if x.startswith("nfdmlib.plots."))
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
    """Kept apart from the results, so that a fresh clone recomputes those that are committed."""
    return out / "build" / "stamps" / f"{name}.json"


def _intact(out: Path, digests: dict[str, str]) -> bool:
    return all(_digest((out / x).read_bytes()) == digest for x, digest in digests.items())


def up_to_date(out: Path, record: Record) -> bool:
    try:
        stamp = json.loads(_stamp(out, record["notebook"]).read_bytes())
        return _intact(out, stamp["files"]) and stamp["record"] == record
    except (OSError, ValueError, KeyError):
        return False


def same_question(old: Record, new: Record) -> bool:
    """A setting that the old record's release did not have yet counts as at its default."""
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
            and _intact(out, old["digests"])
            and all(agreement.tables_agree((out / x).read_bytes(), files[x]) for x in tables)
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def require_replaceable(out: Path, names: Collection[str]) -> None:
    """Refuse if a file of these notebooks, or the verdicts drawn from them, is open elsewhere."""
    files = ["data/results/claims.csv"]
    for name in names:
        with suppress(OSError, ValueError, KeyError, TypeError):  # no run yet, or a damaged record
            files += json.loads((out / f"data/results/{name}.json").read_bytes())["files"]
    require_closed(out / x for x in files if names)


def publish(scratch: Path, out: Path, record: Record) -> bool:
    """Replace all of the notebook's files or, if they are confirmed, none. True if replaced."""
    name = record["notebook"]
    made = sorted(x for folder in ("figures", "data") for x in (scratch / folder).rglob("*.*"))
    files = {x.relative_to(scratch).as_posix(): x.read_bytes() for x in made}
    listing = f"data/results/{name}.json"
    _stamp(out, name).unlink(missing_ok=True)
    if replaced := not _confirms(out, listing, record, files):
        digests = {file: _digest(x) for file, x in files.items()}
        text = json.dumps(record | {"files": list(files), "digests": digests}, indent=1) + "\n"
        write_together({out / x: y for x, y in (files | {listing: text.encode()}).items()})
    write_atomically(results.executed(out, name), (scratch / "run.ipynb").read_bytes())
    there = {file: _digest((out / file).read_bytes()) for file in (*files, listing)}
    write_atomically(_stamp(out, name), json.dumps({"record": record, "files": there}).encode())
    return replaced
