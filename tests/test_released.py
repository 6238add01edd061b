"""The two promises: what was written against a release, or stored by it, still works."""

import ast
import dataclasses
import inspect
import json
import operator
import pickle
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from threading import Event
from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest
from stand_ins import not_run

import nfdmlib as nl
from nfdmlib.book.workflow import execute, kernel, results
from nfdmlib.book.workflow.parameters import Notebook
from nfdmlib.cli import main

ROOT = Path(__file__).parents[1]
COMMITS = "59c489f", "e283c8d", "a69fafe", "3b67de3"
RELEASES = {x: ROOT / "tests" / "released" / x for x in COMMITS}
FIRST = RELEASES[COMMITS[0]]
LAST = RELEASES[COMMITS[-1]]
INTERFACE, NOTEBOOKS = (
    json.loads((LAST / f"{x}.json").read_bytes()) for x in ("interface", "notebooks")
)
each_release = pytest.mark.parametrize("release", RELEASES)
each_later_release = pytest.mark.parametrize("release", [*RELEASES][1:])
each_notebook = pytest.mark.parametrize("name", NOTEBOOKS)


def described(parameter):
    default = parameter.default
    text = None if default is parameter.empty else repr(default)
    if dataclasses.is_dataclass(default) and default == type(default)():
        text = f"{type(default).__name__}()"
    return [parameter.name, parameter.kind.name, text]


def test_names():
    assert set(INTERFACE["names"]) <= set(nl.__all__)
    assert all(hasattr(nl, name) for name in nl.__all__)


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_signatures_only_gain_optional_arguments(name):
    old = INTERFACE["signatures"][name]
    function = operator.attrgetter(name)(nl)
    new = [described(x) for x in inspect.signature(function).parameters.values()]
    positional = [x for x in old if x[1] != "KEYWORD_ONLY"]
    assert new[: len(positional)] == positional
    assert all(x in new for x in old)
    assert all(x[2] is not None for x in new if x not in old)


def test_columns():
    scenario = nl.Scenario(users=1, bandwidth_ghz=4)
    table = nl.air_curve(scenario, "wdm", 0.1, trials=16, workers=1, details=True)
    assert list(table)[: len(INTERFACE["columns"])] == INTERFACE["columns"]
    table = nl.stream_curve(scenario, "wdm", -20, symbols=1, workers=1, details=True)
    assert list(table)[: len(INTERFACE["stream_columns"])] == INTERFACE["stream_columns"]


def test_attributes():
    scenario = nl.Scenario(users=1, bandwidth_ghz=4)
    t = np.linspace(-16, 16, 128)
    link = nl.Link(scenario, "wdm", 0.1)
    run = nl.simulate(scenario, "wdm", 0.1, trials=16, workers=1)
    objects = [link, link.units, run, nl.score(run.sent, run.received, "rings"), nl.Scheme()]
    objects += [nl.nft(1 / np.cosh(t), t, [0.0]), nl.discrete_spectrum(1 / np.cosh(t), t)]
    objects += [nl.periodic_spectrum(0.4 + 0 * t[:16], t[:16]), nl.Stream(scenario, "wdm", -20)]
    found = {type(x).__name__: set(dir(x)) for x in objects}
    for name, old in INTERFACE["attributes"].items():
        assert set(old) <= found[name]


def pickle_of(release, name):
    return pickle.loads((RELEASES[release] / "pickles" / f"{name}.pickle").read_bytes())


PICKLES = [(x, y.stem) for x in COMMITS for y in sorted(RELEASES[x].glob("pickles/*.pickle"))]


@pytest.mark.parametrize(("release", "name"), PICKLES)
def test_a_pickle_of_each_class_opens_whole_and_is_saved_again_by_public_names(release, name):
    old = pickle_of(release, name)
    kind = name.partition(".")[0]
    saved = pickle.dumps(old)
    assert b"nfdmlib." not in saved
    for x in (old, pickle.loads(saved)):
        assert type(x) is getattr(nl, kind)
        for attribute in INTERFACE["attributes"].get(kind, ()):
            may_have_no_meaning = attribute.startswith(("ber", "bit_", "gmi", "q_"))
            assert may_have_no_meaning or "." in name or hasattr(x, attribute)


def test_each_public_class_has_such_a_pickle():
    classes = {name for name in nl.__all__ if inspect.isclass(getattr(nl, name))}
    assert classes <= {name for _, name in PICKLES}


def test_a_pickle_opens_before_nfdmlib_is_imported():
    file = FIRST / "pickles" / "Numerics.pickle"
    code = f"import pickle; print(pickle.load(open({str(file)!r}, 'rb')).window)"
    assert float(subprocess.check_output([sys.executable, "-c", code])) == 2


@each_release
def test_pickled_objects_still_work(release):
    unpickled = partial(pickle_of, release)
    changed = {"roll_off": 0.5} if release == COMMITS[0] else {"constellation": "16qam"}
    assert unpickled("Scenario") == nl.Scenario(
        users=3,
        fibre=nl.Fibre(beta3_ps3_km=0.14),
        amplifiers=nl.Amplifiers(span_km=50),
        transceiver=nl.Transceiver(**changed),
    )
    assert unpickled("Numerics") == nl.Numerics(window=2)
    # The closed forms of q = sech(t).
    assert abs(unpickled("Spectrum").b[0]) == pytest.approx(np.sinh(np.pi), rel=1e-5)
    assert unpickled("DiscreteSpectrum").eigenvalues == pytest.approx([0.5j], abs=1e-6)


@each_later_release
def test_pickled_links_and_scores_still_work(release):
    unpickled = partial(pickle_of, release)
    for link in map(unpickled, ("Link", "Link.with_a_scheme")):
        x = link.draw(2, seed=0)
        y = link.receive(link.channel(link.transmit(x), noise=False))
        np.testing.assert_allclose(y, x[:, 0], atol=1e-3)
        assert -50 < link.power_dbm < -30
    run = unpickled("Run")
    assert unpickled("Score").evm == pytest.approx(nl.score(run.sent, run.received, "rings").evm)


@pytest.mark.parametrize("release", COMMITS[2:])
def test_a_pickled_periodic_spectrum_still_works(release):
    """It is of the plane wave q = 0.4, of period 2 pi."""
    spectrum = pickle.loads(pickle.dumps(pickle_of(release, "PeriodicSpectrum")))
    assert spectrum.discriminant(0.3) == pytest.approx(-1)


def test_a_pickled_stream_still_works():
    stream = pickle_of("3b67de3", "Stream")
    x = stream.draw(1, seed=0)
    y = stream.receive(stream.channel(stream.transmit(x), noise=False))
    np.testing.assert_allclose(y, x[:, 0], atol=1e-3)
    assert stream.power_dbm == -20


@pytest.mark.parametrize("name", ["Score.with_a_decoder", "Score.unread"])
def test_a_pickled_score_keeps_its_decoder(name):
    """Its symbols have an echo that leaves them 10 dB without the equaliser."""
    result = pickle.loads(pickle.dumps(pickle_of("3b67de3", name)))
    assert result.snr_db > 20
    assert result.table().value.notna().all()


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_flags(command, capsys):
    flags = INTERFACE["commands"][command]
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(flags) <= set(re.findall(r"-[\w-]+", capsys.readouterr().out))


def test_make():
    old = INTERFACE
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    assert set(old["make_targets"]) <= set(re.findall(r"^([a-z-]+):", makefile, re.MULTILINE))
    assert set(old["make_options"]) <= set(re.findall(r"call option,(\w+)", makefile))


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    """The last release's notebooks, as a user has them."""
    folder = tmp_path_factory.mktemp("copies")
    new = nbformat.v4
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    for name, (first, *rest) in NOTEBOOKS.items():
        parameters = new.new_code_cell(first, metadata={"tags": ["parameters"]})
        cells = [parameters, *map(new.new_code_cell, rest)]
        notebook = new.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, folder / f"{name}.ipynb")
    return folder


@each_notebook
def test_notebook_parameters(name, copies):
    old, new = (Notebook(x / f"{name}.ipynb") for x in (copies, ROOT / "notebooks"))
    assert old.declared.items() <= new.declared.items()
    assert old.defaults(()).items() <= new.defaults(()).items()


@each_notebook
def test_all_that_a_copied_notebook_imports_and_calls_is_there(name):
    parameters, setup, *cells = NOTEBOOKS[name]
    names = {}
    tree = ast.parse("\n".join([setup, *cells]))
    calls = 0
    exec(parameters, names)
    exec(re.sub(r"(?m)^explore\(.*", "", setup), names)  # its imports, Chapter and Study
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):  # a later cell may import more
            exec(ast.unparse(node), {})
        target = node.func if isinstance(node, ast.Call) else node
        root = target.value if isinstance(target, ast.Attribute) else target
        if isinstance(root, ast.Name) and root.id in names:
            found = eval(ast.unparse(target), names)
            if isinstance(node, ast.Call) and found not in (
                SimpleNamespace,
                partial,
            ):  # no signature
                keywords = {x.arg: x for x in node.keywords if x.arg}
                plain = [x for x in node.args if not isinstance(x, ast.Starred)]
                signature = inspect.signature(found)
                # What `*args` or `**options` would add is not known here.
                whole = len(plain) + len(keywords) == len(node.args) + len(node.keywords)
                (signature.bind if whole else signature.bind_partial)(*plain, **keywords)
                calls += 1
    assert calls


def test_copied_notebooks_run(copies, tmp_path, monkeypatch, capsys):
    """One runs in full; the others' parameters are checked against both profiles."""
    options = ["--notebooks", str(copies), "--out", str(tmp_path)]
    assert main(["report", *options, "--only", "04", "--set", "trials=32"]) == 0
    old, new = (pd.read_csv(x / "data/results/efficiencies.csv") for x in (FIRST / "run", tmp_path))
    assert (
        abs(new.air_bits - old.air_bits) < 2 * np.hypot(new.air_stderr_bits, old.air_stderr_bits)
    ).all()
    monkeypatch.setattr(execute, "_execute", not_run)
    for suite in ("figures", "extensions"):
        for profile in ("paper", "quick"):
            assert main([suite, *options, "--profile", profile]) == 0
    assert "11_histogram_trials.ipynb is not there, and is left out" in capsys.readouterr().out
    # Later chapters must not give a released parameter another type.
    assert main(["extensions", "--out", str(tmp_path), "--set", "symbols=[1,2]", "powers=2"]) == 0


@pytest.mark.copies
@each_notebook
def test_a_copied_notebook_runs_to_its_end(name, copies, tmp_path):
    """As its owner would run it: with its own defaults, and saving what it can."""
    notebook = Notebook(copies / f"{name}.ipynb")
    told = []
    values = {"out": str(tmp_path)} if "out" in notebook.declared else {}
    assert not kernel.run(notebook.path, tmp_path / "run.ipynb", values, told.append, Event())
    assert len(told) == 2 * len(NOTEBOOKS[name])  # of each cell's start and end
    assert bool(list(tmp_path.glob("figures/*.png"))) == bool(values)


def test_scenario_files():
    assert nl.read_scenario(FIRST / "scenarios/paper.toml") == nl.Scenario()
    assert nl.read_scenario(FIRST / "scenarios/standard_fibre.toml") == nl.Scenario(
        users=8,
        bandwidth_ghz=40,
        length_km=1000,
        dispersion_ps_nm_km=17,
        fibre=nl.Fibre(beta3_ps3_km=0.14),
        amplifiers=nl.Amplifiers(span_km=50),
    )


@each_later_release
def test_later_scenario_files(release):
    for name, old in json.loads((RELEASES[release] / "scenarios.json").read_bytes()).items():
        new = dataclasses.asdict(nl.read_scenario(RELEASES[release] / "scenarios" / name))
        new = json.loads(json.dumps(new))  # tuples become lists
        old, new = (pd.json_normalize(x).to_dict("records")[0] for x in (old, new))
        assert old.items() <= new.items()


@each_later_release
@pytest.mark.parametrize("kind", ["csv", "npz", "mat"])
def test_waveforms_that_a_release_wrote(release, kind):
    both = np.arange(16).reshape(2, 8) * (0.25 + 0.5j)
    for name, written in (("one", both[0]), ("two", both)):
        file = RELEASES[release] / f"waveforms/{name}.{kind}"
        t, q = nl.read_waveform(file, polarisations=written.ndim)
        assert np.array_equal(t, np.arange(8) * 12.5e-12)
        assert np.array_equal(q, written)


def contents(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}


def assert_same_verdicts_and_files(old, out):
    """Only the table of claims is written anew, and only its wording may change."""
    results.summarise(out)
    file = Path("data/results/claims.csv")
    judged = ["where", "published", "ours", "verdict"]
    assert pd.read_csv(out / file)[judged].equals(pd.read_csv(old / file)[judged])
    kept = {name: x for name, x in contents(old).items() if name != file}
    assert kept.items() <= contents(out).items()


def test_a_results_folder_opens_whole(tmp_path):
    out = shutil.copytree(FIRST / "run", tmp_path / "run")
    assert main(["report", "--out", str(out)]) == 0
    page = (out / "build" / "report.html").read_text(encoding="utf-8")
    for figure in (out / "figures").glob("*.png"):
        assert f'data-name="{figure.stem}"' in page
    assert "trials = 64" in page
    assert "full-scale run, which this is not" in page
    assert "passes no verdicts" not in page
    assert_same_verdicts_and_files(FIRST / "run", out)


@pytest.mark.parametrize(
    ("release", "said"),
    [
        ("e283c8d", "<td>6.27 ± 0.04</td>"),
        ("a69fafe", "<td>gain with guard time"),
        ("3b67de3", "<td>gain with guard time"),
    ],
)
def test_later_results_folders_open_whole(release, said, tmp_path):
    out = shutil.copytree(RELEASES[release] / "run", tmp_path / "run")
    assert main(["report", "--out", str(out)]) == 0
    page = (out / "build" / "report.html").read_text(encoding="utf-8")
    for figure in (out / "figures").glob("*.png"):
        assert f'data-name="{figure.stem}"' in page
    assert said in page
    assert_same_verdicts_and_files(RELEASES[release] / "run", out)


@each_release
def test_stored_trials_are_kept_and_still_open(release, tmp_path):
    store = shutil.copytree(RELEASES[release] / "run" / "store", tmp_path / "store")
    nl.air_curve(nl.Scenario(), "wdm", 0.1, trials=16, workers=1, store=store)
    old = contents(RELEASES[release] / "run" / "store")
    assert old.items() < contents(store).items()
    for name in old:
        with np.load(store / name) as file:
            record = json.loads(file["provenance"].item())
            assert record["format"] == 1
            assert all(file[x].size for x in record["arrays"] if x != "warnings")
