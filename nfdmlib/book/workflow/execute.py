"""Running a suite of notebooks, but for those that are up to date.

A notebook writes into a temporary folder, and its files are published only once it has finished.
"""

import threading
import time
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import loky

from nfdmlib.base import progress
from nfdmlib.book.experiments import bundle
from nfdmlib.book.workflow import kernel, parameters, publishing
from nfdmlib.book.workflow.parameters import Cell, Notebook
from nfdmlib.book.workflow.profiles import NOTEBOOKS
from nfdmlib.files.scenarios import read_scenario
from nfdmlib.files.writing import write_atomically
from nfdmlib.link.scenario import Scenario
from nfdmlib.montecarlo import cluster


@dataclass(frozen=True)
class Job:
    """One command's settings. `overrides` holds parameters as typed."""

    suite: str
    out: Path
    profile: str
    notebooks: Path
    scenario: Path | None
    scheduler: str | None
    workers: int | None
    store: Path | None
    only: tuple[str, ...]
    overrides: dict[str, str]

    def choose(self, names: Collection[str]) -> list[Notebook]:
        """Those of these notebooks that the job asks for; on a user's link, those that have one."""
        for start in self.only:
            if not any(name.startswith(start) for name in names):
                raise ValueError(f"--only {start} matches none of {', '.join(names)}")
        names = [name for name in names if name.startswith(self.only or "")]
        paths = [self.notebooks / f"{name}.ipynb" for name in names]
        present = [x for x in paths if x.exists()] or paths  # a user's copy may predate a chapter
        for path in (x for x in paths if x not in present):
            print(f"{path} is not there, and is left out; `nfdm init` copies it out")
        notebooks = [Notebook(x) for x in present]
        notebooks = [x for x in notebooks if "scenario" in x.declared or not self.scenario]
        if not notebooks:
            raise ValueError("those notebooks simulate no link; leave out --scenario or --only")
        parameters.require_settable(self.overrides, {x for y in notebooks for x in y.declared})
        return notebooks

    def values_for(self, notebook: Notebook) -> dict[str, Any]:
        """The parameters that decide a notebook's results: its profile's, and then the user's."""
        values = getattr(NOTEBOOKS[notebook.name], self.profile)
        known = {name: x for name, x in values.items() if name in notebook.declared}
        return known | notebook.parsed(self.overrides)  # a user's copy may predate a parameter

    @property
    def renews_the_checkout(self) -> bool:
        """Whether this is the paper's own run, in the folder whose notebooks describe it."""
        is_here = self.out.resolve() == self.notebooks.resolve().parent == bundle.ROOT.resolve()
        return is_here and self.profile == "paper" and not (self.scenario or self.overrides)


def _seconds(cells: Iterable[Cell]) -> float:
    """A guess at the time of some cells. A long one states its own, on two cores, as "seconds"."""
    return sum(cell["metadata"].get("seconds", 1) for cell in cells)


def _execute(
    notebook: Notebook, job: Job, on_cell: Callable[[Cell], object], stop: threading.Event
) -> dict[str, bytes]:
    """The files that a notebook writes, by their paths; itself as run is `publishing.EXECUTED`."""
    with TemporaryDirectory(prefix="nfdm-", ignore_cleanup_errors=True) as folder:
        places = {
            "out": folder,
            "store": str((job.store or job.out / "build" / "store").resolve()),
            "scheduler": job.scheduler or "",
            "workers": job.workers,
            "scenario": str(job.scenario.resolve()) if job.scenario else "",
        }
        values = job.values_for(notebook) | {x: places[x] for x in places if x in notebook.declared}
        executed = Path(folder, publishing.EXECUTED)
        fault = kernel.run(notebook.path, executed, values, on_cell, stop)
        if fault and executed.exists() and not stop.is_set():
            failed = job.out / "build" / "notebooks" / f"{notebook.name}.failed.ipynb"
            write_atomically(failed, executed.read_bytes())
            fault += f" (see {failed})"
        if fault:
            raise RuntimeError(f"{notebook.name}, {fault}")
        saved = sorted(x for part in ("figures", "data") for x in Path(folder, part).rglob("*.*"))
        return {x.relative_to(folder).as_posix(): x.read_bytes() for x in (*saved, executed)}


def run(job: Job) -> None:
    """Bring the suite's figures and tables under `job.out` up to date, up to the first failure."""
    scenario = read_scenario(job.scenario) if job.scenario else Scenario()
    stale = {}  # the record of each notebook that must run
    for notebook in job.choose([name for name, x in NOTEBOOKS.items() if x.suite == job.suite]):
        record = publishing.record_of(notebook, job.profile, job.values_for(notebook), scenario)
        if publishing.up_to_date(job.out, record):
            if job.renews_the_checkout:
                publishing.store_outputs(job.out, notebook, replaced=False)
            print(f"{notebook.name} is up to date")
        else:
            stale[notebook] = record
    if not stale:
        return

    # Refuse now what would fail later: a file that is open, or a cluster that is unfit.
    publishing.require_replaceable(job.out, [x.name for x in stale])
    workers = job.workers or loky.cpu_count()
    if job.scheduler:
        with cluster.connect(job.scheduler) as connected:
            workers = connected.threads()
        print(f"{workers} worker thread(s) at {job.scheduler}")

    # Start-up and drawing keep one core busy, so the paper's notebooks run two at a time. The
    # extensions fill every core by themselves, and two would need twice the memory.
    threads = ThreadPoolExecutor(2 if job.suite == "figures" and workers > 1 else 1)
    stop = threading.Event()
    start = time.monotonic()
    # Each cell counts as it starts and as it ends, or the time to go would soar during a long one.
    with progress.bar(job.suite, 2 * sum(_seconds(x.code_cells) for x in stale)) as bar:
        execute = partial(_execute, job=job, on_cell=lambda x: bar.update(_seconds([x])), stop=stop)
        runs = {notebook: threads.submit(execute, notebook) for notebook in stale}
        try:
            for notebook, future in runs.items():
                bar.desc = notebook.name
                while not wait([future], 0.5).done:  # an endless wait is deaf to Ctrl-C on Windows
                    bar.update(0)
                replaced = publishing.publish(future.result(), job.out, stale[notebook])
                if job.renews_the_checkout:
                    publishing.store_outputs(job.out, notebook, replaced)
                same = "" if replaced else ", with the results that were there"
                bar.clear()
                clock = bar.format_interval(time.monotonic() - start)
                print(f"{notebook.name} done at {clock}{same}", flush=True)
        finally:
            stop.set()
            threads.shutdown(cancel_futures=True)
