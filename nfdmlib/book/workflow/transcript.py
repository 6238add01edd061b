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
from pathlib import Path
from typing import Any

from nfdmlib.book.workflow.parameters import Cell, Notebook
from nfdmlib.files.writing import FORMAT

METADATA_KEY = "nfdmlib"  # in the metadata of an output, where `Chapter` says what that output is
Shown = dict[str, Any]


def place(name: str) -> str:
    """Where a notebook's transcript lies in a folder of results."""
    return f"data/results/transcripts/{name}.json"


def of(executed: Path, files: Collection[str]) -> bytes:
    """The transcript of an executed notebook, which has saved these `files`."""
    try:
        cells = Notebook(executed).cells
    except ValueError:
        cells = []
    kept = []
    for cell in cells:
        tags = {"tags": cell["metadata"].get("tags", [])}
        kept.append({"cell_type": cell["cell_type"], "metadata": tags, "source": cell["source"]})
        if cell["cell_type"] == "code":
            kept[-1]["shown"] = shown_by(cell, files)
    text = json.dumps({"format": FORMAT, "cells": kept}, indent=1, ensure_ascii=False)
    return f"{text}\n".encode()


def shown_by(cell: Cell, files: Collection[str] = ()) -> list[Shown]:
    """What the outputs of a code cell show. A figure among the saved `files` is only named."""
    shown: list[Shown] = []
    for output in cell["outputs"]:
        data = output.get("data", {})
        mark = output.get("metadata", {}).get(METADATA_KEY, {})
        text = "".join(output.get("text", data.get("text/plain", "")))
        if "table" in mark:
            shown.append({"table": mark["table"]})
        elif f"figures/{mark.get('figure')}.png" in files:
            shown.append({"figure": mark["figure"]})
        elif "image/png" in data:
            shown.append({"picture": "".join(data["image/png"])})
        elif text:
            shown.append({"text": text})
    return shown


def read(file: Path) -> list[Cell]:
    """The cells of a transcript."""
    return list(json.loads(file.read_bytes())["cells"])
