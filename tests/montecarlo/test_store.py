"""The same results however a study is run, interrupted or stored."""

import errno
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

import nfdmlib as nl
from nfdmlib.base import sources
from nfdmlib.montecarlo import cluster
from nfdmlib.montecarlo.store import Store

LINK = {"users": 5, "bandwidth_ghz": 20, "rings": 8}
TRIALS = 1280
CHUNKS = 20


def study(trials=TRIALS, **options):
    return nl.air_curve(nl.Scenario(**LINK), "nfdm", 1.0, trials=trials, details=True, **options)


def same(left, right):
    pd.testing.assert_frame_equal(left, right, check_exact=True)


def chunks(store):
    return {x: x.stat().st_mtime_ns for x in store.glob("v1/simulate/*.npz")}


def wait_for_chunks(store, count):
    deadline = time.monotonic() + 180
    while len(chunks(store)) < count:
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture(scope="module")
def expected():
    return study(workers=1)


def test_two_workers(expected):
    same(study(workers=2), expected)


def test_killed_and_resumed(expected, tmp_path):
    code = (
        f"import sys, nfdmlib as nl; nl.air_curve(nl.Scenario(**{LINK}), 'nfdm', 1.0, "
        f"trials={TRIALS}, workers=1, store=sys.argv[1])"
    )
    with subprocess.Popen([sys.executable, "-c", code, tmp_path]) as process:
        wait_for_chunks(tmp_path, 2)
        process.kill()
    kept = chunks(tmp_path)
    assert process.returncode  # it was killed, and did not finish
    assert len(kept) < CHUNKS
    same(study(store=tmp_path), expected)
    assert kept.items() < chunks(tmp_path).items()


def test_cluster_with_a_worker_killed_midway(expected, scheduler, tmp_path):
    victim = next(iter(scheduler.run(lambda: psutil.Process().pid).values()))
    with ThreadPoolExecutor() as pool:
        run = pool.submit(study, scheduler=scheduler.scheduler.address, store=tmp_path)
        wait_for_chunks(tmp_path, 2)
        psutil.Process(victim).kill()
        assert len(chunks(tmp_path)) < CHUNKS
        same(run.result(), expected)


def test_workers_with_other_code_are_refused(scheduler, monkeypatch):
    monkeypatch.setattr(sources, "fingerprint", lambda *_: "another version")
    with pytest.raises(RuntimeError, match="another version of nfdmlib"):
        study(scheduler=scheduler.scheduler.address)


def test_unreachable_scheduler(monkeypatch):
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as stopped:
        address = stopped.scheduler_address
        monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.2)
        with pytest.raises(ConnectionError, match="has no workers"):
            study(scheduler=address)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with pytest.raises(ConnectionError, match="cannot reach"):
        study(scheduler=address)


def test_more_trials_extend_a_run(tmp_path, computed):
    first = study(64, workers=1, store=tmp_path)
    computed.clear()
    same(study(64, workers=1, store=tmp_path), first)
    assert not computed
    longer = study(192, workers=1, store=tmp_path)
    assert computed == ["simulate", "simulate", "score_rows"]
    same(longer, study(192, workers=1))


@pytest.mark.parametrize(
    "damage",
    [lambda x: x[: len(x) // 2], lambda x: b"", lambda x: x[:-1500] + b"\1\2\3" + x[-1497:]],
)
def test_a_damaged_chunk_is_recomputed(tmp_path, computed, damage):
    first = study(64, workers=1, store=tmp_path)
    (chunk,) = chunks(tmp_path)
    chunk.write_bytes(damage(chunk.read_bytes()))
    computed.clear()
    same(study(64, workers=1, store=tmp_path), first)
    assert computed == ["simulate"]


def test_other_settings_or_code_never_reuse_trials(tmp_path, monkeypatch):
    for options in ({}, {"seed": 1}, {"numerics": nl.Numerics(steps=2)}):
        study(16, workers=1, store=tmp_path, **options)
    monkeypatch.setattr(sources, "fingerprint", lambda *_: "edited")
    study(16, workers=1, store=tmp_path)
    assert len(chunks(tmp_path)) == 4


def test_the_fingerprint_covers_the_simulator_and_no_plot(monkeypatch):
    def after_an_edit_to(module):
        monkeypatch.setattr(sources, "_ON_IMPORT", sources._read() | {module: "x = 1"})
        return sources.fingerprint.__wrapped__(*sources.SIMULATOR)

    usual = sources.fingerprint(*sources.SIMULATOR)
    assert after_an_edit_to("plot/merits.py") == usual
    assert after_an_edit_to("maths/simd/vector.py") != usual
    assert after_an_edit_to("transform/inverse/layer_peeling.py") != usual


def test_chunks_carry_their_format_and_provenance(tmp_path):
    study(16, workers=1, store=tmp_path, seed=7)
    with np.load(next(iter(chunks(tmp_path)))) as file:
        record = json.loads(file["provenance"].item())
    assert record["format"] == 1
    assert record["versions"]["numpy"] == np.__version__
    assert "users=5" in record["task"]


def test_a_full_disk(tmp_path, monkeypatch):
    def full(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match=r"No space left.*saved before is kept"):
        study(16, workers=1, store=tmp_path)
    assert not [x for x in tmp_path.rglob("*") if x.is_file()]


def test_two_runs_share_a_store(tmp_path, monkeypatch):
    monkeypatch.setattr(Store, "load", lambda *_: None)  # so that both write every chunk
    with ThreadPoolExecutor() as pool:
        left, right = pool.map(lambda _: study(256, workers=1, store=tmp_path), range(2))
    monkeypatch.undo()
    written = chunks(tmp_path)
    same(left, right)
    same(study(256, workers=1, store=tmp_path), left)
    assert chunks(tmp_path) == written
