"""One NFDM trial at Table I and b = 1.6, beside one built from FNFT and OptiCommPy."""

import cProfile
import pstats
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal

import nfdmlib as nl
from benchmarks import opticommpy
from benchmarks.fnft import Fnft
from benchmarks.timing import Result, Row, best_time, fastest, milliseconds, ratio, retimed
from nfdmlib.base.arrays import Complex, abs2, relative_error
from nfdmlib.fibre.fields import BATCH
from nfdmlib.link.discretisation import Discretisation
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts
from nfdmlib.maths.grids import Grid
from nfdmlib.montecarlo import pool, trials
from nfdmlib.transform.inverse import factorisation, synthesis

POINT = trials.LinkRecipe(nl.Scenario(), "nfdm", nl.Numerics(follow_noise=True), 1.6)
BURSTS = 4  # on which the peers are tuned and timed
SYMBOL_ERROR = 10 ** (-45 / 20)
FIELD_ERROR = 10 ** (-55 / 20)
STAGES = {
    "inverse NFT": ("transceivers", "synthesise"),
    "split steps": ("split_step", "segment"),
    "noise": ("noise", "add"),
    "forward NFT": ("transceivers", "analyse"),
}
STEPS = [round(2 ** (k / 4)) for k in range(22, 48)]


def _db(error: float) -> str:
    return f"{20 * np.log10(error):.0f} dB"


def _symbols(link: NormalisedLink) -> Complex:
    """Those of the Monte Carlo's first batch."""
    return link.draw(np.random.default_rng([0, 0]), BATCH)


def _each(call: Callable[..., Complex], rows: Complex, *args: object) -> Complex:
    return np.array([call(row, *args) for row in rows])


def _inverse(
    symbols: Complex, fnft: Fnft, link: NormalisedLink, t: Grid, window: float, size: int
) -> Complex:
    """FNFT's inverse on its own grid, interpolated onto the fibre's."""
    own = Grid(-window / 2, window / size, size)
    xi = fnft.inverse_grid(own.points, size)
    lam = link.modulator.grid(window)
    U = link.modem.spectrum(symbols[None], lam)[0]
    qhat = np.zeros(size, complex)
    first = round((lam.start - xi[0]) / lam.step)
    data = factorisation.from_u(U, lam, +1)
    qhat[first : first + lam.size] = data.b * np.exp(-data.log_a)
    series = np.fft.fftshift(np.fft.fft(fnft.inverse(qhat, xi, own.points, +1, "MODAL"))) / size
    return synthesis.evaluate(series[None], -size // 2, own.start, window, t)[0]


def _forward(
    q: Complex, fnft: Fnft, link: NormalisedLink, t: Grid, scheme: str, extra: bool, size: int
) -> Complex:
    slot = link.modulator.slot(t.length)
    fine = Grid(t.start, t.length / size, size)
    qhat = fnft.forward(signal.resample(q, size), fine.points, slot.points, +1, scheme, extra)
    a = 1 / np.sqrt(np.abs(1 - abs2(qhat)))  # a coarse setting can overshoot 1
    U = factorisation.to_u(a, qhat * a, +1) * link.fibre.split_step.nft_filter(slot.points, -1)
    return link.modulator.demodulate(U[None], slot, [link.modulator.centre])[0, 0]


def _fibre(q: Complex, t: Grid, legs: int, steps: int, single: bool) -> Complex:
    """Its steps are equal, so grading them takes one call per leg, each twice as long."""
    lengths = 2.0 ** np.arange(legs)
    for z in lengths / lengths.sum():
        q = opticommpy.fibre(q, t.step, POINT.scenario, z, steps // legs, single)
    return q


def _tune_fibre(
    q: Complex,
    t: Grid,
    error: Callable[[Complex], float],
    allowed: float,
    grades: tuple[int, ...] = (1, 6, 8),
) -> Result:
    series = [
        [
            (
                f"{n} {'graded' if legs > 1 else 'equal'} steps",
                partial(_each, _fibre, q, t, legs, n, single),
            )
            for n in STEPS
        ]
        for legs in grades
        for single in (False, True)
    ]
    return fastest(series, error, allowed)


def _peer_trial(
    fnft: Fnft, link: NormalisedLink, plan: Discretisation, symbols: Complex
) -> list[list[Result]]:
    """Chains with equal and with graded steps; each stage is the fastest that adds under -49 dB."""
    t = plan.t
    share = 10 ** (-49 / 20)
    q = link.transmit(symbols, plan)
    error = partial(relative_error, reference=symbols[:, link.modulator.centre])

    def channel(x: Complex) -> Complex:
        return link.channel(x, symbols[:0], plan)

    def at_receiver(x: Complex) -> float:
        return error(link.receive(x, plan))

    sizes = [2**k for k in range(10, 17)]
    series = [
        [(f"N = {n}", partial(_each, _inverse, symbols, fnft, link, t, window, n)) for n in sizes]
        for window in (32, 48, 64, 96)
    ]
    inverse = fastest(series, lambda x: at_receiver(channel(x)), share)
    fibres = [_tune_fibre(q, t, at_receiver, share, grades) for grades in ((1,), (6, 8))]
    received = channel(q)
    series = [
        [
            (
                f"N = {n}, {x}{', Richardson' * extra}",
                partial(_each, _forward, received, fnft, link, t, x, extra, n),
            )
            for n in sizes
        ]
        for x in ("MODAL", "2SPLIT4B", "4SPLIT4B")
        for extra in (False, True)
    ]
    forward = fastest(series, error, share)
    return [_chained([inverse, fibre, forward], symbols, error) for fibre in fibres]


def _chained(stages: list[Result], x: Complex, error: Callable[[Complex], float]) -> list[Result]:
    """The stages, with the error that they make together."""
    for stage in stages:
        function, _, *settings = stage.call.args
        x = _each(function, x, *settings)
    if error(x) > SYMBOL_ERROR:
        raise RuntimeError(f"the peers' chain reaches only {_db(error(x))}")
    return [stage._replace(error=error(x)) for stage in stages]


def _our_trial() -> Result:
    """A batch of whole trials, with noise, durations and bandwidths; its error is without noise."""
    point, plan = trials.read_plan(POINT, trials.plan_bursts(POINT, None))
    link = point.build()
    symbols = _symbols(link)
    error = relative_error(link.end_to_end(symbols, plan), symbols[0, :, link.modulator.centre])
    run = partial(trials.simulate, point, plan, (0,), range(1), BATCH)
    return Result(best_time(run), error, "defaults", run)


def _text(results: list[Result], bursts: int) -> str:
    parts = " + ".join(f"{milliseconds(x.seconds / bursts)} ({x.label})" for x in results)
    return f"{parts}, error {_db(results[0].error)}"


def _row(work: str, theirs: list[Result], ours: Result) -> Row:
    if not theirs:
        return work, "absent", _text([ours], BATCH), ""
    ours, *theirs = retimed(ours, *theirs)
    gain = sum(x.seconds for x in theirs) / BURSTS / (ours.seconds / BATCH)
    return work, _text(theirs, BURSTS), _text([ours], BATCH), ratio(gain)


def _shares(call: Callable[[], object]) -> str:
    with cProfile.Profile() as profile:
        call()
    times = {
        (Path(file).stem, name): x[3] for (file, _, name), x in pstats.Stats(profile).stats.items()
    }
    total = times["trials", "simulate"]
    return ", ".join(f"{times[key] / total:.0%} {name}" for name, key in STAGES.items())


def rows() -> Iterator[Row]:
    link = POINT.build()
    fnft = Fnft.installed()
    plan = for_bursts.plan(link)
    symbols = _symbols(link)[0]
    pool.keep_memory()  # as in every Monte Carlo run
    q = link.transmit(symbols, plan)
    present = fnft and opticommpy.installed()
    equal, graded = _peer_trial(fnft, link, plan, symbols[:BURSTS]) if present else ([], [])
    trial = _our_trial()
    yield _row("One trial, symbols to -45 dB", equal, trial)
    yield _row("The same, with OptiCommPy's steps graded by hand", graded, trial)
    yield "Where that time goes", "", _shares(trial.call), ""

    exact = nl.propagate(q[:BURSTS], plan.t.points, tol=1e-6, check=False)

    def field_error(x: Complex) -> float:
        return relative_error(x[:BURSTS], exact)

    def settings() -> Iterator[tuple[str, Callable[[], Complex]]]:
        for tol in 0.012 * 0.85 ** np.arange(16):
            steps = link.fibre.split_step.choose_steps(
                link.fibre.field(q, plan.t), link.fibre.boundaries, tol
            )
            yield (
                f"{sum(steps)} steps",
                partial(link.channel, q, symbols[:0], replace(plan, steps=(steps,))),
            )

    present = opticommpy.installed()
    peers = [_tune_fibre(q[:BURSTS], plan.t, field_error, FIELD_ERROR)] if present else []
    ours = fastest([settings()], field_error, FIELD_ERROR)
    yield _row("The fibre alone, field to -55 dB", peers, ours)


def agreement() -> Iterator[Row]:
    """A WDM burst with b = 1 through our fibre, at its default accuracy, and through theirs."""
    lumped = nl.Amplifiers(span_km=80)
    cases = {
        "Table I": nl.Scenario(),
        "80 km spans, D = -17": nl.Scenario(amplifiers=lumped),
        "80 km spans, D = +17": nl.Scenario(amplifiers=lumped, dispersion_ps_nm_km=17),
    }
    cases |= {f"{k}, two polarisations": replace(x, polarisations=2) for k, x in cases.items()}
    for name, scenario in cases.items() if opticommpy.installed() else ():
        link = NormalisedLink(scenario, "wdm", 1.0, nl.Numerics())
        plan = for_bursts.plan(link)
        symbols = link.draw(np.random.default_rng(0), 1)
        q = link.transmit(symbols[0], plan)
        theirs = opticommpy.fibre(
            q[..., 0, :], plan.t.step, scenario, 1, 20_000 // max(link.units.spans, 1)
        )
        yield name, _db(relative_error(link.channel(q, symbols[1:], plan)[..., 0, :], theirs))
