"""Runs whose processes die, differ, or cannot have children of their own."""

import json
import multiprocessing
import os
import re
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info

import nfdmlib as nl
from nfdmlib.montecarlo import cluster, pool, runner, store, user_code
from nfdmlib.montecarlo.store import Result, Store, Task

LINK = {"users": 3, "bandwidth_ghz": 12, "rings": 8}
ENDLESS = 10**6


def study(trials=256, **options):
    return nl.air_curve(nl.Scenario(**LINK), "wdm", 0.5, trials=trials, **options)


def until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def stored(folder):
    return list(folder.glob("v1/simulate/*.npz"))


def test_inside_a_pool_worker():
    with multiprocessing.get_context("spawn").Pool(1) as workers:
        options = {"trials": 256, "workers": 2}
        table = workers.apply(nl.air_curve, (nl.Scenario(**LINK), "wdm", 0.5), options)
    pd.testing.assert_frame_equal(table, study(workers=1))


@pytest.mark.posix  # where workers bear their name
def test_a_local_worker_is_killed(tmp_path):
    with ThreadPoolExecutor() as threads:
        run = threads.submit(study, 3200, workers=2, store=tmp_path)
        until(lambda: stored(tmp_path))
        next(x for x in psutil.Process().children() if "LokyProcess" in str(x.cmdline())).kill()
        assert len(stored(tmp_path)) < 50
        pd.testing.assert_frame_equal(run.result(), study(3200, workers=2))


def test_a_task_that_kills_every_worker_is_tried_twice_and_then_alone(tmp_path):
    class Fatal(nl.Scheme):
        def synthesise(self, *_):
            (tmp_path / str(os.getpid())).touch()
            os._exit(1)

        analyse = synthesise

    with pytest.raises(RuntimeError, match=r"again on the retry.*Fatal ends its.*rerun resumes"):
        nl.air_curve(nl.Scenario(**LINK), Fatal(), [0.1, 0.2], workers=2, store=tmp_path / "store")
    assert 3 <= len(list(tmp_path.glob("[0-9]*"))) <= 5  # one or both workers twice, and one alone


@pytest.mark.posix  # on Windows, a launcher stands between the test and the parent
def test_workers_follow_their_killed_parent(tmp_path):
    code = (
        f"import sys, nfdmlib as nl; nl.air_curve(nl.Scenario(**{LINK}), 'wdm', 0.5, "
        f"trials={ENDLESS}, workers=2, store=sys.argv[1])"
    )
    with psutil.Popen([sys.executable, "-c", code, tmp_path], stderr=subprocess.DEVNULL) as parent:
        until(lambda: len(stored(tmp_path)) > 8)
        children = parent.children()
        parent.kill()
    psutil.wait_procs(children, timeout=10)  # unwatched, they wait 20 s for work, and then some
    assert len(children) >= 2
    assert not [x for x in children if x.is_running() and x.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.parametrize("pools", [threadpool_info, list], ids=["here", "with Accelerate"])
def test_overlapping_tasks_restore_the_thread_limit(pools, monkeypatch):
    """threadpoolctl finds no thread pool in Apple's Accelerate."""
    if pools is list:
        monkeypatch.setattr(pool, "_thread_pools", lambda: ThreadpoolController().select(prefix=""))

    def counts():
        return [x["num_threads"] for x in pools()]

    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def work(arrived, leave):
        arrived.set()
        assert leave.wait(60)
        return {"threads": max(counts(), default=1)}

    def run(*events):
        work.__module__ = "nfdmlib.montecarlo.trials"
        return runner.Runner(1).run([Task(work, events)], "")

    with ThreadPoolExecutor(2) as threads:
        before = counts()
        first = threads.submit(run, first_in, second_in)
        assert first_in.wait(60)
        second = threads.submit(run, second_in, first_out)
        first.result()
        first_out.set()
        assert second.result() == [{"threads": 1}]
        assert counts() == before


def test_lokys_floor_heeds_our_leak_limit():
    """3.7 is the first release that reads it."""
    project = (Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8")
    assert tuple(map(int, re.search(r"loky>=(\d+)\.(\d+)", project).groups())) >= (3, 7)
    limit = "__import__('loky').process_executor._MAX_MEMORY_LEAK_SIZE"
    assert pool.executor(2).submit(eval, limit).result() == 1e11


def test_no_flipped_bit_changes_a_stored_chunk(tmp_path):
    chunks = Store(tmp_path)
    task = Task(nl.nft, ())
    arrays = {"x": np.arange(1800.0).reshape(900, 2)}  # more than zipfile reads ahead
    chunks.save(task, Result(arrays, {}, {}))
    whole = chunks.path(task).read_bytes()
    header = whole.rindex(b"\x93NUMPY")
    for place in [*range(header - 60, header + 80), *range(len(whole) - 140, len(whole))]:
        for bit in (0, 3, 5):
            flipped = bytes([whole[place] ^ 1 << bit])
            chunks.path(task).write_bytes(whole[:place] + flipped + whole[place + 1 :])
            found = chunks.load(task)
            assert found is None or np.array_equal(found.arrays["x"], arrays["x"])


def test_a_scheme_is_not_run_as_another_pythons_bytecode(monkeypatch):
    class Idle(nl.Scheme):
        synthesise = analyse = lambda self, x, *_: x

    sent = user_code.UserCode(Idle(), "mine")
    user_code._MADE_HERE.clear()
    monkeypatch.setattr(user_code, "_PYTHON", "3.99")
    with pytest.raises(RuntimeError, match="same version on both"):
        sent.open()


@pytest.mark.parametrize("package", ["numpy", "numba"])
def test_workers_with_other_packages_are_refused(scheduler, package):
    def claim(version):
        from nfdmlib.files.writing import versions

        versions()[package] = version

    scheduler.run(claim, "1.0")
    try:
        with pytest.raises(RuntimeError, match=f"has {package} 1.0, not"):
            study(scheduler=scheduler.scheduler.address)
        task = Task(nl.nft, ())
        late = scheduler.submit(runner._execute, task, store.setup())
        assert f"has {package} 1.0, not" in str(late.exception())
    finally:
        scheduler.run(claim, store.versions()[package])


def test_a_chunk_records_the_python_that_computed_it(scheduler, tmp_path, monkeypatch):
    real = store.versions()["python"]
    monkeypatch.setitem(store.versions(), "python", "3.99.0")
    study(16, scheduler=scheduler.scheduler.address, store=tmp_path)
    with np.load(stored(tmp_path)[0]) as file:
        assert json.loads(file["provenance"].item())["versions"]["python"] == real


@pytest.fixture
def dask(tmp_path):
    """Starts `dask scheduler` or `dask worker` on this machine; `.address` is the scheduler's."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    arguments = {
        "scheduler": ["--host", "127.0.0.1", "--port", port, "--dashboard-address", "127.0.0.1:0"],
        "worker": [f"tcp://127.0.0.1:{port}", "--no-nanny", "--nthreads", "1", "--no-dashboard"],
    }
    with ExitStack() as stack:

        def start(kind, **environment):
            command = [sys.executable, "-m", "dask", kind, *arguments[kind]]
            command += ["--host", "127.0.0.1"] * (kind == "worker")
            options = {"env": os.environ | environment, "cwd": tmp_path}
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.kill)
            return process

        start.address = arguments["worker"][0]
        yield start


def test_the_last_worker_and_then_the_scheduler_are_killed(dask, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 60)
    scheduler = dask("scheduler")
    for message in ("has had no workers", "was lost"):
        monkeypatch.setattr(cluster, "WORKER_SECONDS", 60)
        worker = dask("worker")
        count = len(stored(tmp_path))
        with ThreadPoolExecutor() as threads:
            run = threads.submit(study, ENDLESS, scheduler=dask.address, store=tmp_path)
            until(lambda count=count, run=run: len(stored(tmp_path)) > count or run.done())
            monkeypatch.setattr(cluster, "WORKER_SECONDS", 1)
            (worker if "workers" in message else scheduler).kill()
            with pytest.raises(ConnectionError, match=f"{message}.*a rerun resumes"):
                run.result()
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)


def test_a_workers_own_import_error_is_passed_on(dask, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 60)
    broken = tmp_path / "broken"
    broken.mkdir()
    (broken / "numba.py").write_text("raise ImportError('libLLVM is missing')")
    dask("scheduler")
    dask("worker", PYTHONPATH=str(broken))
    with pytest.raises(RuntimeError, match=r"ImportError.*libLLVM is missing"):
        study(scheduler=dask.address)
