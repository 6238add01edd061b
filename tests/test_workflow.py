"""`nfdm figures` and `nfdm report` on small stand-ins for the notebooks."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from unittest.mock import AsyncMock

import nbformat
import numpy as np
import pandas as pd
import psutil
import pytest
from jupyter_client.provisioning import LocalProvisioner

from nfdmlib import Scenario, sources
from nfdmlib.cli import main
from nfdmlib.experiments import explorer
from nfdmlib.plots import signals, style
from nfdmlib.workflow import (
    claims,
    execute,
    findings,
    profiles,
    progress_line,
    publishing,
    report,
    results,
    sliders,
    summary,
    tables,
)
from nfdmlib.workflow.parameters import Notebook

ROOT = Path(__file__).parents[1]
NAME = "04_spectral_efficiency"
CELL = re.compile("<td>(.*?)</td>")
PARAMETERS = 'trials: int = 1\nradii: list[float] = [1.0]\nscenario: str = ""\nout: str = ""'
CODE = """import pandas as pd
from nfdmlib.workflow.chapter import Chapter
Chapter(out).table("counts", pd.DataFrame({"n": [trials], "text": "<b>"}), "n text")"""


def write_notebook(folder, code=CODE, name=NAME):
    new = nbformat.v4
    cells = [
        new.new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        new.new_markdown_cell("Is $x < \\lambda$? <script>alert(1)</script>"),
        new.new_code_cell(code),
        new.new_markdown_cell("So the claim holds.", metadata={"tags": ["findings"]}),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = new.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, folder / f"{name}.ipynb")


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
    for folder in ("quick", "custom"):
        cells = Notebook(Path("build", folder, "build/notebooks", f"{NAME}.ipynb")).cells
        assert cells[-1]["source"] == f"> {findings.QUOTED}\n>\n> So the claim holds."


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
    assert "<script" not in page


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--set", "trials=64"], "trials=7, not 64. Run `nfdm figures`"),
        (["--set", "trials=7", "nonsense=1"], "unknown parameter 'nonsense'"),
        (["--only", "99"], "--only 99 matches none"),
        (["--profile", "quick"], "the profile paper, not quick"),
        (["--scenario", "other.toml"], "another scenario"),
    ],
)
def test_a_report_refuses_options_that_its_results_do_not_bear_out(
    nfdm, monkeypatch, args, message
):
    monkeypatch.setattr(execute, "_execute", lambda *x: (x[3] / "run.ipynb").write_text("{}"))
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
        chapter = page.split('<h1 id="part0">')[1].split('<h1 id="part1">')[0]
        cells = Notebook(ROOT / "notebooks" / f"{name}.ipynb").code_cells
        outputs = [x for cell in cells if "chapter." in cell["source"] for x in cell["outputs"]]
        shown = ["".join(x.get("data", {}).get("text/html", "")) for x in outputs]
        wanted, found = (
            [re.findall("<th>(.+)</th>", x) for x in re.findall("(?s)<thead>.*?</thead>", html)]
            for html in ("".join(shown), chapter)
        )
        assert wanted
        assert [x for x in found if x in wanted] == wanted
        assert page.count("<h1 id=") == 3  # the chapter, the claims and the settings


def test_the_report_has_the_tables_of_a_loop(nfdm, tmp_path):
    loop = 'for x in "ab":\n    Chapter(out).table(x, pd.DataFrame({"n": [3 * x]}), show="n")'
    write_notebook(tmp_path, f"{CODE}\n{loop}")
    nfdm("report")
    page = Path("build/report.html").read_text(encoding="utf-8")
    assert all(x in page for x in ("&lt;b&gt;", "aaa", "bbb"))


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
        assert "".join(cells[0]["outputs"][0]["text"]) == publishing.scale_note(
            entry.suite, entry.paper
        )
    compared = 0
    for cell in cells:
        shown = "".join(y for x in cell["outputs"] for y in x.get("data", {}).get("text/html", ""))
        source = cell["source"]
        if listed := re.search(r'shown = ("[\w ]+")', source):
            source = source.replace(", shown)", f", {listed[1]})")
        call = r'table\(\s*"(\w+)",(?:[^"\n]|\n +)*,\s*"([\w ]+)"'  # within one statement
        for table, columns in re.findall(call, source):
            stored = tables.read(ROOT / "data" / "results" / f"{table}.csv")
            html = tables.readable(table, stored, columns.split()).to_html(index=False)
            assert "|".join(CELL.findall(html)) in "|".join(CELL.findall(shown))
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
    for part in ("When traffic never stops, in 60 GHz", "lower bounds", "predistort the"):
        assert part in page[: page.index("<nav>")]
    links = re.findall('href="#(part.*?)"', page)
    assert links == re.findall('<h1 id="(.*?)"', page)
    assert len(links) == len(profiles.NOTEBOOKS) + 2
    verdicts = claims.verdicts(tmp_path)
    assert len(verdicts) - len(summary.folded(verdicts)) == 21 - 3
    assert page.count("dBm (bit)") == 3
    assert "link.transmit(x)" in page
    assert not re.findall(r"<m[a-z]+[^>]*>\\\w+", page)  # LaTeX that the converter does not know
    assert "which this is not" not in page


@pytest.mark.parametrize("name", profiles.NOTEBOOKS)
def test_committed_results_come_from_the_paper_profile(name):
    record = json.loads((ROOT / "data" / "results" / f"{name}.json").read_bytes())
    assert profiles.NOTEBOOKS[name].paper.items() <= record["parameters"].items()
    assert results.on_paper_link([record])
    assert all((ROOT / file).exists() for file in record["files"])


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("import sys; sys.exit()", "sys.exit"),
        ("import os; os._exit(0)", "Python died"),
        ("%nosuch", "`%nosuch` not found"),
    ],
)
def test_a_notebook_that_ends_early_fails_in_one_line(nfdm, tmp_path, line, said):
    write_notebook(tmp_path, f"{line}\n{CODE}")
    (message,) = nfdm("figures", status=1).splitlines()
    assert f"{NAME}, code cell 2" in message
    assert said in message
    assert not Path("data").exists()
    assert not Path("build/stamps").exists()


def test_a_folder_with_braces_and_no_false_alarm(nfdm, monkeypatch):
    """The alarm is a race, so this looks for its cause: a signal to a kernel that has finished."""
    signals = []
    monkeypatch.setattr(LocalProvisioner, "send_signal", AsyncMock(side_effect=signals.append))
    nfdm("figures", "--out", "run{a}")
    assert counts("run{a}") == 4000
    assert not signals


MEET = """import pathlib, time
pathlib.Path('../../{}').touch()
for _ in range(600):
    if pathlib.Path('../../{}').exists():
        break
    time.sleep(0.1)
else:
    raise TimeoutError
"""
TWO = ["figures", "--notebooks", ".", "--only", "00", "04"]


@pytest.mark.parametrize("fails", [None, "first", "second"])
def test_two_notebooks_run_side_by_side_and_end_in_their_order(
    nfdm, tmp_path, monkeypatch, capsys, fails
):
    """Each waits for the other to start. A failure stops those after it, and keeps those before."""
    monkeypatch.setattr(execute.loky, "cpu_count", lambda: 2)
    ends = {"first": ("1 / 0", "time.sleep(600)"), "second": ("time.sleep(1)", "1 / 0")}
    first, second = ends.get(fails, ("time.sleep(1)", ""))
    write_notebook(tmp_path, MEET.format("first", "second") + first, "00_background")
    write_notebook(tmp_path, MEET.format("second", "first") + second)
    monkeypatch.setattr(results, "summarise", lambda _: None)
    assert main(TWO) == bool(fails)
    out, errors = capsys.readouterr()
    done = {None: ["00", "04"], "first": [], "second": ["00"]}[fails]
    assert re.findall(r"(\d\d)_\w+ done", out) == done
    assert ("ZeroDivisionError" in errors) == bool(fails)
    assert len(list(tmp_path.rglob("*.failed.ipynb"))) == bool(fails)
    assert not list(tmp_path.glob("build/scratch-*"))


def test_one_worker_runs_one_notebook_at_a_time(nfdm, tmp_path, monkeypatch):
    threads = set()

    def note_the_thread(*args):
        threads.add(threading.current_thread())
        (args[3] / "run.ipynb").write_text("{}")

    monkeypatch.setattr(execute, "_execute", note_the_thread)
    write_notebook(tmp_path, name="00_background")
    assert main([*TWO, "--workers", "1"]) == 0
    assert len(threads) == 1


@pytest.mark.posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_ctrl_c(tmp_path, name):
    write_notebook(tmp_path, "import time\nopen('../../busy', 'w').close()\ntime.sleep(600)")
    command = [sys.executable, "-m", "nfdmlib", "figures", "--notebooks", ".", "--only", "04"]
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), "text": True}
    with psutil.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, **options) as process:
        while not (tmp_path / "busy").exists() and process.poll() is None:
            time.sleep(0.05)
        kernels = process.children()
        process.send_signal(signal.Signals[name])
        lines = [x for x in process.communicate()[1].splitlines() if "left in all" not in x]
    assert (process.returncode, lines) == (130, ["nfdm: interrupted; the same command resumes"])
    assert not psutil.wait_procs(kernels, 10)[1]
    assert not list(tmp_path.glob("build/scratch-*"))


@pytest.mark.posix
@pytest.mark.parametrize(
    "option", ["PROFILE", "SCENARIO", "OUT", "ONLY", "PARAMS", "WORKERS", "SCHEDULER"]
)
@pytest.mark.parametrize("value", ["$(shell touch x).toml", '-`touch x` "$HOME" #\'; touch x'])
def test_makes_options_stay_text(tmp_path, option, value):
    (python := tmp_path / ".venv" / "bin" / "python").parent.mkdir(parents=True)
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@"')
    python.chmod(0o755)
    plain = {k: x for k, x in os.environ.items() if not k.startswith("MAKE")} | {"OUT": "other"}
    command = [
        "make",
        "-sf",
        ROOT / "Makefile",
        "-o",
        ".venv/ready",
        "figures",
        f"{option}={value}",
    ]
    _, _, _, given = subprocess.check_output(
        command, cwd=tmp_path, env=plain, text=True
    ).splitlines()
    assert given.partition("=")[2] == value
    assert not (tmp_path / "x").exists()


@pytest.mark.parametrize("suite", ["figures", "extensions"])
@pytest.mark.parametrize(("slower", "workers"), [(0.3, 2), (3, 2), (10, 1), (1, 16)])
def test_the_time_left_follows_the_machine(suite, slower, workers):
    """Each cell takes its own multiple of the time expected, and reports no progress."""
    expected = [
        seconds
        for name, entry in profiles.NOTEBOOKS.items()
        if entry.suite == suite
        for seconds in progress_line.cell_seconds(
            Notebook(ROOT / "notebooks" / f"{name}.ipynb"), entry.seconds[0], workers
        )
    ]
    taken = slower * np.array(expected) * np.random.default_rng(0).uniform(0.8, 1.25, len(expected))
    now, total = 0.0, taken.sum()
    pace = progress_line.Estimate(expected, lambda: now)
    for end, seconds in zip(taken.cumsum(), taken, strict=True):
        pace.next_cell()
        for now in np.linspace(end - seconds, end, 9):
            assert not 0.25 < now / total < 0.97 or 0.5 < pace.left() / (total - now) < 2


def test_the_sliders_reach_the_values_given(monkeypatch):
    asked = []

    def views(**values):
        asked.append(values)
        raise ValueError("not simulated")

    monkeypatch.setattr(explorer, "views", views)
    wanted = {"power_dbm": -40, "users": 31, "symbols": 12, "length_km": 8000}
    sliders.explore(**wanted, regime="focusing", seed=0)
    assert wanted.items() < asked[0].items()
    with pytest.raises(ValueError, match="users must be"):
        sliders.explore(-6, 0, 1, 2000, "focusing", 0)


NOISY = """import os, time, pandas as pd
from matplotlib.figure import Figure
from nfdmlib.workflow.chapter import Chapter
table = pd.DataFrame({"air_bits": [float(os.environ["AIR"])], "milliseconds": time.time() % 1})
Chapter(out).table("rates", table, "milliseconds")
(figure := Figure()).suptitle(str(time.time()))
Chapter(out).figure("rates", figure)"""


def test_a_run_that_only_confirms_the_results_changes_no_file(nfdm, tmp_path, monkeypatch):
    def after_a_fresh_run(air):
        monkeypatch.setenv("AIR", air)
        shutil.rmtree("build", ignore_errors=True)
        assert "done" in nfdm("figures")
        return {x: x.read_bytes() for x in Path().rglob("*.*") if x.parts[0] != "build"}

    monkeypatch.setattr(execute, "_renews_the_checkout", lambda _: True)
    write_notebook(tmp_path, NOISY)
    first, picture = after_a_fresh_run("8.6100"), Path("figures/rates.png")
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
        ("error_db", "-69.06", "-68.71", "-65"),
        ("error_db", "-20", "-20.0001", "-20.1"),
        ("trials", "40000", "40000", "40001"),
        ("verdict", "holds", "holds", "differs"),
        ("rho", "inf", "inf", "2.2"),
        ("rho", "", "", "2.2"),
    ],
)
def test_rounding_is_told_from_a_change(column, old, noise, change):
    old, noise, change = (f"row,{column}\na,{x}\n".encode() for x in (old, noise, change))
    assert publishing.tables_agree(old, noise)
    assert not publishing.tables_agree(old, change)
    assert not publishing.tables_agree(old, old + b"b,1\n")


@pytest.mark.parametrize("name", profiles.NOTEBOOKS)
def test_a_fresh_run_can_confirm_the_committed_results(name):
    entry, notebook = profiles.NOTEBOOKS[name], Notebook(ROOT / "notebooks" / f"{name}.ipynb")
    record = json.loads((ROOT / "data" / "results" / f"{name}.json").read_bytes())
    today = publishing.record_of(notebook, "paper", entry.paper, Scenario())
    remedy = f"run `make {entry.suite}`, and commit what it changes"
    assert publishing.same_question(record, today), remedy
    assert publishing._intact(ROOT, record["digests"]), remedy


def test_a_redrawn_explorer_is_the_picture_drawn_afresh():
    first, second = (explorer.views(x, n, 1, 1000, "defocusing") for x, n in ((-6, 5), (-15, 2)))
    again = signals.explorer(second, signals.explorer(first))
    assert style.render(again, "png", 50) == style.render(signals.explorer(second), "png", 50)
