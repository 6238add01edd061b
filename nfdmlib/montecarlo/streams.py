"""Monte Carlo runs of traffic that never stops: `stream_curve`."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nfdmlib.base import validation
from nfdmlib.base.errors import TooStrong
from nfdmlib.base.validation import per_point, whole_number
from nfdmlib.link import traffic
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.planning import power
from nfdmlib.link.scenario import Scenario, focus_of
from nfdmlib.link.schemes import SchemeLike
from nfdmlib.link.traffic import Traffic
from nfdmlib.link.units import Units
from nfdmlib.montecarlo import driver, trials, user_code
from nfdmlib.montecarlo.link_experiment import (
    LinkExperiment,
    error_columns,
    recipe_of,
    warn_if_limited,
    with_ofdm_marked,
)
from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.store import Arrays, Task
from nfdmlib.montecarlo.trials import LinkRecipe
from nfdmlib.rates import air
from nfdmlib.rates.quality_columns import QUALITY_COLUMNS

STREAM_COLUMNS = [
    *("scheme", "power_dbm", "snr_db", "air_bits", "air_stderr_bits", "guard_ns", "rho"),
    *("rho_stderr", "symbols"),
]
# A search draws from `seed + SEARCH_SEED`, since the luck that picks a guard would flatter it.
SEARCH_SEED = 2**32
SEARCH_SYMBOLS = 1024  # at each guard that is tried, which gives its rate to about 0.05 bit
WINDOWS_AT_ONCE = 8  # one SIMD vector, which carries them twice as fast as fewer would go
# The first guards to try, in rungs from the one that keeps weak bursts apart. There are several
# since the rate may have more than one peak; their spacing is arbitrary.
FIRST_GUARDS = (-8, -4, -1, 2)


def stream_curve(
    scenario: Scenario | Sequence[Scenario],
    scheme: SchemeLike | Sequence[SchemeLike],
    power_dbm: ArrayLike,
    *,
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
    """The centre user's rate when traffic never stops, one row per power (docs/streams.md).

    `rho` is in bit/s/Hz, over the user's whole slot and with the guard included. With two
    polarisations it is per polarisation, and `symbols` counts those of both.

    scheme: "wdm" sends a stream of pulses without guards. "nfdm", a `Scheme` of your own, or "wdm"
        with subcarriers (OFDM), sends bursts of `scenario.symbols`, which meet in the fibre.
    power_dbm: one or more powers of all users together, averaged over time, guards included.
    symbols: of the centre user to score at each power; rounded up to whole windows, at least 8.
    guard_ns: the time between one burst's symbol periods and the next's; 0 sets them end to end.
        By default the best one found at each power, on other trials than those scored. OFDM needs
        none, and by default gets none.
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
        recipe = replace(recipe, guard_ns=_checked_guard(x["guard_ns"], recipe.is_stream))
        if x["guard_ns"] is None and recipe.scheme != "wdm":
            open_guards.append(len(points))
        points.append(StreamPoint(recipe, seed, details, symbols, x["power_dbm"]))
        points[-1].require_runnable(runner)

    guards = _best_guards([points[i] for i in open_guards], runner)
    for i, guard in zip(open_guards, guards, strict=True):
        points[i] = points[i].with_guard(guard)

    table = pd.DataFrame(_rows(points, runner))
    faulty = next(table[table.fault != ""].itertuples(), None)
    if faulty is not None and not skip_unsendable:
        raise TooStrong(
            f"{faulty.scheme} cannot send {faulty.power_dbm:g} dBm with a guard of "
            f"{faulty.guard_ns:g} ns ({faulty.fault}). Lower power_dbm, the guard or "
            "scenario.symbols, or change the mapping."
        )
    warn_if_limited("power_dbm", table.power_dbm[table.limited_by_numerics].tolist())
    columns = [x for x in table if x != "fault"] if details else STREAM_COLUMNS
    table = table.reindex(columns=[*columns, "fault"] if skip_unsendable else columns)
    return with_ofdm_marked(table, points)


def _checked_guard(guard_ns: Any, is_stream: bool) -> float:
    """A user's guard time in ns; 0 if it is still to be found."""
    guard = 0.0 if guard_ns is None else validation.number(guard_ns, "guard_ns", 0, 1e4)
    if 0 < guard < 1e-5:
        raise ValueError(f"guard_ns is in nanoseconds, so {guard:g} is nothing; check its unit")
    if is_stream and guard:
        raise ValueError(
            "WDM's stream has no guard; leave out guard_ns, or use air_curve for bursts"
        )
    return guard


def _rows(points: Sequence["StreamPoint"], runner: Runner) -> list[dict[str, Any]]:
    """Run these points, and give each one's row of the table."""
    return [x.row(*found) for x, found in zip(points, driver.run(points, runner), strict=True)]


def _best_guards(points: Sequence["StreamPoint"], runner: Runner) -> list[float]:
    """Each point's guard in ns, by hill climbing: its `rho` beats those of the rungs beside it.

    All points climb together, so that every worker has something to do.
    """
    scenarios = [x.recipe.scenario for x in points]
    quick = [
        replace(x, seed=x.seed + SEARCH_SEED, symbols=min(x.symbols, SEARCH_SYMBOLS), details=False)
        for x in points
    ]
    rho: list[dict[int, float]] = [{} for _ in points]  # of each rung that a point has tried
    best = [0] * len(points)
    wanted = [(i, rung) for i, x in enumerate(scenarios) for rung in _first_rungs(x)]
    while wanted:
        # Try the wanted rungs, and then want the untried neighbours of each point's best.
        tried = [quick[i].with_guard(_guard_at(scenarios[i], rung)) for i, rung in wanted]
        for (i, rung), row in zip(wanted, _rows(tried, runner), strict=True):
            rho[i][rung] = row["rho"]
        best = [max(x, key=x.__getitem__) for x in rho]  # of equals, the one tried first
        beside = [(i, rung + step) for i, rung in enumerate(best) for step in (-1, 1)]
        wanted = [(i, rung) for i, rung in beside if rung not in rho[i]]
    return [_guard_at(*x) for x in zip(scenarios, best, strict=True)]


def _guard_at(scenario: Scenario, rung: int) -> float:
    """A guard in ns: half a symbol period at rung 2, rising by √2 a rung. Under that it is 0."""
    period = traffic.symbol_period(scenario) * Units(scenario).time_ns
    return float(f"{period * 2 ** (rung / 2) / 4:.4g}") if rung > 1 else 0.0


def _first_rungs(scenario: Scenario) -> list[int]:
    """Rungs about the guard that keeps weak bursts apart, as far as the next add-drop."""
    hop = 1 / (scenario.add_drops + 1)
    share = focus_of(scenario)
    spread = traffic.memory(scenario) * max(share, hop - share)
    apart = round(2 * np.log2(4 * (spread / traffic.symbol_period(scenario) + 2)))
    none = [1] if scenario.transceiver.pulse == "subcarriers" else []  # these end by themselves
    return [*dict.fromkeys(none + [max(apart + x, 1) for x in FIRST_GUARDS])]


@dataclass(frozen=True)
class StreamPoint(LinkExperiment):
    """Traffic at a mean power, in as many windows as it takes to score so many `symbols`."""

    symbols: int
    power_dbm: float

    def with_guard(self, guard_ns: float) -> Self:
        """This point with another guard time."""
        return replace(self, recipe=replace(self.recipe, guard_ns=guard_ns))

    def require_runnable(self, runner: Runner) -> None:
        if self.recipe.scenario.transceiver.remove_common_phase:
            raise ValueError(
                "remove_common_phase is told the answer, and is for lone bursts; for traffic, set "
                "phase_tracking instead"
            )
        self.require_room_to_score(self.symbols, "symbols")
        super().require_runnable(runner)

    @property
    def as_sent(self) -> LinkRecipe:
        """The recipe without any setting that alters no received symbol, to share the trials."""
        recipe = super().as_sent
        if recipe.scheme != "wdm":
            return recipe
        scenario = recipe.scenario
        by_u = replace(scenario.transceiver, mapping="u")
        symbols = 1 if recipe.is_stream else scenario.symbols
        return replace(recipe, scenario=replace(scenario, symbols=symbols, transceiver=by_u))

    @cached_property
    def layout(self) -> Traffic:
        """The link, for the sizes of its window and slots; its radius is not yet the right one."""
        return self.recipe.traffic()

    @cached_property
    def windows(self) -> tuple[int, int]:
        """How many windows train the decoder, and how many after those are scored."""
        each = self.layout.symbols * self.recipe.scenario.polarisations
        scored = max(math.ceil(self.symbols / each), air.MIN_BURSTS)
        training = self.training_count(scored, each)
        if training > WINDOWS_AT_ONCE:  # whole batches
            training += -training % WINDOWS_AT_ONCE
        return training, scored

    def planning_tasks(self) -> list[Task]:
        cost = self.layout.window * self.layout.units.bandwidth**3  # B samples times B² steps
        return [Task(trials.plan_traffic, (self.as_sent, self.power_dbm), cost)]

    def trial_tasks(self, plan: Arrays) -> list[Task]:
        if "fault" in plan:
            return []
        is_search, seed = divmod(int(self.seed), SEARCH_SEED)
        # The scored windows have their own stream, so that every decoder gets the same ones.
        training, scored = self.windows
        size = int(np.clip(training, 1, WINDOWS_AT_ONCE))
        return [
            *self.batch_tasks(plan, training, (seed, is_search, 1), size),
            *self.batch_tasks(plan, scored, (seed, is_search, 2), WINDOWS_AT_ONCE),
        ]

    def joined(self, plan: Arrays, batches: list[Arrays]) -> Arrays:
        """The windows, with symbols of shape (windows, rows, symbols); or else the first fault."""
        faults = [str(x["fault"]) for x in (plan, *batches) if "fault" in x]
        if faults:
            return {"fault": faults[0]}
        count = sum(self.windows)
        found = {name: x[:count] for name, x in super().joined(plan, batches).items()}
        shape = count, -1, found["sent"].shape[-1]
        return found | {name: found[name].reshape(shape) for name in ("sent", "received")}

    def summary_tasks(self, plan: Arrays, trials: Arrays) -> list[Task]:
        return [] if "fault" in trials else self.scoring_tasks(plan, trials, self.windows[0])

    def row(self, plan: Arrays, found: Arrays, scores: Arrays) -> dict[str, Any]:
        """This point's row of the detailed table, whose columns docs/streams.md defines."""
        name = user_code.name_of(self.recipe.scheme)
        scenario = self.recipe.scenario
        row = {"scheme": name, "power_dbm": self.power_dbm, "guard_ns": self.recipe.guard_ns}
        if "fault" in found:
            nothing = {"rho": 0.0, "limited_by_numerics": False, "seed": self.seed}
            return row | nothing | found

        # eta is the symbols of all users in a window, over its time and its band.
        units = self.layout.units
        window = self.layout.window
        training, scored = self.windows
        eta = self.layout.symbols * scenario.users / (window * units.bandwidth)
        noise = eta * units.bandwidth * units.noise_density * scenario.polarisations
        return row | {
            **{name: x for name, x in scores.items() if name not in QUALITY_COLUMNS},
            "rho": eta * scores["air_bits"],
            "rho_stderr": eta * scores["air_stderr_bits"],
            "symbols": found["sent"][training:].size,
            "eta": eta,
            "bound_bits": np.log2(1 + 10 ** (self.power_dbm / 10) / units.power_mw / noise),
            "peak_radius": self.radius(plan),
            "launched_dbm": units.dbm(found["energy"].mean() / window),
            "windows": scored,
            "window_ns": window * units.time_ns,
            "memory_ns": traffic.memory(scenario) * units.time_ns,
            **error_columns(plan["error"], plan["noise"]),
            "seed": self.seed,
            **{name: scores[name] for name in QUALITY_COLUMNS if name in scores},
            "constellation_bits": self.constellation_bits,
            "fault": "",
        }
