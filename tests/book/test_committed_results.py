"""The committed results and the notebooks' stored outputs belong together, and are up to date."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from nfdmlib import Scenario
from nfdmlib.book.workflow import (
    claim_table,
    claims,
    profiles,
    publishing,
    results,
    summary,
    tables,
)
from nfdmlib.book.workflow.parameters import Notebook

ROOT = Path(__file__).parents[2]
CELL = re.compile("<td>(.*?)</td>")


def test_verdicts_follow_the_results(tmp_path):
    folder = shutil.copytree(ROOT / "data" / "results", tmp_path / "data" / "results")

    def verdict():
        return (
            claims.verdicts(tmp_path)
            .set_index("claim")
            .verdict["NFDM's best AIR exceeds WDM's (bit/symbol)"]
        )

    assert verdict() == "holds"
    assert claim_table.main_verdict(claims.verdicts(tmp_path))[0].startswith("Yes")
    curves = pd.read_csv(folder / "air_curves.csv")
    curves["scheme"] = curves.scheme.map({"nfdm": "wdm", "wdm": "nfdm"})
    curves.to_csv(folder / "air_curves.csv", index=False)
    assert verdict() == "differs"
    assert "does not bear out" in claim_table.main_verdict(claims.verdicts(tmp_path))[0]
    assert "WDM leads" in summary.answer(tmp_path)[0]


@pytest.mark.parametrize("file", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda x: x.stem)
def test_notebooks_store_their_outputs(file):
    notebook = Notebook(file)
    cells = notebook.code_cells
    showing = [
        x
        for x in cells
        if re.search(r"chapter\.figure|nl\.plot|explore\(|plt\.subplots", x["source"])
    ]
    assert showing
    assert all(x["outputs"] for x in showing)
    assert all(x["execution_count"] for x in cells)
    assert "stderr" not in [x.get("name") for cell in cells for x in cell["outputs"]]
    assert notebook.declared


@pytest.mark.parametrize("name", profiles.NOTEBOOKS)
def test_a_chapter_shows_the_committed_results(name):
    entry = profiles.NOTEBOOKS[name]
    cells = Notebook(ROOT / "notebooks" / f"{name}.ipynb").code_cells
    if entry.paper:
        assert "".join(cells[0]["outputs"][0]["text"]) == publishing.scale_note(name)
    compared = 0
    for cell in cells:
        shown = "".join(y for x in cell["outputs"] for y in x.get("data", {}).get("text/html", ""))
        source = cell["source"]
        listed = re.search("shown = (.*)", source)
        if listed:
            words = "".join(re.findall(r'"([\w ]+)"', listed[1]))
            source = source.replace(", shown)", f', "{words}")')
        call = r'table\(\s*"(\w+)",(?:[^"\n]|\n +)*,\s*"([\w ]+)"'  # within one statement
        for table, columns in re.findall(call, source):
            stored = tables.read(ROOT / "data" / "results" / f"{table}.csv")
            html = tables.readable(table, stored, columns.split()).to_html(index=False)
            assert "|".join(CELL.findall(html)) in "|".join(CELL.findall(shown))
            compared += 1
    assert compared


@pytest.mark.parametrize("name", profiles.NOTEBOOKS)
def test_committed_results_come_from_the_paper_profile(name):
    record = json.loads((ROOT / "data" / "results" / f"{name}.json").read_bytes())
    assert profiles.NOTEBOOKS[name].paper.items() <= record["parameters"].items()
    assert results.on_paper_link([record])
    assert all((ROOT / file).exists() for file in record["files"])


@pytest.mark.parametrize("name", profiles.NOTEBOOKS)
def test_a_fresh_run_can_confirm_the_committed_results(name):
    entry = profiles.NOTEBOOKS[name]
    notebook = Notebook(ROOT / "notebooks" / f"{name}.ipynb")
    record = json.loads((ROOT / "data" / "results" / f"{name}.json").read_bytes())
    today = publishing.record_of(notebook, "paper", entry.paper, Scenario())
    remedy = f"run `make {entry.suite}`, and commit what it changes"
    assert all(record[x] == today[x] for x in publishing.SETTINGS), remedy
    assert publishing.is_intact(ROOT, record["digests"]), remedy
