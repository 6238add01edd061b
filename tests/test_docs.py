"""Every snippet of the README and the docs, run in the order in which a reader meets it."""

import doctest
import inspect
import os
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from string import Template

import numpy as np
import psutil
import pytest
from matplotlib import pyplot
from stand_ins import not_run

import nfdmlib as nl
from nfdmlib.book.workflow import claims, execute, results
from nfdmlib.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return str(probe.getsockname()[1])


def stop(server):
    for process in [*server.children(recursive=True), server]:
        process.kill()


def nfdm(args):
    try:
        assert main(args) == 0
    except SystemExit as helped:
        status = helped.code
    else:
        status = 0
    assert status == 0


def shell(line, servers):
    """make and pip say what they would do; dask and nfdm do it."""
    program, *args = shlex.split(line, comments=True)
    if program == "nfdm":
        nfdm(args)
    elif program == "dask":
        servers.callback(stop, psutil.Popen([sys.executable, "-m", "dask", *args]))
    elif program == "make":
        if os.name != "posix":
            return  # the Makefile is not for Windows
        plain = {k: x for k, x in os.environ.items() if not k.startswith("MAKE")}
        recipe = subprocess.check_output(["make", "-n", *args], cwd=ROOT, env=plain, text=True)
        values = dict(x.split("=", 1) for x in args[1:])
        for command in re.findall("-m nfdmlib (.*)", recipe):
            nfdm([Template(x).substitute(values) for x in shlex.split(command)])
    else:
        assert [program, *args[:3]] == ["python", "-m", "pip", "install"]
        offline = ["--dry-run", "--no-index", "--no-build-isolation", "--quiet"]
        subprocess.run([sys.executable, *args, *offline], cwd=ROOT, check=True)


@each_page
def test_snippets(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # nbval runs the notebooks; here their options and parameters are checked.
    monkeypatch.setattr(execute, "_execute", not_run)
    shutil.copytree(ROOT / "data" / "scenarios", "data/scenarios")
    text = page.read_text(encoding="utf-8").replace("8786", free_port()).replace("8787", "0")
    names = {}
    with ExitStack() as servers:
        for kind, code in re.findall(r"^```([\w ]*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
            if kind == "python":
                exec(code, names)
            elif kind == "python untested":
                compile(code, page, "exec")
            elif kind == "toml":
                Path("my_link.toml").write_text(code)
                assert nl.read_scenario("my_link.toml") != nl.Scenario()
            elif kind not in ("text", "pycon"):  # the second are the examples, run below
                assert kind == "sh"
                for line in code.splitlines():
                    shell(line, servers)
    pyplot.close("all")


@each_page
def test_quoted_tables(page):
    text = page.read_text(encoding="utf-8")
    assert results.filled(text, ROOT) == text


PUBLIC = {name: getattr(nl, name) for name in nl.__all__ if name != "plot"}
PUBLIC |= {f"plot.{name}": getattr(nl.plot, name) for name in nl.plot.__all__}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_an_example_that_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, {"np": np, "nl": nl}, name, None, 0)
    assert any(step.want for step in example.examples)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed
    pyplot.close("all")


def test_each_file_that_the_developers_page_names_exists():
    text = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    names = re.findall(r"`([\w/*]+\.(?:py|toml))`", text)
    assert len(names) > 40
    for name in names:
        assert [*ROOT.glob(name), *ROOT.glob(f"nfdmlib/**/{name}")], name


def test_committed_verdicts_follow_from_the_committed_tables():
    stored = (ROOT / "data" / "results" / "claims.csv").read_text(encoding="utf-8")
    assert claims.verdicts(ROOT).to_csv(index=False, lineterminator="\n") == stored


def test_the_reference_is_made_from_todays_docstrings():
    text = runpy.run_path(ROOT / "docs" / "reference.py")["page"]()
    assert text == (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"), "run `make docs`"
    assert all(f"## `nl.{name}" in text for name in nl.__all__)
