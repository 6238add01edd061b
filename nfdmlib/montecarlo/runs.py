"""Many trials of a link: cut into tasks, run, joined, and checked against their controls."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nfdmlib.arrays import Complex, abs2, decibels, warn
from nfdmlib.link import economy, planning, power
from nfdmlib.link.chain import Chain
from nfdmlib.link.numerics import Numerics, Plan
from nfdmlib.link.scenario import Scenario, before_decoding
from nfdmlib.link.schemes import SchemeLike
from nfdmlib.link.settings import require_type, whole_number
from nfdmlib.link.units import Units
from nfdmlib.montecarlo import parcel, trials
from nfdmlib.montecarlo.parcel import Parcel
from nfdmlib.montecarlo.runner import Runner
from nfdmlib.montecarlo.store import Arrays, Task
from nfdmlib.montecarlo.trials import BATCH, Point

MARGIN_DB = 10  # by which the numerical error must lie under the noise
ECONOMY_DB = 15  # the same, for grids that were loosened to be kept
CONTROL_EVERY = 32  # batches, for each that is also run without noise
CHEAP = 4e6  # samples x steps under which a stored chunk holds four batches, not one

Request = tuple[Point, int]  # with its number of trials


@dataclass(frozen=True, eq=False)
class Run:
    """What `simulate` returns.

    sent, received: the centre user's symbols, shape (trials, symbols) or, with two
        polarisations, (trials, 2, symbols).
    peak_radius, power_dbm: as launched; the power is mean energy over mean 99 % duration.
    numerical_error_db: the error of noise-free control bursts, relative to the symbols' energy.
    """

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
    trials: int = 4000,
    seed: int = 0,
    numerics: Numerics | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | os.PathLike[str] | None = None,
) -> Run:
    """The centre user's sent and received symbols over many bursts of a `Link`, ready to `score`.

    The arguments are those of `air_curve`, for one power. The two share their stored trials.
    """
    runner, level = Runner(workers, scheduler, store), power.level(peak_radius, power_dbm)
    wanted = [level], power_dbm is not None, trials, seed, numerics
    requests = prepare(scenario, scheme, *wanted, runner)
    ((point, _),), (run,) = requests, collect(requests, seed, runner)
    warn_if_limited("peak_radius", [point.radius] if run["limited_by_numerics"] else [])
    error_db = float(run["numerical_error_db"])
    return Run(run["sent"], run["received"], point.radius, launched_dbm(point, run), error_db)


def prepare(
    scenario: Scenario,
    scheme: SchemeLike,
    levels: list[float],
    in_dbm: bool,
    count: int,
    seed: int,
    numerics: Numerics | None,
    runner: Runner,
) -> list[Request]:
    """A user's arguments, checked, as a request for each level: a peak radius, or a power."""
    economical, numerics = numerics is None, Numerics() if numerics is None else numerics
    require_type(scenario, "scenario", Scenario)
    require_type(numerics, "numerics", Numerics)
    probe = Point(scenario, parcel.wrapped(scheme), 1.0, numerics, economical=economical)
    _check([(probe, count)], seed, runner)
    radii = radii_for([(scenario, probe.scheme, x) for x in levels], runner) if in_dbm else levels
    return [(replace(probe, radius=b), count) for b in radii]


def _check(requests: Sequence[Request], seed: int, runner: Runner) -> None:
    whole_number(seed, "seed", 0)
    for point, count in requests:
        each = point.scenario.symbols * point.scenario.polarisations
        planning.require_room(whole_number(count, "trials", 1), 100 * each + 500)
        if not runner.scheduler:
            planning.require_memory(point.chain(), runner.workers)
        require_portable(point.scheme, runner)


def require_portable(scheme: str | Parcel, runner: Runner) -> None:
    if (runner.scheduler or runner.workers > 1) and isinstance(scheme, Parcel) and scheme.fault:
        raise ValueError(
            f"{scheme.name} cannot be sent to workers ({scheme.fault}). Keep open files, locks and "
            "the like out of it and of the globals it uses, or pass workers=1."
        )


def radii_for(
    targets: Sequence[tuple[Scenario, str | Parcel, float]], runner: Runner
) -> list[float]:
    """The peak radius for each (scenario, scheme, power in dBm)."""
    tasks = [Task(trials.find_radius, target) for target in targets]
    return [row["radius"] for row in runner.rows(tasks, "finding radii")]


def _work(point: Point, plan: Plan) -> float:
    """Roughly the cost of a batch, in samples x split steps."""
    transforms = 40 if point.scheme == "wdm" else 400 * (1 + 5 * point.scenario.add_drops)
    return plan.t.size * (sum(map(sum, plan.steps)) + transforms)


def collect(requests: Sequence[Request], seed: int, runner: Runner) -> list[Arrays]:
    """For each request, the joined results of `trials.simulate` and `trials.control`.

    A point whose controls show that its pilots were too hopeful runs again on the strict grids.
    """
    _check(requests, seed, runner)
    runs = _collect(requests, seed, runner)
    again = {
        i: (replace(point, economical=False), count)
        for i, ((point, count), run) in enumerate(zip(requests, runs, strict=True))
        if point.economical and run["numerical_error_db"] > run["noise_db"] - ECONOMY_DB
    }
    if again:
        for i, run in zip(again, _collect([*again.values()], seed, runner), strict=True):
            runs[i] = run
    return runs


def _collect(requests: Sequence[Request], seed: int, runner: Runner) -> list[Arrays]:
    requests = [(replace(p, scenario=before_decoding(p.scenario)), n) for p, n in requests]
    planned = [Task(trials.make_plan, (replace(p, centre=None),), p.radius) for p, _ in requests]
    stored = runner.run(planned, "choosing grids")
    plans = [trials.read_plan(p, x) for (p, _), x in zip(requests, stored, strict=True)]
    groups = []
    for (_, count), (point, plan) in zip(requests, plans, strict=True):
        batches, work = range(-(-count // BATCH)), _work(point, plan)
        size, common = 4 if work < CHEAP else 1, (point, plan, int(seed))
        chunks = [batches[k : k + size] for k in batches[::size]]
        tasks = [Task(trials.simulate, (*common, chunk), work * len(chunk)) for chunk in chunks]
        tasks += [Task(trials.control, (*common, k), 3 * work) for k in batches[::CONTROL_EVERY]]
        groups.append(tasks)
    runs = runner.joined(groups, "simulating")
    for run, planned_point, (point, count) in zip(runs, plans, requests, strict=True):
        run.update(_numerical_error(point.chain(), run), planned=planned_point)
        run.update({name: run[name][:count] for name in ("sent", "received", "launch")})
    return runs


def _numerical_error(chain: Chain, run: Arrays) -> Arrays:
    """The controls' error and noise, in dB of the symbols' energy."""
    shape = (-1, BATCH, *run["sent"].shape[1:])
    noisy, clean = run["received"].reshape(shape)[::CONTROL_EVERY], run["clean"].reshape(shape)
    launched = run["launch"][:, 0].mean() / np.prod(chain.shape)
    noise = economy.radial_noise(noisy, clean, economy.amplifier_noise(chain, clean, launched))
    error_db, noise_db = decibels(np.array([run["error"].mean(), noise]) / abs2(run["sent"]).mean())
    limited = bool(error_db > noise_db - MARGIN_DB)
    return {"numerical_error_db": error_db, "noise_db": noise_db, "limited_by_numerics": limited}


def launched_dbm(point: Point, run: Arrays) -> float:
    energy, duration, _ = run["launch"].T
    return Units(point.scenario).dbm(energy.mean() / duration.mean())


def warn_if_limited(name: str, levels: list[float]) -> None:
    if levels:
        warn(
            f"at {name} {levels} the numerical error is not {MARGIN_DB} dB under the noise, "
            "so the rate is too low. Pass numerics=Numerics(window=2, samples=2, steps=2)."
        )
