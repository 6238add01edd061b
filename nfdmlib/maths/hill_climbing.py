"""Steepest-ascent hill climbing, from several starts at once."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

_Point = TypeVar("_Point", bound=Hashable)


def climb(
    starts: Sequence[_Point],
    neighbours_of: Callable[[_Point], list[_Point]],
    merits_of: Callable[[list[_Point]], Iterable[float]],
    steps: int = 1000,
    least_gain: float = 0.0,
    last_gain: float = 0.0,
) -> list[_Point]:
    """Where each start leads, by up to so many `steps` to the best neighbour.

    merits_of: gives a number for each of many points, so that every worker has something to do.
    least_gain: a step must gain more than this.
    last_gain: a step that gains no more than this has reached the top, and is the last.
    """
    merits: dict[_Point, float] = {}
    best = list(starts)
    climbing = list(range(len(best)))
    for _ in range(steps):
        around = {i: [best[i], *near] for i in climbing if (near := neighbours_of(best[i]))}
        untried = [*dict.fromkeys(x for near in around.values() for x in near if x not in merits)]
        if untried:
            merits |= zip(untried, merits_of(untried), strict=True)
        for i, near in around.items():
            highest = max(near, key=merits.__getitem__)
            gain = merits[highest] - merits[best[i]]
            if gain > least_gain:
                best[i] = highest
            if gain <= last_gain:
                climbing.remove(i)
    return best
