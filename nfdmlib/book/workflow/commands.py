"""What each of `nfdm`'s commands does."""

import argparse
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from nfdmlib.base.validation import worker_count
from nfdmlib.book.experiments import bundle
from nfdmlib.book.workflow import copies, execute, parameters, report, results, spectrum_command
from nfdmlib.book.workflow.parameters import Notebook
from nfdmlib.book.workflow.profiles import NOTEBOOKS, Job, require_only_among
from nfdmlib.files.scenarios import read_scenario, scenario_from
from nfdmlib.link.scenario import Scenario


def _job(args: argparse.Namespace) -> Job:
    """The settings of a run, from the command line's."""
    # make hands over all parameters as one word; a list may hold spaces of its own.
    settings = re.split(r"\s+(?=\w+=)", " ".join(args.set).strip()) if args.set else []
    for setting in settings:
        if "=" not in setting:
            raise ValueError(f"write a parameter as NAME=VALUE, not {setting!r}")

    # Only the paper's own run writes here. Any other gets a folder that is named after it.
    labels = [args.scenario.stem] if args.scenario else []
    if args.profile == "quick":
        labels.append("quick")
    if args.set:
        labels.append("custom")
    parent = Path("build", "scenarios") if args.scenario else Path("build")
    folder = parent / "-".join(labels) if labels else Path()
    return Job(
        suite="extensions" if args.command == "extensions" else "figures",
        out=args.out or folder,
        profile=args.profile or "paper",
        notebooks=args.notebooks or bundle.ROOT / "notebooks",
        scenario=args.scenario,
        scheduler=args.scheduler,
        workers=None if args.workers is None else worker_count(args.workers),
        store=args.store,
        only=tuple(" ".join(args.only).split()),
        overrides=dict(setting.split("=", 1) for setting in settings),
    )


def _spectrum(args: argparse.Namespace) -> None:
    """Save the spectrum of a user's waveform, and print the paths of the files."""
    scenario = read_scenario(args.scenario) if args.scenario else None
    polarisations = args.polarisations or (scenario.polarisations if scenario else 1)
    if scenario:  # the count sets gamma; PMD plays no part here, and would need two
        fibre = replace(scenario.fibre, pmd_ps_sqrt_km=0.0)
        scenario = replace(scenario, polarisations=polarisations, fibre=fibre)
    scale = spectrum_command.Scale(
        args.regime, scenario, args.time_unit, args.power_unit, args.power_dbm, args.window
    )
    columns = args.columns and [x.strip() for x in ",".join(args.columns).split(",")]
    options = {
        "columns": columns,
        "variable": args.variable,
        "sample_rate": args.sample_rate,
        "polarisations": polarisations,
        "conjugate": args.conjugate,
    }
    print(*spectrum_command.save(args.file, options, scale, args.out), sep="\n")


def _run(job: Job) -> None:
    """Run a suite of notebooks, judge the paper's claims, and say where the results are."""
    execute.run(job)
    results.summarise(job.out)
    for warning in results.ceiling_warnings(job.out):
        print(warning)
    mixed = results.mixed_links(results.records(job.out))
    if mixed:
        print("Warning:", *mixed)
    print(f"Figures are in {job.out / 'figures'}, tables in {job.out / 'data' / 'results'}")


def _report(job: Job, profile: str | None) -> None:
    """Write the report on the results that are there; if there are none, run `figures` first."""
    if results.records(job.out):
        require_match(job, profile)
    else:
        _run(job)
    print(f"Wrote {report.write(job.out, job.notebooks, job.only)}")


def dispatch(args: argparse.Namespace) -> None:
    """Carry out the command that the arguments name."""
    if args.command == "init":
        copies.copy_out(args.dir)
    elif args.command == "spectrum":
        _spectrum(args)
    elif args.command == "report":
        _report(_job(args), args.profile)
    else:
        _run(_job(args))


def require_match(job: Job, profile: str | None) -> None:
    """Refuse options that the results under `job.out` do not bear out. None accepts any profile."""
    found = results.records(job.out)
    names = [x["notebook"] for x in found]
    require_only_among(job.only, names, f"the notebooks with results in {job.out}: ")
    found = results.selected(found, job.only)
    for typed in job.overrides:
        parameters.require_settable(typed, {name for x in found for name in x["parameters"]})
    if job.scenario and not any(x["scenario"] for x in found):
        raise ValueError("those results simulate no link; leave out --scenario or --only")
    scenario = read_scenario(job.scenario) if job.scenario else None
    for record in found:
        difference = _difference(record, job, profile, scenario)
        if difference:
            raise ValueError(
                f"{record['notebook']} in {job.out} was run with {difference}. Run `nfdm "
                f"{NOTEBOOKS[record['notebook']].suite}` with these options first, or leave them "
                "out to report what is there."
            )


def _difference(
    record: dict[str, Any], job: Job, profile: str | None, scenario: Scenario | None
) -> str:
    """How a notebook's recorded run differs from the job's options, in words; empty if not.

    scenario: the one in the job's file, if it names one.
    """
    if profile not in (None, record["profile"]):
        return f"the profile {record['profile']}, not {profile}"
    ran_on = record["scenario"] and scenario_from(record["scenario"])
    if scenario and ran_on and ran_on != scenario:
        return f"another scenario than {job.scenario}"
    used = record["parameters"]
    for name, text in job.overrides.items():
        if name in used:
            declared = Notebook(job.notebooks / f"{record['notebook']}.ipynb").declared
            if name not in declared or parameters.parse(name, text, declared[name]) != used[name]:
                return f"{name}={used[name]}, not {text}"
    return ""
