"""One HTML page that opens offline: the notebooks' text around a run's figures and tables."""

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

from nfdmlib.base import sources
from nfdmlib.book.workflow import (
    claims,
    findings,
    older_results,
    parameters,
    publishing,
    results,
    summary,
    tables,
    transcript,
)
from nfdmlib.book.workflow.parameters import Cell, Notebook
from nfdmlib.book.workflow.transcript import Shown
from nfdmlib.files.writing import write_atomically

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


def _shown(item: Shown, out: Path) -> str:
    """One thing that a cell showed."""
    if "table" in item:
        return _table(tables.from_text(item["table"]))
    if "figure" in item:
        return _figure(out / "figures" / f"{item['figure']}.png")
    if "picture" in item:
        return _image("the plot of the code above", item["picture"], "output")
    is_sentence = item["text"].startswith("Warning:") and item["text"].count("\n") <= 1
    tag = "p" if is_sentence else "pre"  # a long line of `pre` does not wrap
    return f"<{tag}>{escape(item['text'])}</{tag}>"


def _code(cell: Cell) -> list[str]:
    """A cell's code, unless it only hands some helper's results to its Chapter."""
    source = cell["source"]
    is_lesson = re.search(r"\bnl\.\w+\(", source) or not re.search(r"\b[Cc]hapter\b", source)
    return [f'<pre class="code">{escape(source)}</pre>'] if is_lesson else []


def _is_in_view(cell: Cell) -> bool:
    """Whether a cell is code that the report may show. The parameters have a table of their own."""
    return cell["cell_type"] == "code" and not parameters.is_parameters(cell)


def _meaning(cells: list[Cell]) -> list[str]:
    """A hash of the code of each cell in view, without its comments and layout."""
    return [sources.digest(parameters.python(x["source"])) for x in cells if _is_in_view(x)]


def _cells(record: dict[str, Any], out: Path, notebooks: Path) -> list[Cell]:
    """A run's cells with what they showed. The text is today's, unless the code has changed."""
    file = transcript.place(record["notebook"])
    ran = transcript.read(out / file) if publishing.is_as_published(out, record, file) else []
    ran = ran or older_results.cells(record, out, notebooks)
    try:
        today = Notebook(notebooks / f"{record['notebook']}.ipynb").cells
        if _meaning(today) != _meaning(ran):
            return ran
    except (OSError, ValueError, SyntaxError):  # its reader is in the middle of an edit
        return ran
    for old, new in zip(filter(_is_in_view, ran), filter(_is_in_view, today), strict=True):
        new["shown"] = old["shown"]
    return today


def _chapter(record: dict[str, Any], out: Path, notebooks: Path) -> list[str]:
    """A notebook's text around its results."""
    markdown = mistune.create_markdown(
        renderer=_Renderer(escape=True), plugins=["math", "table", math_in_quote]
    )
    unshown = [x for x in record["files"] if x.endswith(".png")]
    parts = []
    for cell in findings.for_run(_cells(record, out, notebooks), findings.notice(record)):
        if cell["cell_type"] == "markdown":
            parts.append(str(markdown(cell["source"])))
        elif _is_in_view(cell):
            parts += _code(cell)
            for item in cell["shown"]:
                if "figure" in item:
                    file = f"figures/{item['figure']}.png"
                    if file not in unshown:
                        continue
                    unshown.remove(file)
                parts.append(_shown(item, out))
    return parts + [_figure(out / x) for x in unshown]


def _settings(found: list[dict[str, Any]]) -> list[str]:
    """The section on how the run was made: its parameters, scenario and versions."""
    parts = []
    for key in ("scenario", "versions"):
        distinct = {json.dumps(x[key]): x[key] for x in found if x[key]}.values()
        for values in distinct:
            names = ", ".join(x["notebook"] for x in found if x[key] == values)
            title = f"{key.capitalize()} of {names}" if len(distinct) > 1 else key.capitalize()
            flat = pd.json_normalize(values).iloc[0].astype(object)
            table = pd.DataFrame({"name": flat.index, "value": [str(x) for x in flat]})
            parts += [f"<h2>{escape(title)}</h2>", _table(table)]
    rows = [
        (x["notebook"], x["profile"], ", ".join(f"{k} = {v}" for k, v in x["parameters"].items()))
        for x in found
    ]
    table = pd.DataFrame(rows, columns=["notebook", "profile", "parameters"])
    return ["<h2>Seeds and trials</h2>", _table(table), *parts]


def _opening(out: Path, found: list[dict[str, Any]]) -> tuple[list[str], list[str]]:
    """The answer with Fig. 5, and the section on the claims."""
    sentences = summary.answer(out)
    section = []
    mixed = results.mixed_links(found)
    if mixed:
        sentences = [*mixed, "Until then this report gives no answer, and passes no verdicts."]
        sentences += results.ceiling_warnings(out)
    elif results.on_paper_link(found):
        verdicts = claims.verdicts(out)
        if len(verdicts):
            counts = summary.tally(verdicts.verdict)
            sentences.append(
                f"Of the paper's {len(verdicts)} statements and numbers here, {counts}."
            )
        if not all(map(findings.has_full_scale_parameters, found)):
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
    every = results.records(out)
    found = results.selected(every, only)
    opening, verdicts = _opening(out, every)
    parts = [x for record in found for x in _chapter(record, out, notebooks)]
    if verdicts:
        parts += ["<h1>The paper's claims</h1>", *verdicts]

    # Each main heading gets an anchor, and a line in the contents.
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
