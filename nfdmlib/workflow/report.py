"""One HTML page that opens offline: the notebooks' text around a run's figures and tables."""

import ast
import base64
import json
import re
from html import escape, unescape
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import mistune
import pandas as pd
from latex2mathml.converter import convert_to_element
from mistune.plugins.math import math_in_quote

from nfdmlib.files.writing import write_atomically
from nfdmlib.workflow import claims, findings, parameters, results, summary, tables
from nfdmlib.workflow.parameters import Cell, Notebook

_FIG5 = "figures/fig05_air_curves.png"
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Linear and nonlinear frequency-division multiplexing</title>
<style>
body { font: 17px/1.5 Georgia, serif; max-width: 52rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-top: 3rem; line-height: 1.2 }
img { display: block; max-width: 100%; margin: 1rem auto; zoom: 0.6 }
table { font: 13px/1.35 sans-serif; border-collapse: collapse; display: block; overflow-x: auto }
th, td { text-align: left; vertical-align: top; padding: 3px 8px; border-bottom: 1px solid #ddd }
pre { font-size: 13px; overflow-x: auto; padding: 0.5rem 0.8rem; margin: 0.6rem 0 }
pre.code { background: #f4f6f8 }
img.output { zoom: 1 }
blockquote { margin: 1rem 0; padding-left: 1rem; border-left: 3px solid #ccc; color: #555 }
math[display=block] { margin: 1rem 0 }
</style>
<h1>Linear and nonlinear frequency-division multiplexing</h1>
<p>The paper of Mansoor Yousefi and Xianhe Yangzhang, recomputed by nfdmlib.</p>"""


class _Renderer(mistune.HTMLRenderer):
    """Mathematics becomes MathML, which browsers draw with no script or font to fetch."""

    def inline_math(self, text: str, display: str = "inline") -> str:
        root = convert_to_element(text, display=display)
        for element in root.iter():
            element.text = element.text and unescape(element.text)
            element.attrib = {k: unescape(x) for k, x in element.attrib.items() if k != "href"}
        return ElementTree.tostring(root, encoding="unicode", method="html")

    def block_math(self, text: str) -> str:
        return self.inline_math(text, "block")

    def link(self, text: str, url: str, title: str | None = None) -> str:
        """The page travels alone, so a link to another of the project's files would be dead."""
        return super().link(text, url, title) if url.startswith("https://") else text


def _table(table: pd.DataFrame) -> str:
    return table.to_html(index=False, border=0, na_rep="")


def _image(name: str, data: str, kind: str = "figure") -> str:
    return f'<img class="{kind}" alt="{escape(name)}" src="data:image/png;base64,{escape(data)}">'


def _figure(file: Path) -> str:
    return _image(file.stem, base64.b64encode(file.read_bytes()).decode())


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


def _saved(cell: Cell, out: Path, unshown: list[str], known: dict[str, str | None]) -> list[str]:
    """What a code cell's calls to its Chapter show, read from the run's files.

    known: the strings that earlier cells gave a name; this cell's are added.
    """
    shown, nodes = [], ast.walk(ast.parse(parameters.python(cell["source"])))
    steps = [x for x in nodes if isinstance(x, ast.Assign | ast.Call)]
    for step in sorted(steps, key=lambda x: x.lineno):
        match step:
            case ast.Assign([ast.Name(name)], value):
                known[name] = _text(value, known)
            case ast.Call(ast.Attribute(attr="figure"), [first, *_]):
                if (file := f"figures/{_text(first, known)}.png") in unshown:
                    shown.append(_figure(out / file))
                    unshown.remove(file)
            case ast.Call(ast.Attribute(attr="table"), [first, *rest], keywords):
                show = [*rest[1:], *(x.value for x in keywords if x.arg == "show")]
                table, columns = _text(first, known), _text(show[0], known) if show else ""
                if columns != "" and table is None:  # as in a loop: only the run can tell
                    return [x for x in shown if x.startswith("<img")] + _printed(cell)
                if columns != "" and (file := f"data/results/{table}.csv") in unshown:
                    shown.append(_saved_table(out / file, columns))
    return shown


def _saved_table(file: Path, columns: str | None) -> str:
    """A saved table as HTML, with the `columns` listed, or with all if they are not known."""
    table = tables.read(file)
    # An older run's table may lack a column.
    listed = list(table) if columns is None else [x for x in columns.split() if x in table]
    warning = f"<p>{tables.ceiling_warning('this table')}</p>" * tables.nears_ceiling(table)
    return _table(tables.readable(file.stem, table, listed)) + warning


def _printed(cell: Cell) -> list[str]:
    """The tables that a cell showed when it ran, as text."""
    shown = (x.get("data", {}) for x in cell["outputs"])
    return [f"<pre>{escape(''.join(x['text/plain']))}</pre>" for x in shown if "text/html" in x]


def _code(cell: Cell) -> str:
    return f'<pre class="code">{escape(cell["source"])}</pre>'


def _lesson(cell: Cell) -> list[str]:
    """A cell of public calls, with what it printed and drew."""
    parts = [_code(cell)]
    for output in cell["outputs"]:
        data = output.get("data", {})
        if "image/png" in data:
            parts.append(_image("the plot of the code above", "".join(data["image/png"]), "output"))
        elif text := "".join(output.get("text", data.get("text/plain", ""))):
            parts.append(f"<pre>{escape(text)}</pre>")
    return parts


def _chapter(record: dict[str, Any], out: Path, notebooks: Path) -> list[str]:
    """A notebook's text around its results; if its code has changed since, the text that ran."""
    name, unshown, parts = record["notebook"], list(record["files"]), []
    known: dict[str, str | None] = {}
    markdown = mistune.create_markdown(
        renderer=_Renderer(escape=True), plugins=["math", "table", math_in_quote]
    )
    notebook = Notebook(notebooks / f"{name}.ipynb")
    notice = findings.notice(record, notebook)
    if run := results.executed_notebook(out, name):
        if [x["source"] for x in run.code_cells] != [x["source"] for x in notebook.code_cells]:
            notebook = run
        for cell, done in zip(notebook.code_cells, run.code_cells, strict=True):
            cell["outputs"] = done["outputs"]
    elif notice:  # the outputs stored in the notebook are another run's
        for cell in notebook.code_cells:
            cell["outputs"] = []
    for cell in findings.for_run(notebook.cells, notice):
        if cell["cell_type"] == "markdown":
            parts.append(str(markdown(cell["source"])))
        elif cell["cell_type"] == "code" and not parameters.is_parameters(cell):
            if not re.search(r"\b[Cc]hapter\b", cell["source"]):
                parts += _lesson(cell)
            else:
                computes_in_view = re.search(r"\bnl\.\w+\(", cell["source"])
                parts += [_code(cell)] * bool(computes_in_view) + _saved(cell, out, unshown, known)
    return parts + [_figure(out / x) for x in unshown if x.endswith(".png")]


def _settings(found: list[dict[str, Any]]) -> list[str]:
    """The section on how the run was made: its parameters, scenario and versions."""
    parts = []
    for key in ("scenario", "versions"):
        distinct = {json.dumps(x[key]): x[key] for x in found if x[key]}.values()
        for values in distinct:
            flat = pd.json_normalize(values).iloc[0].astype(object)
            table = pd.DataFrame({"name": flat.index, "value": [str(x) for x in flat]})
            parts += [f"<h2>{key.capitalize()}</h2>", _table(table)]
    rows = [
        (x["notebook"], x["profile"], ", ".join(f"{k} = {v}" for k, v in x["parameters"].items()))
        for x in found
    ]
    table = pd.DataFrame(rows, columns=["notebook", "profile", "parameters"])
    return ["<h2>Seeds and trials</h2>", _table(table), *parts]


def _opening(out: Path, found: list[dict[str, Any]]) -> tuple[list[str], list[str]]:
    """The answer with Fig. 5, and the section on the claims."""
    sentences, section = summary.answer(out), []
    if results.on_paper_link(found):
        verdicts = claims.verdicts(out)
        if len(verdicts):
            counts = summary.tally(verdicts.verdict)
            sentences.append(
                f"Of the paper's {len(verdicts)} statements and numbers here, {counts}."
            )
        if not results.at_full_scale(found):
            sentences.append("The text below describes the full-scale run, which this is not.")
        rule = f"{claims.RULE} data/results/claims.csv has a row for each point of Fig. 5."
        section = [f"<p>{escape(rule)}</p>", _table(summary.folded(verdicts))]
    else:
        sentences.append(
            "This run is on another link than the paper's, so it passes no verdicts. Its figures "
            "and tables are below; the text around them was written for the paper's link."
        )
        sentences += results.ceiling_warnings(out)
    first, *rest = map(escape, sentences or ["This run does not compare the schemes."])
    figures = [_figure(out / _FIG5) for x in found if _FIG5 in x["files"]]
    return [f"<p><strong>{first}</strong> {' '.join(rest)}</p>", *figures], section


def write(out: Path, notebooks: Path, only: tuple[str, ...] = ()) -> Path:
    """Write the report under `out`, and return its path.

    only: how the names of the chapters wanted start. The opening sums up all that `out` has.
    """
    found = results.records(out, only)
    opening, verdicts = _opening(out, results.records(out))
    parts = [x for record in found for x in _chapter(record, out, notebooks)]
    parts += ["<h1>The paper's claims</h1>", *verdicts] * bool(verdicts)
    titles: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        titles.append(f'<li><a href="#part{len(titles)}">{heading[1]}</a></li>')
        return f'<h1 id="part{len(titles) - 1}">{heading[1]}</h1>'

    body = "\n".join([*parts, "<h1>How this was run</h1>", *_settings(found)])
    body = re.sub("<h1>(.*?)</h1>", anchored, body)
    contents = ["<nav><h2>Contents</h2><ul>", *titles, "</ul></nav>"]
    page = out / "build" / "report.html"
    write_atomically(page, "\n".join([_HEAD, *opening, *contents, body, "</html>\n"]).encode())
    return page
