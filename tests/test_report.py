"""The report shows the run that made the results, whatever has happened to the notebooks since."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pandas as pd
import psutil
import pytest
from test_workflow import CODE, NAME, nfdm, write_notebook  # noqa: F401 (nfdm is a fixture)

from nfdmlib.cli import main
from nfdmlib.workflow import execute, findings, profiles, report, tables
from nfdmlib.workflow.chapter import Chapter
from nfdmlib.workflow.parameters import PLACES, Notebook

ROOT = Path(__file__).parents[1]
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

    def copy_it(notebook, job, values, scratch, *_):
        shutil.copyfile(notebook.path, scratch / "run.ipynb")

    monkeypatch.setattr(execute, "_execute", copy_it)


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
from nfdmlib.workflow.chapter import Chapter
chapter = Chapter(out)
chapter.table(name="names", table=pd.DataFrame({"own": ["007", "1e3"]}), show="own")
def helper(name, save=chapter.table):
    save(name.upper(), pd.DataFrame({"n": [f"from {name}"]}), "n")
helper("helper")
(figure := Figure()).suptitle("drawn")
chapter.figure(figure=figure, name="picture")
if not trials:
    chapter.table("names", pd.DataFrame({"never": [1]}), "never")"""


def test_the_report_has_what_was_shown_however_the_call_was_written(nfdm, tmp_path):  # noqa: F811
    write_notebook(tmp_path, SHOWN_IN_MANY_WAYS)
    nfdm("report")
    first = Path("build/report.html").read_text(encoding="utf-8")
    order = ["<td>007</td>", "<td>1e3</td>", "<td>from helper</td>", 'alt="picture"', "claim holds"]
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
    opening = page(committed, "04").partition("<nav>")[0]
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
    notebook = nbformat.read(file := committed / f"notebooks/{NAME}.ipynb", 4)
    last_code = [x for x in notebook.cells if x.cell_type == "code"][-1]
    last_code.source += f"\n{added}"
    notebook.cells.append(nbformat.v4.new_markdown_cell("A later thought."))
    nbformat.write(notebook, file)
    assert ("A later thought." in page(committed, "04")) == is_todays


@pytest.mark.parametrize("lost", ["the file", "its end", "its cells"])
def test_a_damaged_transcript_loses_no_figure_or_table(committed, lost):
    def parts():
        return re.findall(r'class="figure" alt="\w+"|<table', page(committed, "04"))

    before, file = parts(), committed / f"data/results/transcripts/{NAME}.json"
    file.write_bytes(file.read_bytes()[:999] if lost == "its end" else b'{"cells": [{}, 3]}')
    if lost == "the file":
        file.unlink()
    assert parts() == before


@pytest.mark.posix
def test_the_next_run_removes_what_a_killed_one_left(nfdm, tmp_path, nothing_runs):  # noqa: F811
    write_notebook(tmp_path, "import time\nopen('../../busy', 'w').close()\ntime.sleep(600)")
    command = [sys.executable, "-m", "nfdmlib", "figures", "--notebooks", ".", "--only", "04"]
    with psutil.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not Path("busy").exists() and process.poll() is None:
            time.sleep(0.05)
        (left,) = Path().glob("build/scratch-*")
        others = [Path("build/scratch-of-my-own"), Path(f"build/scratch-00000000-{os.getpid()}-a")]
        for folder in (*others, Path("build/scratch-k3_x9q0z")):  # the last as a69fafe named them
            folder.mkdir()
        write_notebook(tmp_path, CODE)
        try:
            nfdm("figures")
            assert left.exists()  # its run is still going
        finally:
            for member in [process, *process.children(recursive=True)]:
                member.kill()
    assert "up to date" in nfdm("figures")
    assert sorted(Path().glob("build/scratch-*")) == sorted(others)
