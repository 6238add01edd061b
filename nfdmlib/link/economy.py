"""Grids that are no finer than the noise calls for."""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from nfdmlib.arrays import CannotSend, Complex, Real, abs2
from nfdmlib.link import planning
from nfdmlib.link.chain import Chain
from nfdmlib.link.numerics import Numerics, Plan
from nfdmlib.rates import extent

MARGIN_DB = 23  # by which the pilots' numerical error stays under the noise that is added
EXTENT_ERROR = 2e-3  # relative; about the standard error of 4000 trials
FIELD_PER_SYMBOL = 8  # the field's relative error over the symbols': most of it is out of band
MAX_FIELD_ERROR = 0.02
TRANSFORM_TOLS = (0.1, 0.02)
STEPS = (0.75, 0.55)  # factors on the steps
RATES = (1.8, 1.55, 1.3, 1.15)  # sampling rates, in widths of the band


def radial_noise(noisy: Complex, clean: Complex, least: float = 0.0) -> float:
    """Twice the radial part of the noise: a strict measure, which phase noise cannot inflate.

    A user's scheme may carry its data in the phase alone, and leave no radial noise at all. So the
    result is at least `least`, from `amplifier_noise`, if the whole noise is as strong as that.
    """
    radial = float(2 * np.mean((np.abs(noisy) - np.abs(clean)) ** 2))
    return max(radial, min(least, float(abs2(noisy - clean).mean())))


def amplifier_noise(chain: Chain, received: Complex, launched: float) -> float:
    """N0 on the scale of `received` symbols, each of which was `launched` with that energy.

    It is 0 for the built-in schemes, whose radial noise needs no floor.
    """
    return chain.units.noise_density * float(abs2(received).mean()) / launched if chain.own else 0.0


def plan(chain: Chain) -> tuple[Numerics, Plan]:
    """Looser tolerances and coarser grids than `planning.plan`'s, where pilot bursts allow them.

    Each saving is tried against a run that is finer in every way. The chain's `window`, `samples`
    and `steps` scale what is found.
    """
    strict, symbols = chain.numerics, planning.usual_pilots(chain)
    allowed = chain.units.noise_density * 10 ** (-MARGIN_DB / 10)
    relative = float(np.sqrt(allowed / abs2(symbols).mean()))
    loosest = min(FIELD_PER_SYMBOL * relative, MAX_FIELD_ERROR)
    launch = planning.plan_launch(chain, symbols[0])
    few = symbols[:, : 4 if chain.scenario.symbols >= 4 else None]
    for tol in dict.fromkeys(max(x, strict.fibre_tol) for x in (loosest, loosest / 2, 0)):
        loose = chain.with_numerics(replace(strict, fibre_tol=tol))
        grids = planning.unscaled(loose, symbols, launch)
        if found := _cheapest(loose, grids, few, allowed):
            break
    numerics, grids = found or (strict, grids)
    return numerics, planning.scaled(grids, strict)


def _extents(q: Complex, grids: Plan) -> Real:
    """The mean duration and bandwidth, which give the power and the spectral efficiency."""
    return np.mean([extent.duration(q, grids.t.step), extent.bandwidth(q, grids.t.step)], -1)


def _cheapest(
    chain: Chain, grids: Plan, symbols: Complex, allowed: float
) -> tuple[Numerics, Plan] | None:
    """None if even the finest choice alters the launch, or errs by more than `allowed`."""
    reference, strict = chain.noise_free(symbols, planning.refined(grids)), chain.numerics
    extents = _extents(chain.transmit(symbols[0], grids), grids)

    def passes(candidate: Plan) -> bool:
        q = chain.transmit(symbols[0], candidate)
        if not np.abs(_extents(q, candidate) / extents - 1).max() < EXTENT_ERROR:
            return False
        try:
            received = chain.receive(chain.channel(q, symbols[1:], candidate), candidate)
        except CannotSend:  # a burst outran these steps
            return False
        return bool(abs2(received - reference).mean() < allowed)

    def last_that_passes(best: Plan, coarser: list[Plan]) -> Plan:
        return [best, *takewhile(passes, dict.fromkeys(x for x in coarser if x != best))][-1]

    # Some bursts far outlast the pilots, and too short a period would ruin them.
    shorter = np.clip(12 * chain.delay(symbols[0], grids.period), grids.period / 1.5, grids.period)
    choices = [] if chain.linear else [(tol, float(shorter)) for tol in TRANSFORM_TOLS]
    for tol, period in (*choices, (0.0, grids.period)):
        # Pilots that just miss a tolerance get a finer grid than bursts that just meet it, so
        # they must pass at twice the one used.
        used, tried = (
            replace(strict, transform_tol=max(x * tol, strict.transform_tol)) for x in (1, 2)
        )
        chain = chain.with_numerics(tried)
        if passes(best := replace(grids, period=period)):
            break
    else:
        return None
    sparser = [planning.resampled(best, x * planning.width(chain)) for x in RATES]
    best = last_that_passes(best, [x for x in sparser if x.t.size < best.t.size])
    fewer = [replace(best, steps=planning.times(x, best.steps)) for x in STEPS]
    return used, last_that_passes(best, fewer)
