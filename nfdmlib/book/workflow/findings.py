"""Keeping the paper's conclusions apart from the results of any other run.

A markdown cell that states results has the tag "findings". It describes one run: the paper's link,
with the parameters that `profiles` gives the full scale. A notebook's own defaults do not say which
those are, since its reader may have edited them.
"""

from typing import Any

from nfdmlib.book.workflow import results
from nfdmlib.book.workflow.parameters import Cell, has_tag
from nfdmlib.book.workflow.profiles import NOTEBOOKS

OTHER_LINK = (
    "**This run is on your own link.** Its figures and tables are yours. Any number or conclusion "
    "in the text is for the paper's link. The passages that state its results are left out."
)
OTHER_PARAMETERS = (
    "**This run has other parameters than the one that the text describes.** Judge it by its own "
    "figures and tables."
)
QUOTED = "*In the full-scale run on the paper's link, which this is not:*"


def is_full_scale(record: dict[str, Any]) -> bool:
    """Whether a run had the parameters that the text describes, as far as it has them at all."""
    entry = NOTEBOOKS[record["notebook"]]
    described = entry.fixed | entry.paper
    return all(record["parameters"].get(name, x) == x for name, x in described.items())


def for_run(cells: list[Cell], record: dict[str, Any]) -> list[Cell]:
    """A chapter's cells as they suit the run with this record.

    On another link the findings are left out. With other parameters they are marked as quotations.
    """
    on_paper_link = results.on_paper_link([record])
    if not cells or (on_paper_link and is_full_scale(record)):
        return cells
    kept = []
    for cell in cells:
        if not has_tag(cell, "findings"):
            kept.append(cell)
        elif on_paper_link:
            lines = [QUOTED, "", *"".join(cell["source"]).splitlines()]
            kept.append(cell | {"source": "\n".join(f"> {x}".rstrip() for x in lines)})
    text = OTHER_PARAMETERS if on_paper_link else OTHER_LINK
    notice = {"cell_type": "markdown", "id": "other-run", "metadata": {}, "source": text}
    kept.insert(1 if cells[0]["cell_type"] == "markdown" else 0, notice)
    return kept
