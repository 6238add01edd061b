"""The task that counts the solitons which noise creates in focusing fibre."""

from typing import Any

import numpy as np

from nfdmlib.link.system import Plan
from nfdmlib.montecarlo import trials
from nfdmlib.transform import forward


def count_solitons(point: trials.Point, plan: Plan, seed: int, batch: int) -> dict[str, Any]:
    """In each received burst of a batch, with the same noise as in `trials.simulate`."""
    link = point.link()
    symbols, rng = trials.draw(point, link, seed, batch)
    q = link.channel(link.transmit(symbols[0], plan), symbols[1:], plan, rng)
    return {"solitons": np.round(forward.phase_steps(q, plan.t).sum(-1) / (2 * np.pi))}
