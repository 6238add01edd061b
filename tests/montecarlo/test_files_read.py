"""A stored trial depends on the contents of the files that it read, and on no others."""

import functools
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import nfdmlib as nl
from nfdmlib.montecarlo import files_read

T = np.arange(16.0)


def record(path, amplitude):
    """With the size and the time stamp of any earlier file."""
    if path.suffix == ".h5":
        import h5py

        with h5py.File(path, "w") as file:
            file["q"] = np.full(T.size, amplitude)
    else:
        np.savez(path, t=T, q=np.full(T.size, amplitude))
    os.utime(path, (0, 0))


def by_path(rng, n):
    return {"power": np.mean(abs(nl.read_waveform(n)[1]) ** 2)}


def by_number(rng, n):
    return {"power": np.mean(np.load(f"{n}.npz")["q"] ** 2)}


def by_h5py(rng, n):
    import h5py

    with h5py.File(f"{n}.h5") as file:
        return {"power": np.mean(file["q"][()] ** 2)}


def powers(trial, values, **options):
    table = nl.sweep(trial, {"n": values}, store="store", **{"workers": 1} | options)
    return [x[-1] for x in table.power]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stamps():
    return {x: x.stat().st_mtime_ns for x in Path("store").rglob("*.npz")}


@pytest.mark.parametrize(
    ("trial", "suffix", "workers"),
    [
        (by_path, ".npz", 1),
        (by_number, ".npz", 2),
        pytest.param(by_h5py, ".h5", 1, marks=pytest.mark.hdf5),
    ],
)
def test_a_capture_that_is_recorded_again_is_read_again(trial, suffix, workers):
    paths = [Path(f"{n}{suffix}") for n in range(10)]
    for path in paths:
        record(path, 1.0)
    values = paths if trial is by_path else range(10)
    assert powers(trial, values, workers=workers) == [1] * 10
    before = stamps()
    record(paths[3], 1.000001)
    assert powers(trial, values, workers=workers) == [1, 1, 1, 1.000001**2, *[1] * 6]
    assert len(stamps().items() - before.items()) == 1
    assert powers(trial, values, recheck=False)[3] > 1


def test_a_file_that_the_grid_names_counts_though_python_never_opens_it():
    def size(rng, n):
        return {"power": Path(n["file"]).stat().st_size}

    names = [f"{n}.bin" for n in range(10)]
    for name in names:
        Path(name).write_bytes(b"a")
    grid = [{"file": name} for name in names]
    assert sum(powers(size, grid)) == 10
    Path(names[6]).write_bytes(b"ab")
    assert sum(powers(size, grid)) == 11


def test_a_file_that_is_added_to_a_listed_folder_counts():
    def count(rng, n):
        return {"power": len(list(Path(str(n)).glob("*.csv")))}

    for n in range(10):
        Path(str(n)).mkdir()
    assert sum(powers(count, range(10))) == 0
    Path("4", "new.csv").touch()
    assert sum(powers(count, range(10))) == 1


def test_repeats_that_used_a_cached_copy_go_too():
    load = functools.cache(lambda n: np.load(f"{n}.npz")["q"][0])

    def cached(rng, n):
        return {"power": load(n)}

    for n in range(10):
        record(Path(f"{n}.npz"), 1.0)
    assert sum(powers(cached, range(10), repeats=2)) == 10
    record(Path("5.npz"), 2.0)
    load.cache_clear()
    assert sum(powers(cached, range(10), repeats=2)) == 11


def test_a_log_that_the_trial_writes_is_no_input():
    def logged(rng, n):
        with Path(n).open("a") as log:
            log.write("x")
        return {"power": 1}

    Path("log").touch()
    for _ in range(2):
        powers(logged, ["log"], repeats=6)
    assert Path("log").read_text() == "x" * 7  # the second run only rechecks one


def test_the_library_and_python_read_nothing_that_counts():
    with files_read.recorded() as files:
        link = nl.Link(nl.Scenario(users=1, bandwidth_ghz=4), "nfdm", 0.1)
        link.receive(link.channel(link.transmit(link.draw(1, 0)), 0))
        import this  # noqa: F401
    assert not files


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_a_digest_follows_the_contents_of_a_settled_file(monkeypatch, platform):
    monkeypatch.setattr(files_read, "SETTLED_NS", -1e9)
    path = Path("file")
    digests = []
    for content in (b"a", b"bb", b"a"):
        path.write_bytes(content)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", platform)
            digests.append(files_read.digest("file"))
    assert digests[0] == digests[2] != digests[1]
