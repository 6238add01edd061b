"""Whole runs as a user starts them, each in a new process."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row

ROOT = Path(__file__).parents[1]
CURVES = {
    "`air_curve` on one worker: NFDM at Table I, peak radius 1.6, 4000 trials": (
        "nl.Scenario(), 'nfdm', 1.6"
    ),
    "The same with 15 symbols, peak radius 0.4, 64 trials": (
        "nl.Scenario(symbols=15), 'nfdm', 0.4, trials=64"
    ),
}
# The first call compiles, on a point of its own.
TIMED = """import time, nfdmlib as nl
nl.air_curve(nl.Scenario(symbols=4, users=3, bandwidth_ghz=12), 'nfdm', 1.0, trials=8, workers=1)
start = time.perf_counter()
nl.air_curve({}, workers=1, details=True)
print(time.perf_counter() - start)
"""
# NFDM's best design for the centre user of Table I. The first call compiles, on a small link.
TRAIN = """import time, nfdmlib as nl
best = nl.Transceiver(
    constellation='gaussian', pulse='subcarriers', roll_off=0.01, mapping='b', precompensation=1,
    phase_tracking=True, receiver='correlated',
)
small = nl.Scenario(symbols=6, users=3, bandwidth_ghz=12, transceiver=best)
nl.stream_curve(small, 'nfdm', -14, guard_ns=0, symbols=1024, workers=1)
start = time.perf_counter()
link = nl.Scenario(symbols=6, transceiver=best)
nl.stream_curve(link, 'nfdm', -6, guard_ns=0, symbols=16384, workers=1, user={!r})
print(time.perf_counter() - start)
"""
FIRST = """import numpy as np, nfdmlib as nl
t, lam = np.linspace(-32, 32, 1024), np.linspace(-8, 8, 1024)
nl.nft(1.2 / np.cosh(t), t, lam)
"""


def _python(*args: str, **environment: str) -> str:
    """What Python prints, run in the checkout with these arguments."""
    command = [sys.executable, *args]
    environment = {**os.environ, **environment}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def _seconds(*args: str, **environment: str) -> float:
    start = time.perf_counter()
    _python(*args, **environment)
    return time.perf_counter() - start


def first_call() -> Iterator[Row]:
    """A whole process that computes the README's spectrum; the best of three."""
    cold = []
    warm = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            cold.append(_seconds("-c", FIRST, NUMBA_CACHE_DIR=cache))
            warm.append(_seconds("-c", FIRST, NUMBA_CACHE_DIR=cache))
    yield "The first `nft` after installing", f"{min(cold):.1f} s"
    yield "The first `nft` of a later process", f"{min(warm):.1f} s"


def curves() -> Iterator[Row]:
    """The best of two runs each."""
    for work, arguments in CURVES.items():
        seconds = min(float(_python("-c", TIMED.format(arguments))) for _ in range(2))
        yield work, f"{seconds:.1f} s"


def train() -> Iterator[Row]:
    """16384 symbols a user on one worker, planning included; the best of three runs, in turns."""
    users = {"The centre user": None, "All 15 users": "all"}
    runs = [{x: float(_python("-c", TRAIN.format(users[x]))) for x in users} for _ in range(3)]
    for work in users:
        yield work, f"{min(run[work] for run in runs):.1f} s"


def figures() -> Iterator[Row]:
    """On all cores, with no stored trials, and with no compiled code but what set-up leaves."""
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        set_up = _seconds("-m", "nfdmlib.book.workflow.warm_up", NUMBA_CACHE_DIR=cache)
        run = _seconds("-m", "nfdmlib", "figures", "--out", out, NUMBA_CACHE_DIR=cache)
    yield "`make figures`", f"{run:.0f} s, after {set_up:.0f} s of compiling in set-up"
