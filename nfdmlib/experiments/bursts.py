"""Tasks on a few noise-free bursts, looked at whole: all users, not the centre one alone."""

from typing import Any

import numpy as np
from scipy import fft

from nfdmlib.arrays import Complex, abs2, decibels
from nfdmlib.link import planning
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.system import Link, Numerics
from nfdmlib.rates import extent
from nfdmlib.transform import factorisation
from nfdmlib.transform.checks import Grid


def spectrum(link: Link, q: Complex, t: Grid, z: float) -> tuple[Grid, Complex]:
    """U(lambda) of all users at the distance z, equalised by the filter of Eq. 49."""
    lam = link.modulator.grid(t.length)
    return lam, link.scheme.analyse(q, t, lam) * link.medium.filter(
        lam.points, link.precompensation - z
    )


def _all_users(link: Link, q: Complex, t: Grid, z: float) -> Complex:
    lam, U = spectrum(link, q, t, z)
    return np.stack([link.modulator.demodulate(U, lam, k) for k in range(link.scenario.users)], 1)


def _summary(link: Link, symbols: Complex, q: Complex, t: Grid, back: Complex) -> dict[str, Any]:
    lam = link.modulator.grid(t.length)
    duration = extent.duration(q, t.step)
    return {
        "peak_radius": link.radius,
        "power_dbm": link.units.dbm(abs2(q).sum() * t.step / duration.sum()),
        "duration_ns": duration.mean() * link.units.time_ns,
        "peak_u2": abs2(link.spectrum(symbols, lam)).max() / 2,
        "error_db": decibels(abs2(back - symbols).sum() / abs2(symbols).sum()),
    }


def recover(scenario: Scenario, radius: float, seed: int) -> dict[str, Any]:
    """One NFDM burst through the fibre, and the error over all its symbols; none if too strong."""
    link = Link(scenario, "nfdm", radius, Numerics(fibre_tol=5e-4, transform_tol=1e-3))
    symbols = link.draw(np.random.default_rng(seed), 1)
    try:
        plan = planning.plan(link, symbols)
    except ValueError as error:
        return {"peak_radius": radius, "failure": str(error)}
    q = link.transmit(symbols[0], plan)
    back = _all_users(link, link.channel(q, symbols[1:], plan), plan.t, 1)
    return _summary(link, symbols[0], q, plan.t, back) | {"failure": ""}


def lengthening(scenario: Scenario, radius: float, seed: int, bursts: int) -> dict[str, Any]:
    """Launched NFDM bursts: their length, what theory gives for it, and two tests of rounding."""
    link = Link(scenario, "nfdm", radius, Numerics())
    rng, units = np.random.default_rng(seed), link.units
    symbols = link.draw(rng, bursts)[0]
    plan = planning.plan_launch(link, symbols[:4], tail=5e-3)
    t, q = plan.t, link.transmit(symbols, plan)
    row = _summary(link, symbols, q, t, _all_users(link, q, t, 0))
    energy, duration = abs2(q).sum(-1) * t.step, extent.duration(q, t.step)
    # Errors a hundred times the rounding in U: if rounding set the length, these would change it.
    lam = link.modulator.grid(plan.period)
    U = link.spectrum(symbols[:4], lam)
    shaken = link.scheme.synthesise(U * (1 + 1e-14 * rng.standard_normal(U.shape)), lam, t)
    # The group delay d(arg a) / d(lambda), arg a being the Hilbert transform of log |a|.
    log_a, size = (
        factorisation.from_u(link.spectrum(symbols, lam), lam, units.s).log_a,
        2 * lam.size,
    )
    rate = 2 * np.pi * fft.rfftfreq(size, lam.step)
    delay = np.abs(fft.irfft(rate * factorisation.cepstrum(log_a, size), size)).max(-1)
    balance = energy / energy.mean() - duration / duration.mean()
    return row | {
        "energy_pj": energy.mean() * units.power_mw * units.time_ns,
        "duration_stderr_ns": duration.std(ddof=1) / np.sqrt(bursts) * units.time_ns,
        "power_stderr_db": 4.343 * balance.std(ddof=1) / np.sqrt(bursts),
        "delay_ns": delay.mean() * units.time_ns,
        "shaken_change": np.abs(extent.duration(shaken, t.step) / duration[:4] - 1).max(),
    }
