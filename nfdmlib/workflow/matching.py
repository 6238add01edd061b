"""Whether the results in a folder are those that the options of `nfdm report` ask for."""

from typing import Any

from nfdmlib.files.scenarios import read_scenario, scenario_from
from nfdmlib.workflow import parameters, results
from nfdmlib.workflow.parameters import Notebook
from nfdmlib.workflow.profiles import NOTEBOOKS, Job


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
    """In words; empty if there is none."""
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
