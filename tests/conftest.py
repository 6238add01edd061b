import os

import pytest
from distributed import Client, LocalCluster
from stand_ins import write_notebook

from nfdmlib.cli import main
from nfdmlib.montecarlo import runner

SLOW = ("install", "execute", "runner", "compiler", "released", "docs", "store", "sweep", "manakov")


def pytest_collection_modifyitems(items):
    """Start the slow files first, so that no core idles at the end."""
    rank = {f"test_{name}": i - len(SLOW) for i, name in enumerate(SLOW)}
    items.sort(key=lambda item: rank.get(item.path.stem, 0))


@pytest.fixture(scope="module")
def scheduler():
    """A client of a dask cluster of two processes on this machine."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def computed(monkeypatch):
    """The names of the tasks that this process computes."""
    names = []
    execute = runner._execute

    def spy(task, setup):
        names.append(task.function.__name__)
        return execute(task, setup)

    monkeypatch.setattr(runner, "_execute", spy)
    return names


def pytest_runtest_setup(item):
    if item.get_closest_marker("posix") and os.name != "posix":
        pytest.skip("needs POSIX")
    if item.get_closest_marker("hdf5"):
        pytest.importorskip("h5py")


@pytest.fixture
def nfdm(tmp_path, monkeypatch, capsys):
    """A function that runs `nfdm` on a stand-in for notebook 04, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    write_notebook(tmp_path)

    def call(*args, status=0):
        assert main([*args, "--notebooks", ".", "--only", "04"]) == status
        return "".join(capsys.readouterr())

    return call
