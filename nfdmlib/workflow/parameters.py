"""Checking values against a notebook's `parameters` cell; papermill would only warn."""

import ast
import json
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager

from nfdmlib.link.settings import nearest


def cells(notebook: Path) -> list[dict[str, Any]]:
    """A notebook's cells, each `source` joined into one string."""
    try:
        found = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    except (ValueError, KeyError) as error:
        raise ValueError(f"{notebook} is not a notebook ({error}); restore it") from None
    return [cell | {"source": "".join(cell["source"])} for cell in found]


def python(source: str) -> str:
    """A code cell as plain Python, without IPython's magics."""
    return TransformerManager().transform_cell(source)


def _assignments(notebook: Path) -> dict[str, ast.AnnAssign]:
    tagged = [x["source"] for x in cells(notebook) if "parameters" in x["metadata"].get("tags", ())]
    nodes = [x for x in ast.parse("\n".join(tagged)).body if isinstance(x, ast.AnnAssign)]
    return {ast.unparse(node.target): node for node in nodes}


def declared(notebook: Path) -> dict[str, str]:
    """Each parameter's annotation, such as "list[float]"."""
    return {name: ast.unparse(node.annotation) for name, node in _assignments(notebook).items()}


def defaults(notebook: Path, skip: Collection[str]) -> dict[str, Any]:
    """The values in the cell, which must be literals."""
    nodes = _assignments(notebook).items()
    return {name: ast.literal_eval(x.value) for name, x in nodes if x.value and name not in skip}


def _fits(value: Any, annotation: str) -> bool:
    if " | " in annotation:
        return any(_fits(value, option) for option in annotation.split(" | "))
    if annotation.startswith("list["):
        items = value if isinstance(value, list) else []
        return bool(items) and all(_fits(item, annotation[5:-1]) for item in items)
    if annotation == "float":
        return type(value) in (int, float) and math.isfinite(value)
    return annotation == ("None" if value is None else type(value).__name__)


def require_known(name: str, known: set[str]) -> None:
    if name not in known:
        raise ValueError(
            f"unknown parameter {name!r}; did you mean {nearest(name, known)}? "
            f"These notebooks take {', '.join(sorted(known))}."
        )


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
