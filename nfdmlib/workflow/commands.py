"""What each of `nfdm`'s commands does."""

import argparse
import re
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from nfdmlib.experiments import bundle
from nfdmlib.files.scenarios import read_scenario, scenario_from
from nfdmlib.validation import worker_count
from nfdmlib.workflow import execute, parameters, report, results, spectrum
from nfdmlib.workflow.parameters import Notebook
from nfdmlib.workflow.profiles import NOTEBOOKS, Job


def _job(args: argparse.Namespace) -> Job:
    """The settings of a run, from the command line's."""
    # make hands over all parameters as one word; a list may hold spaces of its own.
    settings = re.split(r"\s+(?=\w+=)", " ".join(args.set).strip()) if args.set else []
    for setting in settings:
        if "=" not in setting:
            raise ValueError(f"write a parameter as NAME=VALUE, not {setting!r}")
    labels = [args.scenario.stem] if args.scenario else []
    labels += ["quick"] * (args.profile == "quick") + ["custom"] * bool(args.set)
    folder = (
        Path("build", "scenarios" if args.scenario else "", "-".join(labels)) if labels else Path()
    )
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


def _init(folder: Path) -> None:
    """Copy the notebooks and the scenarios into a folder, keeping any that are there."""
    for pattern in ("notebooks/*.ipynb", "data/scenarios/*.toml"):
        for source in sorted(bundle.ROOT.glob(pattern)):
            target = folder / source.relative_to(bundle.ROOT)
            if target.exists():
                print(f"kept your {target}")
            else:
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, target)  # not its mode: the install may be read-only
    print(f"In {folder}, run `jupyter lab notebooks` or `nfdm figures --notebooks notebooks`.")


def dispatch(args: argparse.Namespace) -> None:
    """Carry out the command that the arguments name."""
    if args.command == "init":
        _init(args.dir)
    elif args.command == "spectrum":
        scenario = read_scenario(args.scenario) if args.scenario else None
        polarisations = args.polarisations or (scenario.polarisations if scenario else 1)
        if scenario:  # the count sets gamma; PMD plays no part here, and would need two
            fibre = replace(scenario.fibre, pmd_ps_sqrt_km=0.0)
            scenario = replace(scenario, polarisations=polarisations, fibre=fibre)
        units = args.time_unit, args.power_unit, args.power_dbm
        scale = spectrum.Scale(args.regime, scenario, *units, args.window)
        columns = args.columns and [x.strip() for x in ",".join(args.columns).split(",")]
        options = {"columns": columns, "variable": args.variable, "sample_rate": args.sample_rate}
        options |= {"polarisations": polarisations, "conjugate": args.conjugate}
        print(*spectrum.save(args.file, options, scale, args.out), sep="\n")
    else:
        job = _job(args)
        if args.command != "report" or not results.records(job.out):
            execute.run(job)
            results.summarise(job.out)
            for warning in results.ceiling_warnings(job.out):
                print(warning)
            if mixed := results.mixed_links(results.records(job.out)):
                print("Warning:", *mixed)
            print(f"Figures are in {job.out / 'figures'}, tables in {job.out / 'data' / 'results'}")
        else:
            require_match(job, args.profile)
        if args.command == "report":
            print(f"Wrote {report.write(job.out, job.notebooks, job.only)}")


def require_match(job: Job, profile: str | None) -> None:
    """Refuse options that the results under `job.out` do not bear out. None accepts any profile."""
    found = results.records(job.out)
    names = [x["notebook"] for x in found]
    for start in job.only:
        if not any(name.startswith(start) for name in names):
            raise ValueError(
                f"--only {start} matches none of the notebooks with results in "
                f"{job.out}: {', '.join(names)}"
            )
    found = results.records(job.out, job.only)
    for typed in job.overrides:
        parameters.require_settable(typed, {name for x in found for name in x["parameters"]})
    if job.scenario and not any(x["scenario"] for x in found):
        raise ValueError("those results simulate no link; leave out --scenario or --only")
    for record in found:
        if difference := _difference(record, job, profile):
            raise ValueError(
                f"{record['notebook']} in {job.out} was run with {difference}. Run `nfdm "
                f"{NOTEBOOKS[record['notebook']].suite}` with these options first, or leave them "
                "out to report what is there."
            )


def _difference(record: dict[str, Any], job: Job, profile: str | None) -> str:
    """How a notebook's recorded run differs from the job's options, in words; empty if not."""
    if profile not in (None, record["profile"]):
        return f"the profile {record['profile']}, not {profile}"
    ran_on = record["scenario"] and scenario_from(record["scenario"])
    if job.scenario and ran_on and ran_on != read_scenario(job.scenario):
        return f"another scenario than {job.scenario}"
    for name, text in job.overrides.items():
        if name in (used := record["parameters"]):
            declared = Notebook(job.notebooks / f"{record['notebook']}.ipynb").declared
            if name not in declared or parameters.parse(name, text, declared[name]) != used[name]:
                return f"{name}={used[name]}, not {text}"
    return ""
