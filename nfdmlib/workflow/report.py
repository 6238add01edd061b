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

from nfdmlib.files.writing import write_atomically
from nfdmlib.formatting import rounded
from nfdmlib.workflow import claims, parameters, results, summary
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


def _table(table: pd.DataFrame) -> str:
    return table.to_html(index=False, border=0, na_rep="")


def _image(name: str, data: str, kind: str = "figure") -> str:
    return f'<img class="{kind}" alt="{escape(name)}" src="data:image/png;base64,{escape(data)}">'


def _figure(file: Path) -> str:
    return _image(file.stem, base64.b64encode(file.read_bytes()).decode())


def _saved(source: str, out: Path, unshown: list[str]) -> list[str]:
    """What a code cell's calls to its Chapter show, read from the run's files."""
    shown = []
    for call in ast.walk(ast.parse(parameters.python(source))):
        match call:
            case ast.Call(ast.Attribute(attr="figure"), [ast.Constant(str(name)), *_]):
                if (file := f"figures/{name}.png") in unshown:
                    shown.append(_figure(out / file))
                    unshown.remove(file)
            case ast.Call(
                ast.Attribute(attr="table"), [ast.Constant(str(name)), _, ast.Constant(str(show))]
            ):
                if (file := f"data/results/{name}.csv") in unshown:
                    # "None" is a word here, and an older run's table may lack a column.
                    table = pd.read_csv(out / file, keep_default_na=False, na_values=[""])
                    columns = " ".join(x for x in show.split() if x in table)
                    shown.append(_table(rounded(table, columns)))
    return shown


def _lesson(cell: Cell) -> list[str]:
    """A cell of public calls, with what it printed and drew."""
    parts = [f'<pre class="code">{escape(cell["source"])}</pre>']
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
    markdown = mistune.create_markdown(renderer=_Renderer(escape=True), plugins=["math", "table"])
    notebook = Notebook(notebooks / f"{name}.ipynb")
    if run := results.executed_notebook(out, name):
        if [x["source"] for x in run.code_cells] != [x["source"] for x in notebook.code_cells]:
            notebook = run
        for cell, done in zip(notebook.code_cells, run.code_cells, strict=True):
            cell["outputs"] = done["outputs"]
    for cell in notebook.cells:
        if cell["cell_type"] == "markdown":
            parts.append(str(markdown(cell["source"])))
        elif cell["cell_type"] == "code" and not parameters.is_parameters(cell):
            saves = re.search(r"\b[Cc]hapter\b", cell["source"])
            parts += _saved(cell["source"], out, unshown) if saves else _lesson(cell)
    return parts + [_figure(out / x) for x in unshown if x.endswith(".png")]


def _settings(found: list[dict[str, Any]]) -> list[str]:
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
            "and tables are below; the text around them describes the paper's link."
        )
    first, *rest = map(escape, sentences or ["This run does not compare the schemes."])
    figures = [_figure(out / _FIG5) for x in found if _FIG5 in x["files"]]
    return [f"<p><strong>{first}</strong> {' '.join(rest)}</p>", *figures], section


def write(out: Path, notebooks: Path) -> Path:
    found = results.records(out)
    opening, verdicts = _opening(out, found)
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
