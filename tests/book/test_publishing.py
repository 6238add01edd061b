"""A run replaces its results only if they have changed by more than rounding."""

import shutil
from pathlib import Path

import pytest
from stand_ins import CODE, NAME, PARAMETERS, write_notebook

from nfdmlib.book.workflow import execute, table_agreement
from nfdmlib.book.workflow.parameters import Notebook


def test_the_papers_own_run_leaves_its_outputs_in_the_notebook(nfdm, tmp_path, monkeypatch):
    def cells():
        return Notebook(tmp_path / f"{NAME}.ipynb").code_cells

    nfdm("figures")
    assert not cells()[1]["outputs"]  # a user's copy is left alone
    monkeypatch.setattr(execute.Job, "renews_the_checkout", True)
    assert "up to date" in nfdm("figures")
    assert [x["source"] for x in cells()] == [PARAMETERS, CODE]
    assert "trials = 4000" in "".join(cells()[0]["outputs"][0]["text"])
    assert "4000" in "".join(cells()[1]["outputs"][0]["data"]["text/plain"])


NOISY = """import os, time, pandas as pd
from matplotlib.figure import Figure
from nfdmlib.book.workflow.chapter import Chapter
table = pd.DataFrame({"air_bits": [float(os.environ["AIR"])], "milliseconds": time.time() % 1})
Chapter(out).table("rates", table, "milliseconds")
figure = Figure()
figure.suptitle(str(time.time()))
Chapter(out).figure("rates", figure)"""


def test_a_run_that_only_confirms_the_results_changes_no_file(nfdm, tmp_path, monkeypatch):
    def after_a_fresh_run(air):
        monkeypatch.setenv("AIR", air)
        shutil.rmtree("build", ignore_errors=True)
        assert "done" in nfdm("figures")
        return {x: x.read_bytes() for x in Path().rglob("*.*") if x.parts[0] != "build"}

    monkeypatch.setattr(execute.Job, "renews_the_checkout", True)
    write_notebook(tmp_path, NOISY)
    first = after_a_fresh_run("8.6100")
    picture = Path("figures/rates.png")
    assert after_a_fresh_run("8.6101") == first
    assert "up to date" in nfdm("figures")
    second = after_a_fresh_run("8.62")
    assert [x for x in first if first[x] == second[x]] == [Path("data/results/claims.csv")]
    write_notebook(tmp_path, NOISY.replace("suptitle", "supxlabel"))
    assert after_a_fresh_run("8.62")[picture] != second[picture]


@pytest.mark.parametrize(
    ("column", "old", "noise", "change"),
    [
        ("air_bits", "11.31", "11.3101", "11.32"),
        ("gain_bits", "0.00244463", "0.00244405", "0.003"),
        ("error", "5e-15", "1e-14", "1e-9"),
        ("error", "8.228e-9", "8.245e-9", "2e-8"),
        ("distortion_n0,distortion_stderr_n0", "3.427,0.3", "3.416,0.299", "3.6,0.3"),
        ("rho,rho_stderr,worst", "7.3,0.03,7.1", "7.3,0.03,7.104", "7.3,0.03,7.15"),
        ("bit_errors", "400", "402", "420"),
        ("error_db", "-69.06", "-68.71", "-65"),
        ("error_db", "-20", "-20.0001", "-20.1"),
        ("shaken_change", "4e-12", "7e-08", "1e-03"),
        ("trials", "40000", "40000", "40001"),
        ("verdict", "holds", "holds", "differs"),
        ("rho", "inf", "inf", "2.2"),
        ("rho", "", "", "2.2"),
    ],
)
def test_rounding_is_told_from_a_change(column, old, noise, change):
    old, noise, change = (f"row,{column}\na,{x}\n".encode() for x in (old, noise, change))
    assert table_agreement.tables_agree(old, noise)
    assert not table_agreement.tables_agree(old, change)
    assert not table_agreement.tables_agree(old, old + b"b,1\n")
