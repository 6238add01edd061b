"""The one Monte Carlo driver, for single bursts, for streams and for users' own functions.

Each row of a table is an `Experiment`, and `run` takes all rows through three stages: plan,
simulate in batches, and summarise. The tasks of one stage run side by side across the rows, so that
a table of many small points keeps all workers busy.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.store import Arrays, Task


class Experiment(ABC):
    """One row of a table. Its methods say which tasks each stage has, and compute little."""

    def planning_tasks(self) -> list[Task]:
        """What must be known before any trial, such as the grids."""
        return []

    @abstractmethod
    def trial_tasks(self, plan: Arrays) -> list[Task]:
        """The batches of trials. Each has a random stream of its own, so any order will do."""

    def joined(self, plan: Arrays, batches: list[Arrays]) -> Arrays:
        """The trials: the batches' arrays of each name, joined along the first axis."""
        names = dict.fromkeys(name for batch in batches for name in batch)
        return {
            name: np.concatenate([np.atleast_1d(x[name]) for x in batches if name in x])
            for name in names
        }

    def replacement(self, plan: Arrays, trials: Arrays) -> Self | None:
        """An experiment to run instead, if these trials show that the plan was not good enough."""
        return None

    @abstractmethod
    def summary_tasks(self, plan: Arrays, trials: Arrays) -> list[Task]:
        """What turns the trials into numbers, such as a rate."""


class Outcome(NamedTuple):
    """What each stage gave for one experiment."""

    plan: Arrays
    trials: Arrays
    summary: Arrays


def run(experiments: Sequence[Experiment], runner: Runner) -> list[Outcome]:
    """Plan, simulate and summarise each experiment."""
    simulated = simulate(experiments, runner)
    tasks = [x.summary_tasks(*pair) for x, pair in zip(experiments, simulated, strict=True)]
    summaries = map(_merged, runner.run_groups(tasks, "scoring"))
    return [Outcome(*pair, summary) for pair, summary in zip(simulated, summaries, strict=True)]


def simulate(experiments: Sequence[Experiment], runner: Runner) -> list[tuple[Arrays, Arrays]]:
    """The first two stages alone: each experiment's plan and its trials."""
    planned = runner.run_groups([x.planning_tasks() for x in experiments], "choosing grids")
    pairs = list(zip(experiments, map(_merged, planned), strict=True))
    batches = runner.run_groups([x.trial_tasks(plan) for x, plan in pairs], "simulating")
    simulated = [
        (plan, x.joined(plan, part)) for (x, plan), part in zip(pairs, batches, strict=True)
    ]

    # An experiment whose trials show that its plan fell short is run once more, in a better form.
    replacements = [x.replacement(*part) for x, part in zip(experiments, simulated, strict=True)]
    again = {i: x for i, x in enumerate(replacements) if x}
    if again:
        for i, better in zip(again, simulate([*again.values()], runner), strict=True):
            simulated[i] = better
    return simulated


def _merged(results: list[Arrays]) -> Arrays:
    """The results of some tasks in one dict, with single values as plain Python ones."""
    return {name: x if x.ndim else x.item() for result in results for name, x in result.items()}
