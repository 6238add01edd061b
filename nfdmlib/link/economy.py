"""Grids that are no finer than the noise calls for."""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from nfdmlib.arrays import Complex, abs2
from nfdmlib.link import planning
from nfdmlib.link.chain import Chain
from nfdmlib.link.numerics import Numerics, Plan

MARGIN_DB = 20  # by which the pilots' numerical error stays under the noise that is added
FIELD_PER_SYMBOL = 8  # the field's relative error over the symbols': most of it is out of band
MAX_FIELD_ERROR = 0.02
TRANSFORM_TOLS = (0.1, 0.02)
STEPS = (0.75, 0.55)  # factors on the steps
RATES = (1.8, 1.55, 1.3, 1.15)  # sampling rates, in widths of the band


def plan(chain: Chain) -> tuple[Numerics, Plan]:
    """Looser tolerances and coarser grids than `planning.plan`'s, where pilot bursts allow them.

    Each saving is tried against a run that is finer in every way. The chain's `window`, `samples`
    and `steps` scale what is found.
    """
    strict, symbols = chain.numerics, planning.usual_pilots(chain)
    allowed = chain.units.noise_density * 10 ** (-MARGIN_DB / 10)
    relative = float(np.sqrt(allowed / abs2(symbols).mean()))
    fibre_tol = max(min(FIELD_PER_SYMBOL * relative, MAX_FIELD_ERROR), strict.fibre_tol)
    loose = chain.with_numerics(replace(strict, fibre_tol=fibre_tol))
    launch = planning.plan_launch(chain, symbols[0])
    few = symbols[:, : 4 if chain.scenario.symbols >= 4 else None]
    found = _cheapest(loose, planning.unscaled(loose, symbols, launch), few, allowed)
    numerics, grids = found or (strict, planning.unscaled(chain, symbols, launch))
    return numerics, planning.scaled(grids, strict)


def _cheapest(
    chain: Chain, grids: Plan, symbols: Complex, allowed: float
) -> tuple[Numerics, Plan] | None:
    """None if even the finest choice misses the mean square error `allowed`."""
    reference, strict = chain.noise_free(symbols, planning.refined(grids)), chain.numerics

    def passes(candidate: Plan) -> bool:
        try:
            return bool(abs2(chain.noise_free(symbols, candidate) - reference).mean() < allowed)
        except ValueError:  # a burst outran these steps
            return False

    def last_that_passes(best: Plan, coarser: list[Plan]) -> Plan:
        return [best, *takewhile(passes, dict.fromkeys(x for x in coarser if x != best))][-1]

    # Some bursts far outlast the pilots, and too short a period would ruin them.
    shorter = np.clip(12 * chain.delay(symbols[0], grids.period), grids.period / 1.5, grids.period)
    choices = [] if chain.linear else [(tol, float(shorter)) for tol in TRANSFORM_TOLS]
    for tol, period in (*choices, (0.0, grids.period)):
        chain = chain.with_numerics(replace(strict, transform_tol=max(tol, strict.transform_tol)))
        if passes(best := replace(grids, period=period)):
            break
    else:
        return None
    rates = [
        x * planning.width(chain) for x in RATES if x * planning.width(chain) < 1 / best.t.step
    ]
    best = last_that_passes(best, [planning.resampled(best, rate) for rate in rates])
    fewer = [replace(best, steps=planning.times(x, best.steps)) for x in STEPS]
    return chain.numerics, last_that_passes(best, fewer)
