"""`nfdm figures` on small stand-ins for the notebooks."""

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

import numpy as np
import psutil
import pytest
from jupyter_client.provisioning import LocalProvisioner
from stand_ins import CODE, NAME, counts, write_notebook

from nfdmlib.base import sources
from nfdmlib.book.workflow import execute, findings, profiles, progress_line, results
from nfdmlib.book.workflow.parameters import Notebook
from nfdmlib.cli import main

ROOT = Path(__file__).parents[2]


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
    python = tmp_path / ".venv" / "bin" / "python"
    python.parent.mkdir(parents=True)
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
    now = 0.0
    total = taken.sum()
    pace = progress_line.Estimate(expected, lambda: now)
    for end, seconds in zip(taken.cumsum(), taken, strict=True):
        pace.next_cell()
        for now in np.linspace(end - seconds, end, 9):
            assert not 0.25 < now / total < 0.97 or 0.5 < pace.left() / (total - now) < 2
