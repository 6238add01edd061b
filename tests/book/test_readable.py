"""What a reader is shown: headings, digits, warnings, links, and whose conclusions they are."""

import ast
import json
import re
import shutil
import symtable
from pathlib import Path

import numpy as np
import pandas as pd
import printed
import pytest
from matplotlib.figure import Figure

import nfdmlib as nl
from nfdmlib.book.experiments.study import Study
from nfdmlib.book.workflow import report, tables, transcript
from nfdmlib.book.workflow.chapter import OWN_RUN, Chapter
from nfdmlib.book.workflow.parameters import Notebook

ROOT = Path(__file__).parents[2]
each_notebook = pytest.mark.parametrize(
    "file", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda x: x.stem
)


def test_a_table_has_words_units_and_the_digits_that_its_errors_support():
    table = pd.DataFrame(
        {
            "scheme": ["nfdm", "mine"],
            "air_bits": [11.2726, 4.9],
            "air_stderr_bits": [0.0196, 0.3],
            "wdm_power_dbm": [-0.01, -7],
            "published": [10.5, np.nan],
            "error": [3e-15, 1.2e-5],
            "converged": [True, False],
            "my_count": [123456, 60.0],
        }
    )
    assert tables.readable("any", table, list(table)).to_dict("list") == {
        "scheme": ["NFDM", "mine"],
        "AIR (bit/symbol)": ["11.27 ± 0.02", "4.9 ± 0.3"],
        "WDM: power (dBm)": ["0.0", "-7.0"],
        "published": ["10.5", ""],
        "relative error": ["< 1e-11", "1e-05"],
        "converged": ["yes", "no"],
        "my_count": ["123456", "60"],
    }


@each_notebook
def test_no_stored_output_has_a_code_name_for_a_heading_or_true_for_evidence(file):
    for cell in Notebook(file).code_cells:
        for output in cell["outputs"]:
            html = "".join(output.get("data", {}).get("text/html", ""))
            assert not [x for x in re.findall("<th>(.*?)</th>", html) if "_" in x]
            assert "<td>True</td>" not in html
            assert ": True" not in "".join(output.get("text", ""))


@each_notebook
def test_a_notebook_links_the_helpers_that_it_calls(file):
    cells = Notebook(file).cells
    text, code = (
        "\n".join(x["source"] for x in cells if x["cell_type"] == kind)
        for kind in ("markdown", "code")
    )
    links = re.findall(r"\]\((\.\./[^)#]+)", text)
    imports = re.findall(r"from nfdmlib\.book\.experiments(?:\.(\w+) import| import (.*))", code)
    helpers = {x for pair in imports for x in "".join(pair).split(", ")} - {"study", "bundle"}
    assert helpers <= {Path(x).stem for x in links}


def read_and_written(source):
    """The global names that a cell takes from earlier ones, and those that it sets."""
    read, written = set(), set()
    for statement in ast.parse(source).body:
        tables = [symtable.symtable(ast.unparse(statement), "cell", "exec")]
        sets = {x.get_name() for x in tables[0].get_symbols() if x.is_assigned()}
        for table in tables:
            tables += table.get_children()
        symbols = [x for table in tables for x in table.get_symbols()]
        uses = {x.get_name() for x in symbols if x.is_global() and x.is_referenced()}
        read |= uses - written - (sets if isinstance(statement, ast.For | ast.If) else set())
        written |= sets
    return read, written


@each_notebook
def test_a_cell_that_is_run_again_finds_what_it_found_before(file):
    assert read_and_written("y = [x + k for k in z]\nprint(y)") == ({"x", "z", "print"}, {"y"})
    read, written = zip(
        *(read_and_written(x["source"]) for x in Notebook(file).code_cells), strict=True
    )
    for i, names in enumerate(read):
        assert not names & set().union(*written[:i]) & set().union(*written[i + 1 :]), f"cell {i}"


def test_a_rate_that_its_constellation_holds_down_is_pointed_out(capsys):
    qpsk = nl.Scenario(users=1, bandwidth_ghz=4, transceiver=nl.Transceiver(constellation="qpsk"))
    table = nl.air_curve(qpsk, "wdm", [0.005, 0.2], trials=32, workers=1, details=True)
    assert table.constellation_bits.tolist() == [2, 2]
    for rows, is_full in ((table[:1], False), (table, True)):
        Chapter("").table("rates", rows, "air_bits")
        assert ("come close to all that their" in capsys.readouterr().out) == is_full
        labels = nl.plot.rates(rows, ax=Figure().subplots()).get_legend_handles_labels()[1]
        assert ("the constellation holds 2 bits" in labels) == is_full


def test_a_chapter_says_when_its_link_is_not_the_papers(capsys):
    Chapter("", nl.Scenario())
    assert not capsys.readouterr().out
    Chapter("", nl.Scenario(length_km=500))
    assert "your own link" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("scaled_down", "under_nfdm", "notes"), [(True, False, 2), (True, True, 0), (False, False, 0)]
)
def test_a_readers_own_figures_and_tables_say_so(monkeypatch, scaled_down, under_nfdm, notes):
    shown = []
    monkeypatch.setattr("nfdmlib.book.workflow.chapter.display", lambda x, **_: shown.append(x))
    monkeypatch.setenv("NFDM_RUN", "progress")
    if not under_nfdm:
        monkeypatch.delenv("NFDM_RUN")
    chapter = Chapter("", scaled_down=scaled_down)
    chapter.table("saved", pd.DataFrame({"n": [1]}))
    chapter.table("shown", pd.DataFrame({"n": [1]}), "n")
    chapter.figure("drawn", Figure())
    assert [getattr(x, "data", None) for x in shown].count(OWN_RUN) == notes


def test_a_chapter_finds_a_scenario_by_its_name_from_the_top_folder(monkeypatch):
    file = "data/scenarios/standard_fibre.toml"
    monkeypatch.chdir(ROOT / "notebooks")
    assert Study(file).scenario == Study(f"../{file}").scenario == nl.read_scenario(ROOT / file)
    with pytest.raises((OSError, ValueError), match="gone"):
        Study("data/scenarios/gone.toml")


def test_a_report_on_another_link_has_none_of_the_real_chapters_conclusions(tmp_path):
    for folder in ("figures", "data/results"):
        shutil.copytree(ROOT / folder, tmp_path / folder)

    # The numbers of the chapters' summaries, each with the word before it; and a printed one.
    chapters = [Notebook(x) for x in ROOT.glob("notebooks/0[37]*.ipynb")]
    cells = [x for chapter in chapters for x in chapter.cells]
    summaries = [x["source"] for x in cells if "summary" in x["metadata"].get("tags", ())]
    concluded = [x for text in summaries for x in re.findall(r"[a-z]+ \d+\.\d+", text)]
    shown = (ROOT / transcript.place("03_air_curves")).read_text(encoding="utf-8")
    computed = re.findall(r"by hand +\d+\.\d+", shown)
    assert len(summaries) == 2 < len(concluded)
    assert computed
    said = concluded + computed

    def in_the_report():
        page = report.write(tmp_path, ROOT / "notebooks", ("03", "07")).read_text(encoding="utf-8")
        return [x for x in said if x in page]

    assert in_the_report() == said
    for file in tmp_path.glob("data/results/0[37]*.json"):
        record = json.loads(file.read_bytes())
        record["scenario"]["length_km"] = 500
        file.write_text(json.dumps(record))
    assert in_the_report() == computed  # which this run itself printed
    shutil.rmtree(tmp_path / "data/results/transcripts")
    assert not in_the_report()  # nor do the notebook's own outputs stand in


@pytest.mark.parametrize(
    ("old", "noise", "change"),
    [
        ("NFDM 8.52 ± 0.02", "NFDM  8.53 ± 0.02", "NFDM 8.54 ± 0.02"),
        ("0.002820 ± 0.000007", "0.002822 ± 0.000007", "0.002823 ± 0.000007"),
        ("8.46 ± 0.09", "8.5 ± 0.1", "8.6 ± 0.1"),
        ("error 4e-09", "error 1e-08", "error 2e-08"),
        ("< 1e-11", "2e-11", "5e-11"),
        ("-73", "-71", "-70"),
        ("27 bursts", "27  bursts", "28 bursts"),
        ("NFDM 1.0", "NFDM 1.0", "WDM 1.0"),
        ("1.0 2.0", "1.0 2.0", "1.0"),
    ],
)
def test_nbval_tells_a_last_digit_from_a_change(old, noise, change):
    assert not printed.differences([noise], [old])
    assert printed.differences([change], [old])
    assert printed.differences([old, old], [old])
