"""One HTML page that opens offline: the notebooks' text around a run's figures and tables."""

import ast
import base64
import json
from html import escape, unescape
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import mistune
import pandas as pd
from latex2mathml.converter import convert_to_element

from nfdmlib.files.writing import write_atomically
from nfdmlib.workflow import chapter, claims, parameters, results

_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Linear and nonlinear frequency-division multiplexing</title>
<style>
body { font: 17px/1.5 Georgia, serif; max-width: 52rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-top: 3rem; line-height: 1.2 }
img { display: block; max-width: 100%; margin: 1rem auto; zoom: 0.6 }
table { font: 13px/1.35 sans-serif; border-collapse: collapse; display: block; overflow-x: auto }
th, td { text-align: left; vertical-align: top; padding: 3px 8px; border-bottom: 1px solid #ddd }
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


def _outputs(source: str, out: Path, files: list[str]) -> list[str]:
    """What a code cell's calls to its Chapter show, read from the run's files."""
    shown = []
    for call in ast.walk(ast.parse(parameters.python(source))):
        match call:
            case ast.Call(ast.Attribute(attr="figure"), [ast.Constant(str(name)), *_]):
                if (file := f"figures/{name}.png") in files:
                    data = base64.b64encode((out / file).read_bytes()).decode()
                    shown.append(f'<img alt="{escape(name)}" src="data:image/png;base64,{data}">')
            case ast.Call(
                ast.Attribute(attr="table"), [ast.Constant(str(name)), _, ast.Constant(str(show))]
            ):
                if (file := f"data/results/{name}.csv") in files:
                    shown.append(_table(chapter.rounded(pd.read_csv(out / file), show)))
    return shown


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
    return ["<h1>How this was run</h1>", "<h2>Seeds and trials</h2>", _table(table), *parts]


def write(out: Path, notebooks: Path) -> Path:
    found = results.records(out)
    markdown = mistune.create_markdown(renderer=_Renderer(escape=True), plugins=["math", "table"])
    parts = [_HEAD, "<h1>The paper's claims</h1>"]
    if results.on_paper_link(found):
        parts += [f"<p>{escape(claims.RULE)}</p>", _table(claims.verdicts(out))]
    else:
        parts.append(
            "<p>This run is on another link than the paper's, so it passes no verdicts. Its "
            "figures and tables are below; the text around them describes the paper's link.</p>"
        )
    for record in found:
        for cell in parameters.cells(notebooks / f"{record['notebook']}.ipynb"):
            if cell["cell_type"] == "markdown":
                parts.append(str(markdown(cell["source"])))
            elif cell["cell_type"] == "code":
                parts += _outputs(cell["source"], out, record["files"])
    page = out / "build" / "report.html"
    write_atomically(page, "\n".join([*parts, *_settings(found), "</html>\n"]).encode())
    return page
