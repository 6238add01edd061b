"""Timing a call, and finding the fastest of several settings that is accurate enough."""

import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

Row = tuple[str, ...]
Setting = tuple[str, Callable[[], Any]]


class Result(NamedTuple):
    seconds: float
    error: float
    label: str
    call: Callable[[], Any]

    def __str__(self) -> str:
        return f"{milliseconds(self.seconds)}, error {self.error:.1e} ({self.label})"


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:.{0 if seconds > 0.01 else 1 if seconds > 0.001 else 2}f} ms"


def best_time(call: Callable[[], Any], budget: float = 0.5) -> float:
    """The least of at least three runs, after one that compiles."""
    call()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(*calls: Callable[[], Any], budget: float = 0.2, rounds: int = 5) -> list[float]:
    """Each call's best time over some rounds, so that a slow spell of the machine hits them all."""
    each_round = [[best_time(call, budget) for call in calls] for _ in range(rounds)]
    return [min(times) for times in zip(*each_round, strict=True)]


def retimed(*results: Result) -> list[Result]:
    times = in_turns(*(x.call for x in results))
    return [x._replace(seconds=seconds) for x, seconds in zip(results, times, strict=True)]


def fastest(
    series: Iterable[Iterable[Setting]], error: Callable[[Any], float], allowed: float
) -> Result:
    """Of each series of settings take the first that is within `allowed`, and keep the fastest."""
    found = []
    for settings in series:
        for label, call in settings:
            value = error(call())
            if value <= allowed:
                found.append(Result(best_time(call, 0.1), value, label, call))
                break
    if not found:
        raise RuntimeError(f"no setting reaches the error {allowed:.1e}")
    return min(found, key=lambda result: result.seconds)


def ratio(value: float) -> str:
    return f"{value:.3g}×"


def compared(work: str, theirs: Result | None, ours: Result) -> Row:
    """A table's row, with both timed again in turns."""
    if theirs is None:
        return work, "absent", str(ours), ""
    theirs, ours = retimed(theirs, ours)
    return work, str(theirs), str(ours), ratio(theirs.seconds / ours.seconds)
