"""What everyday calls cost, beside the least that they could."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import fft

import nfdmlib as nl
from benchmarks.bursts import burst
from benchmarks.timing import Row, best_time, in_turns, milliseconds, ratio
from nfdmlib.base.arrays import Complex
from nfdmlib.book.workflow import sliders

STEPS = 200


def _bare(q: Complex) -> None:
    for _ in range(STEPS):
        fft.ifft(fft.fft(q))


def _row(work: str, floor: str, least: float, ours: float) -> Row:
    return work, f"{milliseconds(least)} ({floor})", milliseconds(ours), ratio(ours / least)


def rows() -> Iterator[Row]:
    for size in (16384, 16000):
        q, t, _ = burst(size, 0.25)
        call = partial(nl.propagate, q / np.abs(q).max(), t / 8, 0.25)
        times = in_turns(partial(_bare, q), partial(call, steps=STEPS))
        yield _row(f"`propagate`, {STEPS} steps, N = {size}", "its FFTs in SciPy", *times)
        if size == 16384:
            yield "The same at its default tolerance", "", milliseconds(best_time(call)), ""
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    commands = ("-c", "import numpy"), ("-m", "nfdmlib", "--help")
    times = in_turns(*(partial(run, [sys.executable, *x]) for x in commands))
    yield _row("`nfdm --help`", "`import numpy`", *times)
    power = sliders.explore(-6, 5, 1, 2000, "defocusing", 0).children[0].children[0]
    seconds = best_time(lambda: setattr(power, "value", -13 - power.value), 3)
    yield "A redraw of the explorer", "", milliseconds(seconds), ""
