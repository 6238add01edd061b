"""The two promises: what was written against the first release, or stored by it, still works."""

import ast
import dataclasses
import inspect
import json
import re
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import nfdmlib as nl
from nfdmlib.cli import main
from nfdmlib.workflow import execute, results
from nfdmlib.workflow.parameters import Notebook

ROOT, RELEASED = Path(__file__).parents[1], Path(__file__).parent / "released"
INTERFACE, NOTEBOOKS = (
    json.loads((RELEASED / f"{x}.json").read_bytes()) for x in ("interface", "notebooks")
)


def described(parameter):
    default = parameter.default
    text = None if default is parameter.empty else repr(default)
    if dataclasses.is_dataclass(default) and default == type(default)():
        text = f"{type(default).__name__}()"
    return [parameter.name, parameter.kind.name, text]


def test_names():
    assert set(INTERFACE["names"]) <= set(nl.__all__)
    assert all(hasattr(nl, name) for name in nl.__all__)


@pytest.mark.parametrize(("name", "old"), INTERFACE["signatures"].items())
def test_signatures_only_gain_optional_arguments(name, old):
    new = [described(x) for x in inspect.signature(getattr(nl, name)).parameters.values()]
    positional = [x for x in old if x[1] != "KEYWORD_ONLY"]
    assert new[: len(positional)] == positional
    assert all(x in new for x in old)
    assert all(x[2] is not None for x in new if x not in old)


def test_columns():
    scenario = nl.Scenario(users=1, bandwidth_ghz=4)
    table = nl.air_curve(scenario, "wdm", 0.1, trials=16, workers=1, details=True)
    assert list(table)[: len(INTERFACE["columns"])] == INTERFACE["columns"]


@pytest.mark.parametrize(("command", "flags"), INTERFACE["commands"].items())
def test_flags(command, flags, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(flags) <= set(re.findall(r"-[\w-]+", capsys.readouterr().out))


def test_make():
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    assert set(INTERFACE["make_targets"]) <= set(re.findall(r"^([a-z-]+):", makefile, re.MULTILINE))
    assert set(INTERFACE["make_options"]) <= set(re.findall(r"call option,(\w+)", makefile))


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    """The first release's notebooks, as a user has them."""
    folder, new = tmp_path_factory.mktemp("copies"), nbformat.v4
    for name, (first, *rest) in NOTEBOOKS.items():
        cells = [
            new.new_code_cell(first, metadata={"tags": ["parameters"]}),
            *map(new.new_code_cell, rest),
        ]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        nbformat.write(
            new.new_notebook(cells=cells, metadata={"kernelspec": kernel}), folder / f"{name}.ipynb"
        )
    return folder


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook_parameters(name, copies):
    old, new = (Notebook(x / f"{name}.ipynb") for x in (copies, ROOT / "notebooks"))
    assert old.declared.items() <= new.declared.items()
    assert old.defaults(()).items() <= new.defaults(()).items()


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_all_that_a_copied_notebook_imports_and_calls_is_there(name):
    parameters, setup, *cells = NOTEBOOKS[name]
    names, tree, calls = {}, ast.parse("\n".join([setup, *cells])), 0
    exec(parameters, names)
    exec(re.sub(r"(?m)^explore\(.*", "", setup), names)  # its imports, Chapter and Study
    for node in ast.walk(tree):
        target = node.func if isinstance(node, ast.Call) else node
        root = target.value if isinstance(target, ast.Attribute) else target
        if isinstance(root, ast.Name) and root.id in names:
            found = eval(ast.unparse(target), names)
            if isinstance(node, ast.Call):
                inspect.signature(found).bind(*node.args, **{x.arg: x for x in node.keywords})
                calls += 1
    assert calls


def test_copied_notebooks_run(copies, tmp_path, monkeypatch):
    """One runs in full; the others' parameters are checked against both profiles."""
    options = ["--notebooks", str(copies), "--out", str(tmp_path)]
    assert main(["report", *options, "--only", "04", "--set", "trials=32"]) == 0
    old, new = (
        pd.read_csv(x / "data/results/efficiencies.csv") for x in (RELEASED / "run", tmp_path)
    )
    assert (
        abs(new.air_bits - old.air_bits) < 2 * np.hypot(new.air_stderr_bits, old.air_stderr_bits)
    ).all()
    monkeypatch.setattr(execute, "_execute", lambda *x: (x[-1] / "run.ipynb").write_text("{}"))
    for suite in ("figures", "extensions"):
        for profile in ("paper", "quick"):
            assert main([suite, *options, "--profile", profile]) == 0
    # Later chapters must not give a released parameter another type.
    assert main(["extensions", "--out", str(tmp_path), "--set", "symbols=[1,2]", "powers=2"]) == 0


def test_scenario_files():
    assert nl.read_scenario(RELEASED / "paper.toml") == nl.Scenario()
    assert nl.read_scenario(RELEASED / "standard_fibre.toml") == nl.Scenario(
        users=8,
        bandwidth_ghz=40,
        length_km=1000,
        dispersion_ps_nm_km=17,
        fibre=nl.Fibre(beta3_ps3_km=0.14),
        amplifiers=nl.Amplifiers(span_km=50),
    )


def contents(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}


def test_a_results_folder_opens_whole(tmp_path):
    out = shutil.copytree(RELEASED / "run", tmp_path / "run")
    assert main(["report", "--out", str(out)]) == 0
    page = (out / "build" / "report.html").read_text(encoding="utf-8")
    for figure in (out / "figures").glob("*.png"):
        assert f'alt="{figure.stem}"' in page
    assert "trials = 64" in page
    assert "full-scale run, which this is not" in page
    assert "passes no verdicts" not in page
    results.summarise(out)  # the same verdicts, from the same tables
    assert contents(RELEASED / "run").items() <= contents(out).items()


def test_stored_trials_are_kept_and_still_open(tmp_path):
    store = shutil.copytree(RELEASED / "run" / "store", tmp_path / "store")
    nl.air_curve(nl.Scenario(), "wdm", 0.1, trials=16, workers=1, store=store)
    old = contents(RELEASED / "run" / "store")
    assert old.items() < contents(store).items()
    for name in old:
        with np.load(store / name) as file:
            record = json.loads(file["provenance"].item())
            assert record["format"] == 1
            assert all(file[x].size for x in record["arrays"])
