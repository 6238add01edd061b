"""What a notebook said and showed when it ran, kept with its results for the report.

A transcript is JSON: `format`, and `cells` as in a notebook. Each code cell has `shown` in place of
its outputs, a list of objects with one key each:

    "text": what was printed.
    "picture": a PNG image, in base 64.
    "figure": the name of a figure that `Chapter` saved.
    "table": a table that `Chapter` showed, as the text of a CSV file with its headings.
"""

import json
from collections.abc import Collection
from typing import Any

from nfdmlib.book.workflow.parameters import Cell, authors_cells
from nfdmlib.files.writing import FORMAT

METADATA_KEY = "nfdmlib"  # in the metadata of an output, where `Chapter` says what that output is
Shown = dict[str, Any]


def place(name: str) -> str:
    """Where a notebook's transcript lies in a folder of results."""
    return f"data/results/transcripts/{name}.json"


def of(executed: list[Cell], files: Collection[str]) -> bytes:
    """The transcript of the cells of an executed notebook, which has saved these `files`."""
    cells = []
    for cell in authors_cells(executed):
        kept = {key: x for key, x in cell["metadata"].items() if key in ("tags", "caption")}
        cells.append({"cell_type": cell["cell_type"], "metadata": kept, "source": cell["source"]})
        if cell["cell_type"] == "code":
            cells[-1]["shown"] = [x for y in cell["outputs"] if (x := _shown(y, files))]
    text = json.dumps({"format": FORMAT, "cells": cells}, indent=1, ensure_ascii=False)
    return f"{text}\n".encode()


def _shown(output: dict[str, Any], files: Collection[str]) -> Shown:
    """What one output shows, if anything. A figure among the saved `files` is only named."""
    data = output.get("data", {})
    mark = output.get("metadata", {}).get(METADATA_KEY, {})
    if "table" in mark or f"figures/{mark.get('figure')}.png" in files:
        return mark
    if "image/png" in data:
        return {"picture": "".join(data["image/png"])}
    text = "".join(output.get("text", data.get("text/plain", "")))
    return {"text": text} if text else {}
