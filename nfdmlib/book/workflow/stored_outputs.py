"""Keeping the outputs of the paper's own run in its notebooks, for readers who do not run them."""

from typing import Any

import nbformat

from nfdmlib.book.workflow.parameters import Notebook, is_parameters
from nfdmlib.files.writing import write_atomically


def scale_note(suite: str, values: dict[str, Any]) -> str:
    """What stands under the parameters, whose defaults are smaller than that run's."""
    listed = "".join(f"  {name} = {x}\n" for name, x in values.items())
    return (
        f"The outputs stored below come from `make {suite}`, which sets\n{listed}"
        "Running this notebook as it stands gives quicker, rougher ones.\n"
    )


def outputs_are_kept(notebook: Notebook, suite: str, values: dict[str, Any]) -> bool:
    """Whether the notebook stores the outputs of a run with these values."""
    cells = notebook.code_cells
    shown = ["".join(x.get("text", "")) for cell in cells for x in cell["outputs"]]
    has_run = all(x["execution_count"] for x in cells)
    return has_run and (not values or scale_note(suite, values) in shown)


def keep_outputs(
    executed: Notebook, notebook: Notebook, suite: str, values: dict[str, Any]
) -> None:
    """Copy the outputs of a full-scale run into its notebook, for readers who do not run it.

    Nothing is copied if their code differs.
    """
    run = executed.code_cells
    text = notebook.path.read_text(encoding="utf-8")  # anew: it may have been edited during the run
    document = nbformat.reads(text, 4)
    cells = [cell for cell in document.cells if cell.cell_type == "code"]
    if [cell.source for cell in cells] != [cell["source"] for cell in run]:
        return
    for count, (cell, done) in enumerate(zip(cells, run, strict=True), 1):
        cell.execution_count = count
        cell.outputs = nbformat.from_dict(done["outputs"])
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
        if is_parameters(cell) and values:
            cell.outputs = [nbformat.v4.new_output("stream", text=scale_note(suite, values))]
    renewed = nbformat.writes(document) + "\n"
    if renewed != text:
        write_atomically(notebook.path, renewed.encode())
