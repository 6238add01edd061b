"""What the live explorer shows: a few bursts of each scheme, followed along the fibre.

This watches the field between the split steps, and so uses the library's private parts.
"""

from typing import NamedTuple

import numpy as np

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Real, abs2, decibels
from nfdmlib.base.choices import REGIMES
from nfdmlib.book.experiments.interference import linear_spectrum
from nfdmlib.book.experiments.study import radius_scale
from nfdmlib.fibre.fields import Field
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts
from nfdmlib.link.scenario import Scenario, Transceiver
from nfdmlib.rates.extent import Launch
from nfdmlib.transform.forward import scattering

COARSE = Numerics(fibre_tol=0.02, transform_tol=0.03)  # enough for pictures
STRONGEST = 1.4  # NFDM's largest radius, on Table I: near the stall, and still quick
GHZ_PER_USER = 4.0  # as in Table I


class View(NamedTuple):
    """The first burst at launch and at the receiver (first axis), and all bursts' symbols."""

    scheme: str
    power_dbm: float
    error_db: float
    time_ns: Real
    distance_km: Real
    power_mw: Real  # (distances, times)
    frequency_ghz: Real
    linear: Real
    lam: Real
    nonlinear: Real
    sent: Complex
    received: Complex


def _view(name: str, link: NormalisedLink, symbols: Complex, seed: int) -> View:
    """Send the symbols, and keep all that the picture shows of them."""
    grids = for_bursts.plan(link, symbols[:, :2])
    units = link.units
    along = []

    def watch(field: Field, z: float) -> None:
        along.append(field.samples()[0])

    t = grids.t
    q = link.transmit(symbols[0], grids)
    end = link.channel(q, symbols[1:], grids, np.random.default_rng(seed), watch)

    # The first burst's spectra at both ends, and all bursts' symbols.
    pair = np.array([q[0], end[0]])
    lam = link.modulator.grid(t.length / 2)
    (a, b), _ = scattering.scatter(pair, t, lam, units.s, "adaptive", 0.01)
    sent = symbols[0, :, link.modulator.centre]
    received = link.receive(end, grids)
    return View(
        name,
        units.dbm(Launch.of(q, t.step).power),
        float(decibels(abs2(received - sent).sum() / abs2(sent).sum())),
        t.points * units.time_ns,
        link.fibre.boundaries * link.scenario.length_km,
        abs2(np.array(along)) * units.power_mw,
        *linear_spectrum(link, pair, t),
        lam.points,
        np.abs(b / a),
        sent.ravel(),
        received.ravel(),
    )


def scenario_for(users: int, symbols: int, length_km: float, regime: str) -> Scenario:
    """Table I with these settings, and few enough points to tell apart in a picture."""
    validation.choice(regime, "regime", REGIMES)
    return Scenario(
        users=users,
        symbols=symbols,
        bandwidth_ghz=GHZ_PER_USER * users,
        length_km=length_km,
        dispersion_ps_nm_km=-17 * REGIMES[regime],
        rings=2,
        transceiver=Transceiver(phases=8),
    )


def views(
    power_dbm: float, users: int, symbols: int, length_km: float, regime: str, seed: int = 0
) -> list[View]:
    """NFDM at `power_dbm`, or at the most it can launch, and WDM at that same power."""
    scenario = scenario_for(users, symbols, length_km, regime)
    nfdm = NormalisedLink(scenario, "nfdm", 1.0, COARSE)
    wdm = NormalisedLink(scenario, "wdm", 1.0, COARSE)
    unit = wdm.draw(np.random.default_rng(seed), max(16 // symbols, 4))
    limit = STRONGEST * radius_scale(scenario) * 0.75  # two rings carry more energy than 32
    launch = for_bursts.plan_launch(nfdm, limit * unit[0, :2], tail=0.03)

    def launched(link: NormalisedLink, radius: float) -> float:
        q = link.transmit(radius * unit[0], launch)
        return link.units.dbm(Launch.of(q, launch.t.step).power)

    # Start from WDM's radius for that power, and correct it a few times for NFDM.
    linear = launched(wdm, 1.0)
    radius = min(10 ** ((power_dbm - linear) / 20), limit)
    for _ in range(3):
        radius = min(radius * 10 ** ((power_dbm - launched(nfdm, radius)) / 16), limit)
    first = _view("nfdm", nfdm, radius * unit, seed)
    return [first, _view("wdm", wdm, 10 ** ((first.power_dbm - linear) / 20) * unit, seed)]
