"""Monte Carlo runs of continuous transmission: `stream_curve`."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nfdmlib.base.validation import per_point, whole_number
from nfdmlib.link import continuous
from nfdmlib.link.continuous import WINDOWS_AT_ONCE, ContinuousLink
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.planning import for_streams, grid_coarsening, power
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import SchemeLike
from nfdmlib.link.units import from_dbm
from nfdmlib.maths.hill_climbing import climb
from nfdmlib.montecarlo import trials, user_code
from nfdmlib.montecarlo.link_experiment import (
    LinkExperiment,
    RowUsers,
    UserArgument,
    check_numerics,
    recipe_of,
    row_users_of,
    table_of,
    with_ofdm_marked,
)
from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.store import Arrays, Task
from nfdmlib.montecarlo.trials import LinkRecipe
from nfdmlib.rates import air
from nfdmlib.rates.columns import QUALITY_COLUMNS

STREAM_COLUMNS = [
    *("scheme", "power_dbm", "snr_db", "air_bits", "air_stderr_bits", "guard_ns", "rho"),
    *("rho_stderr", "symbols"),
]
USER_COLUMNS = ["user", "rho_least", "rho_least_stderr"]  # shown if `user` brings them
RATE_COLUMNS = ["snr_db", "snr_stderr_db", "air_bits", "air_uniform_bits", "air_stderr_bits"]
# A search draws from `seed + SEARCH_SEED`, since the noise that picks a guard would flatter it.
SEARCH_SEED = 2**32
SEARCH_SYMBOLS = 1024  # at each guard that is tried, which gives its rate to about 0.05 bit


def stream_curve(
    scenario: Scenario | Sequence[Scenario],
    scheme: SchemeLike | Sequence[SchemeLike],
    power_dbm: ArrayLike,
    *,
    user: UserArgument = None,
    symbols: int = 8192,
    guard_ns: float | Sequence[float | None] | None = None,
    seed: int = 0,
    numerics: Numerics | Sequence[Numerics | None] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | os.PathLike[str] | None = None,
    recheck: bool = True,
    details: bool = False,
    skip_unsendable: bool = False,
) -> pd.DataFrame:
    """The rate of a `Stream`, or continuous transmission; one row per power (docs/streams.md).

    `rho` is in bit/s/Hz, over the user's whole slot and with the guard included. With two
    polarisations it is per polarisation, and `symbols` counts those of both.

    scheme: "wdm" sends a stream of pulses without guards. "nfdm", a `Scheme` of your own, or "wdm"
        with subcarriers (OFDM), sends bursts of `scenario.symbols`, which meet in the fibre.
    power_dbm: one or more powers of all users together, averaged over time, guards included.
    user: whose rate; by default the centre user's. A list gives each power a row for each user,
        from the same trials. "all" gives one row: `rho` is their mean, and `rho_least` the lowest.
    symbols: of each user to score at each power; rounded up to whole windows, at least 8.
    guard_ns: the time between one burst's symbol periods and the next's; 0 sets them end to end.
        By default the best one found at each power, for the mean of the users asked for, on other
        trials than those scored. OFDM needs none, and by default gets none.
    seed, numerics, workers, scheduler, store, recheck: as in `air_curve`.
    details: add the radius, the window, more error bars, the numerical error, the EVM and, for PSK
        and QAM, the BER, Q factor and GMI.
    skip_unsendable: give a point that is too strong to be sent a `rho` of 0, with the reason in the
        column `fault`, and raise no error. A search can then go on.

    `scenario`, `scheme`, `guard_ns` and `numerics` may also be lists, with a value for each row.

    >>> sinc = nl.Transceiver(constellation="gaussian", roll_off=0)
    >>> scenario = nl.Scenario(users=3, bandwidth_ghz=12, transceiver=sinc)
    >>> table = nl.stream_curve(scenario, "wdm", power_dbm=-26, symbols=2048, workers=1)
    >>> print(f"{table.rho[0]:.0f} bit/s/Hz")
    4 bit/s/Hz
    """
    runner = Runner(workers, scheduler, store, recheck)
    powers = power.checked_powers(power_dbm)
    wrap = user_code.Wrapper()
    symbols = whole_number(symbols, "symbols", 1)

    # Check every row before any is run.
    points: list[StreamPoint] = []
    open_guards = []  # the rows whose guard is to be found
    for x in per_point(
        scenario=scenario, scheme=scheme, power_dbm=powers, guard_ns=guard_ns, numerics=numerics
    ):
        recipe = recipe_of(x["scenario"], wrap(x["scheme"]), x["numerics"])
        is_open = x["guard_ns"] is None
        recipe = replace(recipe, guard_ns=continuous.checked_guard(0 if is_open else x["guard_ns"]))
        row_users = row_users_of(user, recipe.scenario)
        point = StreamPoint(recipe, seed, details, row_users, symbols, x["power_dbm"])
        point.require_runnable(runner)
        if is_open and point.layout.guards_to_try():
            open_guards.append(len(points))
        points.append(point)

    guards = _best_guards([points[i] for i in open_guards], runner)
    for i, guard in zip(open_guards, guards, strict=True):
        points[i] = points[i].with_guard(guard)

    table = table_of(points, runner)
    faulty = next(table[table.fault != ""].itertuples(), None)
    if faulty is not None and not skip_unsendable:
        raise for_streams.unsendable(faulty.scheme, faulty.power_dbm, faulty.guard_ns, faulty.fault)
    check_numerics(table, points, "power_dbm")
    shown = [*STREAM_COLUMNS, *(x for x in USER_COLUMNS if x in table)]
    columns = [x for x in table if x != "fault"] if details else shown
    table = table.reindex(columns=[*columns, "fault"] if skip_unsendable else columns)
    return with_ofdm_marked(table, points)


def _best_guards(points: Sequence["StreamPoint"], runner: Runner) -> list[float]:
    """Each point's guard in ns, by hill climbing from the best of its first guesses."""
    quick = [x.for_search() for x in points]

    def rates(tried: list[tuple[int, int]]) -> list[float]:
        """`rho` of the i-th point with its k-th guard, for each (i, k)."""
        guarded = [quick[i].with_guard(points[i].layout.guard_at(k)) for i, k in tried]
        return list(table_of(guarded, runner).rho) if tried else []

    first = [(i, k) for i, x in enumerate(points) for k in x.layout.guards_to_try()]
    rho = dict(zip(first, rates(first), strict=True))
    starts = [max(guesses, key=rho.__getitem__) for _, guesses in groupby(first, itemgetter(0))]
    best = climb(starts, lambda x: [(x[0], x[1] - 1), (x[0], x[1] + 1)], rates)
    return [points[i].layout.guard_at(k) for i, k in best]


@dataclass(frozen=True)
class StreamPoint(LinkExperiment):
    """A stream at a mean power, in as many windows as it takes to score so many `symbols`."""

    symbols: int
    power_dbm: float

    def with_guard(self, guard_ns: float) -> Self:
        """This point with another guard time."""
        return replace(self, recipe=replace(self.recipe, guard_ns=guard_ns))

    def for_search(self) -> Self:
        """A quick form of this point, on other trials, with one row for all its users."""
        return replace(
            self,
            seed=self.seed + SEARCH_SEED,
            symbols=min(self.symbols, SEARCH_SYMBOLS),
            details=False,
            row_users=(RowUsers(self.asked),),
        )

    def require_runnable(self, runner: Runner) -> None:
        self.require_room_to_score(self.symbols, "symbols")
        super().require_runnable(runner)

    @property
    def as_sent(self) -> LinkRecipe:
        """The recipe without any setting that alters no received symbol, to share the trials."""
        recipe = super().as_sent
        return replace(recipe, scenario=self.layout.without_ignored(recipe.scenario))

    @cached_property
    def layout(self) -> ContinuousLink:
        """The link, for the sizes of its window and slots; its radius is not yet the right one."""
        return self.recipe.continuous()

    @cached_property
    def windows(self) -> int:
        """How many windows are scored."""
        each = self.layout.symbols * self.recipe.scenario.polarisations
        return max(math.ceil(self.symbols / each), air.MIN_BURSTS)

    def planning_tasks(self) -> list[Task]:
        cost = self.layout.window * self.layout.units.bandwidth**3  # B samples times B² steps
        return [Task(trials.plan_stream, (self.as_sent, self.power_dbm), cost)]

    def trial_tasks(self, plan: Arrays) -> list[Task]:
        if "fault" in plan:
            return []
        is_search, seed = divmod(int(self.seed), SEARCH_SEED)
        # The 2 keeps these random numbers apart from those of single bursts with the same seed.
        return self.batch_tasks(plan, self.windows, (seed, is_search, 2), WINDOWS_AT_ONCE)

    def joined(self, plan: Arrays, batches: list[Arrays]) -> Arrays:
        """The windows that are needed, or else the first fault."""
        faults = [str(x["fault"]) for x in (plan, *batches) if "fault" in x]
        if faults:
            return {"fault": faults[0]}
        return {name: x[: self.windows] for name, x in super().joined(plan, batches).items()}

    def summary_tasks(self, plan: Arrays, trials: Arrays) -> list[Task]:
        return [] if "fault" in trials else self.scoring_tasks(plan, trials)

    def row(
        self, plan: Arrays, batches: Arrays, scores: Arrays, row_users: tuple[int, ...]
    ) -> dict[str, Any]:
        """docs/streams.md defines its columns."""
        name = self.layout.scheme.name
        scenario = self.recipe.scenario
        row = {"scheme": name, "power_dbm": self.power_dbm, "guard_ns": self.recipe.guard_ns}
        nothing = {"rho": 0.0, "limited_by_numerics": False, "seed": self.seed}
        if "fault" in batches:
            return row | nothing | batches
        errors = self.error_columns(plan["error"], plan["noise"], row_users)
        if errors["limited_by_numerics"] and grid_coarsening.is_default(self.recipe.numerics):
            return row | nothing | {"fault": "even finer grids leave an error near the noise"}

        # eta is the symbols of all users in a window, over its time and its band.
        units = self.layout.units
        window = self.layout.window
        eta = self.layout.symbols * scenario.users / (window * units.bandwidth)
        noise = eta * units.bandwidth * units.noise_density * scenario.polarisations
        return row | {
            **{name: scores[name] for name in RATE_COLUMNS},
            "rho": eta * scores["air_bits"],
            "rho_stderr": eta * scores["air_stderr_bits"],
            "symbols": batches["sent"][:, 0].size,
            "eta": eta,
            "bound_bits": np.log2(1 + from_dbm(units, self.power_dbm) / noise),
            "peak_radius": self.radius(plan),
            "launched_dbm": units.dbm(batches["energy"].mean() / window),
            "windows": self.windows,
            "window_ns": window * units.time_ns,
            "memory_ns": continuous.memory(scenario) * units.time_ns,
            **errors,
            "seed": self.seed,
            **{name: scores[name] for name in QUALITY_COLUMNS if name in scores},
            "constellation_bits": self.layout.constellation.entropy_bits,
            "fault": "",
        }
