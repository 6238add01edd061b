"""What a folder of results holds, and the verdicts that the docs quote from it."""

import json
import re
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from nfdmlib.book.workflow import claim_table, claims, tables
from nfdmlib.files.scenarios import scenario_from
from nfdmlib.files.writing import FORMAT, write_atomically
from nfdmlib.link.scenario import Scenario

# From <!-- claims --> to <!-- end -->, a page quotes the verdicts.
_CLAIMS = re.compile(r"(?<=<!-- claims -->\n).*?(?=<!-- end -->)", re.DOTALL)


def records(out: Path) -> list[dict[str, Any]]:
    """What each finished notebook under `out` was run with, and which files it wrote."""
    read = [json.loads(x.read_bytes()) for x in sorted(out.glob("data/results/[0-9][0-9]_*.json"))]
    if any(x.get("format") != FORMAT for x in read):
        raise ValueError(f"the results in {out} have a format newer than {FORMAT}; update nfdmlib")
    return read


def on_paper_link(records: list[dict[str, Any]]) -> bool:
    """Whether every record is of Table I. Settings that an older release lacked are defaults."""
    return all(scenario_from(x["scenario"] or {}) == Scenario() for x in records)


def mixed_links(records: list[dict[str, Any]]) -> list[str]:
    """Sentences that warn of records from more than one link, and tell them apart; or none."""
    links = {x["notebook"]: asdict(scenario_from(x["scenario"])) for x in records if x["scenario"]}
    settings = pd.json_normalize([*links.values()]).set_axis([*links]).map(str)
    differing = settings.loc[:, settings.nunique() > 1]
    if differing.empty:
        return []
    count = len(differing.drop_duplicates())
    sentences = [f"These results are from {count} different links; do not compare them."]
    for name, row in differing.iterrows():
        sentences.append(f"{name} ran with {', '.join(f'{k} = {x}' for k, x in row.items())}.")
    return [*sentences, "Run again without --only to bring them to one link."]


def ceiling_warnings(out: Path) -> list[str]:
    """A warning, if any rates of a run on a user's link near all that their constellation holds."""
    crowded = []
    for record in (x for x in records(out) if not on_paper_link([x])):  # whose text deals with it
        for file in (out / x for x in record["files"] if x.endswith(".csv")):
            with suppress(OSError, ValueError):  # a user's notebook may save an empty table
                crowded += [file.name] if tables.nears_ceiling(tables.read(file)) else []
    return [tables.ceiling_warning(", ".join(crowded))] if crowded else []


def filled(text: str, out: Path) -> str:
    """A page with its table of claims brought up to date."""
    return _CLAIMS.sub(lambda _: claim_table.markdown(claims.verdicts(out), level=3), text)


def summarise(out: Path) -> None:
    """Write the verdicts, and refresh the page in `out`/docs that quotes them."""
    file = out / "data" / "results" / "claims.csv"
    if not on_paper_link(records(out)):
        file.unlink(missing_ok=True)
        return
    texts = {file: claims.verdicts(out).to_csv(index=False, lineterminator="\n")}
    page = out / "docs" / "reproduction.md"
    if page.exists():
        texts[page] = filled(page.read_text(encoding="utf-8"), out)
    for path, text in texts.items():
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            write_atomically(path, text.encode())
