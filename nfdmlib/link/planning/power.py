"""The launch power of a constellation, and the constellation that gives a launch power."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize

from nfdmlib.base.arrays import abs2
from nfdmlib.base.errors import TooStrong
from nfdmlib.base.validation import numbers
from nfdmlib.fibre.fields import in_batches
from nfdmlib.link.discretisation import Numerics, TooLarge
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import Scheme, name_of
from nfdmlib.rates import extent

# The peaks of U that the search climbs through. 0.1 is linear in every scheme, and the rest rise by
# 2.3 dB, which is arbitrary.
PEAKS_TO_TRY = np.append(0.1, 1.3 ** np.arange(14))
SMALLEST_RADIUS = 1e-6  # arbitrary; on Table I it launches about -123 dBm
NOT_SCALED = (
    "{} launches more than that power at every peak_radius. For power_dbm to set the power, the "
    "waveform must shrink with U."
)


def rounded(radius: float) -> float:
    """A radius to five digits, so that rounding errors do not rename its stored trials."""
    return float(f"{radius:.5g}")


def checked_levels(peak_radius: Any, power_dbm: Any) -> list[float]:
    """The one or more values of whichever a user gave, `peak_radius` or `power_dbm`, checked."""
    if (peak_radius is None) == (power_dbm is None):
        raise ValueError("give either peak_radius or power_dbm")
    if power_dbm is None:
        return numbers(peak_radius, "peak_radius", SMALLEST_RADIUS, 100)
    return checked_powers(power_dbm)


def checked_powers(power_dbm: Any) -> list[float]:
    """A user's one or more launch powers in dBm, checked."""
    return numbers(power_dbm, "power_dbm", -100, 40)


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
    if link.predistorts:
        grids = for_bursts.plan_fibre(link, symbols[None, :8], grids)
    else:
        grids = for_bursts.with_room_to_ring(link, grids)
    parts = in_batches(symbols) if link.predistorts else [symbols]
    q = np.concatenate([link.transmit(x, grids) for x in parts], -2)
    measured = extent.Launch.of(q, grids.t.step)
    luck = abs2(symbols).mean() / (radius**2 * link.constellation.energy)  # of this very draw
    return link.units.dbm(measured.power / luck), float(measured.duration.mean())


def last_sendable(
    excess: Callable[[float], float], low: float, high: float, within: float
) -> tuple[float, ValueError | None]:
    """`high` if it can be sent. Otherwise a level that can, and the reason why a higher one cannot.

    Bisection from `low` ends at the first level whose `excess` power is positive, or `within` so
    much of the limit. A limit such as |b| < 1 may lie anywhere between two rungs of a ladder.
    """
    tried = high
    refusal = None
    while True:
        try:
            if excess(tried) > 0 or not refusal:
                return tried, refusal
            low = tried
        except (TooStrong, TooLarge) as error:
            high = tried
            refusal = error
        if high - low < within:
            return low, refusal
        tried = (low + high) / 2


def _descend(excess: Callable[[float], float], radius: float, name: str) -> float:
    """The radius under `radius` at which `excess` is 0, for a scheme that may not be linear."""
    while radius > SMALLEST_RADIUS:
        lower = max(radius * 10 ** (-excess(radius) / 20), SMALLEST_RADIUS)  # right if it is linear
        if abs(excess(lower)) < 0.02:
            return rounded(lower)
        lower /= 2
        if excess(lower) < 0:
            return rounded(optimize.brentq(excess, lower, radius, rtol=2e-3))
        radius = lower
    raise ValueError(NOT_SCALED.format(name))


def solve_radius(scenario: Scenario, scheme: str | Scheme, power_dbm: float) -> float:
    """The smallest peak radius that launches `power_dbm`, by bracketing and Brent's method.

    The search ends where bursts cannot be sent, or where the power stalls: where added energy
    raises the duration by more than it raises the power.
    """
    measured = cache(lambda radius: launch(scenario, scheme, radius))

    def excess(radius: float) -> float:
        return measured(radius)[0] - power_dbm

    link = NormalisedLink(scenario, scheme, 1.0, Numerics())
    radii = (PEAKS_TO_TRY / np.sqrt(link.modulator.T0 * scenario.symbols)).tolist()

    # Under the first rung a built-in scheme is linear, as WDM is everywhere: scaling suffices.
    if link.is_own_scheme and excess(radii[0]) > 0:
        return _descend(excess, radii[0], name_of(scheme))
    if excess(radii[0]) > 0 or (link.is_wdm and not link.predistorts):
        return rounded(radii[0] * 10 ** (-excess(radii[0]) / 20))

    # Climb the ladder until a rung launches too much, and search between it and the last.
    best = radii[0]
    reason = "the search ends there"
    for low, rung in pairwise(radii):
        high, refusal = last_sendable(excess, low, rung, 0.01 * rung)
        if excess(high) >= 0:
            return rounded(optimize.brentq(excess, low, high, rtol=2e-3))
        best = max(best, high, key=excess)
        if refusal:
            reason = f"beyond it, {refusal}"
            break
        if excess(high) - excess(low) < 10 * np.log10(measured(high)[1] / measured(low)[1]):
            reason = "a larger peak_radius mostly lengthens the burst, for a last dB or so"
            break
    highest = np.floor(10 * measured(best)[0]) / 10
    raise TooStrong(
        f"{name_of(scheme)} cannot reach {power_dbm:g} dBm on this link. Its highest power is "
        f"{highest:.1f} dBm, at peak_radius={best:.2g}; {reason}."
    )
