"""The tasks of a run on traffic. A trial is one periodic window, independent of the others."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import numpy as np

from nfdmlib.arrays import CannotSend, abs2
from nfdmlib.link import planning, traffic_planning
from nfdmlib.link.chain import Chain
from nfdmlib.link.numerics import Numerics
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.traffic import Stream, Traffic, Train, WindowPlan
from nfdmlib.link.units import Units
from nfdmlib.montecarlo.parcel import Parcel, opened
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.jones import norm2


@dataclass(frozen=True)
class Point:
    """What a window depends on, apart from the seed. `numerics` None lets the noise decide."""

    scenario: Scenario
    scheme: str | Parcel
    power_dbm: float
    guard_ns: float = 0.0
    numerics: Numerics | None = None

    def traffic(self, radius: float = 1.0, transform_tol: float | None = None) -> Traffic:
        numerics = self.numerics or Numerics()
        numerics = replace(numerics, transform_tol=transform_tol or numerics.transform_tol)
        if self.scheme == "wdm":
            return Stream(self.scenario, radius, numerics)
        guard = self.guard_ns / Units(self.scenario).time_ns
        return Train(self.scenario, opened(self.scheme), radius, numerics, guard)

    @property
    def power(self) -> float:
        """Normalised."""
        return float(10 ** (self.power_dbm / 10) / Units(self.scenario).power_mw)


def _reporting(task: Callable[..., dict[str, Any]]) -> Callable[..., dict[str, Any]]:
    """A point that cannot be sent gives its `fault`, so that a search may pass it by."""

    @wraps(task)
    def wrapper(*args: Any) -> dict[str, Any]:
        try:
            return task(*args)
        except CannotSend as error:
            return {"fault": [str(error)]}

    return wrapper


@_reporting
def make_plan(point: Point) -> dict[str, Any]:
    unit = point.traffic(1.0, traffic_planning.LOOSE)
    energy = point.power * unit.slot / math.prod(unit.shape)
    lone: Chain = unit.lone if isinstance(unit, Train) else unit
    radius = traffic_planning.radius_for(lone, energy)
    plan, tol, error, noise = traffic_planning.settle(point.traffic(radius), not point.numerics)
    grids = json.dumps([plan.t, plan.period, plan.steps, plan.extent, tol])
    return {"plan": grids, "radius": radius, "error": error, "noise": noise}


def read_plan(stored: dict[str, Any]) -> tuple[float, float, WindowPlan]:
    """The radius, the transforms' tolerance, and the grids."""
    t, period, steps, extent, tol = json.loads(str(stored["plan"]))
    plan = WindowPlan(Grid(*t), period, tuple(map(tuple, steps)), tuple(extent))
    return float(stored["radius"]), tol, plan


def batch_size(plan: WindowPlan) -> int:
    """Short windows share the fibre's lanes; a long one fills them alone."""
    return 8 if plan.t.size <= 4096 else 2


@_reporting
def simulate_windows(
    point: Point, radius: float, tol: float, plan: WindowPlan, seed: tuple[int, ...]
) -> dict[str, Any]:
    """A batch's centre symbols, (windows, rows, symbols), and its mean powers at launch."""
    traffic, rng, count = point.traffic(radius, tol), np.random.default_rng(seed), batch_size(plan)
    x = traffic.draw(rng, count)
    q = traffic.transmit(x[0], plan)
    power, meant = norm2(q).mean(-1), abs2(x[0]).reshape(count, -1).sum(-1) / plan.t.length
    if not np.isfinite(power).all() or (traffic.keeps_energy and (power > 2 * meant).any()):
        raise CannotSend(planning.TOO_STRONG)
    y = traffic.receive(traffic.channel(q, x[1:], plan, rng), plan)
    if not np.isfinite(y).all():
        raise CannotSend(planning.TOO_STRONG)
    sent, received = (
        z.reshape(count, -1, y.shape[-1]) for z in (x[0, :, traffic.modulator.centre], y)
    )
    return {"sent": sent, "received": received, "power": power}
