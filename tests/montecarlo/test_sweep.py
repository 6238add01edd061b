"""`sweep`: any function of the user's, with the same table however and wherever it runs."""

import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest

import nfdmlib as nl
from nfdmlib.link.planning import cache, for_bursts, power

EXAMPLE = """
import nfdmlib as nl

qam = nl.Transceiver(constellation="16qam")
scenario = nl.Scenario(users=3, symbols=2, bandwidth_ghz=12, transceiver=qam)

def trial(rng, power_dbm, scheme):
    link = nl.Link(scenario, scheme, power_dbm=power_dbm)
    x = link.draw(16, rng)
    y = link.receive(link.channel(link.transmit(x), rng))
    return {"sent": x[:, link.centre], "received": y}

def summary(sent, received):
    result = nl.score(sent, received, "16qam")
    return {"q_db": result.q_db, "evm": result.evm}

def run(**options):
    grid = {"power_dbm": [-27, -24], "scheme": ["nfdm", "wdm"]}
    return nl.sweep(trial, grid, repeats=4, seed=0, summary=summary, **options)
"""
SMALL = nl.Scenario(users=1, bandwidth_ghz=4)
LOCK = threading.Lock()


def in_a_cell(code):
    names = {"__name__": "__main__"}
    exec(code, names)
    return names


def example(**options):
    return in_a_cell(EXAMPLE)["run"](**options)


def same(left, right):
    pd.testing.assert_frame_equal(left, right, check_exact=True)


def stored(folder):
    return {x: x.stat().st_mtime_ns for x in folder.glob("v1/trial/*.npz")}


def noise(rng, scale):
    return {"x": scale * rng.normal(size=(2, 3)), "scale again": scale}


@pytest.fixture(scope="module")
def expected():
    return example(workers=1)


def test_a_row_for_each_combination(expected):
    assert list(expected) == ["power_dbm", "scheme", "q_db", "evm"]
    assert expected.scheme.tolist() == ["nfdm", "wdm"] * 2
    assert expected.evm[0] / expected.evm[2] == pytest.approx(2**0.5, rel=0.02)  # 3 dB, same noise


def test_two_workers_and_a_cluster(expected, scheduler):
    same(example(workers=2), expected)
    same(example(scheduler=scheduler.scheduler.address), expected)


def test_killed_and_resumed(expected, tmp_path):
    code = f"{EXAMPLE}\nimport sys; run(workers=1, store=sys.argv[1])"
    with subprocess.Popen([sys.executable, "-c", code, tmp_path]) as process:
        while len(stored(tmp_path)) < 2:
            assert process.poll() is None
            time.sleep(0.002)
        process.kill()
    kept = stored(tmp_path)
    assert len(kept) < 16
    same(example(workers=1, store=tmp_path), expected)
    assert kept.items() < stored(tmp_path).items()
    assert len(stored(tmp_path)) == 16


def test_repeats_are_joined_and_have_the_same_rng_in_every_row():
    table = nl.sweep(noise, {"scale": np.array([1.0, 2.0])}, repeats=3, seed=7, workers=1)
    drawn = np.concatenate([np.random.default_rng([7, k]).normal(size=(2, 3)) for k in range(3)])
    np.testing.assert_array_equal(table.x[0], drawn)
    np.testing.assert_array_equal(table.x[1], 2 * drawn)
    assert table["scale again"][1].tolist() == [2, 2, 2]


def test_a_trial_that_works_in_place_leaves_the_grid_as_it_was():
    def trial(rng, x):
        x += 1
        return {"y": x}

    table = nl.sweep(trial, {"x": [np.zeros(1)]}, repeats=2, workers=1)
    assert (table.x[0].tolist(), table.y[0].tolist()) == ([0], [1, 1])


def test_with_its_grids_a_sweep_of_a_link_is_simulate():
    def trial(rng):
        link = nl.Link(SMALL, "nfdm", 0.5, numerics=nl.Numerics(follow_noise=True))
        A = link.transmit(link.draw(16, rng), check=False)
        return {"y": link.receive(link.channel(A, rng, check=False), check=False)}

    run = nl.simulate(SMALL, "nfdm", 0.5, trials=32, seed=3, workers=1)
    (y,) = nl.sweep(trial, {}, repeats=2, seed=3, workers=1).y
    np.testing.assert_allclose(y, run.received, atol=1e-5)


def test_what_the_store_reuses(tmp_path, computed):
    def tasks(code, scales, repeats=2, **options):
        computed.clear()
        trial = in_a_cell(code)["trial"]
        grid = {"scale": scales}
        nl.sweep(trial, grid, repeats=repeats, workers=1, store=tmp_path, recheck=False, **options)
        return computed.count("trial")

    code = "gain = 2\ndef trial(rng, scale): return {'provenance': gain * scale * rng.random()}"
    assert tasks(code, [1, 2]) == 4
    assert tasks(code + "  # a remark", np.array([2, 1])) == 0
    assert tasks(code + "\nrandom = 'a global with the name of an attribute'", [1]) == 0
    assert tasks(code, [1, 2, 3], repeats=3) == 5
    assert tasks(code, [1], summary=lambda provenance: {"mean": provenance.mean()}) == 0
    assert tasks(code, [1], seed=1) == 2
    assert tasks(code.replace("gain = 2", "gain = 3"), [1]) == 2
    assert tasks(code.replace("* scale", "/ scale"), [1]) == 2


def test_a_link_that_is_built_again_does_not_plan_again(monkeypatch):
    class Scaled(nl.Scheme):
        base = "wdm"

        def __init__(self, gain):
            self.gain = gain

        def synthesise(self, U, lam, t):
            return self.gain * super().synthesise(U, lam, t)

    cache._entries.cache_clear()
    first = [nl.Link(SMALL, x, power_dbm=-20) for x in ("wdm", Scaled(1), Scaled(2))]
    assert first[1].peak_radius == pytest.approx(2 * first[2].peak_radius, rel=0.01)
    times = [link.t for link in first]
    monkeypatch.setattr(for_bursts, "plan_launch", None)
    monkeypatch.setattr(power, "solve_radius", lambda *_: pytest.fail("it solved again"))
    for scheme, t in zip(("wdm", Scaled(1), Scaled(2)), times, strict=True):
        np.testing.assert_array_equal(nl.Link(SMALL, scheme, power_dbm=-20).t, t)


def test_a_link_built_outside_keeps_its_trials_once_it_has_been_used(tmp_path, computed):
    link = nl.Link(SMALL, "wdm", 0.3)

    def trial(rng):
        return {"A": link.transmit(link.draw(1, rng))}

    for _ in range(2):
        nl.sweep(trial, {}, workers=1, store=tmp_path, recheck=False)
    assert computed == ["trial"]


def test_schemes_and_scenarios_in_the_grid():
    class Mine(nl.Scheme):
        base = "wdm"

    def trial(rng, scenario, scheme):
        return {"n": nl.simulate(scenario, scheme, 0.1, trials=3).sent.size}  # starts no workers

    table = nl.sweep(trial, {"scenario": [SMALL], "scheme": [Mine, "wdm"]}, workers=2)
    assert table.scheme.tolist() == ["Mine", "wdm"]
    assert table.scenario[0] == SMALL
    assert np.concatenate(table.n).tolist() == [3, 3]


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_names_its_point_and_keeps_what_had_finished(workers, tmp_path):
    class Odd(Exception):
        def __init__(self, what, why):  # so it cannot be unpickled
            super().__init__(f"{what} {why}")

    def trial(rng, n):
        if n == 9:
            raise Odd("nine", "is bad")
        return {"twice": 2 * n}

    with pytest.raises(RuntimeError, match="at n=9, repeat 0, trial raised Odd: nine is") as caught:
        nl.sweep(trial, {"n": range(10)}, workers=workers, store=tmp_path)
    finished = caught.value.finished
    assert len(finished) == len(stored(tmp_path)) == 9
    assert (finished.twice == 2 * finished.n).all()


def test_a_scenario_in_the_grid_is_named_by_what_it_changes():
    said = r"at link=Scenario\(users=1, bandwidth_ghz=4.0\), repeat 0, .* ZeroDivisionError"
    with pytest.raises(RuntimeError, match=said):
        nl.sweep(lambda rng, link: 1 / 0, {"link": [SMALL]}, workers=1)


def test_an_error_in_the_summary_keeps_all_trials_without_a_store():
    with pytest.raises(RuntimeError, match=r"at scale=1, .*TypeError.*'x'") as caught:
        nl.sweep(noise, {"scale": [1, 2]}, repeats=2, summary=lambda y: {}, workers=1)
    assert caught.value.finished["repeat"].tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("workers", [1, 2])
def test_warnings_come_back_from_workers_and_from_the_store(workers, tmp_path):
    def trial(rng, half_window):
        t = np.linspace(-half_window, half_window, 256)
        return {"b": nl.nft(rng.uniform(0.2, 0.4) / np.cosh(t), t, [0.0], tol=1e-2).b}

    for _ in range(2):
        with pytest.warns(nl.AccuracyWarning) as caught:
            nl.sweep(trial, {"half_window": [2, 20]}, repeats=3, workers=workers, store=tmp_path)
        (message,) = (str(x.message) for x in caught)
        assert message.startswith("at half_window=2: q is cut by its window")
        assert message.endswith("(2 more like it)")


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"grid": [1, 2]}, "grid must be a dict"),
        ({"grid": {1: [1]}}, "grid must be a dict"),
        ({"grid": {"scale": 2}}, "in brackets"),
        ({"grid": {"scale": "nfdm"}}, "in brackets"),
        ({"grid": {"scale": {1, 2}}}, "must be a list"),
        ({"grid": {"scale": np.array(2.0)}}, "must be a list"),
        ({"grid": {"scale": []}}, "is empty"),
        ({"grid": {"scale": range(10**15)}}, "lower repeats, or the grid"),
        ({"grid": {"scales": [1]}}, r"must take the arguments \(rng, scales\)"),
        ({"grid": {"scale": [LOCK]}}, "scale=<lock> cannot be sent"),
        ({"trial": "noise"}, "trial must be a function"),
        ({"trial": lambda rng, scale: LOCK}, "cannot be sent.*workers=1"),
        ({"summary": 0}, "summary must be a function"),
        ({"summary": lambda **_: {"scale": 1}}, "also a name in the grid"),
        ({"repeats": 0}, "repeats must be"),
        ({"repeats": 10**12}, "lower repeats"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments(changes, said):
    with pytest.raises(ValueError, match=said):
        nl.sweep(**{"trial": noise, "grid": {"scale": [1]}, "workers": 2} | changes)


@pytest.mark.parametrize(
    ("result", "said"),
    [
        (lambda k: None, "returned nothing; return a dict"),
        (lambda k: np.ones(3), "returned ndarray; return a dict"),
        (lambda k: {}, "an empty dict"),
        (lambda k: {1: 2}, "names must be text"),
        (lambda k: {"y": None}, "NoneType as 'y', which cannot be stored"),
        (lambda k: {"y": SMALL}, "Scenario as 'y'"),
        (lambda k: {"y": [[1], [1, 2]]}, "rows of one length"),
        (lambda k: {"y": np.ma.masked_less([1, 2], 2)}, "MaskedArray"),
        (lambda k: {"y": np.ones((1, 1 + k))}, r"numbers \(n, 1\).*numbers \(n, 2\)"),
        (lambda k: {"y": [1, "one"][k]}, "numbers.*text"),
        (lambda k: {"xy"[k]: 1}, "the same names"),
    ],
)
def test_results_that_cannot_be_stored(result, said):
    def trial(rng, n, result):
        return result(rng.bit_generator.seed_seq.entropy[1])

    with pytest.raises(ValueError, match=f"at n=5, .*{said}"):
        nl.sweep(partial(trial, result=result), {"n": [5]}, repeats=2, workers=1)
