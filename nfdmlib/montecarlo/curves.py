"""Monte Carlo runs of single bursts: `simulate` gives symbols, and `air_curve` their rates."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nfdmlib.base.arrays import Complex, Real, abs2, decibels, stderr_of_mean
from nfdmlib.base.validation import per_point, whole_number
from nfdmlib.fibre.fields import BATCH
from nfdmlib.link import users
from nfdmlib.link.discretisation import Numerics, require_room
from nfdmlib.link.planning import grid_coarsening, power
from nfdmlib.link.planning.grid_coarsening import each_users_mean, radial_noise
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import SchemeLike
from nfdmlib.link.units import Units
from nfdmlib.montecarlo import driver, trials, user_code
from nfdmlib.montecarlo.link_experiment import (
    LinkExperiment,
    UserArgument,
    check_numerics,
    recipe_of,
    row_users_of,
    table_of,
    with_ofdm_marked,
)
from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.store import Arrays, Task
from nfdmlib.montecarlo.user_code import UserCode
from nfdmlib.rates import air
from nfdmlib.rates.columns import QUALITY_COLUMNS
from nfdmlib.rates.extent import Launch

COLUMNS = [
    *("scheme", "peak_radius", "rings", "trials", "power_dbm", "air_bits", "air_uniform_bits"),
    *("air_stderr_bits", "bound_bits", "duration_ns", "bandwidth_ghz"),
]
USER_COLUMNS = ["user", "air_least_bits", "air_least_stderr_bits"]  # shown if `user` brings them
# Coarsened grids are kept if the controls' error lies this far under the noise, where it costs
# 0.045 bit. That leaves 8 dB for bursts that are less kind than the probes.
CONTROL_MARGIN_DB = 15
# The grids for a point whose noise is so faint that the strict ones do not suffice; arbitrary.
FINEST = Numerics(window=2, samples=1.5, steps=2, transform_tol=1e-4, precision="double")
CONTROL_EVERY = 32  # batches, for each that is also run without noise; they add about a tenth
SMALL_BATCH = 4e6  # the cost, roughly 0.1 s, under which a task and its file hold four batches


@dataclass(frozen=True, eq=False)
class Run:
    """What `simulate` returns.

    sent, received: one user's symbols, shape (trials, [2,] symbols). For a list of users, or all,
        the shape is (trials, users, [2,] symbols).
    peak_radius, power_dbm: as launched; the power is mean energy over mean 99 % duration.
    numerical_error_db: the error of noise-free control bursts, relative to the symbols' energy;
        of several users, that of the one worst off.

    >>> scenario = nl.Scenario(users=3, bandwidth_ghz=12)
    >>> run = nl.simulate(scenario, "wdm", 0.1, trials=16, workers=1)
    >>> run.sent.shape, run.peak_radius
    ((16, 1), 0.1)
    """

    __module__ = "nfdmlib"
    sent: Complex
    received: Complex
    peak_radius: float
    power_dbm: float
    numerical_error_db: float


def simulate(
    scenario: Scenario,
    scheme: SchemeLike,
    peak_radius: float | None = None,
    *,
    power_dbm: float | None = None,
    user: UserArgument = None,
    trials: int = 4000,
    seed: int = 0,
    numerics: Numerics | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | os.PathLike[str] | None = None,
    recheck: bool = True,
) -> Run:
    """The sent and received symbols of many bursts of a `Link`, ready to `score`.

    The arguments are those of `air_curve`, for one power. The two share their stored trials.

    >>> scenario = nl.Scenario(users=3, bandwidth_ghz=12)
    >>> run = nl.simulate(scenario, "wdm", 0.1, trials=64, workers=1)
    >>> nl.score(run.sent, run.received, "rings").snr_db > 10
    True
    """
    runner = Runner(workers, scheduler, store, recheck)
    level = power.checked_level(peak_radius, power_dbm)
    wrap = user_code.Wrapper()
    point = _point(
        scenario, wrap(scheme), level, power_dbm is not None, trials, seed, numerics, user
    )
    point.require_runnable(runner)
    ((plan, bursts),) = driver.simulate([point], runner)
    radius = point.radius(plan)
    errors = point.error_columns(bursts["error"], bursts["noise"], point.asked)
    if errors["limited_by_numerics"]:
        grid_coarsening.report_limited(f"at peak_radius [{radius}]", point.recipe.numerics)
    dbm = Units(scenario).dbm(Launch(bursts["energy"], bursts["duration"]).power)
    place = users.places(users.checked(user, scenario), point.as_sent.received_users)
    symbols = bursts["sent"][:, place], bursts["received"][:, place]
    return Run(*symbols, radius, dbm, errors["numerical_error_db"])


def air_curve(
    scenario: Scenario | Sequence[Scenario],
    scheme: SchemeLike | Sequence[SchemeLike],
    peak_radius: ArrayLike | None = None,
    *,
    power_dbm: ArrayLike | None = None,
    user: UserArgument = None,
    trials: int | Sequence[int] = 4000,
    seed: int = 0,
    numerics: Numerics | Sequence[Numerics | None] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | os.PathLike[str] | None = None,
    recheck: bool = True,
    details: bool = False,
) -> pd.DataFrame:
    """The achievable information rate of single bursts (Fig. 5), one row per point.

    scheme: "nfdm", "wdm", or a `Scheme` of your own.
    peak_radius: one or more values of b, the constellation's outermost point.
    power_dbm: instead, the launch powers to find them for.
    user: whose rate; by default the centre user's. A list gives each point a row for each user,
        from the same trials. "all" gives one row, with their mean and the worst one's rate.
    trials: bursts per point.
    seed: fixes symbols and noise, wherever the trials run.
    numerics: sets how finely to simulate; by default, as finely as the noise calls for.
    workers: local processes, by default one per core.
    scheduler: a dask address to use instead.
    store: a folder that keeps finished trials, so that a run resumes or extends.
    recheck: reuse stored results of your own code only if the files that they read are unchanged,
        and one of them comes out the same again (docs/cluster.md). False trusts the store.
    details: add the efficiencies, more error bars, the numerical error, the EVM and, for PSK and
        QAM, the BER, Q factor and GMI (docs/scenarios.md).

    `scenario`, `scheme`, `trials` and `numerics` may also be lists, with a value for each row. All
    rows run side by side, which keeps more workers busy than a loop does.

    >>> scenario = nl.Scenario(users=3, bandwidth_ghz=12)
    >>> table = nl.air_curve(scenario, "wdm", [0.02, 0.1], trials=64, workers=1)
    >>> table.air_bits.is_monotonic_increasing  # at these low powers, noise sets the rate
    True
    """
    runner = Runner(workers, scheduler, store, recheck)
    levels = power.checked_levels(peak_radius, power_dbm)
    wrap = user_code.Wrapper()
    name = "peak_radius" if power_dbm is None else "power_dbm"
    points = []
    for x in per_point(
        scenario=scenario, scheme=scheme, trials=trials, numerics=numerics, **{name: levels}
    ):
        level = x.pop(name)
        x["scheme"] = wrap(x["scheme"])
        in_dbm = power_dbm is not None
        point = _point(**x, level=level, in_dbm=in_dbm, seed=seed, user=user, details=details)
        point.require_scorable()
        point.require_runnable(runner)
        points.append(point)
    table = table_of(points, runner)
    check_numerics(table, points, "peak_radius")
    shown = [*COLUMNS, *(x for x in USER_COLUMNS if x in table)]
    return with_ofdm_marked(table if details else table[shown], points)


def _point(
    scenario: Scenario,
    scheme: str | UserCode,
    level: float,
    in_dbm: bool,
    trials: int,
    seed: int,
    numerics: Numerics | None,
    user: UserArgument,
    details: bool = False,
) -> "BurstPoint":
    """A user's arguments, checked. `level` is a peak radius or, if `in_dbm`, a launch power."""
    recipe = replace(recipe_of(scenario, scheme, numerics), radius=1.0 if in_dbm else level)
    count = whole_number(trials, "trials", 1)
    row_users = row_users_of(user, scenario)
    return BurstPoint(recipe, seed, details, row_users, count, level if in_dbm else None)


@dataclass(frozen=True)
class BurstPoint(LinkExperiment):
    """`count` single bursts: at the recipe's radius, or at the one that launches `power_dbm`."""

    count: int
    power_dbm: float | None = None

    @property
    def symbols_each(self) -> int:
        """One user's symbols in a burst."""
        return self.recipe.scenario.symbols * self.recipe.scenario.polarisations

    def require_runnable(self, runner: Runner) -> None:
        symbols = self.symbols_each * len(self.as_sent.received_users)
        require_room(self.count, 100 * symbols + 500)  # bytes of results, roughly
        super().require_runnable(runner)

    def require_scorable(self) -> None:
        """Refuse too few trials for a rate, or more than the machine can score."""
        whole_number(self.count, "trials", air.MIN_BURSTS)
        self.require_room_to_score(self.count, "trials", self.symbols_each)

    def planning_tasks(self) -> list[Task]:
        return [Task(trials.plan_bursts, (self.as_sent, self.power_dbm), self.recipe.radius)]

    def trial_tasks(self, plan: Arrays) -> list[Task]:
        recipe, grids = self.planned(plan)
        seed = (int(self.seed),)
        cost = self.batch_cost(grids)
        controlled = range(0, -(-self.count // BATCH), CONTROL_EVERY)
        return [
            *self.batch_tasks(plan, self.count, seed, BATCH, 4 if cost < SMALL_BATCH else 1),
            *(Task(trials.control, (recipe, grids, seed, k), 3 * cost) for k in controlled),
        ]

    def joined(self, plan: Arrays, batches: list[Arrays]) -> Arrays:
        """The first `count` trials, with each measured user's numerical `error` and `noise`."""
        bursts = super().joined(plan, batches)
        link = self.layout
        # Compare the batches that have a control with it, which differs only in its noise.
        recipe = self.as_sent
        places = users.places(recipe.measured, recipe.received_users)
        has_control = np.arange(len(bursts["sent"])) // BATCH % CONTROL_EVERY == 0
        noisy = bursts["received"][has_control][:, places]
        launched = bursts["energy"].mean() / math.prod(link.shape)
        noise = radial_noise(link, noisy, bursts["clean"], launched)
        energy = each_users_mean(abs2(bursts["sent"][:, places]))
        names = "sent", "received", "energy", "duration", "bandwidth"
        kept = {name: bursts[name][: self.count] for name in names} | {"along": bursts["along"]}
        return kept | {"error": bursts["error"].mean(0) / energy, "noise": noise / energy}

    def replacement(self, plan: Arrays, trials: Arrays) -> Self | None:
        """This point on finer grids, if its controls show that the probes misled."""
        margin = (decibels(trials["noise"]) - decibels(trials["error"])).min()
        numerics = self.recipe.numerics
        if numerics.follow_noise and margin < CONTROL_MARGIN_DB:
            finer = replace(numerics, follow_noise=False)
        elif grid_coarsening.is_default(numerics) and margin < grid_coarsening.LIMIT_MARGIN_DB:
            finer = FINEST
        else:
            return None
        recipe = replace(self.recipe, numerics=finer, radius=self.radius(plan))
        return replace(self, recipe=recipe, power_dbm=None)

    def summary_tasks(self, plan: Arrays, trials: Arrays) -> list[Task]:
        return self.scoring_tasks(plan, trials)

    def row(
        self, plan: Arrays, bursts: Arrays, scores: Arrays, row_users: tuple[int, ...]
    ) -> dict[str, Any]:
        """docs/scenarios.md defines its columns."""
        link = self.layout
        radius = self.radius(plan)
        units = link.units
        constellation = link.constellation
        launch = Launch(bursts["energy"], bursts["duration"])
        rate = scores["air_bits"]
        measured = launch.energy.mean() / math.prod(link.shape)
        symbol_energy = link.scheme.energy(radius**2 * constellation.energy, measured)

        # The controls show where along the fibre a burst is widest, and where it is longest.
        durations, bandwidths = bursts["along"].transpose(1, 0, 2)  # each (bursts, boundaries)
        bandwidth = bursts["bandwidth"].mean() * bandwidths.mean(0).max() / bandwidths[:, 0].mean()
        longest = durations.mean(0).argmax()
        spreads = longest and durations[:, longest].mean() > launch.duration.mean()
        dispersed = durations[:, longest] if spreads else launch.duration

        places = users.places(row_users, self.as_sent.received_users)
        errors = bursts["received"][:, places] - bursts["sent"][:, places]
        distortion = abs2(errors).reshape(self.count, -1).mean(-1)
        row = {
            "scheme": link.scheme.name,
            "peak_radius": radius,
            "rings": constellation.radii.size,
            "trials": self.count,
            "power_dbm": units.dbm(launch.power),
            **{name: x for name, x in scores.items() if name in COLUMNS},
            "bound_bits": np.log2(1 + symbol_energy / units.noise_density),
            "duration_ns": launch.duration.mean() * units.time_ns,
            "bandwidth_ghz": bandwidth / units.time_ns,
            "power_stderr_db": launch.power_stderr_db,
            "dispersed_duration_ns": dispersed.mean() * units.time_ns,
            "distortion_n0": distortion.mean() / units.noise_density,
            "distortion_stderr_n0": stderr_of_mean(distortion) / units.noise_density,
        }
        # The efficiencies: of bursts as launched, and with a guard for their dispersion.
        for suffix, duration in (("", launch.duration), ("_guard", dispersed)):
            eta = link.scenario.users * link.scenario.symbols / (duration.mean() * bandwidth)
            scatter = np.hypot(_relative_stderr(duration), _relative_stderr(bursts["bandwidth"]))
            row[f"eta{suffix}"] = eta
            row[f"eta{suffix}_stderr"] = eta * scatter
            row[f"rho{suffix}"] = eta * rate
            row[f"rho{suffix}_stderr"] = eta * np.hypot(scores["air_stderr_bits"], rate * scatter)
        row |= self.error_columns(bursts["error"], bursts["noise"], row_users)
        row |= {"seed": self.seed, "constellation": constellation.name}
        row |= {name: scores[name] for name in QUALITY_COLUMNS if name in scores}
        return row | {"constellation_bits": constellation.entropy_bits}


def _relative_stderr(x: Real) -> float:
    """The standard error of the mean of independent values, relative to that mean."""
    return stderr_of_mean(x) / float(x.mean())
