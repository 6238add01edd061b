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

import psutil
import pytest
from stand_ins import CODE, NAME, counts, not_run, write_notebook

from nfdmlib.base import sources
from nfdmlib.book.workflow import execute, findings, results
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


def test_a_folder_with_braces_and_no_word_from_the_kernel(tmp_path, capfd):
    folder = tmp_path / "run{a}"
    folder.mkdir()
    write_notebook(folder, f"{CODE}\nimport os; os.write(2, b'from the kernel')")
    assert main(["figures", "--only", "04", "--out", str(folder), "--notebooks", str(folder)]) == 0
    assert counts(folder) == 4000
    assert "from the kernel" not in capfd.readouterr().err


MEET = """import pathlib, time
pathlib.Path({!r}).touch()
for _ in range(600):
    if pathlib.Path({!r}).exists():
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
    marks = [str(tmp_path / name) for name in ("first", "second")]
    write_notebook(tmp_path, MEET.format(*marks) + first, "00_background")
    write_notebook(tmp_path, MEET.format(*marks[::-1]) + second)
    monkeypatch.setattr(results, "summarise", lambda _: None)
    assert main(TWO) == bool(fails)
    out, errors = capsys.readouterr()
    done = {None: ["00", "04"], "first": [], "second": ["00"]}[fails]
    assert re.findall(r"(\d\d)_\w+ done", out) == done
    assert ("ZeroDivisionError" in errors) == bool(fails)
    assert len(list(tmp_path.rglob("*.failed.ipynb"))) == bool(fails)


def test_one_worker_runs_one_notebook_at_a_time(nfdm, tmp_path, monkeypatch):
    threads = set()

    def note_the_thread(notebook, **_):
        threads.add(threading.current_thread())
        time.sleep(0.1)  # long enough for a second thread to start
        return not_run(notebook)

    monkeypatch.setattr(execute, "_execute", note_the_thread)
    write_notebook(tmp_path, name="00_background")
    assert main([*TWO, "--workers", "1"]) == 0
    assert len(threads) == 1


@pytest.mark.posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_ctrl_c(tmp_path, name):
    busy = f"open({str(tmp_path / 'busy')!r}, 'w').close()"
    write_notebook(tmp_path, f"import time\n{busy}\ntime.sleep(600)")
    command = [sys.executable, "-m", "nfdmlib", "figures", "--notebooks", ".", "--only", "04"]
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), "text": True}
    options["env"] = os.environ | {"TMPDIR": str(tmp_path)}
    with psutil.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, **options) as process:
        while not (tmp_path / "busy").exists() and process.poll() is None:
            time.sleep(0.05)
        kernels = process.children()
        process.send_signal(signal.Signals[name])
        lines = process.communicate()[1].splitlines()
    assert (process.returncode, lines) == (130, ["nfdm: interrupted; the same command resumes"])
    assert not psutil.wait_procs(kernels, 10)[1]
    assert not list(tmp_path.glob("nfdm-*"))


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
