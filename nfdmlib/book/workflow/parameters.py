"""Checking values against a notebook's `parameters` cell; papermill would only warn."""

import ast
import json
import math
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from nfdmlib.base.validation import nearest_name

Cell = dict[str, Any]
PLACES = ("out", "store", "scheduler", "workers", "scenario")  # parameters with their own options


def has_tag(cell: Cell, tag: str) -> bool:
    """Whether a cell's metadata has this tag."""
    return tag in cell["metadata"].get("tags", ())


def authors_cells(cells: list[Cell]) -> list[Cell]:
    """The cells without the one that papermill adds, each with its `source` as one string."""
    kept = (cell for cell in cells if not has_tag(cell, "injected-parameters"))
    return [cell | {"source": "".join(cell["source"])} for cell in kept]


class Notebook:
    """A notebook, read once. `declared` holds each parameter's annotation, such as "int"."""

    def __init__(self, path: Path) -> None:
        try:
            self.cells = authors_cells(json.loads(path.read_bytes())["cells"])
            tagged = "\n".join(x["source"] for x in self.cells if has_tag(x, "parameters"))
            self._statements = ast.parse(tagged).body
        except FileNotFoundError:
            raise ValueError(f"{path} does not exist; `nfdm init` copies it out") from None
        except (ValueError, KeyError, SyntaxError) as error:
            raise ValueError(f"{path} is damaged ({error}); correct or restore it") from None
        self.path = path
        self.name = path.stem
        self.code_cells = [cell for cell in self.cells if cell["cell_type"] == "code"]
        annotated = [x for x in self._statements if isinstance(x, ast.AnnAssign)]
        self.declared = {ast.unparse(x.target): ast.unparse(x.annotation) for x in annotated}

    def parsed(self, typed: dict[str, str]) -> dict[str, Any]:
        """The values of those parameters from a command line that this notebook has."""
        return {k: _parse(k, x, self.declared[k]) for k, x in typed.items() if k in self.declared}

    def defaults(self, skip: Collection[str]) -> dict[str, Any]:
        """The values in the parameters cell. One that is no literal counts as its code."""
        values = {}
        for statement in self._statements:
            match statement:
                case ast.AnnAssign(ast.Name(name)) | ast.Assign([ast.Name(name)]) if (
                    statement.value
                ):
                    values[name] = ast.unparse(statement.value)
                    with suppress(ValueError, TypeError):  # a record is JSON
                        values[name] = json.loads(json.dumps(ast.literal_eval(statement.value)))
        return {name: x for name, x in values.items() if name not in skip}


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


def require_settable(names: Collection[str], declared: set[str]) -> None:
    """Refuse names that `--set` cannot give to notebooks with these parameters."""
    known = sorted(declared - set(PLACES))
    for name in names:
        if name in PLACES:
            raise ValueError(f"give {name} with --{name}, or as {name.upper()}= to make")
        if name not in known:
            raise ValueError(
                f"unknown parameter {name!r}; did you mean {nearest_name(name, known)}? "
                f"These notebooks take {', '.join(known)}."
            )


def _parse(name: str, text: str, annotation: str) -> Any:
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
