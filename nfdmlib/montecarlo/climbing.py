"""Climbing to a maximum on a lattice, for many searches at once so that all cores have work."""

from collections.abc import Callable, Iterable, Sequence

Place = tuple[int, ...]
MAX_ROUNDS = 30


def climb(
    starts: Sequence[Iterable[Place]],
    neighbours: Callable[[int, Place], Iterable[Place]],
    values: Callable[[list[tuple[int, Place]]], Iterable[float]],
) -> list[dict[Place, float]]:
    """All that each search tried. It ends on a place that beats all of its neighbours.

    starts: each search's first places.
    neighbours, values: take the number of a search and a place in it.
    """
    tried: list[dict[Place, float]] = [{} for _ in starts]
    wanted = [(i, place) for i, places in enumerate(starts) for place in dict.fromkeys(places)]
    for _ in range(MAX_ROUNDS):
        for (i, place), value in zip(wanted, values(wanted), strict=True):
            tried[i][place] = value
        around = [dict.fromkeys(neighbours(i, summit(seen))) for i, seen in enumerate(tried)]
        wanted = [(i, x) for i, places in enumerate(around) for x in places if x not in tried[i]]
        if not wanted:
            return tried
    raise RuntimeError(f"a search was still climbing after {MAX_ROUNDS} rounds")


def summit(tried: dict[Place, float]) -> Place:
    """Of equals, the one tried first."""
    return max(tried, key=tried.__getitem__)
