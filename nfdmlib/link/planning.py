"""Choosing a link's grids and steps from a few pilot bursts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import psutil

from nfdmlib.arrays import CannotSend, Complex, padded
from nfdmlib.link.chain import Chain
from nfdmlib.link.fields import WIDTH
from nfdmlib.link.numerics import Numerics, Plan
from nfdmlib.link.schemes import name_of
from nfdmlib.transform import checks, jones
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.fourier import Series, support
from nfdmlib.transform.lane_fft import fast_size

TAIL = 1e-3  # the relative amplitude of the pilots that may fall outside the grids
PILOT_SEED = 2016  # fixed, so that the grids do not depend on the user's seed
TOO_STRONG = "bursts this strong are beyond double precision; lower peak_radius"
UNSETTLED = (
    "the scheme's waveform keeps changing as lam gets finer. Check that `synthesise` scales "
    "with lam's step and draws no random numbers, or lower peak_radius."
)
BYTES_PER_SAMPLE = 16 * 100  # at the peak of an NFDM trial: about 100 complex arrays


class TooLarge(ValueError):
    """For this machine's memory; another might manage."""


def pilots(chain: Chain, bursts: int) -> Complex:
    return chain.draw(np.random.default_rng(PILOT_SEED), bursts)


def usual_pilots(chain: Chain) -> Complex:
    return pilots(chain, WIDTH if chain.scenario.symbols == 1 else 8)


def _grid(start: float, stop: float, rate: float) -> Grid:
    size = fast_size((stop - start) * rate)
    return Grid(start, (stop - start) / size, size)


def width(chain: Chain) -> float:
    """Twice the largest frequency in the band; more than B if the users are even in number."""
    return 2 * max(np.abs(chain.modulator.band)) / np.pi


def require_memory(chain: Chain, workers: int) -> None:
    """Refuse at once a link whose smallest possible grid would not fit the machine."""
    modulator = chain.modulator
    window = np.ptp(modulator.extent) / 2 + np.ptp(modulator.spread(1)) * chain.numerics.window
    rate = 2 * width(chain) * chain.numerics.samples * chain.scenario.polarisations
    require_samples(rate * window, workers)


def require_samples(samples: float, workers: int = 1) -> None:
    needed, present = samples * WIDTH * BYTES_PER_SAMPLE * workers, psutil.virtual_memory().total
    if needed > present:
        raise TooLarge(
            f"this needs about {needed / 2**30:,.0f} GiB ({samples:,.0f} samples per burst, "
            f"{workers} worker(s)) but the machine has {present / 2**30:,.0f} GiB. Lower "
            "bandwidth_ghz (memory grows as its square), length_km, symbols or workers."
        )


def require_room(count: int, bytes_each: int, name: str = "trials") -> None:
    """Refuse at once `count` things that would not fit the machine; `name` sets their number."""
    if (needed := count * bytes_each) > psutil.virtual_memory().total:
        raise TooLarge(f"so many symbols need {needed // 2**30:,} GiB; lower {name}")


def plan_launch(chain: Chain, symbols: Complex, tail: float = TAIL) -> Plan:
    """Grids that hold the launched bursts; NFDM's lengthen and widen with their energy.

    The period is doubled until that changes the bursts by less than `tail`, or is several times
    their group delay, beyond which only rounding changes them.
    """
    extent = np.array(chain.modulator.extent) / 2 + chain.modulator.spread(-chain.precompensation)
    shortest = 2.5 * float(np.abs(extent).max())
    require_samples(2 * width(chain) * shortest)
    t = _grid(-shortest / 2, shortest / 2, 12 * width(chain))
    delay = chain.delay(symbols, 8 * shortest)
    longest = min(1.9 * shortest + 8 * delay, 30 * shortest)
    while not chain.own and t.length < min(3 * delay, longest / 2):  # these would fail, and slowly
        t = Grid(2 * t.start, t.step, 2 * t.size)
    require_samples(t.size / 16)
    q, change = chain.transmit(symbols, Plan(t, t.length)), np.inf
    while change >= tail and t.length < longest:
        coarse = padded(q, t.size // 2, t.size // 2)
        t = Grid(2 * t.start, t.step, 2 * t.size)
        require_samples(t.size / 16)
        q = chain.transmit(symbols, Plan(t, t.length))
        change = checks.row_error(q, coarse)
    if chain.own and not q.any():
        raise ValueError(f"{name_of(chain.given)}'s waveform is zero; check its `synthesise`")
    if not (change < 0.1 and jones.norm2(q).sum(-1).all()):
        raise CannotSend(UNSETTLED if chain.own else TOO_STRONG)
    tail = max(tail, change)  # what lies under that is error, and would fill the whole period
    occupied = t.points[support(q, tail)[0]][[0, -1]]
    # Among thousands of bursts some outgrow the pilots, and always towards earlier times.
    occupied[0] -= max(extent[0] - occupied[0], 0) / 2 + np.ptp(occupied) / 20
    rate = max(2 * width(chain), 2.4 * np.abs(Series(q, tail).harmonics).max() / t.length)
    return Plan(_grid(occupied[0], occupied[1], rate), 0.75 * t.length)


def plan(chain: Chain, symbols: Complex | None = None) -> Plan:
    """The grids for `symbols`, or for bursts like the pilots, scaled by `chain.numerics`."""
    symbols = usual_pilots(chain) if symbols is None else symbols
    return scaled(unscaled(chain, symbols, plan_launch(chain, symbols[0])), chain.numerics)


def unscaled(chain: Chain, symbols: Complex, launch: Plan) -> Plan:
    """The grids from launch to receiver, before `scaled`."""
    numerics, p, t = chain.numerics, chain.precompensation, launch.t
    before = chain.modulator.spread(-p)
    growth = np.maximum(np.abs(chain.modulator.spread(1 - p)) - np.abs(before), 0)
    start, stop = t.start - growth[0], t.last + growth[1]
    if numerics.window != 1:  # the pulses' tails have been scaled already
        extra = (numerics.window - 1) * (stop - start - t.length / numerics.window) / 2
        start, stop = start - extra, stop + extra
    rate = min(1 / t.step, max(2 * width(chain), 0.8 / t.step))
    for _ in range(6):
        grids = Plan(_grid(start, stop, rate), launch.period)
        steps, aliased = _steps(chain, symbols, grids)
        if aliased < 10 * TAIL:
            break
        rate *= 1.5
    return replace(grids, steps=tuple(steps))


def scaled(grids: Plan, numerics: Numerics) -> Plan:
    """With the sampling rate and the steps multiplied as `numerics` asks."""
    grids = resampled(grids, numerics.samples * (1 - 1e-9) / grids.t.step)
    require_samples(grids.t.size)
    return replace(grids, steps=times(numerics.steps, grids.steps))


def resampled(grids: Plan, rate: float) -> Plan:
    """The same window, sampled at `rate` or the next fast size."""
    size = fast_size(grids.t.length * rate)
    return replace(grids, t=Grid(grids.t.start, grids.t.length / size, size))


def refined(coarse: Plan) -> Plan:
    """A wider window, a higher sampling rate and twice the steps, to check `coarse` against."""
    t = coarse.t
    finer = _grid(t.start - t.length / 6, t.last + t.length / 6, 1.4 / t.step)
    return Plan(finer, 1.5 * coarse.period, times(2, coarse.steps))


def times(factor: float, steps: Sequence[Sequence[int]]) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(max(round(factor * n), 1) for n in stretch) for stretch in steps)


def _steps(chain: Chain, symbols: Complex, grids: Plan) -> tuple[list[tuple[int, ...]], float]:
    """The steps of each stretch, and how much of the received pilots lies near Nyquist."""
    steps, t, tol = [], grids.t, chain.numerics.fibre_tol
    require_samples(t.size)
    q = chain.transmit(symbols[0], grids)
    for i, marks in enumerate(chain.route.stretches):
        field = chain.route.field(chain.add_drop(q, symbols[i], grids) if i else q, t)
        steps.append(chain.route.medium.choose_steps(field, marks, chain.stretch_tol))
        q = chain.route.medium.travel(field, marks, steps[-1]).samples()
    if chain.scheme.back_propagates:
        steps.append(
            chain.route.medium.choose_steps(chain.dropped(q, t), chain.route.marks[::-1], tol / 3)
        )
    return steps, checks.nyquist_level(q)
