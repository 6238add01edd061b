"""Keeping the paper's conclusions apart from the results of any other run.

A markdown cell that states results has the tag "findings". It describes one run: the paper's link,
with the parameters that `profiles` gives the full scale. A notebook's own defaults do not say which
those are, since its reader may have edited them.
"""

import json
from typing import Any

from nfdmlib.book.workflow.parameters import Cell
from nfdmlib.book.workflow.profiles import NOTEBOOKS
from nfdmlib.files.scenarios import scenario_from
from nfdmlib.link.scenario import Scenario

OTHER_LINK = (
    "**This run is on your own link.** Its figures and tables are yours. Any number or conclusion "
    "in the text is for the paper's link."
)
LEFT_OUT = " The passages that state the results for that link are left out."
OTHER_PARAMETERS = (
    "**This run has other parameters than the one that the text describes.** Judge it by its own "
    "figures and tables."
)
QUOTED = "*In the full-scale run on the paper's link, which this is not:*"
_NOTICE_TAG = "other-run"


def has_full_scale_parameters(record: dict[str, Any]) -> bool:
    """Whether a run had the parameters that the text describes; an older copy may lack some."""
    entry = NOTEBOOKS[record["notebook"]]
    described = {**entry.fixed, **entry.paper}
    return all(record["parameters"].get(name, x) == x for name, x in described.items())


def notice(record: dict[str, Any]) -> str:
    """What a reader of the run with this record must know; empty if the text describes it."""
    if scenario_from(record["scenario"] or {}) != Scenario():
        return OTHER_LINK
    return "" if has_full_scale_parameters(record) else OTHER_PARAMETERS


def marked(executed: bytes, told: str) -> bytes:
    """An executed notebook, such that it passes off no other run's findings as its own."""
    document = json.loads(executed)
    if not (told and document.get("cells")):
        return executed
    document["cells"] = for_run(document["cells"], told)
    return json.dumps(document, indent=1).encode()


def for_run(cells: list[Cell], told: str) -> list[Cell]:
    """A chapter's cells as they suit a run whose `notice` is `told`.

    On another link the findings are left out. With other parameters they are marked as quotations.
    """
    if not told or any(_NOTICE_TAG in _tags(x) for x in cells):
        return cells
    kept = []
    for cell in cells:
        if "findings" not in _tags(cell):
            kept.append(cell)
        elif told != OTHER_LINK:
            lines = [QUOTED, "", *"".join(cell["source"]).splitlines()]
            kept.append(cell | {"source": "\n".join(f"> {x}".rstrip() for x in lines)})
    told += LEFT_OUT if len(kept) < len(cells) else ""
    warning = {"cell_type": "markdown", "metadata": {"tags": [_NOTICE_TAG]}, "source": told}
    if "id" in cells[0]:  # notebooks older than format 4.5 may not have one
        warning["id"] = _NOTICE_TAG
    has_title = bool(kept) and kept[0]["cell_type"] == "markdown"
    kept.insert(1 if has_title else 0, warning)
    return kept


def _tags(cell: Cell) -> list[str]:
    return cell["metadata"].get("tags", [])
