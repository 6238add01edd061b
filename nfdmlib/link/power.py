"""The launch power of a constellation, and the constellation that gives a launch power."""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize

from nfdmlib.arrays import abs2
from nfdmlib.link import planning
from nfdmlib.link.chain import Chain
from nfdmlib.link.numerics import Numerics
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import Scheme, name_of
from nfdmlib.link.settings import numbers
from nfdmlib.rates import extent
from nfdmlib.transform.jones import norm2

# The peaks of U to try: 0.1 is linear in every scheme, and the rest rise by 2.3 dB.
LADDER = np.append(0.1, 1.3 ** np.arange(14))


def rounded(radius: float) -> float:
    """To five digits, so that rounding does not rename its stored trials."""
    return float(f"{radius:.5g}")


def levels(peak_radius: Any, power_dbm: Any) -> list[float]:
    """Whichever of the two was given, checked."""
    if (peak_radius is None) == (power_dbm is None):
        raise ValueError("give either peak_radius or power_dbm")
    if power_dbm is None:
        return numbers(peak_radius, "peak_radius", 1e-6, 100)
    return powers(power_dbm)


def powers(power_dbm: Any) -> list[float]:
    return numbers(power_dbm, "power_dbm", -100, 40)


def level(peak_radius: Any, power_dbm: Any) -> float:
    """The same where only one number will do."""
    first, *others = levels(peak_radius, power_dbm)
    if others:
        raise ValueError("give one peak_radius or power_dbm; loop over several, or use air_curve")
    return first


def launch(scenario: Scenario, scheme: str | Scheme, radius: float) -> tuple[float, float]:
    """The power in dBm and the mean 99 % duration of a fixed set of pilot bursts."""
    chain = Chain(scenario, scheme, radius, Numerics(transform_tol=0.03))
    bursts = int(np.clip(2048 // (scenario.users * scenario.symbols), 8, 128))
    symbols = planning.pilots(chain, bursts)[0]
    plan = planning.plan_launch(chain, symbols[:8], tail=0.01)
    q = chain.transmit(symbols, plan)
    luck = abs2(symbols).mean() / (radius**2 * chain.constellation.energy)
    energy = norm2(q).sum(-1).mean() * plan.t.step / luck
    duration = float(extent.duration(q, plan.t.step).mean())
    return chain.units.dbm(energy / duration), duration


def solve_radius(scenario: Scenario, scheme: str | Scheme, power_dbm: float) -> float:
    """The smallest peak radius that launches `power_dbm`.

    The search ends where the power stalls: where added energy raises the duration the more.
    """
    measured = cache(lambda radius: launch(scenario, scheme, radius))

    def excess(radius: float) -> float:
        return measured(radius)[0] - power_dbm

    chain = Chain(scenario, scheme, 1.0, Numerics())
    radii = (LADDER / np.sqrt(chain.modulator.T0 * scenario.symbols)).tolist()
    if excess(radii[0]) > 0 or chain.linear:
        return rounded(radii[0] * 10 ** (-excess(radii[0]) / 20))
    best, reason = radii[0], "the search ends there"
    for low, high in pairwise(radii):
        try:
            if excess(high) >= 0:
                return rounded(optimize.brentq(excess, low, high, rtol=2e-3))
        except ValueError as error:
            reason = f"beyond it, {error}"
            break
        best = max(best, high, key=excess)
        if excess(high) - excess(low) < 10 * np.log10(measured(high)[1] / measured(low)[1]):
            reason = "a larger peak_radius mostly lengthens the burst, for a last dB or so"
            break
    highest = np.floor(10 * measured(best)[0]) / 10
    raise ValueError(
        f"{name_of(scheme)} cannot reach {power_dbm:g} dBm on this link. Its highest power is "
        f"{highest:.1f} dBm, at peak_radius={best:.2g}; {reason}."
    )
