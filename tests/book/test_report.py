"""The report shows the run that made the results, whatever has happened to the notebooks since."""

import csv
import json
import re
import shutil
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from stand_ins import CODE, NAME, not_run, write_notebook

from nfdmlib.book.workflow import (
    causes,
    claims,
    execute,
    findings,
    profiles,
    report,
    report_html,
    results,
    tables,
)
from nfdmlib.book.workflow.chapter import Chapter
from nfdmlib.book.workflow.parameters import PLACES, Notebook
from nfdmlib.cli import main

ROOT = Path(__file__).parents[2]
NAMES = ["=1+1", "+x", "-2+3", "@SUM(A1)", " =1", "\t=1", "'=1", "007", "1e3", "None", "'a"]


@pytest.fixture
def committed(tmp_path):
    """A folder with the committed results, and with its own copy of the notebooks."""
    for folder in ("figures", "data/results", "notebooks"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


@pytest.fixture
def nothing_runs(monkeypatch):
    """Each notebook counts as having run, without any output."""

    monkeypatch.setattr(execute, "_execute", not_run)


def page(folder, *only):
    return report.write(folder, folder / "notebooks", only).read_text(encoding="utf-8")


def edit_parameters(file, old, new):
    notebook = nbformat.read(file, 4)
    (cell,) = (x for x in notebook.cells if "parameters" in x.metadata.get("tags", ()))
    assert old in cell.source
    cell.source = cell.source.replace(old, new)
    nbformat.write(notebook, file)


def test_no_name_is_a_formula_in_a_saved_table_and_each_reads_back(tmp_path):
    table = pd.DataFrame({"scheme": NAMES, "=own": NAMES, "power_dbm": -1.5})
    Chapter(str(tmp_path)).table("rates", table)
    file = tmp_path / "data/results/rates.csv"
    with file.open(newline="", encoding="utf-8") as lines:
        rows = list(csv.reader(lines))
    assert not [x for row in rows for x in row[:2] if x.lstrip().startswith(tuple("=+-@"))]
    assert {row[2] for row in rows[1:]} == {"-1.5"}
    assert tables.read(file).to_dict("list") == table.to_dict("list")


SHOWN_IN_MANY_WAYS = """import pandas as pd
from matplotlib.figure import Figure
from nfdmlib.book.workflow.chapter import Chapter
chapter = Chapter(out)
chapter.table(name="names", table=pd.DataFrame({"own": ["007", "1e3"]}), show="own")
def helper(name, save=chapter.table):
    save(name.upper(), pd.DataFrame({"n": [f"from {name}"]}), "n")
helper("helper")
figure = Figure()
figure.suptitle("drawn")
chapter.figure(figure=figure, name="picture")
if not trials:
    chapter.table("names", pd.DataFrame({"never": [1]}), "never")"""


def test_the_report_has_what_was_shown_however_the_call_was_written(nfdm, tmp_path):
    write_notebook(tmp_path, SHOWN_IN_MANY_WAYS)
    nfdm("report")
    first = Path("build/report.html").read_text(encoding="utf-8")
    order = [
        "<td>007</td>",
        "<td>1e3</td>",
        "<td>from helper</td>",
        'data-name="picture"',
        "claim holds",
    ]
    assert sorted(order, key=first.index) == order
    assert "<th>never" not in first
    shutil.rmtree("build")  # as when only the results are passed on
    assert report.write(tmp_path, tmp_path).read_text(encoding="utf-8") == first


def test_chapters_of_two_links_get_no_common_answer(committed, capsys, nothing_runs):
    for name, length_km in (("03_air_curves", 500), (NAME, 700)):
        file = committed / f"data/results/{name}.json"
        record = json.loads(file.read_bytes())
        record["scenario"]["length_km"] = length_km
        file.write_text(json.dumps(record))
    opening = page(committed, "04").partition("<nav ")[0]
    assert "On this link" not in opening
    assert "03_air_curves ran with length_km = 500" in opening
    assert f"{NAME} ran with length_km = 700" in opening
    assert main(["figures", "--out", str(committed), "--only", "00"]) == 0
    assert "3 different links" in capsys.readouterr().out


@pytest.mark.parametrize("name", profiles.NOTEBOOKS)
def test_the_full_scale_is_stated_for_every_parameter(name):
    entry = profiles.NOTEBOOKS[name]
    defaults = Notebook(ROOT / "notebooks" / f"{name}.ipynb").defaults(PLACES)
    assert defaults | entry.paper == {**entry.fixed, **entry.paper}


@pytest.mark.parametrize(
    ("new", "is_marked"),
    [
        ("seed: int = 0", False),
        ("seed: int = 5", True),
        ("seed: int = 0\nseed = 2 + 3", True),
        ("seed: int = 0\ntrials = 5", False),  # the profile sets the trials
    ],
)
def test_findings_are_marked_if_a_copy_ran_with_edited_defaults(
    tmp_path, nothing_runs, new, is_marked
):
    assert main(["init", str(tmp_path)]) == 0
    edit_parameters(tmp_path / "notebooks" / f"{NAME}.ipynb", "seed: int = 0", new)
    where = ["--notebooks", str(tmp_path / "notebooks"), "--out", str(tmp_path)]
    assert main(["figures", *where, "--only", "04"]) == 0
    executed = (tmp_path / "build/notebooks" / f"{NAME}.ipynb").read_text(encoding="utf-8")
    for text in (page(tmp_path), executed):
        assert (findings.QUOTED.strip("*") in text) == is_marked


def test_a_chapter_that_its_reader_has_run_and_saved_changes_nothing(committed):
    before = page(committed, "03")
    file = committed / "notebooks/03_air_curves.ipynb"
    edit_parameters(file, "seed: int = 0", "seed: int = 1")
    notebook = nbformat.read(file, 4)
    for cell in (x for x in notebook.cells if x.cell_type == "code"):
        cell.outputs = [nbformat.v4.new_output("stream", name="stderr", text="4% (4:15 to go)")]
    nbformat.write(notebook, file)
    assert page(committed, "03") == before
    assert "which this is not" not in before


@pytest.mark.parametrize(("added", "is_todays"), [("# a remark", True), ("trials = 1", False)])
def test_the_text_is_todays_unless_the_code_has_changed(committed, added, is_todays):
    file = committed / f"notebooks/{NAME}.ipynb"
    notebook = nbformat.read(file, 4)
    last_code = [x for x in notebook.cells if x.cell_type == "code"][-1]
    last_code.source += f"\n{added}"
    notebook.cells.append(nbformat.v4.new_markdown_cell("A later thought."))
    nbformat.write(notebook, file)
    assert ("A later thought." in page(committed, "04")) == is_todays


@pytest.mark.parametrize("lost", ["the file", "its end", "its cells"])
def test_a_damaged_transcript_loses_no_figure_or_table(committed, lost):
    def parts():
        return set(re.findall(r'data-name="\w+"|<td>.*?</td>', page(committed, "04")))

    before = parts()
    file = committed / f"data/results/transcripts/{NAME}.json"
    file.write_bytes(file.read_bytes()[:999] if lost == "its end" else b'{"cells": [{}, 3]}')
    if lost == "the file":
        file.unlink()
    assert parts() >= before


def test_report_of_ones_own_link(nfdm, tmp_path):
    Path("my link.toml").write_text("length_km = 1234")
    full = (
        'Chapter(out).table("rates", pd.DataFrame({"air_bits": [11.9], "constellation_bits": 12}))'
    )
    write_notebook(tmp_path, f"{CODE}\n{full}")
    assert "rates.csv come close to" in nfdm("report", "--scenario", "my link.toml")
    build = Path("build/scenarios/my link/build")
    page = (build / "report.html").read_text(encoding="utf-8")
    executed = (build / "notebooks" / f"{NAME}.ipynb").read_text(encoding="utf-8")
    nbformat.validate(nbformat.reads(executed, 4))
    assert "rates.csv come close to" in page
    for text in (page, executed):
        assert text.count("This run is on your own link") == 1
        assert "the claim holds" not in text
    for part in ("passes no verdicts", "1234", "<mi>λ</mi>", "&lt;b&gt;", "trials = 4000", "numpy"):
        assert part in page
    assert page.count("<script") == 1


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--set", "trials=64"], "trials=7, not 64. Run `nfdm figures`"),
        (["--set", "trials=7", "nonsense=1"], "unknown parameter 'nonsense'"),
        (["--only", "99"], "--only 99 matches none"),
        (["--profile", "quick"], "profile=paper, not quick"),
        (["--scenario", "other.toml"], "another scenario"),
    ],
)
def test_a_report_refuses_options_that_its_results_do_not_bear_out(
    nfdm, monkeypatch, args, message
):
    monkeypatch.setattr(execute, "_execute", not_run)
    Path("other.toml").write_text("length_km = 1234")
    nfdm("figures", "--out", "run", "--set", "trials=7")
    assert message in nfdm("report", "--out", "run", *args, status=1)
    assert not Path("run/build/report.html").exists()
    assert "Wrote" in nfdm("report", "--out", "run", "--set", "trials=7", "radii=[1]")


def test_the_report_has_every_table_that_a_chapter_shows(tmp_path):
    for folder in ("figures", "data/results"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name in profiles.NOTEBOOKS:
        page = report.write(tmp_path, ROOT / "notebooks", (name,)).read_text(encoding="utf-8")
        chapter = page.split(f'<section id="{name}">')[1].split("</section>")[0]
        cells = Notebook(ROOT / "notebooks" / f"{name}.ipynb").code_cells
        outputs = [x for cell in cells if "chapter." in cell["source"] for x in cell["outputs"]]
        shown = ["".join(x.get("data", {}).get("text/html", "")) for x in outputs]
        wanted, found = (
            [re.findall("<th>(.+)</th>", x) for x in re.findall("(?s)<thead>.*?</thead>", html)]
            for html in ("".join(shown), chapter)
        )
        assert wanted
        assert [x for x in found if x in wanted] == wanted
        assert page.count("<h1 id=") == 4  # the chapter, the claims, the errata and the settings


def test_the_report_has_the_tables_of_a_loop(nfdm, tmp_path):
    loop = 'for x in "ab":\n    Chapter(out).table(x, pd.DataFrame({"n": [3 * x]}), show="n")'
    write_notebook(tmp_path, f"{CODE}\n{loop}")
    nfdm("report")
    page = Path("build/report.html").read_text(encoding="utf-8")
    assert all(x in page for x in ("&lt;b&gt;", "aaa", "bbb"))


def test_results_of_a_later_format_are_refused(tmp_path):
    folder = tmp_path / "data" / "results"
    folder.mkdir(parents=True)
    (folder / f"{NAME}.json").write_text('{"format": 2}')
    with pytest.raises(ValueError, match="update nfdmlib"):
        results.records(tmp_path)


def test_the_report_opens_with_the_question_and_its_answer_and_groups_the_claims(committed):
    page = report.write(committed, ROOT / "notebooks").read_text(encoding="utf-8")
    opening, _, rest = page.partition("</style>")[2].partition("<nav ")
    order = [
        "arXiv:1603.04389",
        "Does NFDM carry more?",
        "The paper claims that NFDM carries more than WDM",
        "Under those rules NFDM carries",
        "On equal hardware",
    ]
    order += ["<th>Equal hardware", 'data-name="fig05_air_curves"', "<figcaption>Fig. 5"]
    assert sorted(order, key=opening.index) == order
    contents = re.findall('<summary><a href="#(.*?)"', rest)
    assert contents == [*profiles.NOTEBOOKS, "claims", "errata", "run"]

    # Each claim stands once, alone or as one of a curve's points, and each shared cause once.
    listed = rest.partition('<section id="claims">')[2].partition("</section>")[0]
    rows = re.findall(r"<tr>\s*<td>(.*?)</td>", listed)
    points = [int(x[1]) if (x := re.search(r"at (\d+) powers", row)) else 1 for row in rows]
    assert sum(points) == len(claims.verdicts(committed)) > len(rows)
    assert "at which WDM's AIR peaks" in rows[0]
    assert all(listed.count(x.reason) == 1 for x in causes.SHARED)
    assert listed.count(">chapter ") >= len(rows)
    assert "<strong>differs</strong>" in listed
    assert "Y = H X + N" in page
    assert "(<code>nfdmlib/book/experiments/search.py</code>)" in page
    assert not re.search("Warning:|How to read the code|This run saved|the code above draws", page)
    assert page.count("<figcaption>") == page.count("<figure>") > 60
    assert "link.transmit(x)" in page
    assert not re.findall(r"<m[a-z]+[^>]*>\\\w+", page)  # LaTeX that the converter does not know
    assert "which this is not" not in page


def test_a_users_formulas_and_links():
    assert "<code>x_1_2</code>" in report_html.text("Let $x_1_2$ be.", "mine")
    aligned = report_html.text("$$\n\\begin{aligned} a &= b \\\\ c &= d \\end{aligned}\n$$", "mine")
    assert aligned.count("<mtr") == 2
    assert "&" not in aligned
    assert 'href="http://example.org/a"' in report_html.text("[it](http://example.org/a)", "mine")
