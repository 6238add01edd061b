"""From points on a link to a table of rates and efficiencies."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nfdmlib.arrays import DB_PER_E, Complex, Real, abs2, stderr_of_mean
from nfdmlib.link import planning, power
from nfdmlib.link.numerics import Numerics
from nfdmlib.link.scenario import Scenario, constellation_of
from nfdmlib.link.schemes import SchemeLike
from nfdmlib.link.settings import require_type, whole_number
from nfdmlib.montecarlo import parcel, runs
from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.runs import Request
from nfdmlib.montecarlo.store import Arrays, Task
from nfdmlib.montecarlo.trials import Point
from nfdmlib.rates import air, decoding

COLUMNS = [
    *("scheme", "peak_radius", "rings", "trials", "power_dbm", "air_bits", "air_uniform_bits"),
    *("air_stderr_bits", "bound_bits", "duration_ns", "bandwidth_ghz"),
]


def air_curve(
    scenario: Scenario,
    scheme: SchemeLike,
    peak_radius: ArrayLike | None = None,
    *,
    power_dbm: ArrayLike | None = None,
    trials: int = 4000,
    seed: int = 0,
    numerics: Numerics | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | os.PathLike[str] | None = None,
    details: bool = False,
) -> pd.DataFrame:
    """The centre user's achievable information rate (Fig. 5), one row per point.

    scheme: "nfdm", "wdm", or a `Scheme` of your own.
    peak_radius: one or more values of b, the constellation's outermost point.
    power_dbm: instead, the launch powers to find them for.
    trials: bursts per point.
    seed: fixes symbols and noise, wherever the trials run.
    numerics: sets how finely to simulate; by default, as finely as the noise calls for.
    workers: local processes, by default one per core.
    scheduler: a dask address to use instead.
    store: a folder that keeps finished trials, so that a run resumes or extends.
    details: add the efficiencies, more error bars and the numerical error (docs/scenarios.md).
    """
    runner, levels = Runner(workers, scheduler, store), power.levels(peak_radius, power_dbm)
    _require_rate(scenario, trials)
    wanted = levels, power_dbm is not None, trials, seed, numerics
    table = measure(runs.prepare(scenario, scheme, *wanted, runner), seed, runner)
    runs.warn_if_limited("peak_radius", table.peak_radius[table.limited_by_numerics].tolist())
    return table if details else table[COLUMNS]


def _require_rate(scenario: Scenario, trials: int) -> None:
    require_type(scenario, "scenario", Scenario)
    count = whole_number(trials, "trials", air.MIN_BURSTS + 2 * any(decoder_of(scenario)))
    planning.require_room(
        count, scenario.symbols * scenario.polarisations * (40 * scenario.rings + 1000)
    )


def measure(requests: Sequence[Request], seed: int, runner: Runner) -> pd.DataFrame:
    """A detailed row for each request."""
    for point, trials in requests:
        _require_rate(point.scenario, trials)
    found, points = runs.collect(requests, seed, runner), [point for point, _ in requests]
    tasks = [rate_task(p, x["sent"], x["received"]) for p, x in zip(points, found, strict=True)]
    rates = runner.rows(tasks, "estimating rates")
    return pd.DataFrame([_row(*x, seed) for x in zip(points, found, rates, strict=True)])


def rate_task(point: Point, sent: Complex, received: Complex) -> Task:
    given = sent, received, constellation_of(point.scenario), point.radius
    polarisations = point.scenario.polarisations
    if any(decoder := decoder_of(point.scenario)):
        training = decoding.training_count(len(sent), sent[0].size)
        return Task(decoding.rate, (*given, training, *decoder, polarisations))
    return Task(air.rate, (*given, None, polarisations))


def decoder_of(scenario: Scenario) -> tuple[bool, bool]:
    """Whether it tracks the phase, and whether it models the noise's correlation."""
    return scenario.transceiver.phase_tracking, scenario.transceiver.receiver == "correlated"


def relative_stderr(x: Real) -> float:
    """Of the mean of independent values."""
    return stderr_of_mean(x) / float(x.mean())


def power_stderr_db(energy: Real, duration: Real) -> float:
    """Of mean energy over mean duration."""
    return DB_PER_E * stderr_of_mean(energy / energy.mean() - duration / duration.mean())


def _row(point: Point, run: Arrays, rate: dict[str, float], seed: int) -> dict[str, Any]:
    scenario, chain = point.scenario, point.chain()
    units, constellation = chain.units, chain.constellation
    energy, duration, bandwidth = run["launch"].T
    symbols = scenario.users * scenario.symbols
    measured = energy.mean() / (symbols * scenario.polarisations)
    symbol_energy = point.radius**2 * constellation.energy if chain.keeps_energy else measured
    T_z, W_z = run["along"].transpose(1, 0, 2)  # each (control bursts, marks)
    W = bandwidth.mean() * W_z.mean(0).max() / W_z[:, 0].mean()
    longest = T_z.mean(0).argmax()
    dispersed = (
        T_z[:, longest] if T_z[:, longest].mean() > duration.mean() and longest else duration
    )
    R, stderr = rate["air_bits"], rate["air_stderr_bits"]
    distortion = abs2(run["received"] - run["sent"]).reshape(len(energy), -1).mean(-1)
    row = {
        "scheme": parcel.name_of(point.scheme),
        "peak_radius": point.radius,
        "rings": constellation.radii.size,
        "trials": len(energy),
        "power_dbm": runs.launched_dbm(point, run),
        **{name: x for name, x in rate.items() if name in COLUMNS},
        "bound_bits": np.log2(1 + symbol_energy / units.noise_density),
        "duration_ns": duration.mean() * units.time_ns,
        "bandwidth_ghz": W / units.time_ns,
        "power_stderr_db": power_stderr_db(energy, duration),
        "dispersed_duration_ns": dispersed.mean() * units.time_ns,
        "distortion_n0": distortion.mean() / units.noise_density,
        "distortion_stderr_n0": stderr_of_mean(distortion) / units.noise_density,
    }
    for name, T in (("", duration), ("_guard", dispersed)):
        eta = symbols / (T.mean() * W)
        spread = np.hypot(relative_stderr(T), relative_stderr(bandwidth))
        row |= {f"eta{name}": eta, f"eta{name}_stderr": eta * spread, f"rho{name}": eta * R}
        row[f"rho{name}_stderr"] = eta * np.hypot(stderr, R * spread)
    row |= {x: run[x] for x in ("numerical_error_db", "noise_db", "limited_by_numerics")}
    return row | {"seed": seed, "constellation": constellation.name}
