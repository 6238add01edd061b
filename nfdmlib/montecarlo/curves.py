"""From points on a link to a table of rates and efficiencies."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import psutil
from numpy.typing import ArrayLike

from nfdmlib.arrays import Complex, Real, abs2, decibels, warn
from nfdmlib.link import planning, power
from nfdmlib.link.modulation import ring_radii
from nfdmlib.link.scenario import Scenario, Units
from nfdmlib.link.settings import whole_number
from nfdmlib.link.system import Numerics, Plan
from nfdmlib.montecarlo import trials
from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.store import Arrays, Task
from nfdmlib.montecarlo.trials import BATCH, Point
from nfdmlib.rates import air

COLUMNS = [
    *("scheme", "peak_radius", "rings", "trials", "power_dbm", "air_bits", "air_uniform_bits"),
    *("air_stderr_bits", "bound_bits", "duration_ns", "bandwidth_ghz"),
]
MARGIN_DB = 10  # by which the numerical error must lie under the noise
CONTROL_EVERY = 32  # batches, for each that is also run without noise
CHEAP = 4e6  # samples x steps under which a stored chunk holds four batches, not one

Request = tuple[Point, int]  # with its number of trials


def air_curve(
    scenario: Scenario,
    scheme: str,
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

    scheme: "nfdm" or "wdm".
    peak_radius: the outer rings b, normalised. Or power_dbm: the launch powers to find them for.
    trials: bursts per point. seed: fixes symbols and noise, wherever the trials run.
    workers: local processes, by default one per core. scheduler: a dask address to use instead.
    store: a folder that keeps finished trials, so that a run resumes or extends.
    details: add the efficiencies, more error bars and the numerical error (docs/scenarios.md).
    """
    numerics = Numerics() if numerics is None else numerics
    if not isinstance(scenario, Scenario) or not isinstance(numerics, Numerics):
        raise ValueError("scenario must be a Scenario, and numerics a Numerics")
    if (peak_radius is None) == (power_dbm is None):
        raise ValueError("give either peak_radius or power_dbm")
    runner, probe = Runner(workers, scheduler, store), Point(scenario, scheme, 1.0, numerics)
    _check([(probe, trials)], seed, runner)
    if power_dbm is None:
        radii = _numbers(peak_radius, "peak_radius", 1e-6, 100)
    else:
        powers = _numbers(power_dbm, "power_dbm", -100, 40)
        radii = radii_for([(scenario, scheme, x) for x in powers], runner)
    table = measure([(replace(probe, radius=b), trials) for b in radii], seed, runner)
    if limited := table.peak_radius[table.limited_by_numerics].tolist():
        warn(
            f"at peak_radius {limited} the numerical error is not {MARGIN_DB} dB under the noise, "
            "so the rate is too low. Pass numerics=Numerics(window=2, samples=2, steps=2)."
        )
    return table if details else table[COLUMNS]


def _numbers(values: Any, name: str, low: float, high: float) -> list[float]:
    x = np.atleast_1d(values)
    if (
        x.dtype.kind not in "fiu"
        or x.ndim != 1
        or not x.size
        or not ((low <= x) & (x <= high)).all()
    ):
        raise ValueError(
            f"{name} must be one or more numbers from {low:g} to {high:g}, not {values!r}"
        )
    return [float(value) for value in x]


def _check(requests: Sequence[Request], seed: int, runner: Runner) -> None:
    whole_number(seed, "seed", 0)
    for point, count in requests:
        whole_number(count, "trials", 2 * air.FOLDS)
        link, scenario = point.link(), point.scenario
        if not runner.scheduler:
            planning.require_memory(link, runner.workers)
        needed = count * scenario.symbols * (40 * scenario.rings + 1000)
        if needed > psutil.virtual_memory().total:
            raise ValueError(
                f"a rate from so many symbols needs {needed / 2**30:,.0f} GiB; lower trials"
            )


def radii_for(targets: Sequence[tuple[Scenario, str, float]], runner: Runner) -> list[float]:
    """The peak radius for each (scenario, scheme, power in dBm)."""
    tasks = [Task(power.solve_radius, target) for target in targets]
    return [float(f"{x['radius']:.5g}") for x in runner.run(tasks, "finding radii")]


def _work(point: Point, plan: Plan) -> float:
    """Roughly the cost of a batch, in samples x split steps."""
    transforms = 400 * (1 + 5 * point.scenario.add_drops) if point.scheme == "nfdm" else 40
    return plan.t.size * (sum(map(sum, plan.steps)) + transforms)


def simulate(requests: Sequence[Request], seed: int, runner: Runner) -> list[Arrays]:
    """For each request, the joined results of `trials.simulate` and `trials.control`."""
    _check(requests, seed, runner)
    planned = [Task(trials.make_plan, (replace(p, centre=None),), p.radius) for p, _ in requests]
    plans = [trials.read_plan(x) for x in runner.run(planned, "choosing grids")]
    tasks: list[Task] = []
    owners: list[int] = []
    for i, ((point, count), plan) in enumerate(zip(requests, plans, strict=True)):
        batches, work = range(-(-count // BATCH)), _work(point, plan)
        size, common = 4 if work < CHEAP else 1, (point, plan, int(seed))
        chunks = [batches[k : k + size] for k in batches[::size]]
        tasks += [Task(trials.simulate, (*common, chunk), work * len(chunk)) for chunk in chunks]
        tasks += [Task(trials.control, (*common, k), 3 * work) for k in batches[::CONTROL_EVERY]]
        owners += [i] * (len(tasks) - len(owners))
    parts: list[dict[str, list[Any]]] = [{} for _ in requests]
    for i, result in zip(owners, runner.run(tasks, "simulating"), strict=True):
        for name, x in result.items():
            parts[i].setdefault(name, []).append(x)
    runs: list[Arrays] = [{name: np.concatenate(x) for name, x in part.items()} for part in parts]
    for run, plan, (_, count) in zip(runs, plans, requests, strict=True):
        run.update(_numerical_error(run), plan=plan)
        run.update({name: run[name][:count] for name in ("sent", "received", "launch")})
    return runs


def _numerical_error(run: Arrays) -> Arrays:
    """The controls' error and noise, in dB of the symbols' energy."""
    shape = (-1, BATCH, run["sent"].shape[1])
    noisy, clean = run["received"].reshape(shape)[::CONTROL_EVERY], run["clean"].reshape(shape)
    # Twice the radial part: a strict measure, which phase noise cannot inflate.
    noise = 2 * np.mean((np.abs(noisy) - np.abs(clean)) ** 2)
    error_db, noise_db = decibels(np.array([run["error"].mean(), noise]) / abs2(run["sent"]).mean())
    limited = bool(error_db > noise_db - MARGIN_DB)
    return {"numerical_error_db": error_db, "noise_db": noise_db, "limited_by_numerics": limited}


def measure(requests: Sequence[Request], seed: int, runner: Runner) -> pd.DataFrame:
    """A detailed row for each request."""
    runs, points = simulate(requests, seed, runner), [point for point, _ in requests]
    tasks = [rate_task(p, x["sent"], x["received"]) for p, x in zip(points, runs, strict=True)]
    rates = runner.run(tasks, "estimating rates")
    return pd.DataFrame([_row(*x) | {"seed": seed} for x in zip(points, runs, rates, strict=True)])


def rate_task(point: Point, sent: Complex, received: Complex) -> Task:
    return Task(air.estimate, (sent, received, _radii(point), point.scenario.transceiver.phases))


def _radii(point: Point) -> Real:
    return ring_radii(point.radius, point.scenario.rings)


def relative_stderr(x: Real) -> float:
    """Of the mean of independent values."""
    return float(x.std(ddof=1) / np.sqrt(x.size) / x.mean())


def _row(point: Point, run: Arrays, rate: Arrays) -> dict[str, Any]:
    scenario, units = point.scenario, Units(point.scenario)
    energy, duration, bandwidth = run["launch"].T
    symbols = scenario.users * scenario.symbols
    symbol_energy = (
        abs2(_radii(point)).mean() if point.link().keeps_energy else energy.mean() / symbols
    )
    T_z, W_z = run["along"].transpose(1, 0, 2)  # each (control bursts, marks)
    W = bandwidth.mean() * W_z.mean(0).max() / W_z[:, 0].mean()
    longest = T_z.mean(0).argmax()
    dispersed = (
        T_z[:, longest] if T_z[:, longest].mean() > duration.mean() and longest else duration
    )
    R, stderr = float(rate["air_bits"]), float(rate["air_stderr_bits"])
    distortion = abs2(run["received"] - run["sent"]).mean(-1)
    row = {
        "scheme": point.scheme,
        "peak_radius": point.radius,
        "rings": scenario.rings,
        "trials": len(energy),
        "power_dbm": units.dbm(energy.mean() / duration.mean()),
        **{name: float(value) for name, value in rate.items()},
        "bound_bits": np.log2(1 + symbol_energy / units.noise_density),
        "duration_ns": duration.mean() * units.time_ns,
        "bandwidth_ghz": W / units.time_ns,
        "power_stderr_db": 4.343
        * relative_stderr(1 + energy / energy.mean() - duration / duration.mean()),
        "dispersed_duration_ns": dispersed.mean() * units.time_ns,
        "distortion_n0": distortion.mean() / units.noise_density,
        "distortion_stderr_n0": distortion.mean()
        / units.noise_density
        * relative_stderr(distortion),
    }
    for name, T in (("", duration), ("_guard", dispersed)):
        eta = symbols / (T.mean() * W)
        spread = np.hypot(relative_stderr(T), relative_stderr(bandwidth))
        row |= {f"eta{name}": eta, f"eta{name}_stderr": eta * spread, f"rho{name}": eta * R}
        row[f"rho{name}_stderr"] = eta * np.hypot(stderr, R * spread)
    return row | {x: run[x] for x in ("numerical_error_db", "noise_db", "limited_by_numerics")}
