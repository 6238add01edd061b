"""Checking values against a notebook's `parameters` cell; papermill would only warn."""

import ast
import json
import math
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager

from nfdmlib.base.validation import nearest_name

Cell = dict[str, Any]
PLACES = ("out", "store", "scheduler", "workers", "scenario")  # parameters with their own options


def python(source: str) -> str:
    """A code cell as plain Python, without IPython's magics."""
    return TransformerManager().transform_cell(source)


def is_parameters(cell: Cell, tag: str = "parameters") -> bool:
    """Whether a cell has this tag; by default, that of the parameters cell."""
    return tag in cell["metadata"].get("tags", ())


class Notebook:
    """A notebook, read once.

    cells: each with its `source` joined into one string. code_cells: those that its author wrote,
    without the one that papermill adds. declared: each parameter's annotation, such as "int".
    """

    def __init__(self, path: Path) -> None:
        try:
            found = json.loads(path.read_text(encoding="utf-8"))["cells"]
        except (ValueError, KeyError) as error:
            raise ValueError(f"{path} is not a notebook ({error}); restore it") from None
        own = [cell for cell in found if not is_parameters(cell, "injected-parameters")]
        self.path = path
        self.cells = [cell | {"source": "".join(cell["source"])} for cell in own]
        self.code_cells = [cell for cell in self.cells if cell["cell_type"] == "code"]
        tagged = "\n".join(cell["source"] for cell in self.cells if is_parameters(cell))
        self._statements = ast.parse(tagged).body
        annotated = [x for x in self._statements if isinstance(x, ast.AnnAssign)]
        self.declared = {ast.unparse(x.target): ast.unparse(x.annotation) for x in annotated}

    def defaults(self, skip: Collection[str]) -> dict[str, Any]:
        """The values in the parameters cell, the last if a name is given several.

        One that is annotated must be a literal. Any other that is not counts as its code.
        """
        values = {}
        for statement in self._statements:
            match statement:
                case ast.AnnAssign(ast.Name(name), value=ast.expr() as value) if name not in skip:
                    values[name] = ast.literal_eval(value)
                case ast.Assign([ast.Name(name)], value) if name not in skip:
                    values[name] = ast.unparse(value)
                    with suppress(ValueError, TypeError):  # a record is JSON
                        values[name] = json.loads(json.dumps(ast.literal_eval(value)))
        return values


def _fits(value: Any, annotation: str) -> bool:
    """Whether a value is of the type that an annotation names."""
    if " | " in annotation:
        return any(_fits(value, option) for option in annotation.split(" | "))
    if annotation.startswith("list["):
        items = value if isinstance(value, list) else []
        return bool(items) and all(_fits(item, annotation[5:-1]) for item in items)
    if annotation == "float":
        return type(value) in (int, float) and math.isfinite(value)
    return annotation == ("None" if value is None else type(value).__name__)


def require_known(name: str, known: set[str]) -> None:
    """Refuse a parameter that is not among the `known` ones, naming the nearest."""
    if name not in known:
        raise ValueError(
            f"unknown parameter {name!r}; did you mean {nearest_name(name, known)}? "
            f"These notebooks take {', '.join(sorted(known))}."
        )


def require_settable(name: str, known: set[str]) -> None:
    """Refuse what `--set` cannot give to notebooks that have the `known` parameters."""
    if name in PLACES:
        raise ValueError(f"give {name} with --{name}, or as {name.upper()}= to make")
    require_known(name, known - set(PLACES))


def parse(name: str, text: str, annotation: str) -> Any:
    """The value that `text`, from a command line, gives the parameter `name`."""
    if annotation == "str":
        return text
    try:
        value = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        value = text
    value = list(value) if isinstance(value, tuple) else value
    if not _fits(value, annotation):
        raise ValueError(f"parameter {name} must be of type {annotation}, not {text!r}")
    return value
