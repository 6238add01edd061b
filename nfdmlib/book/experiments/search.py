"""Notebooks 07, 09 and 10: the search for the best design of a stream, by hill climbing.

The search has trials of its own. The design that wins has usually been favoured by its noise, and
measuring it on the same trials would count that as rate.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments import designs
from nfdmlib.book.experiments.designs import Design, measure
from nfdmlib.book.experiments.study import Study
from nfdmlib.maths import hill_climbing

SEARCH_SEED_SHIFT = 1000
LEAST_GAIN = 0.01  # in bit/s/Hz, for which a step is taken; about one standard error
SMALL_GAIN = 0.04  # a step that gains less has reached the flat top of a peak, and is the last
LADDERS: dict[str, Sequence[Any]] = {  # the values that each parameter may take
    "power_dbm": range(-50, 31),
    "burst_symbols": designs.BURST_SYMBOLS,
    "roll_off": designs.ROLL_OFFS,
    "precompensation": (0.0, 0.5, 1.0),
    "equaliser_reach": (0, designs.EQUALISER_REACH, 2 * designs.EQUALISER_REACH),
    "receiver": ("memoryless", "correlated"),
}
SEARCHED = {
    "NFDM": ("power_dbm", "burst_symbols", "roll_off"),
    "WDM": ("power_dbm",),
    "OFDM": ("power_dbm",),
}
# A longer burst bears less power and needs less roll-off, so these also move together.
RIDGE = {"burst_symbols": +1, "power_dbm": -1, "roll_off": -1}
DECODER = ("equaliser_reach", "receiver")
# In times the work of Table I. A costly link has only its power searched, and a very costly one
# keeps its first guess, since a single point there takes a minute.
COSTLY = 5
VERY_COSTLY = 50

D = TypeVar("D", bound=Design)
Candidates = Mapping[str, Sequence[Any]]


def _stepped(design: D, candidates: Candidates, steps: Mapping[str, int]) -> list[D]:
    """The design with some parameters moved by so many candidates; none if any runs out."""
    places = {x: candidates[x].index(getattr(design, x)) + step for x, step in steps.items()}
    if not all(0 <= at < len(candidates[x]) for x, at in places.items()):
        return []
    return [replace(design, **{x: candidates[x][at] for x, at in places.items()})]


def climb(
    starts: Sequence[D],
    candidates_of: Callable[[D], Candidates],
    merits_of: Callable[[list[D]], Iterable[float]],
    rounds: int,
) -> list[D]:
    """From each start, the design to which the best step leads, again and again while it gains.

    candidates_of: gives the parameters that may change, each with its values in order.
    merits_of: gives a number for each of many designs.
    rounds: at most. The first is the starts themselves, and each later one takes one step.
    """

    def neighbours(design: D) -> list[D]:
        candidates = candidates_of(design)
        moves = [{name: sign} for name in candidates for sign in (-1, +1)]
        if RIDGE.keys() <= candidates.keys():
            moves += [{name: sign * x for name, x in RIDGE.items()} for sign in (-1, +1)]
        return [x for move in moves for x in _stepped(design, candidates, move)]

    return hill_climbing.climb(starts, neighbours, merits_of, rounds - 1, LEAST_GAIN, SMALL_GAIN)


def work_of(link: nl.Scenario) -> float:
    """The work of one window, over Table I's. Its samples and its split steps each grow as B².

    The transforms of some three add-drops take as long as the fibre does.
    """
    fibre = (nl.Units(link).bandwidth / nl.Units(nl.Scenario()).bandwidth) ** 4
    return float(max(fibre, link.add_drops / 3))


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
        """The best design from each start: by its SEARCHED parameters, and then its decoder.

        Another decoder may prefer another length of burst, so that is then turned once more.
        """
        tuned = self.turning(starts)

        def decoders(design: Design) -> Candidates:
            return {} if work_of(design.link) > VERY_COSTLY else {x: LADDERS[x] for x in DECODER}

        def rates(tried: list[Design]) -> pd.Series:
            # Decoders share their trials, so three users from the edge inwards can rank them.
            users = tried[0].link.users
            return self.mean_rates(tried, np.unique(users * np.arange(3) // 4).tolist())

        decoded = climb(tuned, decoders, rates, self.rounds)
        changed = [x for x in decoded if x not in tuned]
        turned = dict(zip(changed, self.turning(changed, "burst_symbols"), strict=True))
        return [turned.get(x, x) for x in decoded]

    def turning(self, starts: Sequence[Design], *only: str) -> list[Design]:
        """The best design from each start by its SEARCHED parameters, or `only` some of them."""

        def candidates(design: Design) -> Candidates:
            work = work_of(design.link)
            names = SEARCHED[design.variant]
            names = () if work > VERY_COSTLY else ("power_dbm",) if work > COSTLY else names
            return {x: LADDERS[x] for x in names if x in (only or names)}

        return climb(starts, candidates, lambda tried: self.mean_rates(tried, "all"), self.rounds)

    def mean_rates(self, tried: list[Design], user: Sequence[int] | str) -> pd.Series:
        """Each design's mean rate for these users, on the search's own trials."""
        rows = measure(self.study, tried, self.symbols, user=user, seed_shift=SEARCH_SEED_SHIFT)
        return rows.rho.groupby(level=0).mean()


def slices(study: Study, best: Sequence[Design], steps: int, symbols: int) -> pd.DataFrame:
    """The rates with each parameter moved by up to so many steps from the `best` designs."""
    tried = []
    for design in best:
        names = SEARCHED[design.variant] + ("precompensation",) * (design.variant == "WDM")
        for name, step in product(names, range(-steps, steps + 1)):
            tried += [(name, x) for x in _stepped(design, LADDERS, {name: step})]
    table = measure(study, [design for _, design in tried], symbols)
    return table.assign(knob=[name for name, _ in tried]).query("rho > 0")
