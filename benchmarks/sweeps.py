"""A `sweep` of the tutorial's link, beside `simulate`."""

import itertools
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import nfdmlib as nl
from benchmarks.timing import Row, ratio
from nfdmlib.base.arrays import Complex

QAM = nl.Transceiver(constellation="16qam")
TUTORIAL = nl.Scenario(users=5, symbols=4, bandwidth_ghz=20, transceiver=QAM)
_runs = itertools.count()


def _grid() -> dict:
    """Each run's powers are a thousandth of a dB lower, so that no process remembers its plans."""
    nudge = 1e-3 * next(_runs)
    return {"power_dbm": [-12 - nudge, -9 - nudge], "scheme": ["nfdm", "wdm"]}


def _trial(rng: np.random.Generator, power_dbm: float, scheme: str, checked: bool) -> dict:
    numerics = None if checked else nl.Numerics(follow_noise=True)
    link = nl.Link(TUTORIAL, scheme, power_dbm=power_dbm, numerics=numerics)
    x = link.draw(16, rng)
    B = link.channel(link.transmit(x, check=checked), rng, check=checked)
    return {"sent": x[:, link.centre], "received": link.receive(B, check=checked)}


def _summary(sent: Complex, received: Complex) -> dict:
    return {"q_db": nl.score(sent, received, "16qam").q_db}


def _by_simulate(repeats: int) -> None:
    for power_dbm, scheme in itertools.product(*_grid().values()):
        run = nl.simulate(TUTORIAL, scheme, power_dbm=power_dbm, trials=16 * repeats)
        _summary(run.sent, run.received)


def _by_sweep(repeats: int, checked: bool) -> None:
    nl.sweep(partial(_trial, checked=checked), _grid(), repeats=repeats, summary=_summary)


def _seconds(call: Callable[[], None]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def rows() -> Iterator[Row]:
    """Two powers in both schemes, planning included, on all cores; the best of three, in turns."""
    for repeats in (8, 128):
        calls = [partial(_by_sweep, repeats, checked) for checked in (True, False)]
        calls.append(partial(_by_simulate, repeats))
        *ours, least = np.min([[_seconds(call) for call in calls] for _ in range(3)], 0)
        for kind, seconds in zip(("as it is", "unchecked, on coarse grids"), ours, strict=True):
            work = f"{repeats} repeats of 16 bursts, `Link` {kind}"
            yield work, f"{least:.1f} s", f"{seconds:.1f} s", ratio(seconds / least)
