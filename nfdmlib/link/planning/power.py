"""The launch power of a constellation, and the constellation that gives a launch power."""

from functools import cache
from typing import Any

import numpy as np

from nfdmlib.base.arrays import abs2, decibels
from nfdmlib.base.errors import TooStrong
from nfdmlib.base.validation import numbers
from nfdmlib.fibre.fields import in_batches
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts, radius_search
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import Scheme
from nfdmlib.rates import extent

# The peaks of U that the search climbs through. 0.1 is linear in every scheme, and the rest rise by
# 2.3 dB, which is arbitrary.
PEAKS_TO_TRY = np.append(0.1, 1.3 ** np.arange(14))
POWERS_DBM = -100, 40  # the least and the most that may be asked for; arbitrary


def checked_levels(peak_radius: Any, power_dbm: Any) -> list[float]:
    """The one or more values of whichever a user gave, `peak_radius` or `power_dbm`, checked."""
    if (peak_radius is None) == (power_dbm is None):
        raise ValueError("give either peak_radius or power_dbm")
    if power_dbm is None:
        return numbers(peak_radius, "peak_radius", radius_search.SMALLEST_RADIUS, 100)
    return checked_powers(power_dbm)


def checked_powers(power_dbm: Any) -> list[float]:
    """A user's one or more launch powers in dBm, checked."""
    return numbers(power_dbm, "power_dbm", *POWERS_DBM)


def checked_level(peak_radius: Any, power_dbm: Any) -> float:
    """The single value of whichever a user gave, `peak_radius` or `power_dbm`, checked."""
    first, *others = checked_levels(peak_radius, power_dbm)
    if others:
        raise ValueError("give one peak_radius or power_dbm; loop over several, or use air_curve")
    return first


def launch(scenario: Scenario, scheme: str | Scheme, radius: float) -> tuple[float, float]:
    """The launch power in dBm at a peak radius, and the mean 99 % duration, normalised.

    Both are measured on probe bursts of about 2000 symbols in all, which gives 0.2 dB.
    """
    link = NormalisedLink(scenario, scheme, radius, Numerics(transform_tol=0.03, fibre_tol=0.03))
    bursts = int(np.clip(2048 // (scenario.users * scenario.symbols), 8, 128))
    symbols = for_bursts.probe_bursts(link, bursts)[0]
    grids = for_bursts.plan_launch(link, symbols[:8], tail=0.01)
    if link.parts.predistorts:  # the transmitter needs the fibre's grids and batches
        grids = for_bursts.plan_fibre(link, symbols[None, :8], grids)
        parts = in_batches(symbols)
    else:
        grids = for_bursts.with_room_to_ring(link, grids)
        parts = [symbols]
    q = np.concatenate([link.transmit(x, grids) for x in parts], -2)
    measured = extent.Launch.of(q, grids.t.step)
    energy_ratio = abs2(symbols).mean() / (radius**2 * link.constellation.energy)  # of this draw
    return link.units.dbm(measured.power / energy_ratio), float(measured.duration.mean())


def solve_radius(scenario: Scenario, scheme: str | Scheme, power_dbm: float) -> float:
    """The smallest peak radius at which single bursts have the launch power `power_dbm`.

    The search ends where bursts cannot be sent, or where the power stalls: where added energy
    raises the duration by more than it raises the power.
    """
    measured = cache(lambda radius: launch(scenario, scheme, radius))

    def excess(radius: float) -> float:
        dbm, _ = measured(radius)
        return dbm - power_dbm

    def require_progress(low: float, high: float) -> None:
        longer_db = decibels(measured(high)[1] / measured(low)[1])
        if excess(high) - excess(low) < longer_db:
            raise TooStrong("a larger peak_radius mostly lengthens the burst, for a last dB or so")

    link = NormalisedLink(scenario, scheme, 1.0, Numerics())
    candidates = (PEAKS_TO_TRY / np.sqrt(link.modulator.T0 * scenario.symbols)).tolist()
    weakest = excess(candidates[0])  # a scheme that fails here is refused before any search
    if link.scheme.is_linear and not link.parts.predistorts:  # then scaling suffices
        return radius_search.rounded(candidates[0] * 10 ** (-weakest / 20))
    radius, refusal = radius_search.find(excess, candidates, link.scheme.name, require_progress)
    if refusal:
        highest = np.floor(10 * measured(radius)[0]) / 10
        raise TooStrong(
            f"{link.scheme.name} cannot reach {power_dbm:g} dBm on this link. Its highest power is "
            f"{highest:.1f} dBm, at peak_radius={radius:.2g}; beyond it, {refusal}."
        )
    return radius
