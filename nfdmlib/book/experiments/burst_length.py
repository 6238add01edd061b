"""Notebook 05: why a strong NFDM burst is long.

This looks inside the inverse NFT, at the group delay of a(lambda) and at its response to rounding,
and so uses the library's private parts.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from nfdmlib.base.arrays import abs2, decibels, stderr_of_mean
from nfdmlib.book.experiments.study import radius_scale
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts
from nfdmlib.link.scenario import Scenario
from nfdmlib.maths.polarisation_axis import norm2
from nfdmlib.rates import extent
from nfdmlib.rates.extent import Launch
from nfdmlib.transform.inverse import factorisation

SHAKE = 1e-14  # relative errors in U, a hundred times its rounding


def lengthening(
    rng: np.random.Generator, symbols: int, strength: float, scenario: Scenario, bursts: int
) -> dict[str, Any]:
    """Launched NFDM bursts: their length, what theory gives for it, and two tests of rounding.

    strength: the peak radius, in units of `radius_scale`.

    `error_db` is the error of all users' symbols back to back. `shaken_change` is by how much the
    duration changes when U is disturbed: if rounding set the length, it would be large.
    """
    scenario = replace(scenario, symbols=symbols)
    link = NormalisedLink(scenario, "nfdm", strength * radius_scale(scenario), Numerics())
    x = link.draw(rng, bursts)[0]
    units = link.units
    modulator = link.modulator
    grids = for_bursts.plan_launch(link, x[:4], tail=5e-3)
    t = grids.t
    q = link.transmit(x, grids)
    launch = Launch.of(q, t.step)

    # Receive all users back to back.
    lam = modulator.grid(t.length)
    equalised = link.modem.equalised_spectrum(q, t, lam, 0)
    back = modulator.demodulate(equalised, lam, [*range(scenario.users)])
    peak = norm2(link.modem.spectrum(x, lam)).max()

    # Make a few bursts again from a disturbed U, and find the delay that theory predicts.
    lam = modulator.grid(grids.period)
    U = link.modem.spectrum(x, lam)
    few = U[..., :4, :]
    shaken = link.scheme.synthesise(few * (1 + SHAKE * rng.standard_normal(few.shape)), lam, t)
    delay = factorisation.group_delay(factorisation.from_u(U, lam, units.s))
    return {
        "peak_radius": link.radius,
        "power_dbm": units.dbm(launch.power),
        "duration_ns": launch.duration.mean() * units.time_ns,
        "peak_u2": peak / 2,
        "error_db": decibels(abs2(back - x).sum() / abs2(x).sum()),
        "energy_pj": launch.energy.mean() * units.power_mw * units.time_ns,
        "duration_stderr_ns": stderr_of_mean(launch.duration) * units.time_ns,
        "power_stderr_db": launch.power_stderr_db,
        "delay_ns": delay.mean() * units.time_ns,
        "shaken_change": np.abs(extent.duration(shaken, t.step) / launch.duration[:4] - 1).max(),
    }
