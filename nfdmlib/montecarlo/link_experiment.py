"""What experiments on single bursts and on streams share: their checks, batches and scores."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nfdmlib.base.arrays import Real, decibels
from nfdmlib.base.validation import require_type, whole_number
from nfdmlib.fibre.fields import BATCH
from nfdmlib.link import users
from nfdmlib.link.discretisation import Discretisation, Numerics, require_room
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning.grid_coarsening import is_limited, report_limited
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.units import require_noise
from nfdmlib.montecarlo import driver, trials
from nfdmlib.montecarlo.driver import Experiment
from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.store import Arrays, Task
from nfdmlib.montecarlo.trials import LinkRecipe
from nfdmlib.montecarlo.user_code import UserCode
from nfdmlib.rates.columns import FITTED_COLUMNS, Scoring, score_rows
from nfdmlib.rates.decoding import Decoder

UserArgument = int | Sequence[int] | str | None


class RowUsers(NamedTuple):
    """The users of whom one row of a table is the mean, and what its column `user` says, if any."""

    users: tuple[int, ...]
    label: int | str | None = None


def row_users_of(user: UserArgument, scenario: Scenario) -> tuple[RowUsers, ...]:
    """The rows that a `user` argument asks for at each point."""
    chosen = np.atleast_1d(users.checked(user, scenario)).tolist()
    if scenario.transceiver.remove_common_phase and set(chosen) != {users.centre_of(scenario)}:
        raise ValueError(
            "remove_common_phase removes the centre user's phase, and no other's; leave out user, "
            "or set phase_tracking instead"
        )
    if user is None or isinstance(user, str):
        return (RowUsers(tuple(chosen), user),)
    return tuple(RowUsers((x,), x) for x in chosen)


@dataclass(frozen=True)
class LinkExperiment(Experiment):
    """A point on one of the library's links. `details` asks for the signal's quality too."""

    recipe: LinkRecipe
    seed: int
    details: bool
    row_users: tuple[RowUsers, ...]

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
        # Each user that is received keeps some ten copies of its symbols.
        per_symbol = 40 * self.recipe.scenario.rings + 1000 + 160 * len(self.as_sent.received_users)
        require_room(symbols, each * per_symbol, name)

    @cached_property
    def layout(self) -> NormalisedLink:
        """The link, for its sizes and units. Its radius and tolerances are not yet those found."""
        return self.recipe.build()

    @cached_property
    def decoder(self) -> Decoder:
        """The scenario's decoder."""
        transceiver = self.recipe.scenario.transceiver
        return Decoder(
            transceiver.equaliser_reach, transceiver.phase_tracking, transceiver.receiver
        )

    @property
    def asked(self) -> tuple[int, ...]:
        """The users of all rows."""
        return tuple(user for x in self.row_users for user in x.users)

    @property
    def equalises_across_users(self) -> bool:
        """Whether a user's equaliser needs its neighbours' symbols."""
        return self.decoder.equaliser_reach > 0 and self.layout.parts.pulse.has_tones

    @property
    def as_sent(self) -> LinkRecipe:
        """The recipe without the decoder's settings, so that all decoders share their trials.

        There are two kinds of trial: of the centre user alone, and of all, which serves any others.
        """
        scenario = self.recipe.scenario
        plain = replace(
            scenario.transceiver, equaliser_reach=0, phase_tracking=False, receiver="memoryless"
        )
        whole_band = self.equalises_across_users or set(self.asked) != {users.centre_of(scenario)}
        scenario = replace(scenario, transceiver=plain)
        return replace(self.recipe, scenario=scenario, whole_band=whole_band)

    def planned(self, plan: Arrays) -> tuple[LinkRecipe, Discretisation]:
        """The recipe with its radius and tolerances, and the grids, as planning found them."""
        return trials.read_plan(self.as_sent, plan)

    def radius(self, plan: Arrays) -> float:
        """The peak radius that planning found."""
        recipe, _ = self.planned(plan)
        return recipe.radius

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

        Only the order of the tasks and their grouping depend on this, and no result does.
        """
        transforms = self.layout.scheme.cost(self.recipe.scenario.add_drops)
        return grids.t.size * (grids.total_steps + transforms)

    def scoring_tasks(self, plan: Arrays, batches: Arrays) -> list[Task]:
        """The rate and, with `details`, the signal's quality."""
        recipe = self.as_sent
        known = users.places(recipe.measured, recipe.received_users)
        how = Scoring(
            constellation=self.layout.constellation,
            radius=self.radius(plan),
            polarisations=recipe.scenario.polarisations,
            decoder=self.decoder,
            rows=tuple(tuple(users.places(x.users, recipe.received_users)) for x in self.row_users),
            known=range(known[0], known[-1] + 1),
            joins_users=self.equalises_across_users,
            details=self.details,
        )
        sent = batches["sent"]
        shape = *sent.shape[:2], -1, sent.shape[-1]
        given = sent.reshape(shape), batches["received"].reshape(shape), how
        return [Task(score_rows, given, sent[:, 0].size * len(self.asked))]

    def rows(self, plan: Arrays, batches: Arrays, scores: Arrays) -> list[dict[str, Any]]:
        """This point's rows of the detailed table, one for each of `row_users`."""
        rows = []
        for i, row_users in enumerate(self.row_users):
            of_row = {name: x[i].item() for name, x in scores.items()}
            row = self.row(plan, batches, of_row, row_users.users)
            row |= {name: of_row[name] for name in FITTED_COLUMNS if name in of_row}
            if row_users.label is not None:
                row["user"] = row_users.label
            if row_users.label == users.ALL:
                row |= _worst_user(of_row, row["eta"]) if "eta" in row else {"rho_least": 0.0}
            rows.append(row)
        return rows

    @abstractmethod
    def row(
        self, plan: Arrays, batches: Arrays, scores: Arrays, row_users: tuple[int, ...]
    ) -> dict[str, Any]:
        """Most of the row of these users, whose `scores` are given."""

    def error_columns(self, error: Real, noise: Real, row_users: Sequence[int]) -> dict[str, Any]:
        """The columns of the numerical error, for that one of the `row_users` who is worst off.

        error, noise: for each user that is measured, relative to the symbols' energy.
        """
        places = users.places(row_users, self.as_sent.measured)
        worst = max(places, key=lambda i: decibels(error[i]) - decibels(noise[i]))
        return {
            "numerical_error_db": float(decibels(error[worst])),
            "noise_db": float(decibels(noise[worst])),
            "limited_by_numerics": bool(is_limited(error, noise)[worst]),
        }


def _worst_user(scores: Arrays, eta: float) -> dict[str, float]:
    """The columns of the lowest rate among all users."""
    bits = scores["air_least_bits"]
    stderr = scores["air_least_stderr_bits"]
    rates = {"air_least_bits": bits, "air_least_stderr_bits": stderr}
    return rates | {"rho_least": eta * bits, "rho_least_stderr": eta * stderr}


def table_of(points: Sequence[LinkExperiment], runner: Runner) -> pd.DataFrame:
    """Run these points, and give all their detailed rows."""
    outcomes = zip(points, driver.run(points, runner), strict=True)
    return pd.DataFrame([row for point, outcome in outcomes for row in point.rows(*outcome)])


def with_ofdm_marked(table: pd.DataFrame, points: Sequence[LinkExperiment]) -> pd.DataFrame:
    """A table with the column `is_ofdm`, if any of its points is WDM with subcarriers."""
    marks = [x.layout.parts.is_ofdm for x in points for _ in x.row_users]
    return table.assign(is_ofdm=marks) if any(marks) else table


def check_numerics(table: pd.DataFrame, points: Sequence[LinkExperiment], name: str) -> None:
    """Report the rows whose numerical error is too near the noise, by their column `name`."""
    numerics = pd.Series([x.recipe.numerics for x in points for _ in x.row_users])
    for chosen, rows in table[table.limited_by_numerics].groupby(numerics, sort=False):
        assert isinstance(chosen, Numerics)
        report_limited(f"at {name} {rows[name].unique().tolist()}", chosen)


def recipe_of(scenario: Scenario, scheme: str | UserCode, numerics: Numerics | None) -> LinkRecipe:
    """A user's arguments, checked. No `numerics` lets the noise decide how fine is enough."""
    numerics = Numerics(follow_noise=True) if numerics is None else numerics
    require_type(scenario, "scenario", Scenario)
    require_type(numerics, "numerics", Numerics)
    require_noise(scenario)
    return LinkRecipe(scenario, scheme, numerics)
