"""Rates of traffic that never stops."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nfdmlib.arrays import CannotSend, decibels
from nfdmlib.link import planning, power, traffic, traffic_planning
from nfdmlib.link.numerics import Numerics
from nfdmlib.link.scenario import Scenario, before_decoding, constellation_of
from nfdmlib.link.schemes import SchemeLike
from nfdmlib.link.settings import numbers, require_type, whole_number
from nfdmlib.link.units import Units
from nfdmlib.montecarlo import climbing, curves, parcel, runs, windows
from nfdmlib.montecarlo.climbing import Place
from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.store import Arrays, Task
from nfdmlib.montecarlo.windows import Point
from nfdmlib.rates import air, decoding

COLUMNS = [
    *("scheme", "power_dbm", "snr_db", "air_bits", "air_stderr_bits", "guard_ns", "rho"),
    *("rho_stderr", "symbols"),
]
SCORED, SEARCHED = 0, 1  # the random streams of a seed
SEARCH_SYMBOLS = 1024
FIRST_GUARDS = (-8, -4, -1, 2)  # in rungs; the rate may peak at more than one guard


def stream_curve(
    scenario: Scenario,
    scheme: SchemeLike,
    power_dbm: ArrayLike,
    *,
    symbols: int = 8192,
    guard_ns: float | None = None,
    seed: int = 0,
    numerics: Numerics | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | os.PathLike[str] | None = None,
    details: bool = False,
) -> pd.DataFrame:
    """The centre user's rate when traffic never stops, one row per power (docs/streams.md).

    `rho` is in bit/s/Hz, over the user's whole slot and with the guard included. With two
    polarisations it is per polarisation, and `symbols` counts those of both.

    scheme: "wdm" sends a stream without guards. "nfdm", or a `Scheme` of your own, sends bursts of
        `scenario.symbols`, which meet their neighbours in the fibre.
    power_dbm: one or more powers of all users together, averaged over time, guards included.
    symbols: of the centre user to score at each power; rounded up to whole windows, at least 8.
    guard_ns: the time between one burst's symbol periods and the next's. By default the best one
        found at each power, on other trials than those scored.
    seed, numerics, workers, scheduler, store: as in `air_curve`.
    details: add the radius, the window, more error bars and the numerical error.
    """
    runner, levels = Runner(workers, scheduler, store), power.powers(power_dbm)
    require_type(scenario, "scenario", Scenario)
    if numerics is not None:
        require_type(numerics, "numerics", Numerics)
    wrapped, guard = parcel.wrapped(scheme), 0.0
    if guard_ns is not None:
        guard, *others = numbers(guard_ns, "guard_ns", 0, 1e4)
        if others:
            raise ValueError("give one guard_ns and loop over several, or None for the best")
        if 0 < guard < 1e-5:
            raise ValueError(f"guard_ns is in nanoseconds, so {guard:g} is nothing; check its unit")
    if wrapped == "wdm" and guard:
        raise ValueError(
            "WDM's stream has no guard; leave out guard_ns, or use air_curve for bursts"
        )
    points = [Point(scenario, wrapped, x, guard, numerics) for x in levels]
    _check(points, symbols, seed, runner)
    if guard_ns is None and wrapped != "wdm":
        points = _best_guards(points, min(symbols, SEARCH_SYMBOLS), seed, runner)
    table = measure(points, symbols, (seed, SCORED), runner)
    if (row := next(table[table.fault != ""].itertuples(), None)) is not None:
        raise CannotSend(
            f"{row.scheme} cannot send {row.power_dbm:g} dBm with a guard of {row.guard_ns:g} ns "
            f"({row.fault}). Lower power_dbm, the guard or scenario.symbols, or change the mapping."
        )
    runs.warn_if_limited("power_dbm", table.power_dbm[table.limited_by_numerics].tolist())
    return table.drop(columns="fault") if details else table[COLUMNS]


def _check(points: Sequence[Point], symbols: int, seed: int, runner: Runner) -> None:
    whole_number(seed, "seed", 0)
    whole_number(symbols, "symbols", 1)
    for point in points:
        if point.scenario.transceiver.remove_common_phase:
            raise ValueError(
                "remove_common_phase is told the answer, and is for lone bursts; for traffic, set "
                "phase_tracking instead"
            )
        planning.require_room(symbols, 40 * point.scenario.rings + 1000, "symbols")
        runs.require_portable(point.scheme, runner)
        if not runner.scheduler:
            traffic_planning.require_memory(point.traffic(), runner.workers)


def guard_at(scenario: Scenario, rung: int) -> float:
    """In ns: half a symbol period at rung 2, rising by √2 a rung. Under that it is 0."""
    period = traffic.symbol_period(scenario) * Units(scenario).time_ns
    return float(f"{period * 2 ** (rung / 2) / 4:.4g}") if rung > 1 else 0.0


def _first_guards(scenario: Scenario) -> list[Place]:
    """Rungs about the guard that keeps weak bursts apart."""
    stretch, p = 1 / (scenario.add_drops + 1), scenario.transceiver.precompensation
    periods = traffic.memory(scenario) * max(p, stretch - p) / traffic.symbol_period(scenario) + 2
    return [(max(round(2 * np.log2(4 * periods)) + x, 1),) for x in FIRST_GUARDS]


def _best_guards(points: list[Point], symbols: int, seed: int, runner: Runner) -> list[Point]:
    def at(i: int, place: Place) -> Point:
        return replace(points[i], guard_ns=guard_at(points[i].scenario, *place))

    def values(wanted: list[tuple[int, Place]]) -> pd.Series:
        return measure([at(*x) for x in wanted], symbols, (seed, SEARCHED), runner).rho

    starts = [_first_guards(x.scenario) for x in points]
    tried = climbing.climb(starts, lambda _, x: [(x[0] - 1,), (x[0] + 1,)], values)
    return [at(i, climbing.summit(x)) for i, x in enumerate(tried)]


def measure(
    points: Sequence[Point], symbols: int, seed: tuple[int, int], runner: Runner
) -> pd.DataFrame:
    """A detailed row for each point. One that cannot be sent has a `fault`, and `rho` 0."""
    sent = [_as_sent(x) for x in points]
    found = _collect([*dict.fromkeys(sent)], symbols, seed, runner)
    tasks = {
        point: _rate_task(point, run)
        for point, run in zip(points, map(found.get, sent), strict=True)
        if run and "fault" not in run
    }
    rates = dict(zip(tasks, runner.rows([*tasks.values()], "estimating rates"), strict=True))
    rows = [_row(x, found[key], rates.get(x, {})) for x, key in zip(points, sent, strict=True)]
    return pd.DataFrame(rows).assign(seed=seed[0])


def _as_sent(point: Point) -> Point:
    """Without the settings that alter no received symbol, so that their trials are shared."""
    scenario = before_decoding(point.scenario)
    if point.scheme == "wdm":
        scenario = replace(
            scenario, symbols=1, transceiver=replace(scenario.transceiver, mapping="u")
        )
    return replace(point, scenario=scenario)


def _collect(
    points: list[Point], symbols: int, seed: tuple[int, int], runner: Runner
) -> dict[Point, Arrays]:
    """Each point's plan and its windows, of which the first `training` are not to be scored."""
    layouts = {x: x.traffic() for x in points}
    planned = [
        Task(windows.make_plan, (point,), x.bursts * x.slot * x.units.bandwidth**3)
        for point, x in layouts.items()
    ]
    found = dict(zip(points, runner.run(planned, "choosing grids"), strict=True))
    groups: dict[Point, list[Task]] = {}
    for point, run in found.items():
        if "fault" not in run:
            radius, tol, plan = windows.read_plan(run)
            each = layouts[point].symbols * point.scenario.polarisations
            scored = max(-(-symbols // each), air.MIN_BURSTS)
            training = decoding.training_count(scored, each)
            run.update(training=training, windows=training + scored)
            size, given = windows.batch_size(plan), (point, radius, tol, plan)
            cost = size * plan.t.size * (sum(map(sum, plan.steps)) + 400)
            groups[point] = [
                Task(windows.simulate_windows, (*given, (*seed, batch)), cost)
                for batch in range(-(-run["windows"] // size))
            ]
    for point, arrays in zip(groups, runner.joined([*groups.values()], "simulating"), strict=True):
        found[point] |= {name: x[: found[point]["windows"]] for name, x in arrays.items()}
    return found


def _rate_task(point: Point, run: Arrays) -> Task:
    given = run["sent"], run["received"], constellation_of(point.scenario), float(run["radius"])
    decoder = run["training"], *curves.decoder_of(point.scenario), point.scenario.polarisations
    return Task(decoding.rate, (*given, *decoder), run["sent"].size)


def _row(point: Point, run: Arrays, rate: dict[str, float]) -> dict[str, Any]:
    name = parcel.name_of(point.scheme)
    row = {"scheme": name, "power_dbm": point.power_dbm, "guard_ns": point.guard_ns}
    if "fault" in run:
        return row | {"rho": 0.0, "limited_by_numerics": False, "fault": str(run["fault"][0])}
    layout, scored = point.traffic(), run["sent"][run["training"] :]
    units, window = layout.units, layout.bursts * layout.slot
    eta = layout.symbols * point.scenario.users / (window * units.bandwidth)
    noise = units.noise_density * point.scenario.polarisations
    error_db, noise_db = decibels(run["error"]), decibels(run["noise"])
    return row | {
        **rate,
        "rho": eta * rate["air_bits"],
        "rho_stderr": eta * rate["air_stderr_bits"],
        "symbols": scored.size,
        "eta": eta,
        "bound_bits": np.log2(1 + point.power / (eta * units.bandwidth * noise)),
        "peak_radius": float(run["radius"]),
        "launched_dbm": units.dbm(run["power"].mean()),
        "windows": len(scored),
        "window_ns": window * units.time_ns,
        "memory_ns": traffic.memory(point.scenario) * units.time_ns,
        "numerical_error_db": error_db,
        "noise_db": noise_db,
        "limited_by_numerics": bool(error_db > noise_db - runs.MARGIN_DB),
        "fault": "",
    }
