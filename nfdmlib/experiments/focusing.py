"""The task that counts the solitons which noise creates in focusing fibre."""

from typing import Any

import numpy as np

from nfdmlib.link.numerics import Plan
from nfdmlib.link.units import from_field
from nfdmlib.montecarlo import trials
from nfdmlib.transform import forward, jones


def count_solitons(point: trials.Point, plan: Plan, seed: int, batch: int) -> dict[str, Any]:
    """In each received burst of a batch, with the same noise as in `trials.simulate`."""
    link = point.link(plan)
    x, rng = trials.draw(point, link, seed, batch)
    B = link.channel(link.transmit(x, check=False), rng, check=False)
    q = jones.rows(from_field(link.units, B), point.scenario.polarisations)[0]
    return {"solitons": np.round(forward.phase_steps(q, plan.t).sum(-1) / (2 * np.pi))}
