"""Keeping a full-scale run's outputs in its notebook, for readers who do not run it."""

from typing import Any

import nbformat

from nfdmlib.files.writing import write_atomically
from nfdmlib.workflow.parameters import Notebook, is_parameters


def note(suite: str, values: dict[str, Any]) -> str:
    """What stands under the parameters, whose defaults are smaller than that run's."""
    listed = "".join(f"  {name} = {x}\n" for name, x in values.items())
    return (
        f"The outputs stored below come from `make {suite}`, which sets\n{listed}"
        "Running this notebook as it stands gives quicker, rougher ones.\n"
    )


def are_kept(notebook: Notebook, suite: str, values: dict[str, Any]) -> bool:
    """Whether the notebook stores the outputs of a run with these values."""
    cells = notebook.code_cells
    shown = ["".join(x.get("text", "")) for cell in cells for x in cell["outputs"]]
    return all(x["execution_count"] for x in cells) and (not values or note(suite, values) in shown)


def keep(executed: Notebook, notebook: Notebook, suite: str, values: dict[str, Any]) -> None:
    """Copy the outputs of `executed` into the notebook, if their code is the same."""
    run = executed.code_cells
    text = notebook.path.read_text(encoding="utf-8")  # anew: it may have been edited during the run
    document = nbformat.reads(text, 4)
    cells = [cell for cell in document.cells if cell.cell_type == "code"]
    if [cell.source for cell in cells] != [cell["source"] for cell in run]:
        return
    for count, (cell, done) in enumerate(zip(cells, run, strict=True), 1):
        cell.execution_count, cell.outputs = count, nbformat.from_dict(done["outputs"])
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
        if is_parameters(cell) and values:
            cell.outputs = [nbformat.v4.new_output("stream", text=note(suite, values))]
    if (renewed := nbformat.writes(document) + "\n") != text:
        write_atomically(notebook.path, renewed.encode())
