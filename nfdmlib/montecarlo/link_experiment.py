"""What experiments on lone bursts and on traffic share: their checks, batches and scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from nfdmlib.base.arrays import decibels
from nfdmlib.base.errors import warn
from nfdmlib.base.validation import require_type, whole_number
from nfdmlib.fibre.fields import BATCH
from nfdmlib.link.discretisation import Discretisation, Numerics, require_room
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.scenario import Scenario, constellation_of
from nfdmlib.montecarlo import trials
from nfdmlib.montecarlo.driver import Experiment
from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.store import Arrays, Task
from nfdmlib.montecarlo.trials import LinkRecipe
from nfdmlib.montecarlo.user_code import UserCode
from nfdmlib.rates import air, decoding
from nfdmlib.rates.quality_columns import signal_quality

# By how much the numerical error must lie under the noise, or the point is flagged. An error of
# -10 dB costs 0.14 bit.
LIMIT_MARGIN_DB = 10


@dataclass(frozen=True)
class LinkExperiment(Experiment):
    """A point on one of the library's links. `details` asks for `signal_quality` too."""

    recipe: LinkRecipe
    seed: int
    details: bool

    def require_runnable(self, runner: Runner) -> None:
        """Refuse at once a seed, a scheme or a link with which the run would fail later."""
        whole_number(self.seed, "seed", 0)
        if isinstance(self.recipe.scheme, UserCode):
            runner.require_sendable(self.recipe.scheme)
        if not runner.scheduler:
            self.layout.require_memory(runner.workers)

    def require_room_to_score(self, symbols: int, name: str, each: int = 1) -> None:
        """Refuse `symbols` x `each` symbols if their rate would not fit the machine."""
        # Five doubles per ring and a kilobyte for the fit, per symbol; a rough count.
        require_room(symbols, each * (40 * self.recipe.scenario.rings + 1000), name)

    @cached_property
    def layout(self) -> NormalisedLink:
        """The link, for its sizes and units. Its radius and tolerances are not yet those found."""
        return self.recipe.build()

    @property
    def as_sent(self) -> LinkRecipe:
        """The recipe without the decoder's settings, so that all decoders share their trials."""
        scenario = self.recipe.scenario
        plain = replace(scenario.transceiver, phase_tracking=False, receiver="memoryless")
        return replace(self.recipe, scenario=replace(scenario, transceiver=plain))

    @property
    def decoder(self) -> tuple[bool, bool]:
        """Whether the decoder tracks the phase, and whether it models the noise's correlation."""
        transceiver = self.recipe.scenario.transceiver
        return transceiver.phase_tracking, transceiver.receiver == "correlated"

    @property
    def constellation_bits(self) -> float:
        """log2 of the number of points, which no rate can exceed; infinite for Gaussian symbols."""
        size = constellation_of(self.recipe.scenario).points.size
        return math.log2(size) if size else math.inf

    def planned(self, plan: Arrays) -> tuple[LinkRecipe, Discretisation]:
        """The recipe with its radius and tolerances, and the grids, as planning found them."""
        return trials.read_plan(self.as_sent, plan)

    def radius(self, plan: Arrays) -> float:
        """The peak radius that planning found."""
        recipe, _ = self.planned(plan)
        return recipe.radius

    def training_count(self, scored: int, symbols: int) -> int:
        """How many trials of so many symbols fit the decoder; none if it has nothing to fit."""
        return decoding.training_count(scored, symbols) if any(self.decoder) else 0

    def batch_tasks(
        self, plan: Arrays, count: int, seed: tuple[int, ...], size: int, together: int = 1
    ) -> list[Task]:
        """Tasks that simulate at least `count` trials, `together` batches of `size` in each."""
        recipe, grids = self.planned(plan)
        batches = range(math.ceil(count / size))
        chunks = [batches[k : k + together] for k in batches[::together]]
        cost = self.batch_cost(grids) * size / BATCH
        return [
            Task(trials.simulate, (recipe, grids, seed, x, size), cost * len(x)) for x in chunks
        ]

    def batch_cost(self, grids: Discretisation) -> float:
        """Roughly the time of a batch of 16, in samples x split steps.

        The transforms count as so many split steps, as seen on Table I. Only the order of the tasks
        and their grouping depend on this, and no result does.
        """
        add_drops = self.recipe.scenario.add_drops
        transforms = 40 if self.recipe.scheme == "wdm" else 400 * (1 + 5 * add_drops)
        return grids.t.size * (grids.total_steps + transforms)

    def scoring_tasks(self, plan: Arrays, found: Arrays, training: int) -> list[Task]:
        """The rate and, with `details`, the signal's quality. `training` trials fit the decoder."""
        scenario = self.recipe.scenario
        sent = found["sent"]
        received = found["received"]
        kind = constellation_of(scenario)
        given = (sent, received, kind, self.radius(plan))
        polarisations = scenario.polarisations
        if training or self.recipe.guard_ns is not None:  # a table of traffic has the SNR too
            rate = Task(decoding.rate, (*given, training, *self.decoder, polarisations), sent.size)
        else:
            rate = Task(air.rate, (*given, None, polarisations), sent.size)
        quality = Task(signal_quality, (sent, received, kind, polarisations), sent.size / 4)
        return [rate, quality] if self.details else [rate]


def error_columns(error: float, noise: float) -> dict[str, Any]:
    """A table's columns for a numerical error and a noise, both relative to the symbols' energy."""
    error_db = decibels(error)
    noise_db = decibels(noise)
    limited = bool(error_db > noise_db - LIMIT_MARGIN_DB)
    return {"numerical_error_db": error_db, "noise_db": noise_db, "limited_by_numerics": limited}


def with_ofdm_marked(table: pd.DataFrame, points: Sequence[LinkExperiment]) -> pd.DataFrame:
    """A table with the column `is_ofdm`, if any of its points is WDM with subcarriers."""
    recipes = [x.recipe for x in points]
    marks = [x.scheme == "wdm" and x.scenario.transceiver.pulse == "subcarriers" for x in recipes]
    return table.assign(is_ofdm=marks) if any(marks) else table


def warn_if_limited(name: str, levels: list[float]) -> None:
    """Warn of the points, if any, at which the numerical error is too near the noise."""
    if levels:
        warn(
            f"at {name} {levels} the numerical error is not {LIMIT_MARGIN_DB} dB under the noise, "
            "so the rate is too low. Pass numerics=Numerics(window=2, samples=2, steps=2)."
        )


def recipe_of(scenario: Scenario, scheme: str | UserCode, numerics: Numerics | None) -> LinkRecipe:
    """A user's arguments, checked. No `numerics` lets the noise decide how fine is enough."""
    numerics = Numerics(follow_noise=True) if numerics is None else numerics
    require_type(scenario, "scenario", Scenario)
    require_type(numerics, "numerics", Numerics)
    return LinkRecipe(scenario, scheme, numerics)
