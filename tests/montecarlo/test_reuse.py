"""No row gets another's result, and no stored result outlives the code that gave it."""

import functools
import importlib
import math
import os
import site
import subprocess
import sys
import threading
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from test_sweep import SMALL, in_a_cell
from test_user_code import own_files  # noqa: F401 (a fixture)

import nfdmlib as nl
from nfdmlib.base import user_modules
from nfdmlib.base.code_hash import Fingerprint

GAIN = "NFDM_TEST_GAIN"
STALE = "no longer gives the results that were stored"
# What each kind of object holds is n, and `read` gets it back.
KINDS = """
import functools, typing, numpy as np

class Amp:
    def __init__(self, n): self.n = n
    @functools.cache
    def read(self): return self.n

class Capture(np.ndarray):
    def __array_finalize__(self, old): self.n = getattr(old, "n", None)

class Wrapper:
    def __init__(self, n): self.n = n; functools.update_wrapper(self, len)

class Secretive:
    def __getstate__(self): return {}

class Slotted:
    __slots__ = ("n",)

class Pair(typing.NamedTuple):
    n: int

class Name(str): pass
class Level(float): pass
class Settings(dict): pass

def holding(x, n):
    x.n = n
    return x

def dispatching(n):
    f = functools.singledispatch(lambda x: 0)
    f.register(int, lambda x: n)
    return f

def read(x):
    if isinstance(x, np.ma.MaskedArray): return x.count()
    if hasattr(x, "n"): return x.n
    return x(0) if hasattr(x, "registry") else x()

kinds = {
    "a cached method": lambda n: Amp(n).read,
    "an array's subclass": lambda n: holding(np.ones(8).view(Capture), n),
    "a masked array": lambda n: np.ma.masked_array(np.ones(4), np.arange(4) >= n),
    "a wrapper": Wrapper,
    "a named tuple": Pair,
    "slots": lambda n: holding(Slotted(), n),
    "a string's subclass": lambda n: holding(Name("a"), n),
    "a number's subclass": lambda n: holding(Level(1), n),
    "a dict's subclass": lambda n: holding(Settings(), n),
    "a function's attribute": lambda n: holding(lambda: 0, n),
    "singledispatch": dispatching,
    "what a pickle omits": lambda n: holding(Secretive(), n),
}
def trial(rng, x): return {"y": read(x)}
"""
CELL = in_a_cell(KINDS)


def ys(table):
    return np.concatenate(table.y).tolist()


@pytest.fixture
def blind(monkeypatch):
    """A fingerprint that sees nothing, so that all objects collide."""
    monkeypatch.setattr(Fingerprint, "_walk", lambda *_: iter(()))


@pytest.mark.parametrize("kind", CELL["kinds"])
def test_all_of_an_objects_state_counts(kind):
    make = CELL["kinds"][kind]
    two, again, three = (Fingerprint(make(n)).digest for n in (2, 2, 3))
    assert two == again != three
    assert ys(nl.sweep(CELL["trial"], {"x": [make(2), make(3)]}, workers=1)) == [2, 3]


def test_that_state_reaches_workers():
    grid = {"x": [make(n) for make in [*CELL["kinds"].values()][:-1] for n in (2, 3)]}
    assert ys(nl.sweep(CELL["trial"], grid, workers=2)) == [2, 3] * (len(CELL["kinds"]) - 1)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (({1, 2}, {3}), ({1}, {2, 3})),
        (math.sqrt, importlib.import_module("cmath").sqrt),
        (10**5000, 10**5000 + 1),
        (np.float32(1), np.float64(1)),
        (np.errstate(over="raise")(lambda: 0), np.errstate(over="ignore")(lambda: 0)),
    ],
    ids=["sets", "builtins", "huge", "precision", "decorator"],
)
def test_things_that_look_alike(left, right):
    assert Fingerprint(left).digest != Fingerprint(right).digest


def test_what_is_not_understood_counts_as_changed():
    deep = functools.reduce(lambda x, _: [x], range(10**4), [])
    for x in (SimpleNamespace(lock=threading.Lock()), (x for x in "ab"), deep):
        assert Fingerprint(x).digest != Fingerprint(x).digest


def test_rows_are_told_apart_without_any_fingerprint(blind, tmp_path):
    def run(*gains):
        grid = {"f": [CELL["Amp"](x).read for x in gains]}
        return ys(nl.sweep(lambda rng, f: {"y": f()}, grid, workers=1, store=tmp_path))

    assert run(2, 3, 4) == run(2, 3, 4) == [2, 3, 4]
    assert run(2, 4, 3) == [2, 4, 3]


class Scaled(nl.Scheme):
    base = "wdm"

    def __init__(self, gain=1):
        self.gain = gain

    def synthesise(self, U, lam, t):
        return self.gain * float(os.environ.get(GAIN, 1)) * super().synthesise(U, lam, t)


def test_schemes_are_told_apart_without_any_fingerprint(blind):
    weak, strong = (nl.Link(SMALL, Scaled(x), power_dbm=-20) for x in (1, 2))
    assert weak.peak_radius == pytest.approx(2 * strong.peak_radius, rel=0.01)
    weak, strong = (nl.Link(SMALL, Scaled(x), 0.1).power_dbm for x in (1, 2))
    assert strong - weak == pytest.approx(6.02, abs=0.05)
    table = nl.air_curve(SMALL, [Scaled(1), Scaled(2)], 0.1, trials=16, workers=1)
    assert table.power_dbm.diff()[1] == pytest.approx(6.02, abs=0.05)


def test_rows_with_the_very_same_scheme_share_their_trials(computed):
    tracking = nl.Scenario(
        users=1, bandwidth_ghz=4, transceiver=nl.Transceiver(phase_tracking=True)
    )
    nl.air_curve([SMALL, tracking], Scaled, 0.1, trials=16, workers=1)
    assert computed.count("simulate") == 1


@dataclass
class Filter:
    taps: np.ndarray
    lock: object = None


@pytest.mark.parametrize("workers", [1, 2])
def test_each_repeat_has_its_own_copy_of_a_value(workers):
    def bump(rng, c):
        taps = c["taps"] if isinstance(c, dict) else c[0].taps
        taps += 1
        return {"y": taps[0]}

    lock = threading.Lock() if workers == 1 else None
    values = [{"taps": np.zeros(2)}, (Filter(np.zeros(2), lock),)]
    assert ys(nl.sweep(bump, {"c": values}, repeats=4, workers=workers)) == [1] * 8
    assert not values[0]["taps"].any()


@pytest.mark.parametrize(
    ("setup", "value"),
    [
        ("def f(): pass\nf.gain = {}", "f.gain"),
        ("f = functools.singledispatch(lambda x: 0)\nf.register(int, lambda x: {})", "f(0)"),
        ("import lab\nlab.GAIN = {}\ndef helper(m): return m.GAIN", "helper(lab)"),
        ("import lab\nlab.GAIN = {}", "getattr(lab, 'GA' + 'IN')"),
        ("import lab\nlab.GAIN = {}", "lab.__dict__['GAIN']"),
        ("import lab\nlab.GAIN = {}", "lab.by_name('GAIN')"),
        ("import lab\nlab.GAIN = {}", "getattr(__import__('lab'), 'GAIN')"),
        ("GAIN = {}", "globals()['GAIN']"),
        ("GAIN = {}", "eval('GAIN')"),
    ],
)
def test_changes_that_the_fingerprint_sees(own_files, tmp_path, computed, setup, value):  # noqa: F811
    own_files("lab.py", "def by_name(name): return globals()[name]")
    for gain in (2, 3, 2):
        code = f"import functools\n{setup.format(gain)}\ndef trial(rng): return {{'y': {value}}}"
        table = nl.sweep(in_a_cell(code)["trial"], {}, workers=1, store=tmp_path, recheck=False)
        assert ys(table) == [gain]
    assert computed == ["trial"] * 2


@pytest.mark.parametrize("folder", ["site-packages", "dist-packages", "elsewhere"])
def test_an_installed_package_without_a_version(own_files, tmp_path, monkeypatch, folder):  # noqa: F811
    monkeypatch.setattr(site, "getsitepackages", lambda: [str(tmp_path / "elsewhere")])
    monkeypatch.setattr(user_modules, "_libraries", user_modules._libraries.__wrapped__)
    digests = []
    for gain in (2, 2, 3):
        own_files(f"{folder}/lab.py", f"def gain(): return {gain}")
        monkeypatch.syspath_prepend(tmp_path / folder)
        sys.modules.pop("lab", None)
        fingerprint = Fingerprint(importlib.import_module("lab").gain)
        digests.append(fingerprint.digest)
        assert not fingerprint.modules  # those would be pickled for workers, as NumPy cannot be
    assert digests[0] == digests[1] != digests[2]


def by_environment(rng, n):
    return {"y": n * float(os.environ[GAIN]) * (1 + rng.random())}


@pytest.fixture
def sweep(tmp_path, monkeypatch, computed):
    """Runs a stored sweep at some gain; gives the gains that its rows show, and its cost."""

    def run(gain, rows, **options):
        monkeypatch.setenv(GAIN, str(gain))
        computed.clear()
        table = nl.sweep(by_environment, {"n": rows}, workers=1, store=tmp_path, **options)
        unit = 1 + np.random.default_rng([0, 0]).random()
        gains = {round(y / n / unit, 4) for y, n in zip(ys(table), rows, strict=True) if n}
        return gains, computed.count("trial")

    return run


def test_resuming_costs_one_trial_and_a_change_costs_all(sweep):
    rows = range(100)
    assert sweep(2, rows) == ({2}, 100)
    assert sweep(2, rows) == ({2}, 1)
    assert sweep(2, rows, recheck=False) == ({2}, 0)
    assert sweep(3, rows, recheck=False) == ({2}, 0)
    with pytest.warns(nl.AccuracyWarning, match=f"by_environment {STALE}"):
        assert sweep(3, rows) == ({3}, 100)
    assert sweep(3, rows) == ({3}, 1)
    assert sweep(3, rows, recheck=False) == ({3}, 0)


def test_rows_from_before_and_after_a_change_are_never_mixed(sweep):
    sweep(2, [1, 2])
    sweep(3, range(3, 30))
    with pytest.warns(nl.AccuracyWarning, match=STALE):
        assert sweep(3, range(1, 30)) == ({3}, 3)


def test_rows_from_separate_calls_soon_need_one_test(sweep):
    for n in (1, 2, 3):
        sweep(2, [n])
    assert sweep(2, [1, 2, 3]) == ({2}, 3)
    assert sweep(2, [1, 2, 3]) == ({2}, 1)


def test_a_row_of_zeros_is_not_the_one_tested(sweep):
    sweep(1, [0, 1])
    for gain in range(2, 12):
        with pytest.warns(nl.AccuracyWarning, match=STALE):
            assert sweep(gain, [0, 1])[0] == {gain}


def test_rounding_is_no_change(sweep):
    sweep(2, [1, 2, 3])
    assert sweep(2 * (1 + 3e-6), [1, 2, 3]) == ({2}, 1)
    with pytest.warns(nl.AccuracyWarning, match=STALE):
        assert sweep(2.002, [1, 2, 3]) == ({2.002}, 3)


def test_a_summary_is_tested_too(tmp_path, monkeypatch):
    def run(gain):
        monkeypatch.setenv(GAIN, gain)
        options = {"summary": lambda y: {"z": y * int(os.environ[GAIN])}, "store": tmp_path}
        return nl.sweep(lambda rng, n: {"y": n}, {"n": [1, 2]}, workers=1, **options).z.sum()

    assert run("2") == 6
    with pytest.warns(nl.AccuracyWarning, match=STALE):
        assert run("3") == 9


def test_workers_follow_the_folder_and_the_environment(tmp_path, monkeypatch):
    def trial(rng, n):
        return {"y": n * int(os.environ[GAIN]) * len(os.listdir())}  # noqa: PTH208

    for gain in (1, 2):
        folder = tmp_path / str(gain)
        folder.mkdir()
        for k in range(gain):
            (folder / str(k)).touch()
        monkeypatch.chdir(folder)
        monkeypatch.setenv(GAIN, str(gain))
        assert ys(nl.sweep(trial, {"n": [1, 2]}, workers=2)) == [gain**2, 2 * gain**2]


def test_a_scheme_that_reads_the_environment(tmp_path, monkeypatch):
    def powers():
        table = nl.air_curve(SMALL, Scaled, [0.1, 0.2], trials=16, workers=1, store=tmp_path)
        return np.append(table.power_dbm, nl.Link(SMALL, Scaled, 0.1).power_dbm)

    before = powers()
    np.testing.assert_array_equal(powers(), before)
    monkeypatch.setenv(GAIN, "2")
    with pytest.warns(nl.AccuracyWarning, match=f"Scaled {STALE}"):
        assert powers() - before == pytest.approx([6.02] * 3, abs=0.05)


def test_a_global_behind_a_cache_in_a_later_process(tmp_path):
    """The first process stores the cache's old value under the new global's name."""
    code = """import functools, sys, nfdmlib as nl
@functools.cache
def gain(): return GAIN
for GAIN in map(int, sys.argv[1:]):
    print(nl.sweep(lambda rng: {"y": gain()}, {}, workers=1, store="trials").y[0][0])"""
    first, later = (
        subprocess.run([sys.executable, "-c", code, *x], cwd=tmp_path, capture_output=True)
        for x in ("23", "3")
    )
    assert (first.stdout.split(), later.stdout.split()) == ([b"2", b"2"], [b"3"])
    assert STALE.encode() in later.stderr
