"""What the checks of a `Link` and of a `Stream` cost."""

import time
from collections.abc import Iterator

import numpy as np

import nfdmlib as nl
from benchmarks.sweeps import TUTORIAL
from benchmarks.timing import Row, milliseconds, ratio

CALLS = 100  # on new symbols each; the first ones, which run the costly checks, are among them


def _links() -> Iterator[tuple[str, nl.Link | nl.Stream]]:
    for scheme in ("nfdm", "wdm"):
        name = scheme.upper()
        yield f"The tutorial's `Link`, {name}", nl.Link(TUTORIAL, scheme, power_dbm=-12)
        yield f"Table I's `Link`, {name}", nl.Link(nl.Scenario(), scheme, power_dbm=-6)
        yield f"The tutorial's link as a `Stream`, {name}", nl.Stream(TUTORIAL, scheme, -15)


def _seconds(link: nl.Link | nl.Stream, seed: int, check: bool) -> float:
    x = link.draw(16, seed)
    start = time.perf_counter()
    link.receive(link.channel(link.transmit(x, check=check), seed, check=check), check=check)
    return time.perf_counter() - start


def rows() -> Iterator[Row]:
    """`transmit`, `channel` and `receive` of 16 rows, with and without checks, in turns."""
    for work, link in _links():
        _seconds(link, CALLS, False)  # plans the grids
        times = np.array([[_seconds(link, i, x) for x in (False, True)] for i in range(CALLS)])
        unchecked, checked = times.mean(0)
        first = times[0, 1] / unchecked
        yield work, milliseconds(unchecked), ratio(first), ratio(checked / unchecked)
