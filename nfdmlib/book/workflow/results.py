"""What a finished run holds, and the verdicts that the docs quote from it."""

import json
import re
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from nfdmlib.book.workflow import claim_table, claims, tables
from nfdmlib.book.workflow.parameters import Notebook
from nfdmlib.files.scenarios import scenario_from
from nfdmlib.files.writing import FORMAT, write_atomically
from nfdmlib.link.scenario import Scenario

# From <!-- claims --> to <!-- end -->, a page quotes the verdicts.
_CLAIMS = re.compile(r"(<!-- claims -->\n).*?(<!-- end -->)", re.DOTALL)


def records(out: Path) -> list[dict[str, Any]]:
    """What each finished notebook under `out` was run with, and which files it wrote."""
    found = [json.loads(x.read_bytes()) for x in sorted(out.glob("data/results/[0-9][0-9]_*.json"))]
    if any(x.get("format") != FORMAT for x in found):
        raise ValueError(f"the results in {out} have a format newer than {FORMAT}; update nfdmlib")
    return found


def selected(found: list[dict[str, Any]], only: tuple[str, ...]) -> list[dict[str, Any]]:
    """The records of the notebooks whose names start as `only` says; all if it is empty."""
    return [x for x in found if x["notebook"].startswith(only or "")]


def executed(out: Path, name: str) -> Path:
    """Where a run leaves a notebook with its outputs."""
    return out / "build" / "notebooks" / f"{name}.ipynb"


def executed_notebook(out: Path, name: str) -> Notebook | None:
    """A run's notebook with its outputs; None if it is gone or damaged, as a cache may be."""
    try:
        return Notebook(executed(out, name))
    except (OSError, ValueError):
        return None


def links(found: list[dict[str, Any]]) -> dict[Scenario, list[str]]:
    """Each link that the records simulate, with the names of the notebooks that ran on it."""
    by_link: dict[Scenario, list[str]] = {}
    for record in found:
        if record["scenario"]:
            by_link.setdefault(scenario_from(record["scenario"]), []).append(record["notebook"])
    return by_link


def mixed_links(found: list[dict[str, Any]]) -> list[str]:
    """Sentences that warn of records from more than one link, and tell them apart; or none."""
    by_link = links(found)
    if len(by_link) < 2:
        return []
    settings = pd.json_normalize([asdict(x) for x in by_link]).astype(object)
    differing = settings.loc[:, settings.nunique(dropna=False) > 1]
    differing = differing.where(differing.notna(), None).to_dict("records")
    sentences = [f"These results are from {len(by_link)} different links; do not compare them."]
    for names, values in zip(by_link.values(), differing, strict=True):
        listed = ", ".join(f"{name} = {x}" for name, x in values.items())
        sentences.append(f"{', '.join(names)} ran with {listed}.")
    return [*sentences, "Run again without --only to bring them to one link."]


def on_paper_link(found: list[dict[str, Any]]) -> bool:
    """Whether every record is of Table I. Settings that an older release lacked are defaults."""
    return all(scenario_from(x["scenario"] or {}) == Scenario() for x in found)


def filled(text: str, out: Path) -> str:
    """A page with its table of claims brought up to date."""

    def judge(block: re.Match[str]) -> str:
        return block[1] + claim_table.markdown(claims.verdicts(out), level=3) + block[2]

    return _CLAIMS.sub(judge, text)


def ceiling_warnings(out: Path) -> list[str]:
    """A warning, if any rates of a run on a user's link near all that their constellation holds.

    On the paper's link the chapters' own text deals with that.
    """
    found = records(out)
    if on_paper_link(found):
        return []
    files = [out / x for record in found for x in record["files"] if x.endswith(".csv")]
    crowded = [x.name for x in files if x.exists() and _nears_its_ceiling(x)]
    return [tables.ceiling_warning(", ".join(crowded))] if crowded else []


def _nears_its_ceiling(file: Path) -> bool:
    with suppress(ValueError):  # a user's notebook may save an empty table
        return tables.nears_ceiling(tables.read(file))
    return False


def summarise(out: Path) -> None:
    """Write the verdicts, and refresh the page in `out`/docs that quotes them."""
    file = out / "data" / "results" / "claims.csv"
    if not on_paper_link(records(out)):
        file.unlink(missing_ok=True)
        return
    _update(file, claims.verdicts(out).to_csv(index=False, lineterminator="\n"))
    page = out / "docs" / "reproduction.md"
    if page.exists():
        _update(page, filled(page.read_text(encoding="utf-8"), out))


def _update(path: Path, text: str) -> None:
    """Write a file, unless it holds this text already."""
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        write_atomically(path, text.encode())
