"""Notebooks 02 and 05: long NFDM bursts, up to the strongest that can be computed.

These get grids of their own, and we look inside their inverse NFT. That takes private parts.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from nfdmlib.base.arrays import Complex, abs2, decibels, stderr_of_mean
from nfdmlib.base.errors import TooStrong
from nfdmlib.book.experiments.study import radius_scale
from nfdmlib.link.discretisation import Numerics, TooLarge
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts
from nfdmlib.link.scenario import Scenario
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.polarisation_axis import norm2
from nfdmlib.rates import extent
from nfdmlib.rates.extent import Launch
from nfdmlib.transform.inverse import factorisation

SHAKE = 1e-14  # relative errors in U, a hundred times its rounding


def _measured(
    link: NormalisedLink, x: Complex, launch: Launch, q: Complex, t: Grid, z: float
) -> dict[str, Any]:
    """Bursts of the symbols x as launched, and the error of all users in q, which has come to z.

    `peak_u2` is the largest |U|² / 2, which is log |a|², and says how many digits peeling loses.
    """
    lam = link.modulator.grid(t.length)
    U = link.modem.equalised_spectrum(q, t, lam, z)
    back = link.modulator.demodulate(U, lam, [*range(link.scenario.users)])
    return {
        "power_dbm": link.units.dbm(launch.power),
        "duration_ns": launch.duration.mean() * link.units.time_ns,
        "peak_u2": norm2(link.modem.spectrum(x, lam)).max() / 2,
        "error_db": decibels(abs2(back - x).sum() / abs2(x).sum()),
    }


def recovery(rng: np.random.Generator, peak_radius: float, scenario: Scenario) -> dict[str, Any]:
    """One burst through the fibre without noise; a `failure` if it is too strong."""
    numerics = Numerics(fibre_tol=5e-4, transform_tol=1e-3)
    link = NormalisedLink(scenario, "nfdm", peak_radius, numerics)
    symbols = link.draw(rng, 1)
    try:
        grids = for_bursts.plan(link, symbols)
    except (TooStrong, TooLarge) as error:
        return {"failure": str(error)}
    t = grids.t
    q = link.transmit(symbols[0], grids)
    received = link.fibre.without_pmd(link.channel(q, symbols[1:], grids), t, -1)
    return _measured(link, symbols[0], Launch.of(q, t.step), received, t, 1) | {"failure": ""}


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
    grids = for_bursts.plan_launch(link, x[:4], tail=5e-3)
    t = grids.t
    q = link.transmit(x, grids)
    launch = Launch.of(q, t.step)

    # Make a few bursts again from a disturbed U, and find the delay that theory predicts.
    lam = link.modulator.grid(grids.period)
    U = link.modem.spectrum(x, lam)
    few = U[..., :4, :]
    shaken = link.scheme.synthesise(few * (1 + SHAKE * rng.standard_normal(few.shape)), lam, t)
    delay = factorisation.group_delay(factorisation.from_u(U, lam, units.s))
    return {
        "peak_radius": link.radius,
        **_measured(link, x, launch, q, t, 0),
        "energy_pj": launch.energy.mean() * units.power_mw * units.time_ns,
        "duration_stderr_ns": stderr_of_mean(launch.duration) * units.time_ns,
        "power_stderr_db": launch.power_stderr_db,
        "delay_ns": delay.mean() * units.time_ns,
        "shaken_change": np.abs(extent.duration(shaken, t.step) / launch.duration[:4] - 1).max(),
    }
