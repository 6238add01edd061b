"""A sweep that is stopped, fails, or loses a worker keeps what it can, and can be run again."""

import _thread
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import LocalCluster
from test_runner import until

import nfdmlib as nl
from nfdmlib.montecarlo import in_flight, user_code

FOR_EVER = 300  # seconds; if such a trial is not ended, its test fails and does not hang


def nap(rng, folder, seconds):
    """Leaves its process's number in the folder. A negative time waits for another, and fails."""
    (folder / f"{seconds}.{os.getpid()}").touch()
    while seconds < 0 and len([*folder.glob("*.*")]) < 2:
        time.sleep(0.01)
    time.sleep(seconds)
    return {"y": seconds}


def sleepers(folder):
    return [int(x.suffix[1:]) for x in folder.glob(f"{FOR_EVER}.*")]


def assert_ended_and_usable(folder):
    assert sleepers(folder)
    assert not any(map(psutil.pid_exists, sleepers(folder)))
    assert len(nl.sweep(nap, {"folder": [folder], "seconds": [0, 0.1]}, workers=2)) == 2


@pytest.fixture
def hears_ctrl_c():
    """A job that a shell starts in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interrupt_ends_the_trials_and_keeps_those_that_finished(tmp_path, hears_ctrl_c):
    """Only this process hears it, as when a notebook's kernel is stopped."""

    def stop():
        until(lambda: len(sleepers(tmp_path)) == 2)
        _thread.interrupt_main()

    threading.Thread(target=stop).start()
    grid = {"folder": [tmp_path], "seconds": [0, 0.1, FOR_EVER, FOR_EVER, FOR_EVER]}
    with pytest.raises(KeyboardInterrupt) as caught:
        nl.sweep(nap, grid, workers=2)
    assert caught.value.finished.y.tolist() == [0, 0.1]
    assert_ended_and_usable(tmp_path)


def test_an_interrupt_without_workers_keeps_them_too():
    def trial(rng, n):
        if n == 2:
            raise KeyboardInterrupt
        return {"y": n}

    with pytest.raises(KeyboardInterrupt) as caught:
        nl.sweep(trial, {"n": range(4)}, workers=1)
    assert caught.value.finished.y.tolist() == [0, 1]


def test_a_failure_ends_a_trial_that_outlasts_its_grace(tmp_path, monkeypatch):
    monkeypatch.setattr(in_flight, "GRACE_SECONDS", 0.1)
    with pytest.raises(RuntimeError, match="seconds=-1, repeat 0, nap raised ValueError"):
        nl.sweep(nap, {"folder": [tmp_path], "seconds": [FOR_EVER, -1]}, workers=2)
    assert_ended_and_usable(tmp_path)


def test_a_ten_second_trial_beside_a_failure_is_kept_and_stored(tmp_path):
    """The trial that begins after the failure is not awaited."""
    grid = {"folder": [tmp_path], "seconds": [10, -1, FOR_EVER]}
    with pytest.raises(RuntimeError, match="seconds=-1") as caught:
        nl.sweep(nap, grid, workers=2, store=tmp_path / "store")
    assert caught.value.finished.y.tolist() == [10]
    assert len([*tmp_path.rglob("*.npz")]) == 1


def test_a_trial_that_kills_its_worker_is_named(tmp_path):
    def trial(rng, n):
        return os._exit(3) if n == 1 else {"y": n}

    with pytest.raises(RuntimeError, match=r"at n=1, repeat 0\. There trial ends its") as caught:
        nl.sweep(trial, {"n": [0, 1]}, workers=2, store=tmp_path)
    assert caught.value.finished.y.tolist() == [0]


def test_a_store_that_cannot_be_written_is_refused_before_any_trial(tmp_path, computed):
    store = tmp_path / "a file"
    store.touch()
    with pytest.raises(OSError, match="cannot write") as caught:
        nl.sweep(lambda rng, n: {"y": n}, {"n": [1, 2]}, workers=1, store=store)
    assert not computed
    assert "The store cannot be written" in caught.value.__notes__[0]
    assert "are stored" not in caught.value.__notes__[0]


def test_a_large_value_is_held_once(monkeypatch):
    sizes = []
    pickled = user_code._pickled
    monkeypatch.setattr(user_code, "_pickled", lambda x: sizes.append(len(y := pickled(x))) or y)
    big = np.ones(100_000, complex)
    table = nl.sweep(lambda rng, c, d: {"y": c[d]}, {"c": [big], "d": range(50)}, workers=1)
    assert sum(sizes) < 1.1 * big.nbytes
    assert all(x is big for x in table.c)


def meet(rng, folder, n):
    """Waits, for half a minute at most, until 32 trials have begun."""
    (folder / str(n)).touch()
    deadline = time.monotonic() + 30
    while (begun := len([*folder.iterdir()])) < 32 and time.monotonic() < deadline:
        time.sleep(0.1)
    return {"begun": begun}


def test_dask_workers_that_join_late_get_work(tmp_path):
    """The run starts on one thread, and 63 more join it."""
    here = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    size = {"n_workers": 1, "threads_per_worker": 1}
    with (
        LocalCluster(**here, **size, dashboard_address="127.0.0.1:0") as local,
        ThreadPoolExecutor() as threads,
    ):
        grid = {"folder": [tmp_path], "n": range(40)}
        run = threads.submit(nl.sweep, meet, grid, scheduler=local.scheduler_address)
        until(lambda: any(tmp_path.iterdir()) or run.done())
        local.new_spec["options"]["nthreads"] = 63
        local.scale(2)
        assert run.result().begun.map(min).min() >= 32
