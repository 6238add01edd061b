"""What each of `nfdm`'s commands does."""

import argparse
import re
from pathlib import Path

from nfdmlib.base.validation import worker_count
from nfdmlib.book.experiments import bundle
from nfdmlib.book.workflow import copies, execute, report, results, spectrum_command
from nfdmlib.book.workflow.execute import Job
from nfdmlib.book.workflow.profiles import NOTEBOOKS
from nfdmlib.files.scenarios import read_scenario, scenario_from


def _job(args: argparse.Namespace) -> Job:
    """The settings of a run, from the command line's."""
    # make hands over all parameters as one word; a list may hold spaces of its own.
    settings = re.split(r"\s+(?=\w+=)", " ".join(args.set).strip()) if args.set else []
    for setting in settings:
        if "=" not in setting:
            raise ValueError(f"write a parameter as NAME=VALUE, not {setting!r}")

    # Only the paper's own run writes here. Any other gets a folder that is named after it.
    labels = [args.scenario.stem] if args.scenario else []
    labels += ["quick"] * (args.profile == "quick") + ["custom"] * bool(args.set)
    parent = Path("build", "scenarios") if args.scenario else Path("build")
    return Job(
        suite="extensions" if args.command == "extensions" else "figures",
        out=args.out or (parent / "-".join(labels) if labels else Path()),
        profile=args.profile or "paper",
        notebooks=args.notebooks or bundle.ROOT / "notebooks",
        scenario=args.scenario,
        scheduler=args.scheduler,
        workers=None if args.workers is None else worker_count(args.workers),
        store=args.store,
        only=tuple(" ".join(args.only).split()),
        overrides=dict(setting.split("=", 1) for setting in settings),
    )


def _run(job: Job) -> None:
    """Run a suite of notebooks, judge the paper's claims, and say where the results are."""
    execute.run(job)
    results.summarise(job.out)
    for warning in (
        *results.ceiling_warnings(job.out),
        *results.mixed_links(results.records(job.out)),
    ):
        print(warning)
    print(f"Figures are in {job.out / 'figures'}, tables in {job.out / 'data' / 'results'}")


def _require_match(job: Job, profile: str | None) -> None:
    """Refuse options that the results under `job.out` do not bear out. None accepts any profile."""
    records = {x["notebook"]: x for x in results.records(job.out)}
    for notebook in job.choose(records):
        record = records[notebook.name]
        ran = record["parameters"] | {"profile": record["profile"]}
        asked = notebook.parsed(job.overrides) | {"profile": profile or record["profile"]}
        differences = [f"{k}={ran.get(k)}, not {x}" for k, x in asked.items() if ran.get(k) != x]
        if job.scenario and scenario_from(record["scenario"] or {}) != read_scenario(job.scenario):
            differences.append(f"another scenario than {job.scenario}")
        if differences:
            raise ValueError(
                f"{notebook.name} in {job.out} was run with {differences[0]}. Run `nfdm "
                f"{NOTEBOOKS[notebook.name].suite}` with these options first, or leave them out to "
                "report what is there."
            )


def dispatch(args: argparse.Namespace) -> None:
    """Carry out the command that the arguments name. `report` runs `figures` if it must."""
    if args.command == "init":
        return copies.copy_out(args.dir)
    if args.command == "spectrum":
        return spectrum_command.run(args)
    job = _job(args)
    if args.command != "report" or not results.records(job.out):
        _run(job)
    elif job.only or job.overrides or job.scenario or args.profile:
        _require_match(job, args.profile)
    if args.command == "report":
        print(f"Wrote {report.write(job.out, job.notebooks, job.only)}")
