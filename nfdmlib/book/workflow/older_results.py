"""A transcript inferred from the code, for results from before 0.4.0 or whose own is lost."""

import ast
import re
from pathlib import Path
from typing import Any

from nfdmlib.book.workflow import findings, parameters, results, stored_outputs, tables, transcript
from nfdmlib.book.workflow.parameters import Cell, Notebook
from nfdmlib.book.workflow.profiles import NOTEBOOKS
from nfdmlib.book.workflow.transcript import Shown


def cells(record: dict[str, Any], out: Path, notebooks: Path) -> list[Cell]:
    """A chapter's cells, each code cell with what it has `shown`."""
    name = record["notebook"]
    executed = results.executed_notebook(out, name)
    notebook = executed or Notebook(notebooks / f"{name}.ipynb")
    entry = NOTEBOOKS[name]
    holds_this_run = executed is not None or (
        not findings.notice(record)
        and stored_outputs.outputs_are_kept(notebook, entry.suite, entry.paper)
    )
    known: dict[str, str | None] = {}
    for cell in notebook.code_cells:
        # Warnings and lines of progress may be those of a reader's own run.
        own = [x for x in cell["outputs"] if x.get("name") != "stderr"]
        cell["outputs"] = own if holds_this_run else []
        if re.search(r"\b[Cc]hapter\b", cell["source"]):
            cell["shown"] = _saved(cell, out, record["files"], known)
        else:
            cell["shown"] = transcript.shown_by(cell)
    return notebook.cells


def _text(node: ast.expr | None, known: dict[str, str | None]) -> str | None:
    """The string that an expression gives, if that follows from the `known` names alone."""
    match node:
        case ast.Constant(str(text)):
            return text
        case ast.Name(name):
            return known.get(name)
        case ast.FormattedValue(value):
            return _text(value, known)
        case ast.JoinedStr(parts):
            pass
        case ast.BinOp(left, ast.Add(), right):
            parts = [left, right]
        case _:
            return None
    texts = [_text(part, known) for part in parts]
    return None if None in texts else "".join(map(str, texts))


def _saved(cell: Cell, out: Path, files: list[str], known: dict[str, str | None]) -> list[Shown]:
    """What a code cell's calls to its Chapter show, read from the run's `files`.

    known: the strings that earlier cells gave a name; this cell's are added.
    """
    shown: list[Shown] = []
    nodes = ast.walk(ast.parse(parameters.python(cell["source"])))
    steps = [x for x in nodes if isinstance(x, ast.Assign | ast.Call)]
    for step in sorted(steps, key=lambda x: x.lineno):
        match step:
            case ast.Assign([ast.Name(name)], value):
                known[name] = _text(value, known)
            case ast.Call(ast.Attribute(attr="figure" | "table" as method), given, keywords):
                arguments = dict(zip(("name", "table", "show"), given, strict=False))
                arguments |= {x.arg: x.value for x in keywords if x.arg}
                saved_as = _text(arguments.get("name"), known)
                columns = _text(arguments["show"], known) if "show" in arguments else ""
                if method == "figure" and f"figures/{saved_as}.png" in files:
                    shown.append({"figure": saved_as})
                elif columns != "" and saved_as is None:  # as in a loop: only the run can tell
                    return [x for x in shown if "figure" in x] + _printed_tables(cell)
                elif columns != "" and f"data/results/{saved_as}.csv" in files:
                    shown += _saved_table(out / f"data/results/{saved_as}.csv", columns)
    return shown


def _saved_table(file: Path, columns: str | None) -> list[Shown]:
    """A saved table, with the `columns` listed, or with all if they are not known."""
    table = tables.read(file)
    # An older run's table may lack a column.
    listed = list(table) if columns is None else [x for x in columns.split() if x in table]
    shown: list[Shown] = [{"table": tables.as_text(tables.readable(file.stem, table, listed))}]
    if tables.nears_ceiling(table):
        shown.append({"text": tables.ceiling_warning("this table")})
    return shown


def _printed_tables(cell: Cell) -> list[Shown]:
    """The tables that a cell showed when it ran, as text."""
    shown = (x.get("data", {}) for x in cell["outputs"])
    return [{"text": "".join(x["text/plain"])} for x in shown if "text/html" in x]
