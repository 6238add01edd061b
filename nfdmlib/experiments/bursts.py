"""Tasks on a few noise-free bursts, looked at whole: all users, not the centre one alone."""

from typing import Any

import numpy as np

from nfdmlib.arrays import CannotSend, Complex, abs2, decibels, stderr_of_mean
from nfdmlib.link import planning
from nfdmlib.link.chain import Chain
from nfdmlib.link.numerics import Numerics
from nfdmlib.link.scenario import Scenario
from nfdmlib.montecarlo.curves import power_stderr_db
from nfdmlib.rates import extent
from nfdmlib.transform import factorisation
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.jones import norm2


def spectrum(chain: Chain, q: Complex, t: Grid, z: float) -> tuple[Grid, Complex]:
    """U(lambda) of all users at the distance z, equalised by the filter of Eq. 49."""
    lam = chain.modulator.grid(t.length)
    return lam, chain.unwound(q, t, lam, z)


def _all_users(chain: Chain, q: Complex, t: Grid, z: float) -> Complex:
    lam, U = spectrum(chain, q, t, z)
    return np.stack([chain.modulator.demodulate(U, lam, k) for k in range(chain.scenario.users)], 1)


def _summary(chain: Chain, symbols: Complex, q: Complex, t: Grid, back: Complex) -> dict[str, Any]:
    lam = chain.modulator.grid(t.length)
    duration = extent.duration(q, t.step)
    return {
        "peak_radius": chain.radius,
        "power_dbm": chain.units.dbm(abs2(q).sum() * t.step / duration.sum()),
        "duration_ns": duration.mean() * chain.units.time_ns,
        "peak_u2": norm2(chain.spectrum(symbols, lam)).max() / 2,
        "error_db": decibels(abs2(back - symbols).sum() / abs2(symbols).sum()),
    }


def recover(scenario: Scenario, radius: float, seed: int) -> dict[str, Any]:
    """One NFDM burst through the fibre, and the error over all its symbols; none if too strong."""
    chain = Chain(scenario, "nfdm", radius, Numerics(fibre_tol=5e-4, transform_tol=1e-3))
    symbols = chain.draw(np.random.default_rng(seed), 1)
    try:
        plan = planning.plan(chain, symbols)
    except (CannotSend, planning.TooLarge) as error:
        return {"peak_radius": radius, "failure": str(error)}
    q = chain.transmit(symbols[0], plan)
    received = chain.route.without_pmd(chain.channel(q, symbols[1:], plan), plan.t, -1)
    back = _all_users(chain, received, plan.t, 1)
    return _summary(chain, symbols[0], q, plan.t, back) | {"failure": ""}


def lengthening(scenario: Scenario, radius: float, seed: int, bursts: int) -> dict[str, Any]:
    """Launched NFDM bursts: their length, what theory gives for it, and two tests of rounding."""
    chain = Chain(scenario, "nfdm", radius, Numerics())
    rng, units = np.random.default_rng(seed), chain.units
    symbols = chain.draw(rng, bursts)[0]
    plan = planning.plan_launch(chain, symbols[:4], tail=5e-3)
    t, q = plan.t, chain.transmit(symbols, plan)
    row = _summary(chain, symbols, q, t, _all_users(chain, q, t, 0))
    energy, duration = norm2(q).sum(-1) * t.step, extent.duration(q, t.step)
    # Errors a hundred times the rounding in U: if rounding set the length, these would change it.
    lam = chain.modulator.grid(plan.period)
    U = chain.spectrum(symbols[:4], lam)
    shaken = chain.scheme.synthesise(U * (1 + 1e-14 * rng.standard_normal(U.shape)), lam, t)
    delay = factorisation.group_delay(
        factorisation.from_u(chain.spectrum(symbols, lam), lam, units.s)
    )
    return row | {
        "energy_pj": energy.mean() * units.power_mw * units.time_ns,
        "duration_stderr_ns": stderr_of_mean(duration) * units.time_ns,
        "power_stderr_db": power_stderr_db(energy, duration),
        "delay_ns": delay.mean() * units.time_ns,
        "shaken_change": np.abs(extent.duration(shaken, t.step) / duration[:4] - 1).max(),
    }
