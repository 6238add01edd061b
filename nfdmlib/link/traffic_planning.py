"""The radius, grids and steps of a stream or a train."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from nfdmlib.arrays import CannotSend, Complex, abs2
from nfdmlib.link import economy, planning, power
from nfdmlib.link.chain import Chain
from nfdmlib.link.numerics import Numerics
from nfdmlib.link.schemes import name_of
from nfdmlib.link.traffic import Traffic, Train, WindowPlan, memory, symbol_period
from nfdmlib.link.transceivers import Nfdm
from nfdmlib.rates.auxiliary import complex_gain
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.jones import norm2
from nfdmlib.transform.lane_fft import fast_size

RATE = 1.55  # in widths of the band; from 1.5 up, no mixing product folds back onto the centre
TAIL = 0.01  # the relative amplitude of a burst that its own grid may leave out
PILOT_SYMBOLS = 128  # received, at least
ROUNDS = 4  # of refinement, each of which may double the cost
MAX_KERR = 300  # rad of mean phase over the link; nothing gets through at a tenth of that
LOOSE = 0.05  # the transforms' first tolerance
MAX_DESCENT = 16  # factors of e by which the radius may lie under that of a linear scheme


class Settled(NamedTuple):
    """With the pilots' numerical error and noise, as shares of their received energy."""

    plan: WindowPlan
    transform_tol: float
    error: float
    noise: float


def radius_for(chain: Chain, energy: float) -> float:
    """The peak radius that launches so much energy per symbol, to about 0.05 dB."""
    linear = math.sqrt(energy / chain.constellation.energy)
    if chain.keeps_energy:
        return power.rounded(linear)
    each = math.prod(chain.shape)
    x = planning.pilots(chain, int(np.clip(2**13 // each, 2, 128)))[0]
    x *= math.sqrt(chain.constellation.energy / abs2(x).mean())

    @cache
    def excess(log_radius: float) -> float:
        return math.log(_energy(chain, math.exp(log_radius) * x) / each / energy)

    low = math.log(linear) - 1
    for _ in range(MAX_DESCENT):
        try:
            if excess(low) <= 0:
                break
            fault = power.NOT_SCALED.format(name_of(chain.given))
        except CannotSend as error:
            fault = str(error)
        low -= 1
    else:  # what fails at every power is the scheme's mistake, which no search may pass by
        raise ValueError(fault)
    for high in low + 0.25 * np.arange(1, 25):
        reached, refusal = power.last_sendable(excess, high - 0.25, high, 0.01)
        if excess(reached) > 0:
            return power.rounded(math.exp(optimize.brentq(excess, high - 0.25, reached, xtol=2e-3)))
        if refusal:
            raise refusal
    raise CannotSend(planning.TOO_STRONG)


def _energy(chain: Chain, symbols: Complex) -> float:
    """The mean of these bursts'."""
    if isinstance(chain.scheme, Nfdm):
        lam = chain.modulator.grid(float(np.ptp(chain.modulator.extent)))
        data = chain.scheme.data(chain.modulator.modulate(symbols, lam), lam)
        return float(data.energy(chain.units.s).mean())
    launch = planning.plan_launch(chain, symbols[:4], TAIL)
    return float(norm2(chain.transmit(symbols, launch)).sum(-1).mean() * launch.t.step)


def require_memory(traffic: Traffic, workers: int) -> None:
    """Refuse at once a window whose smallest possible grid would not fit the machine."""
    samples = RATE * planning.width(traffic) * traffic.bursts * traffic.slot
    planning.require_samples(
        samples * traffic.numerics.samples * traffic.scenario.polarisations / 4, workers
    )


def _sampled(traffic: Traffic, plan: WindowPlan, rate: float) -> WindowPlan:
    """The same window at `rate` or the next fast size, with a sample at the centre of each cell."""
    t = plan.t
    size = fast_size(t.length * rate * (1 - 1e-9), max(4, traffic.bursts.bit_length()))
    planning.require_samples(size / 4)
    step = t.length / size
    return replace(plan, t=Grid(t.start + (step - t.step) / 2, step, size))


def _launch(train: Train) -> tuple[float, tuple[float, float], float]:
    """The period of a burst's lambda grid, its extent, and by how much to delay its slot.

    A slot is centred on most of its burst's energy, as far as that leaves the centre user inside.
    """
    chain, ts = train.lone, symbol_period(train.scenario)
    x = planning.pilots(chain, int(np.clip(64 // train.scenario.symbols, 2, 8)))[0]
    launch = planning.plan_launch(chain, x, TAIL)
    t, gathered = launch.t, np.cumsum(norm2(chain.transmit(x, launch)).sum(0))
    ends = t.points[np.searchsorted(gathered, np.array([0.01, 0.99]) * gathered[-1])]
    # Dispersion moves a band that is not centred, as that of an even number of users.
    drift = 2 * sum(chain.modulator.band)
    shift = ends.mean() + drift - chain.modulator.delays.mean() / 2
    room = max((train.guard - memory(train.scenario) / train.scenario.users) / 2 - 2 * ts, 0)
    return launch.period, (t.start, t.last), float(np.clip(shift, -room, room))


def _first(traffic: Traffic) -> WindowPlan:
    """Steps in which no mixing product turns by a whole cycle, and so none passes for matched."""
    length = traffic.bursts * traffic.slot
    energy = traffic.radius**2 * traffic.constellation.energy * math.prod(traffic.shape)
    if (kerr := 2 * energy / traffic.slot) > MAX_KERR and traffic.keeps_energy:
        raise CannotSend(f"the fibre would turn it by {kerr:.0f} rad")
    period, extent, shift = _launch(traffic) if isinstance(traffic, Train) else (length, (0, 0), 0)
    start = float(traffic.modulator.delays.mean() / 2 + shift - traffic.slot / 2)
    density, route = 0.8 * np.pi * traffic.units.bandwidth**2, traffic.route
    steps = [np.ceil(density * np.diff(marks)) for marks in route.stretches]
    if traffic.scheme.back_propagates:
        steps.append(np.ceil(density / min(traffic.scenario.users, 8) * np.diff(route.marks))[::-1])
    whole = Grid(start + length / 2, length, 1)
    plan = WindowPlan(whole, period, planning.times(1, [x.tolist() for x in steps]), extent)
    return _sampled(traffic, plan, RATE * planning.width(traffic))


def _finer(traffic: Traffic, plan: WindowPlan) -> WindowPlan:
    """In lambda and in t."""
    return _sampled(traffic, replace(plan, period=1.5 * plan.period), 1.3 / plan.t.step)


def _longer(plan: WindowPlan) -> WindowPlan:
    """With more of each burst's tails, which add-drops lengthen."""
    start, stop = plan.extent
    return replace(plan, extent=(start - (stop - start) / 2, stop + (stop - start) / 2))


def _stepped(plan: WindowPlan, factor: int) -> WindowPlan:
    return replace(plan, steps=planning.times(factor, plan.steps))


def settle(traffic: Traffic, economical: bool) -> Settled:
    """Refine until noisy pilots lie `economy.MARGIN_DB` nearer a finer run than their noise.

    Noise is drawn by harmonic of the window, so both runs meet the same. The `samples` and `steps`
    of `traffic.numerics` scale what is found.
    """
    numerics = traffic.numerics
    x = planning.pilots(traffic, min(-(-PILOT_SYMBOLS // traffic.symbols), 8))
    sent = x[0, :, traffic.modulator.centre]

    def run(plan: WindowPlan, tol: float) -> Complex:
        chain = traffic.with_numerics(replace(numerics, transform_tol=tol))
        rng = np.random.default_rng(planning.PILOT_SEED + 1)
        return chain.receive(chain.channel(chain.transmit(x[0], plan), x[1:], plan, rng), plan)

    tol = LOOSE if economical else numerics.transform_tol
    plan = _first(traffic.with_numerics(replace(numerics, transform_tol=tol)))
    coarse, least = run(plan, tol), 0.0
    if traffic.own:
        launched = norm2(traffic.transmit(x[0], plan)).sum() * plan.t.step / x[0].size
        least = economy.amplifier_noise(traffic, coarse, launched)
    for left in reversed(range(ROUNDS)):
        tighter = min(tol, max(tol / 4, Numerics().transform_tol))
        finer = _longer(_finer(traffic, plan))
        fine = run(_stepped(finer, 2), tighter)
        noise = economy.radial_noise(fine, complex_gain(sent, fine) * sent, least)
        gap = abs2(coarse - fine).mean()
        if (error := (4 / 3) ** 2 * gap) < noise * 10 ** (-economy.MARGIN_DB / 10) or not left:
            break
        for cheap in (_stepped(plan, 2), _longer(plan)):
            if cheap != plan and abs2((coarse := run(cheap, tol)) - fine).mean() < gap / 2:
                plan = cheap
                break
        else:
            plan, tol, coarse = finer, tighter, run(finer, tighter)
    scaled = _stepped(_sampled(traffic, plan, numerics.samples / plan.t.step), numerics.steps)
    if numerics.samples < 1:
        error = abs2(run(scaled, tol) - fine).mean()
    energy = abs2(fine).mean()
    return Settled(scaled, tol, float(error / energy), float(noise / energy))
