"""One HTML page that opens offline: the notebooks' text around a run's figures and tables."""

import ast
import base64
import csv
import io
import json
import re
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from nfdmlib.book.experiments import bundle
from nfdmlib.book.workflow import (
    claim_table,
    claims,
    findings,
    publishing,
    report_html,
    results,
    summary,
    tables,
    transcript,
)
from nfdmlib.book.workflow.parameters import Cell, Notebook, has_tag
from nfdmlib.book.workflow.transcript import Shown
from nfdmlib.files.writing import write_atomically

_LEFT_OUT_TAG = "notebook-only"  # marks text on running a notebook, or on which one to open next
MOST_ROWS = 100  # of a table that is listed without its notebook; a longer one samples a curve
_FIG5 = "figures/fig05_air_curves.png"
_QUESTION = """
<p>nfdmlib's test of M. Yousefi and X. Yangzhang, &ldquo;Linear and Nonlinear Frequency-Division
Multiplexing&rdquo;, <em>IEEE Transactions on Information Theory</em>, vol. 66, no. 1,
pp. 478-495, 2020, <a href="https://arxiv.org/abs/1603.04389">arXiv:1603.04389</a>.</p>
<p>The users of an optical fibre each get a band of frequencies. That is called WDM. At high power
the fibre mixes the bands, so beyond some point more power carries less data. The paper gives each
user a band of <em>nonlinear</em> frequencies instead, which the fibre does not mix. That is NFDM.
The paper claims that NFDM's rate keeps rising where WDM's falls.
<strong>Does NFDM carry more?</strong></p>"""
_CAPTION = (
    "Fig. 5, recomputed. The bits that each symbol carries, or achievable information rate (AIR), "
    "against the power of all users. The dashed bound is the most that the noise allows."
)
_PUBLISHED = " The dotted curves are the paper's."


def _figure(file: Path, caption: str = "") -> str:
    caption = caption or f"This run saved the figure as {file.name}."
    return report_html.figure(file.read_bytes(), caption, file.stem)


def _shown(item: Shown, out: Path, caption: str) -> str:
    """One thing that a cell showed."""
    if "table" in item:
        headings, *rows = csv.reader(io.StringIO(item["table"]))
        return report_html.table(pd.DataFrame(rows, columns=headings))
    if "figure" in item:
        return _figure(out / "figures" / f"{item['figure']}.png", caption)
    if "picture" in item:
        png = base64.b64decode(item["picture"])
        return report_html.figure(png, caption or "The plot that the code above draws.")
    # A warning is for whoever ran the notebook; on their own link, the opening repeats it.
    return "" if item["text"].startswith("Warning:") else f"<pre>{escape(item['text'])}</pre>"


def _code(cell: Cell) -> list[str]:
    """A cell's code, unless it only hands some helper's results to its Chapter."""
    source = cell["source"]
    is_lesson = re.search(r"\bnl\.\w+\(", source) or not re.search(r"\b[Cc]hapter\b", source)
    return [f'<pre class="code">{escape(source)}</pre>'] if is_lesson else []


def _is_in_view(cell: Cell) -> bool:
    """Whether a cell is code that the report may show. The parameters have a table of their own."""
    return cell["cell_type"] == "code" and not has_tag(cell, "parameters")


def _meaning(cells: list[Cell]) -> list[str]:
    """The code of each cell in view, without its comments and layout."""
    return [ast.dump(ast.parse(x["source"])) for x in cells if _is_in_view(x)]


def _cells(ran: list[Cell], notebook: Path) -> list[Cell]:
    """A run's cells with what they showed. The text is today's, unless the code has changed."""
    try:
        today = Notebook(notebook).cells
        if _meaning(today) != _meaning(ran):
            return ran
    except (OSError, ValueError, SyntaxError):  # its reader is in the middle of an edit
        return ran
    for old, new in zip(filter(_is_in_view, ran), filter(_is_in_view, today), strict=True):
        new["shown"] = old["shown"]
    return today


def _tables_alone(record: dict[str, Any], out: Path) -> list[str]:
    """A chapter's tables, for results without a transcript, as all are from before 0.4.0."""
    name = record["notebook"]
    parts = [report_html.text(f"# Notebook `{name}`\n\nThis run has no text.", name)]
    for file in (out / x for x in record["files"] if x.endswith(".csv")):
        table = tables.read(file)
        if len(table) <= MOST_ROWS:
            parts.append(report_html.text(f"## `{file.name}`", name))
            parts.append(report_html.table(tables.readable(file.stem, table, list(table))))
    return parts


def _chapter(record: dict[str, Any], out: Path, notebooks: Path) -> list[str]:
    """A notebook's text around its results. Figures that it did not show come last."""
    name = record["notebook"]
    file = transcript.place(name)
    unshown = [x for x in record["files"] if x.endswith(".png")]
    if not publishing.is_intact(out, {file: record.get("digests", {}).get(file)}):
        return _tables_alone(record, out) + [_figure(out / x) for x in unshown]
    cells = _cells(json.loads((out / file).read_bytes())["cells"], notebooks / f"{name}.ipynb")
    parts = []
    for cell in (x for x in findings.for_run(cells, record) if not has_tag(x, _LEFT_OUT_TAG)):
        if cell["cell_type"] == "markdown":
            parts.append(report_html.text(cell["source"], name))
        elif _is_in_view(cell):
            caption = cell["metadata"].get("caption", "")
            parts += _code(cell) + [_shown(item, out, caption) for item in cell["shown"]]
            shown = {f"figures/{item.get('figure')}.png" for item in cell["shown"]}
            unshown = [x for x in unshown if x not in shown]
    return parts + [_figure(out / x) for x in unshown]


def _settings(records: list[dict[str, Any]]) -> list[str]:
    """The part on how the run was made: its parameters, scenario and versions."""
    rows = [
        (x["notebook"], x["profile"], ", ".join(f"{k} = {v}" for k, v in x["parameters"].items()))
        for x in records
    ]
    table = pd.DataFrame(rows, columns=["notebook", "profile", "parameters"])
    parts = [report_html.text("# How this was run\n## Seeds and trials", "run")]
    parts.append(report_html.table(table))
    for key in ("scenario", "versions"):
        distinct = {json.dumps(x[key]): x[key] for x in records if x[key]}.values()
        for values in distinct:
            names = ", ".join(x["notebook"] for x in records if x[key] == values)
            title = f"{key.capitalize()} of {names}" if len(distinct) > 1 else key.capitalize()
            flat = pd.json_normalize(values).iloc[0].astype(object)
            table = pd.DataFrame({"name": flat.index, "value": [str(x) for x in flat]})
            parts += [report_html.text(f"## {title}", "run"), report_html.table(table)]
    return parts


def _errata() -> str:
    """Their table, as the manual has it."""
    page = (bundle.ROOT / "docs" / "reproduction.md").read_text(encoding="utf-8")
    return page.partition("## Errata\n\n")[2].partition("\n\n")[0]


def _paragraph(sentences: list[str]) -> str:
    """Sentences with the first of them in bold; empty for none."""
    if not sentences:
        return ""
    first, *rest = map(escape, sentences)
    return f"<p><strong>{first}</strong> {' '.join(rest)}</p>"


def _opening(out: Path, records: list[dict[str, Any]], verdicts: pd.DataFrame) -> list[str]:
    """The question and Fig. 5, with chapter 10's verdict or, without that, Fig. 5's own."""
    file = out / "data" / "results" / "hardware.csv"
    if file.exists():
        hardware = tables.read(file)
        answer = ["The verdict.", *summary.verdict(hardware)]
        table = report_html.table(summary.verdict_table(hardware))
    else:
        answer = [*claim_table.main_verdict(verdicts), *summary.answer(out)]
        table = ""
    cautions = results.ceiling_warnings(out)
    mixed = results.mixed_links(records)
    if mixed:
        answer = [*mixed, "Until then this report gives no answer, and passes no verdicts."]
        table = ""
    elif not results.on_paper_link(records):
        cautions.insert(
            0,
            "This run is on another link than the paper's, so it passes no verdicts. Its figures "
            "and tables are below; the text around them was written for the paper's link.",
        )
    elif not all(map(findings.is_full_scale, records)):
        cautions.append("The text below describes the full-scale run, which this is not.")

    parts = [_QUESTION, _paragraph(answer or ["This run does not have Fig. 5, which tests that."])]
    parts += [table, _paragraph(cautions and ["Take care.", *cautions])]
    caption = _CAPTION + _PUBLISHED * results.on_paper_link(records)
    parts += [_figure(out / _FIG5, caption) for x in records if _FIG5 in x["files"]]
    if len(verdicts):
        link = f'<a href="#claims">{len(verdicts)} statements and numbers</a>'
        parts.append(f"<p>Of the paper's {link} here, {claim_table.tally(verdicts.verdict)}.</p>")
    return [*parts, "<p>Click a figure to enlarge it. Paths are those of nfdmlib's source.</p>"]


def write(out: Path, notebooks: Path, only: tuple[str, ...] = ()) -> Path:
    """Write the report under `out`, and return its path.

    only: how the names of the chapters wanted start. The opening sums up all that `out` has.
    """
    every = results.records(out)
    records = [x for x in every if x["notebook"].startswith(only or "")]
    verdicts = claims.verdicts(out) if results.on_paper_link(every) else pd.DataFrame()

    parts = {x["notebook"]: _chapter(x, out, notebooks) for x in records}
    if len(verdicts):
        listed = claim_table.markdown(verdicts, level=2)
        parts["claims"] = [report_html.text(f"# The paper's claims\n\n{listed}", "claims")]
    parts["errata"] = [report_html.text(f"# The paper's errata\n{_errata()}", "errata")]
    parts["run"] = _settings(records)

    opening = "\n".join(_opening(out, every, verdicts))
    html = report_html.page(opening, {name: "\n".join(x) for name, x in parts.items()})
    page = out / "build" / "report.html"
    write_atomically(page, html.encode())
    return page
