"""A scheme of the user's own: on workers, on dask, and in the store."""

import importlib
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nfdmlib as nl
from nfdmlib.base.code_hash import Fingerprint
from nfdmlib.book.workflow.parameters import Notebook
from nfdmlib.montecarlo.user_code import UserCode

SMALL = nl.Scenario(users=3, symbols=2, bandwidth_ghz=12, length_km=1000, rings=8)
TUTORIAL = Notebook(Path(__file__).parents[2] / "notebooks" / "tutorial.ipynb")
CELL = """
import functools
from numpy import sqrt as root
GAIN, TAPS = 1.0, np.ones(3)

@functools.cache
def factor(x=1.0):
    return x * GAIN * root(1) * TAPS[0] * len({"a", "b", "c"} & {"a"})

class Mine(nl.Scheme):
    '''A docstring.'''
    base = "wdm"

    def __init__(self, level=1.0):
        self.level = level

    @property
    def boost(self):
        return 1.0

    def analyse(self, q, t, lam):
        '''Another.'''
        return super().analyse(q, t, lam) * self.level * self.boost * sum(factor() for _ in "1")
"""


def in_a_cell(code):
    """The names that code defines when a notebook runs it."""
    names = {"__name__": "__main__", "np": np, "nl": nl}
    exec(code, names)
    return names


def curve(scheme, **options):
    return nl.air_curve(SMALL, scheme, 0.6, trials=64, details=True, **{"workers": 1} | options)


def same(left, right):
    pd.testing.assert_frame_equal(left, right, check_exact=True)


def chunks(store):
    return len(list(store.glob("v1/simulate/*.npz")))


def test_the_tutorials_scheme_on_one_worker_on_two_and_on_dask(scheduler):
    (cell,) = (x["source"] for x in TUTORIAL.code_cells if x["source"].startswith("class "))
    scheme = in_a_cell(cell)["TanhMap"]
    scenario = nl.Scenario(users=5, symbols=4, bandwidth_ghz=20)
    one, two, cluster = (
        nl.air_curve(scenario, scheme, [0.35, 0.9], trials=96, details=True, **where)
        for where in ({"workers": 1}, {"workers": 2}, {"scheduler": scheduler.scheduler.address})
    )
    same(two, one)
    same(cluster, one)
    assert list(one.scheme) == ["tanh map"] * 2
    assert one.air_bits.min() > 7


@pytest.mark.parametrize("base", ["nfdm", "wdm"])
def test_a_scheme_that_changes_nothing_is_its_base(base):
    plain = curve(base)
    own = curve(type("Same", (nl.Scheme,), {"base": base}))
    assert own.air_bits[0] == pytest.approx(plain.air_bits[0], abs=0.02)
    assert own.power_dbm[0] == pytest.approx(plain.power_dbm[0], abs=0.02)


def test_wdm_with_only_its_dispersion_undone_at_a_given_power():
    lazy = type("Lazy", (nl.Scheme,), {"base": "wdm", "back_propagates": False})
    alone = nl.Scenario(users=1, symbols=4, bandwidth_ghz=10)
    evm = []
    for scheme in (lazy, "wdm"):
        link = nl.Link(alone, scheme, power_dbm=-12)
        x = link.draw(4, seed=0)
        evm.append(
            nl.score(
                x[:, 0], link.receive(link.channel(link.transmit(x), noise=False)), "rings"
            ).evm
        )
    assert evm[0] > 3 * evm[1]


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("* self.level", "/ self.level", True),
        ("level=1.0", "level=2.0", True),
        ("x=1.0", "x=1.5", True),
        ("= 1.0, np", "= 0.5, np", True),
        ("np.ones(3)", "np.arange(1.0, 4)", True),
        ("x * GAIN", "x + GAIN", True),
        ("import sqrt", "import cbrt", True),
        ("return 1.0", "return 1.1", True),
        ('"wdm"', '"nfdm"', True),
        ('in "1"', 'in "12"', True),
        ("import functools", "\n\nimport functools  # a comment\nunused = 3", False),
        ("A docstring", "Other words", False),
        ("Another", "Other words", False),
    ],
)
def test_the_fingerprint_follows_code_and_values_but_not_prose(old, new, changes):
    assert old in CELL
    before, after = (
        Fingerprint(in_a_cell(x)["Mine"]()).digest for x in (CELL, CELL.replace(old, new))
    )
    assert (before != after) == changes


def test_the_store_notices_an_edit_in_a_cell(tmp_path):
    names = in_a_cell(CELL.replace("@functools.cache", ""))
    first = curve(names["Mine"], store=tmp_path, workers=2)
    same(curve(names["Mine"](), store=tmp_path), first)
    assert chunks(tmp_path) == 1
    names["GAIN"] = 2.0
    edited = curve(names["Mine"], store=tmp_path, workers=2)
    assert chunks(tmp_path) == 2
    assert edited.distortion_n0[0] > 5 * first.distortion_n0[0]
    same(curve(names["Mine"]), edited)


def test_a_file_that_the_workers_lack_and_that_is_edited(scheduler, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "my_scheme.py").write_text(
        "import nfdmlib as nl, my_helpers\nclass Mine(nl.Scheme):\n    base = 'wdm'\n"
        "    def analyse(self, *args): return my_helpers.gain() * super().analyse(*args)"
    )
    found = []
    for gain in (1, 2):
        (tmp_path / "my_helpers.py").write_text(f"def gain(): return {gain}")
        importlib.invalidate_caches()
        importlib.reload(importlib.import_module("my_helpers"))
        scheme = importlib.import_module("my_scheme").Mine
        found.append(curve(scheme, scheduler=scheduler.scheduler.address, store=tmp_path))
        same(found[-1], curve(scheme))
    assert found[1].distortion_n0[0] > 5 * found[0].distortion_n0[0]


def test_a_script_finds_its_own_trials_again(tmp_path):
    call = f"nl.air_curve(nl.{SMALL!r}, Mine, [0.3, 0.6], trials=16, workers=2, store='trials')"
    head = "import numpy as np, nfdmlib as nl\nfrom nfdmlib import *\n"
    (tmp_path / "study.py").write_text(f"{head}{CELL}\nprint({call}.to_csv())")
    first, second = (
        subprocess.check_output([sys.executable, "study.py"], cwd=tmp_path) for _ in "12"
    )
    assert first == second
    assert chunks(tmp_path / "trials") == 2


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (
            {"synthesise": lambda self, U, lam, t: U},
            r"Bad.synthesise returned shape .*; return shape",
        ),
        ({"analyse": lambda self, q, t, lam: None}, "Bad.analyse returned None"),
        (
            {"analyse": lambda self, q, t, lam: np.nan * np.outer(q[:, 0], lam)},
            "Bad.analyse holds NaN",
        ),
        ({"synthesise": lambda self, U, lam, t: 0 * np.outer(U[:, 0], t)}, "waveform is zero"),
        ({"base": "ofdm"}, "base must be one of"),
        ({"__init__": lambda self, level: None}, "pass an instance"),
        ({"lock": threading.Lock()}, "cannot be sent to workers.*workers=1"),
    ],
)
def test_mistakes_are_named(members, message):
    bad = type("Bad", (nl.Scheme,), {"base": "wdm"} | members)
    with pytest.raises(ValueError, match=message):
        curve(bad, workers=1 + ("lock" in members))


@pytest.fixture
def own_files(tmp_path, monkeypatch):
    """Writes a module of the user's, which is forgotten after the test."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(name, code):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(code)
        importlib.invalidate_caches()

    yield write
    for name in [x for x in sys.modules if x.startswith("lab")]:
        del sys.modules[name]


def importing(statement, call):
    return in_a_cell(f"""class Mine(nl.Scheme):
    base = "wdm"
    def analyse(self, *args):
        {statement}
        return {call} * super().analyse(*args)""")["Mine"]


@pytest.mark.parametrize(
    ("file", "statement", "call"),
    [
        ("lab.py", "import lab", "lab.gain()"),
        ("lab.py", "from lab import gain", "gain()"),
        ("lab/tools.py", "from lab.tools import gain", "gain()"),
        ("lab/tools.py", "from lab import tools", "tools.gain()"),
        ("lab/tools.py", "import lab.tools", "lab.tools.gain()"),
        ("lab.py", "import importlib", "importlib.import_module('lab').gain()"),
    ],
)
def test_a_helper_that_a_method_imports_is_edited(own_files, tmp_path, file, statement, call):
    """The workers outlive the edit, and cannot see the user's folder."""
    scheme = importing(statement, call)
    found = []
    for gain in (1, 2):
        own_files(file, f"def gain(): return {gain}")
        importlib.reload(importlib.import_module(file.removesuffix(".py").replace("/", ".")))
        found.append(curve(scheme, workers=2, store=tmp_path))
        same(curve(scheme, store=tmp_path), found[-1])
        assert chunks(tmp_path) == gain
    assert found[1].distortion_n0[0] > 5 * found[0].distortion_n0[0]


def test_a_new_process_sees_an_edit_to_such_a_helper(own_files):
    scheme = importing("import lab", "lab.gain()")
    digests = []
    for code in (
        "def gain(): return 1",
        "def gain(): return 1  # the same",
        "def gain(): return 2",
    ):
        own_files("lab.py", code)
        sys.modules.pop("lab", None)
        digests.append(Fingerprint(scheme()).digest)
    assert digests[0] == digests[1] != digests[2]


def test_a_helper_that_cannot_be_followed_is_never_taken_from_the_store():
    scheme = importing("import sys; sys.path.append('lab'); import lab_tools", "lab_tools.gain()")
    assert Fingerprint(scheme()).digest != Fingerprint(scheme()).digest


def test_the_fingerprint_is_of_the_code_that_runs_and_not_of_its_file(own_files):
    own_files("lab.py", "def gain(): return 1")
    scheme = importing("pass", "self.tools.gain()")()
    scheme.tools = importlib.import_module("lab")
    before = UserCode(scheme, "mine").digest
    own_files("lab.py", "def gain(): return 2")
    assert UserCode(scheme, "mine").digest == before
    importlib.reload(scheme.tools)
    assert UserCode(scheme, "mine").digest != before
