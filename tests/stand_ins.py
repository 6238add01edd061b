"""Small stand-ins for the notebooks, on which the fixture `nfdm` runs the command."""

from pathlib import Path

import nbformat
import pandas as pd

NAME = "04_spectral_efficiency"
PARAMETERS = 'trials: int = 1\nradii: list[float] = [1.0]\nscenario: str = ""\nout: str = ""'
CODE = """import pandas as pd
from nfdmlib.book.workflow.chapter import Chapter
Chapter(out).table("counts", pd.DataFrame({"n": [trials], "text": "<b>"}), "n text")"""


def write_notebook(folder, code=CODE, name=NAME):
    new = nbformat.v4
    cells = [
        new.new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        new.new_markdown_cell("Is $x < \\lambda$? <script>alert(1)</script>"),
        new.new_code_cell(code),
        new.new_markdown_cell("So the claim holds.", metadata={"tags": ["findings"]}),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = new.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, folder / f"{name}.ipynb")


def not_run(notebook, *_, **__):
    """In place of `execute._execute`: the notebook counts as having run, without any output."""
    document = nbformat.read(notebook.path, 4)
    for cell in (x for x in document.cells if x.cell_type == "code"):
        cell.outputs = []
    return {"run.ipynb": nbformat.writes(document).encode()}


def counts(folder="."):
    return pd.read_csv(Path(folder, "data/results/counts.csv")).n.item()
