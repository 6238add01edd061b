"""Running notebooks through papermill, and skipping those that are up to date.

A notebook writes into a scratch folder, and its files move into place only once it has finished.

Start-up and drawing keep only one core busy, so the paper's notebooks run in two queues, side by
side. They are still published in their order.
"""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import loky

from nfdmlib.base.choices import PROFILES
from nfdmlib.book.experiments import bundle
from nfdmlib.book.workflow import (
    kernel,
    parameters,
    profiles,
    progress_line,
    publishing,
    results,
    scratch_folders,
    stored_outputs,
)
from nfdmlib.book.workflow.parameters import PLACES, Notebook
from nfdmlib.book.workflow.profiles import Job
from nfdmlib.book.workflow.queues import Queues
from nfdmlib.files.scenarios import read_scenario
from nfdmlib.files.writing import write_atomically
from nfdmlib.link.scenario import Scenario
from nfdmlib.montecarlo import cluster, progress


def _select(job: Job) -> dict[str, tuple[Notebook, dict[str, Any]]]:
    """The notebooks to run, each with the parameters that decide its results."""
    names = [name for name, entry in profiles.NOTEBOOKS.items() if entry.suite == job.suite]
    profiles.require_only_among(job.only, names)
    names = [name for name in names if name.startswith(job.only or "")]
    if not job.only:
        for name in [x for x in names if profiles.NOTEBOOKS[x].optional]:
            if not (job.notebooks / f"{name}.ipynb").exists():
                print(f"{name} is not in {job.notebooks}; `nfdm init` copies it out")
                names.remove(name)

    # On a user's scenario, only those notebooks run that simulate a link.
    read = {name: Notebook(job.notebooks / f"{name}.ipynb") for name in names}
    kinds = {k: x.declared for k, x in read.items() if "scenario" in x.declared or not job.scenario}
    if not kinds:
        raise ValueError("those notebooks simulate no link; leave out --scenario or --only")
    for typed in job.overrides:
        parameters.require_settable(typed, {x for kind in kinds.values() for x in kind})

    # Each takes its profile's values, as far as an older copy has them, and then the user's.
    selected = {}
    for name, kind in kinds.items():
        values = dict(getattr(profiles.NOTEBOOKS[name], job.profile))
        added = profiles.NOTEBOOKS[name].added
        values = {key: x for key, x in values.items() if key in kind or key not in added}
        for key in values:
            parameters.require_known(key, set(kind))
        given = {key: text for key, text in job.overrides.items() if key in kind}
        values |= {key: parameters.parse(key, x, kind[key]) for key, x in given.items()}
        selected[name] = read[name], values
    return selected


def _execute(
    notebook: Notebook,
    job: Job,
    values: dict[str, Any],
    scratch: Path,
    on_cell: Callable[[], None],
    stop: threading.Event,
) -> None:
    """Run one notebook into the folder `scratch`. If it fails, keep it for the user to look at."""
    places = {
        "out": str(scratch),
        "store": str((job.store or job.out / "build" / "store").resolve()),
        "scheduler": job.scheduler or "",
        "workers": job.workers,
        "scenario": str(job.scenario.resolve()) if job.scenario else "",
    }
    values = values | {x: places[x] for x in PLACES if x in notebook.declared}
    try:
        kernel.run(notebook.path, scratch / "run.ipynb", values, on_cell, stop)
    except kernel.Stopped as error:
        if stop.is_set() or not (scratch / "run.ipynb").exists():
            raise
        failed = job.out / "build" / "notebooks" / f"{notebook.path.stem}.failed.ipynb"
        write_atomically(failed, (scratch / "run.ipynb").read_bytes())
        raise RuntimeError(f"{error} (see {failed})") from None


def run(job: Job) -> None:
    """Bring the suite's figures and tables under `job.out` up to date."""
    scenario = read_scenario(job.scenario) if job.scenario else Scenario()
    selected = _select(job)
    scratch_folders.remove_abandoned(job.out / "build")
    stale = {}  # the record of each notebook that must run
    for name, (notebook, values) in selected.items():
        record = publishing.record_of(notebook, job.profile, values, scenario)
        if publishing.up_to_date(job.out, record):
            _keep_outputs(job, notebook, values, replaced=False)
            print(f"{name} is up to date")
        else:
            stale[name] = record
    if not stale:
        return

    # Refuse now what would fail later: a file that is open, or a cluster that is unfit.
    publishing.require_replaceable(job.out, stale)
    workers = min(job.workers or loky.cpu_count(), loky.cpu_count())
    if job.scheduler:
        with cluster.connect(job.scheduler) as found:
            workers = found.threads()
        print(f"{workers} worker thread(s) at {job.scheduler}")
    _renew(job, {name: selected[name] for name in stale}, stale, workers)


def _renew(
    job: Job,
    selected: dict[str, tuple[Notebook, dict[str, Any]]],
    records: dict[str, publishing.Record],
    workers: int,
) -> None:
    """Run these notebooks and publish them, up to the first that fails."""
    # The extensions fill every core by themselves, and two would need twice the memory.
    count = 2 if job.suite == "figures" and workers > 1 else 1
    with ExitStack() as stack:
        # Give each notebook a scratch folder, and start them all.
        folders = []
        works = []
        expected = []
        for name, (notebook, values) in selected.items():
            folder = scratch_folders.new(job.out / "build")
            folders.append(Path(stack.enter_context(folder)).resolve())
            works.append(partial(_execute, notebook, job, values, folders[-1]))
            total = profiles.NOTEBOOKS[name].seconds[PROFILES.index(job.profile)]
            expected.append(progress_line.cell_seconds(notebook, total, workers))
        queues = stack.enter_context(Queues(works, expected, count))

        # Publish each as it ends, in their order.
        for i, (name, scratch) in enumerate(zip(selected, folders, strict=True)):
            with progress_line.live(name, scratch / "progress", partial(queues.left, i)):
                seconds = queues.seconds(i)
            replaced = publishing.publish(scratch, job.out, records[name])
            _keep_outputs(job, *selected[name], replaced)
            same = "" if replaced else ", with the results that were there"
            print(f"{name} done in {progress.clock(seconds)}{same}", flush=True)


def _keep_outputs(job: Job, notebook: Notebook, values: dict[str, Any], replaced: bool) -> None:
    """After the paper's own run, store its outputs in the notebook, if they are new."""
    if not _renews_the_checkout(job):
        return
    if not replaced and stored_outputs.outputs_are_kept(notebook, job.suite, values):
        return
    executed = results.executed_notebook(job.out, notebook.path.stem)
    if executed:
        stored_outputs.keep_outputs(executed, notebook, job.suite, values)


def _renews_the_checkout(job: Job) -> bool:
    """Whether this is the paper's own run, in the folder whose notebooks describe it."""
    folders = job.out.resolve(), job.notebooks.resolve().parent, bundle.ROOT.resolve()
    return len(set(folders)) == 1 and job.profile == "paper" and not (job.scenario or job.overrides)
