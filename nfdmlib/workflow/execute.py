"""Running notebooks through papermill, and skipping those that are up to date.

A notebook writes into a scratch folder. Its files move into place only once it has finished, and
its stamp is written last, so an interrupted run never looks complete.
"""

import hashlib
import json
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import loky

from nfdmlib import sources
from nfdmlib.files import bundle
from nfdmlib.files.scenarios import read_scenario
from nfdmlib.files.writing import FORMAT, versions, write_atomically
from nfdmlib.link.scenario import Scenario
from nfdmlib.montecarlo import cluster, progress
from nfdmlib.workflow import display, estimate, kernel, outputs, parameters, profiles, results
from nfdmlib.workflow.parameters import Notebook
from nfdmlib.workflow.profiles import Job

PLACES = ("out", "store", "scheduler", "workers", "scenario")  # parameters with their own options


def _select(job: Job) -> dict[str, tuple[Notebook, dict[str, Any]]]:
    """The notebooks to run, each with the parameters that decide its results."""
    names = [name for name, entry in profiles.NOTEBOOKS.items() if entry.suite == job.suite]
    for start in job.only:
        if not any(name.startswith(start) for name in names):
            raise ValueError(f"--only {start} matches none of {', '.join(names)}")
    names = [name for name in names if name.startswith(job.only or "")]
    read = {name: Notebook(job.notebooks / f"{name}.ipynb") for name in names}
    kinds = {k: x.declared for k, x in read.items() if "scenario" in x.declared or not job.scenario}
    if not kinds:
        raise ValueError("those notebooks simulate no link; leave out --scenario or --only")
    for typed in job.overrides:
        if typed in PLACES:
            raise ValueError(f"give {typed} with --{typed}, or as {typed.upper()}= to make")
        parameters.require_known(typed, {x for kind in kinds.values() for x in kind} - set(PLACES))
    selected = {}
    for name, kind in kinds.items():
        values = dict(getattr(profiles.NOTEBOOKS[name], job.profile))
        for key in values:
            parameters.require_known(key, set(kind))
        given = {key: text for key, text in job.overrides.items() if key in kind}
        values |= {key: parameters.parse(key, x, kind[key]) for key, x in given.items()}
        selected[name] = read[name], values
    return selected


def _record(
    notebook: Notebook, job: Job, values: dict[str, Any], scenario: Scenario, data: list[str]
) -> dict[str, Any]:
    """All that a notebook's results depend on; `data` is the text of the published tables."""
    code = [parameters.python(cell["source"]) for cell in notebook.code_cells]
    try:
        library = sources.fingerprint(*sorted(set().union(*map(sources.imports, code))))
    except SyntaxError as error:
        raise ValueError(f"{notebook.path} has a syntax error: {error}") from None
    return {
        "format": FORMAT,
        "notebook": notebook.path.stem,
        "profile": job.profile,
        "parameters": notebook.defaults(PLACES) | values,
        "scenario": asdict(scenario) if "scenario" in notebook.declared else None,
        "code": _digest("\n".join([*code, library, *data]).encode()),
        "versions": versions(),
    }


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _stamp(out: Path, name: str) -> Path:
    """Kept apart from the results, so that a fresh clone recomputes those that are committed."""
    return out / "build" / "stamps" / f"{name}.json"


def _up_to_date(out: Path, record: dict[str, Any]) -> bool:
    try:
        stamp = json.loads(_stamp(out, record["notebook"]).read_bytes())
        intact = all(
            _digest((out / x).read_bytes()) == digest for x, digest in stamp["files"].items()
        )
        return intact and stamp["record"] == record
    except (OSError, ValueError, KeyError):
        return False


def _publish(scratch: Path, out: Path, record: dict[str, Any]) -> None:
    name = record["notebook"]
    made = sorted(x for folder in ("figures", "data") for x in (scratch / folder).rglob("*.*"))
    files = {x.relative_to(scratch).as_posix(): x.read_bytes() for x in made}
    listed = record | {"files": list(files)}
    files[f"data/results/{name}.json"] = (json.dumps(listed, indent=1) + "\n").encode()
    _stamp(out, name).unlink(missing_ok=True)
    for file, content in files.items():
        write_atomically(out / file, content)
    write_atomically(results.executed(out, name), (scratch / "run.ipynb").read_bytes())
    stamp = {"record": record, "files": {file: _digest(x) for file, x in files.items()}}
    write_atomically(_stamp(out, name), json.dumps(stamp).encode())


def _execute(
    notebook: Notebook, job: Job, values: dict[str, Any], on_cell: Callable[[], None], scratch: Path
) -> None:
    places = {
        "out": str(scratch),
        "store": str((job.store or job.out / "build" / "store").resolve()),
        "scheduler": job.scheduler or "",
        "workers": job.workers,
        "scenario": str(job.scenario.resolve()) if job.scenario else "",
    }
    values = values | {x: places[x] for x in PLACES if x in notebook.declared}
    os.environ[progress.FILE_VARIABLE] = str(scratch / "progress")
    try:
        kernel.run(notebook.path, scratch / "run.ipynb", values, on_cell)
    except kernel.Stopped as error:
        if not (scratch / "run.ipynb").exists():
            raise
        failed = job.out / "build" / "notebooks" / f"{notebook.path.stem}.failed.ipynb"
        write_atomically(failed, (scratch / "run.ipynb").read_bytes())
        raise RuntimeError(f"{error} (see {failed})") from None
    finally:
        del os.environ[progress.FILE_VARIABLE]


def run(job: Job) -> None:
    """Bring the suite's figures and tables under `job.out` up to date."""
    scenario = read_scenario(job.scenario) if job.scenario else Scenario()
    selected, stale = _select(job), {}
    published = sorted((bundle.ROOT / "data" / "published").glob("*.csv"))
    data = [x.read_text(encoding="utf-8") for x in published]
    for name, (notebook, values) in selected.items():
        record = _record(notebook, job, values, scenario, data)
        if _up_to_date(job.out, record):
            print(f"{name} is up to date")
        else:
            stale[name] = record
    workers = min(job.workers or loky.cpu_count(), loky.cpu_count())
    if stale and job.scheduler:
        with cluster.connect(job.scheduler) as found:
            print(f"{(workers := found.threads)} worker thread(s) at {job.scheduler}")
    totals = {x: profiles.NOTEBOOKS[x].seconds[profiles.PROFILES.index(job.profile)] for x in stale}
    pace = estimate.Estimate(
        x for name in stale for x in estimate.cell_seconds(selected[name][0], totals[name], workers)
    )
    for name, record in stale.items():
        (job.out / "build").mkdir(parents=True, exist_ok=True)
        start = time.monotonic()
        with tempfile.TemporaryDirectory(
            prefix="scratch-", dir=job.out / "build", ignore_cleanup_errors=True
        ) as folder:
            scratch = Path(folder).resolve()
            with display.live(name, scratch / "progress", pace.left):
                _execute(selected[name][0], job, selected[name][1], pace.next_cell, scratch)
            _publish(scratch, job.out, record)
        print(f"{name} done in {progress.clock(time.monotonic() - start)}", flush=True)
    if _renews_the_checkout(job):
        for name, (notebook, values) in selected.items():
            if executed := results.executed_notebook(job.out, name):
                outputs.keep(executed, notebook, job.suite, values)


def _renews_the_checkout(job: Job) -> bool:
    """Whether this is the paper's own run, in the folder whose notebooks describe it."""
    folders = job.out.resolve(), job.notebooks.resolve().parent, bundle.ROOT.resolve()
    return len(set(folders)) == 1 and job.profile == "paper" and not (job.scenario or job.overrides)
