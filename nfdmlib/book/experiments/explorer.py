"""What the live explorer shows: a few bursts of each scheme, followed along the fibre.

This watches the field between the split steps, and so uses the library's private parts.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Real, abs2, decibels
from nfdmlib.base.choices import REGIMES
from nfdmlib.book.experiments.study import radius_scale
from nfdmlib.fibre.fields import Field
from nfdmlib.link.discretisation import Discretisation, Numerics
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts
from nfdmlib.link.scenario import Scenario, Transceiver
from nfdmlib.rates.extent import Launch
from nfdmlib.transform.forward import scattering

COARSE = Numerics(fibre_tol=0.02, transform_tol=0.03)  # enough for pictures
STRONGEST = 1.4  # NFDM's largest radius, on Table I; longer bursts would be slow to draw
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


def _view(
    name: str, link: NormalisedLink, symbols: Complex, grids: Discretisation, seed: int
) -> View:
    """Send the symbols, and keep all that the picture shows of them."""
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
    conjugate = pair.conj() if units.s > 0 else pair  # the field's exp(+j 2 pi f t) lies below
    fj_ghz = abs2(fft.fft(conjugate) * t.step) * units.power_mw * units.time_ns**2 * 1e3
    sent = symbols[0, :, link.modulator.centre]
    received = link.receive(end, grids)
    return View(
        name,
        units.dbm(Launch.of(q, t.step).power),
        float(decibels(abs2(received - sent).sum() / abs2(sent).sum())),
        t.points * units.time_ns,
        link.fibre.boundaries * link.scenario.length_km,
        abs2(np.array(along)) * units.power_mw,
        fft.fftshift(fft.fftfreq(t.size, t.step)) / units.time_ns,
        fft.fftshift(fj_ghz, -1),
        lam.points,
        np.abs(b / a),
        sent.ravel(),
        received.ravel(),
    )


def scenario_for(users: int, symbols: int, length_km: float, regime: str) -> Scenario:
    """Table I with these settings, and few enough points to tell apart in a picture."""
    validation.choice(regime, "regime", REGIMES)
    users = validation.whole_number(users, "users", 1)  # before it multiplies the bandwidth
    return Scenario(
        users=users,
        symbols=symbols,
        bandwidth_ghz=GHZ_PER_USER * users,
        length_km=length_km,
        dispersion_ps_nm_km=-17 * REGIMES[regime],
        rings=2,
        transceiver=Transceiver(phases=8),
    )


def _launched_dbm(link: NormalisedLink, symbols: Complex, grids: Discretisation) -> float:
    q = link.transmit(symbols[0], grids)
    return link.units.dbm(Launch.of(q, grids.t.step).power)


class Comparison:
    """The same few bursts in both schemes, on one link.

    highest_dbm: what NFDM launches at its largest radius.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.seed = seed
        self.nfdm = NormalisedLink(scenario, "nfdm", 1.0, COARSE)
        self.wdm = NormalisedLink(scenario, "wdm", 1.0, COARSE)
        self.unit = self.wdm.draw(np.random.default_rng(seed), max(16 // scenario.symbols, 4))
        self.limit = STRONGEST * radius_scale(scenario) * 0.75  # 2 rings carry more energy than 32
        self.launch = for_bursts.plan_launch(self.nfdm, self.limit * self.unit[0, :2], tail=0.03)
        self.highest_dbm = _launched_dbm(self.nfdm, self.limit * self.unit, self.launch)

    def views(self, power_dbm: float) -> list[View]:
        """NFDM at `power_dbm`, or at most at `highest_dbm`, and WDM at that same power."""
        # Start from WDM's radius for that power. A burst's duration, and so its power, depends a
        # little on its window; so each scheme's is set once more, on its own grids.
        linear = _launched_dbm(self.wdm, self.unit, self.launch)
        radius = self._nfdm_radius(power_dbm, 10 ** ((power_dbm - linear) / 20), self.launch)
        grids = for_bursts.plan(self.nfdm, radius * self.unit[:, :2])
        radius = self._nfdm_radius(power_dbm, radius, grids)
        first = _view("nfdm", self.nfdm, radius * self.unit, grids, self.seed)

        symbols = 10 ** ((first.power_dbm - linear) / 20) * self.unit
        grids = for_bursts.plan(self.wdm, symbols[:, :2])
        symbols *= 10 ** ((first.power_dbm - _launched_dbm(self.wdm, symbols, grids)) / 20)
        return [first, _view("wdm", self.wdm, symbols, grids, self.seed)]

    def _nfdm_radius(self, power_dbm: float, guess: float, grids: Discretisation) -> float:
        """The radius, up to the limit, at which NFDM launches about this power."""
        radius = min(guess, self.limit)
        for _ in range(3):
            shortfall_db = power_dbm - _launched_dbm(self.nfdm, radius * self.unit, grids)
            radius = min(radius * 10 ** (shortfall_db / 16), self.limit)
        return radius
