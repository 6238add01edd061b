"""Whole runs beside release 59c489f, taken from git."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.timing import Row, ratio

RELEASE, ROOT = "59c489f", Path(__file__).parents[1]
CURVES = {
    "`air_curve`, NFDM at Table I, b = 1.6, 4000 trials": "nl.Scenario(), 'nfdm', 1.6",
    "`air_curve`, 15 symbols, b = 0.4, 64 trials": (
        "nl.Scenario(symbols=15), 'nfdm', 0.4, trials=64"
    ),
}
# The first call compiles, on a point of its own.
TIMED = """import time, nfdmlib as nl
nl.air_curve(nl.Scenario(symbols=4, users=3, bandwidth_ghz=12), 'nfdm', 1.0, trials=8, workers=1)
start = time.perf_counter()
row = nl.air_curve({}, workers=1, details=True).iloc[0]
seconds = time.perf_counter() - start
print(seconds, row.air_bits, row.air_stderr_bits, row.numerical_error_db - row.noise_db)
"""


@contextmanager
def _release() -> Iterator[Path | None]:
    try:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        yield None
        return
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        yield Path(folder)


def _python(code: Path, *args: str, **environment: str) -> str:
    """Python's output, with the library in the folder `code`."""
    environment = {**os.environ, "PYTHONPATH": str(code), **environment}
    command = [sys.executable, *args]
    done = subprocess.run(command, cwd=code, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def _seconds(code: Path, *args: str, **environment: str) -> float:
    start = time.perf_counter()
    _python(code, *args, **environment)
    return time.perf_counter() - start


def _curve(seconds: float, bits: float, stderr: float, margin: float) -> str:
    return f"{seconds:.1f} s, {bits:.2f} ± {stderr:.2f} bit, error {-margin:.0f} dB under the noise"


def curves() -> Iterator[Row]:
    """The best of two runs each, in turns."""
    with _release() as release:
        for work, arguments in CURVES.items():
            sides = [ROOT, release] if release else [ROOT]
            runs = [
                [[*map(float, _python(x, "-c", TIMED.format(arguments)).split())] for x in sides]
                for _ in range(2)
            ]
            ours, *theirs = map(min, zip(*runs, strict=True))
            rival = (
                (_curve(*theirs[0]), ratio(theirs[0][0] / ours[0])) if theirs else ("absent", "")
            )
            yield work, rival[0], _curve(*ours), rival[1]


def figures() -> Iterator[Row]:
    """On all cores, with no stored trials, and with no compiled code but what set-up leaves."""

    def run(code: Path, cache: str) -> float:
        with tempfile.TemporaryDirectory() as out:
            return _seconds(code, "-m", "nfdmlib", "figures", "--out", out, NUMBA_CACHE_DIR=cache)

    with _release() as release, tempfile.TemporaryDirectory() as cache:
        set_up = _seconds(ROOT, "-m", "nfdmlib.workflow.warm_up", NUMBA_CACHE_DIR=cache)
        ours = run(ROOT, cache)
        theirs = run(release, f"{cache}/release") if release else 0
    rival, gain = (f"{theirs:.0f} s", ratio(theirs / ours)) if theirs else ("absent", "")
    yield (
        "`make figures`",
        rival,
        f"{ours:.0f} s, after {set_up:.0f} s of compiling in set-up",
        gain,
    )
