"""Notebooks 07, 09 and 10: the search for the best design of traffic, by hill climbing.

Each setting that may be turned is a *knob*, and the values that it can take are its *ladder*. The
search has trials of its own. The design that wins has usually had some luck with its noise, and
measuring it on the same trials would count that luck as rate.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments import designs
from nfdmlib.book.experiments.designs import Design, measure
from nfdmlib.book.experiments.study import Study

SEARCH_SEED_SHIFT = 1000
LEAST_GAIN = 0.01  # in bit/s/Hz, for which a step is taken; about one standard error
SMALL_GAIN = 0.04  # a step that gains less has reached the flat top of a peak, and is the last
LADDERS: dict[str, Sequence[Any]] = {
    "power_dbm": range(-50, 31),
    "burst_symbols": designs.BURST_SYMBOLS,
    "roll_off": designs.ROLL_OFFS,
    "precompensation": (0.0, 0.5, 1.0),
    "equaliser_reach": (0, designs.EQUALISER_REACH, 2 * designs.EQUALISER_REACH),
    "receiver": ("memoryless", "correlated"),
}
KNOBS = {
    "NFDM": ("power_dbm", "burst_symbols", "roll_off"),
    "WDM": ("power_dbm",),
    "OFDM": ("power_dbm",),
}
# A longer burst bears less power and needs less roll-off, so these knobs also turn together.
RIDGE = {"burst_symbols": +1, "power_dbm": -1, "roll_off": -1}
DECODER = ("equaliser_reach", "receiver")
# In times the work of Table I. A dear link has only its power searched, and a very dear one keeps
# its first guess, since a single point there takes a minute.
DEAR = 5
VERY_DEAR = 50

D = TypeVar("D", bound=Design)
Ladders = Mapping[str, Sequence[Any]]


def turned(design: D, knob: str, ladder: Sequence[Any], steps: int = 1) -> list[D]:
    """The designs that differ from this one by up to so many steps of a knob; it is among them."""
    at = ladder.index(getattr(design, knob))
    return [replace(design, **{knob: x}) for x in ladder[max(at - steps, 0) : at + steps + 1]]


def _around(design: D, ladders: Ladders) -> list[D]:
    """A design, and those one step from it: in each knob, and along the RIDGE if it has those."""
    near = [design, *(x for knob in ladders.items() for x in turned(design, *knob))]
    if RIDGE.keys() <= ladders.keys():
        for sign in (-1, +1):
            places = {x: ladders[x].index(getattr(design, x)) + sign * RIDGE[x] for x in RIDGE}
            if all(0 <= at < len(ladders[x]) for x, at in places.items()):
                near.append(replace(design, **{x: ladders[x][at] for x, at in places.items()}))
    return near


def climb(
    starts: Sequence[D],
    ladders_of: Callable[[D], Ladders],
    merits_of: Callable[[list[D]], Iterable[float]],
    rounds: int,
) -> list[D]:
    """From each start, the design to which the best step leads, again and again while it gains.

    merits_of: gives a number for each of many designs, so that every worker has something to do.
    rounds: at most. The first is the starts themselves, and each later one takes one step.
    """
    merits: dict[D, float] = {}
    best = list(starts)
    climbing = set(range(len(best)))
    for _ in range(rounds - 1):
        around = {i: _around(best[i], ladders_of(best[i])) for i in sorted(climbing)}
        around = {i: near for i, near in around.items() if len(near) > 1}
        untried = [*dict.fromkeys(x for near in around.values() for x in near if x not in merits)]
        if untried:
            merits |= zip(untried, merits_of(untried), strict=True)
        for i, near in around.items():
            highest = max(near, key=merits.__getitem__)
            gain = merits[highest] - merits[best[i]]
            if gain > LEAST_GAIN:
                best[i] = highest
            if gain < SMALL_GAIN:
                climbing.remove(i)
    return best


def work_of(link: nl.Scenario) -> float:
    """The work of one window, over Table I's. Its samples and its split steps each grow as B²."""
    return float((nl.Units(link).bandwidth / nl.Units(nl.Scenario()).bandwidth) ** 4)


class Search:
    """Finds the designs with the highest mean rate of all users.

    symbols: at each design that is tried, as for `designs.measure`; 0 tries none.
    rounds: as for `climb`.
    """

    def __init__(self, study: Study, symbols: int, rounds: int) -> None:
        self.study = study
        self.symbols = symbols
        self.rounds = rounds if symbols else 1

    def best(self, starts: Sequence[Design]) -> list[Design]:
        """The best design found from each start: first its KNOBS, and then its decoder."""
        found = self.turning(starts)

        def decoders(design: Design) -> Ladders:
            return {} if work_of(design.link) > VERY_DEAR else {x: LADDERS[x] for x in DECODER}

        def rates(tried: list[Design]) -> pd.Series:
            # Decoders share their trials, so three users from the edge inwards can rank them.
            users = tried[0].link.users
            return self.mean_rates(tried, np.unique(users * np.arange(3) // 4).tolist())

        return climb(found, decoders, rates, self.rounds)

    def turning(self, starts: Sequence[Design], *only: str) -> list[Design]:
        """The best design found from each start by its KNOBS, or by `only` some of them."""

        def ladders(design: Design) -> Ladders:
            work = work_of(design.link)
            knobs = [x for x in KNOBS[design.variant] if x in (only or LADDERS)]
            knobs = [] if work > VERY_DEAR else ["power_dbm"] if work > DEAR else knobs
            return {x: LADDERS[x] for x in knobs}

        return climb(starts, ladders, lambda tried: self.mean_rates(tried, "all"), self.rounds)

    def mean_rates(self, tried: list[Design], user: Sequence[int] | str) -> pd.Series:
        """Each design's mean rate for these users, on the search's own trials."""
        rows = measure(self.study, tried, self.symbols, user=user, seed_shift=SEARCH_SEED_SHIFT)
        return rows.rho.groupby(level=0).mean()


def slices(study: Study, best: Sequence[Design], steps: int, symbols: int) -> pd.DataFrame:
    """The rates with each knob turned by up to so many steps from each of the `best` designs."""
    turns = []
    for design in best:
        knobs = KNOBS[design.variant] + ("precompensation",) * (design.variant == "WDM")
        turns += [(x, y) for x in knobs for y in turned(design, x, LADDERS[x], steps)]
    table = measure(study, [design for _, design in turns], symbols)
    return table.assign(knob=[knob for knob, _ in turns]).query("rho > 0")
