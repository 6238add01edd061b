"""`nfdm figures` and `nfdm report` on small stand-ins for the notebooks."""

import json
import re
import shutil
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from nfdmlib import sources
from nfdmlib.cli import main
from nfdmlib.formatting import rounded
from nfdmlib.workflow import claims, execute, outputs, profiles, report, results, summary
from nfdmlib.workflow.parameters import Notebook

ROOT = Path(__file__).parents[1]
NAME = "04_spectral_efficiency"
PARAMETERS = 'trials: int = 1\nradii: list[float] = [1.0]\nscenario: str = ""\nout: str = ""'
CODE = """import pandas as pd
from nfdmlib.workflow.chapter import Chapter
Chapter(out).table("counts", pd.DataFrame({"n": [trials], "text": "<b>"}), "n text")"""


def write_notebook(folder, code=CODE):
    new = nbformat.v4
    cells = [
        new.new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        new.new_markdown_cell("Is $x < \\lambda$? <script>alert(1)</script>"),
        new.new_code_cell(code),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = new.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, folder / f"{NAME}.ipynb")


@pytest.fixture
def nfdm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_notebook(tmp_path)

    def call(*args, status=0):
        assert main([*args, "--notebooks", ".", "--only", "04"]) == status
        return "".join(capsys.readouterr())

    return call


def counts(folder="."):
    return pd.read_csv(Path(folder, "data/results/counts.csv")).n.item()


def test_only_what_changed_is_rerun(nfdm, tmp_path, monkeypatch):
    assert "done" in nfdm("figures")
    assert counts() == 4000
    assert "up to date" in nfdm("figures")
    write_notebook(tmp_path, CODE.replace("[trials]", "[2 * trials]"))
    nfdm("figures")
    assert counts() == 8000
    Path("data/results/counts.csv").write_text("n\n1\n")
    nfdm("figures")
    assert counts() == 8000
    shutil.rmtree("build")  # as in a fresh clone
    assert "done" in nfdm("figures")
    monkeypatch.setattr(sources, "fingerprint", lambda *_: "edited")
    assert "done" in nfdm("figures")


def test_a_notebook_that_stops_publishes_nothing(nfdm, tmp_path):
    write_notebook(tmp_path, CODE + "\nraise OSError('half way')")
    assert "half way" in nfdm("figures", status=1)
    assert not Path("data").exists()


def test_other_runs_leave_the_papers_files_alone(nfdm):
    nfdm("figures", "--profile", "quick")
    nfdm("figures", "--set", "trials=7 radii=[1, 2.5]")
    assert (counts("build/quick"), counts("build/custom")) == (320, 7)
    assert not Path("data").exists()


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--set", "trails=5"], "did you mean trials"),
        (["--set", "trials=many"], "must be of type int"),
        (["--set", "trials=1e3"], "must be of type int"),
        (["--set", "radii=0.5"], "list[float]"),
        (["--set", "trials"], "NAME=VALUE"),
        (["--set", "out=x"], "--out"),
        (["--only", "09"], "matches none"),
        (["--scenario", "absent.toml"], "absent.toml"),
        (["--workers", "0"], "at least 1"),
    ],
)
def test_bad_options(nfdm, args, message):
    assert message in nfdm("figures", *args, status=1)
    assert not Path("build").exists()


def test_report_of_ones_own_link(nfdm):
    Path("my link.toml").write_text("length_km = 1234")
    nfdm("report", "--scenario", "my link.toml")
    page = Path("build/scenarios/my link/build/report.html").read_text(encoding="utf-8")
    for part in ("passes no verdicts", "1234", "<mi>λ</mi>", "&lt;b&gt;", "trials = 4000", "numpy"):
        assert part in page
    assert "<script" not in page


def test_results_of_a_later_format_are_refused(tmp_path):
    (folder := tmp_path / "data" / "results").mkdir(parents=True)
    (folder / f"{NAME}.json").write_text('{"format": 2}')
    with pytest.raises(ValueError, match="update nfdmlib"):
        results.records(tmp_path)


def test_verdicts_follow_the_results(tmp_path):
    folder = shutil.copytree(ROOT / "data" / "results", tmp_path / "data" / "results")

    def verdict():
        return claims.verdicts(tmp_path).set_index("claim").verdict["NFDM's best AIR exceeds WDM's"]

    assert verdict() == "holds"
    curves = pd.read_csv(folder / "air_curves.csv")
    curves["scheme"] = curves.scheme.map({"nfdm": "wdm", "wdm": "nfdm"})
    curves.to_csv(folder / "air_curves.csv", index=False)
    assert verdict() == "differs"
    assert "WDM leads" in summary.answer(tmp_path)[0]


@pytest.mark.parametrize("file", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda x: x.stem)
def test_notebooks_store_their_outputs(file):
    notebook = Notebook(file)
    cells = notebook.code_cells
    showing = [x for x in cells if re.search(r"chapter\.figure|nl\.plot|explore\(", x["source"])]
    assert showing
    assert all(x["outputs"] for x in showing)
    assert all(x["execution_count"] for x in cells)
    assert "stderr" not in [x.get("name") for cell in cells for x in cell["outputs"]]
    assert notebook.declared


@pytest.mark.parametrize("name", profiles.NOTEBOOKS)
def test_a_chapter_shows_the_committed_results(name):
    entry, cells = (
        profiles.NOTEBOOKS[name],
        Notebook(ROOT / "notebooks" / f"{name}.ipynb").code_cells,
    )
    if entry.paper:
        assert "".join(cells[0]["outputs"][0]["text"]) == outputs.note(entry.suite, entry.paper)
    compared = 0
    for cell in cells:
        shown = "".join(y for x in cell["outputs"] for y in x.get("data", {}).get("text/html", ""))
        for table, columns in re.findall(r'table\(\s*"(\w+)",[^"]*,\s*"([\w ]+)"', cell["source"]):
            file = ROOT / "data" / "results" / f"{table}.csv"  # in it, "None" is a word
            rows = rounded(pd.read_csv(file, keep_default_na=False, na_values=[""]), columns)
            assert rows.to_html().partition("<tbody>")[2].partition("</tbody>")[0] in shown
            compared += 1
    assert compared


def test_the_papers_own_run_leaves_its_outputs_in_the_notebook(nfdm, tmp_path, monkeypatch):
    def cells():
        return Notebook(tmp_path / f"{NAME}.ipynb").code_cells

    nfdm("figures")
    assert not cells()[1]["outputs"]  # a user's copy is left alone
    monkeypatch.setattr(execute, "_renews_the_checkout", lambda _: True)
    assert "up to date" in nfdm("figures")
    assert [x["source"] for x in cells()] == [PARAMETERS, CODE]
    assert "trials = 4000" in "".join(cells()[0]["outputs"][0]["text"])
    assert "4000" in "".join(cells()[1]["outputs"][0]["data"]["text/plain"])


def test_the_report_opens_with_the_answer_and_folds_figure_five(tmp_path):
    for folder in ("figures", "data/results"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    page = report.write(tmp_path, ROOT / "notebooks").read_text(encoding="utf-8")
    order = ["NFDM leads by", 'alt="fig05_air_curves"', "<nav>", "<table"]
    assert sorted(order, key=page.index) == order
    links = re.findall('href="#(part.*?)"', page)
    assert links == re.findall('<h1 id="(.*?)"', page)
    assert len(links) == len(profiles.NOTEBOOKS) + 2
    verdicts = claims.verdicts(tmp_path)
    assert len(verdicts) - len(summary.folded(verdicts)) == 21 - 3
    assert page.count("dBm (bit)") == 3
    assert "link.transmit(x)" in page
    assert "which this is not" not in page


@pytest.mark.parametrize("name", profiles.NOTEBOOKS)
def test_committed_results_come_from_the_paper_profile(name):
    record = json.loads((ROOT / "data" / "results" / f"{name}.json").read_bytes())
    assert profiles.NOTEBOOKS[name].paper.items() <= record["parameters"].items()
    assert results.on_paper_link([record])
    assert all((ROOT / file).exists() for file in record["files"])
