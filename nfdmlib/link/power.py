"""The launch power of a constellation, and the constellation that gives a launch power."""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize

from nfdmlib.arrays import abs2
from nfdmlib.link import planning
from nfdmlib.link.modulation import ring_radii
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.system import Link, Numerics
from nfdmlib.rates import extent

# The peaks of U to try: 0.1 is linear in every scheme, and the rest rise by 2.3 dB.
LADDER = np.append(0.1, 1.3 ** np.arange(14))


def launch(scenario: Scenario, scheme: str, radius: float) -> tuple[float, float]:
    """The power in dBm and the mean 99 % duration of a fixed set of pilot bursts."""
    link = Link(scenario, scheme, radius, Numerics(transform_tol=0.03))
    bursts = int(np.clip(2048 // (scenario.users * scenario.symbols), 8, 128))
    symbols = planning.pilots(link, bursts)[0]
    plan = planning.plan_launch(link, symbols[:8], tail=0.01)
    q = link.transmit(symbols, plan)
    luck = abs2(symbols).mean() / abs2(ring_radii(radius, scenario.rings)).mean()
    energy = abs2(q).sum(-1).mean() * plan.t.step / luck
    duration = float(extent.duration(q, plan.t.step).mean())
    return link.units.dbm(energy / duration), duration


def solve_radius(scenario: Scenario, scheme: str, power_dbm: float) -> dict[str, Any]:
    """The smallest peak radius that launches `power_dbm`.

    The search ends where the power stalls: where added energy raises the duration the more.
    """
    measured = cache(lambda radius: launch(scenario, scheme, radius))

    def excess(radius: float) -> float:
        return measured(radius)[0] - power_dbm

    link = Link(scenario, scheme, 1.0, Numerics())
    radii = (LADDER / np.sqrt(link.modulator.T0 * scenario.symbols)).tolist()
    if excess(radii[0]) > 0 or link.scheme.back_propagates:
        return {"radius": radii[0] * 10 ** (-excess(radii[0]) / 20)}
    best, reason = radii[0], "the search ends there"
    for low, high in pairwise(radii):
        try:
            if excess(high) >= 0:
                return {"radius": optimize.brentq(excess, low, high, rtol=2e-3)}
        except ValueError as error:
            reason = f"beyond it, {error}"
            break
        best = max(best, high, key=excess)
        if excess(high) - excess(low) < 10 * np.log10(measured(high)[1] / measured(low)[1]):
            reason = "a larger peak_radius mostly lengthens the burst, for a last dB or so"
            break
    highest = np.floor(10 * measured(best)[0]) / 10
    raise ValueError(
        f"{scheme} cannot reach {power_dbm:g} dBm on this link. Its highest power is "
        f"{highest:.1f} dBm, at peak_radius={best:.2g}; {reason}."
    )
