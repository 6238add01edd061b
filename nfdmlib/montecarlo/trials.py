"""The tasks of a Monte Carlo run. A trial is one burst; trials come in seeded batches of 16."""

import copy
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from nfdmlib.arrays import Complex, abs2
from nfdmlib.link import planning
from nfdmlib.link.fibre import Medium
from nfdmlib.link.fields import Field
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.simd import WIDTH
from nfdmlib.link.system import Link, Numerics, Plan
from nfdmlib.rates import extent
from nfdmlib.transform.checks import Grid

BATCH = WIDTH


@dataclass(frozen=True)
class Point:
    """What a trial depends on, apart from the seed. `centre` fixes the centre user's symbols."""

    scenario: Scenario
    scheme: str
    radius: float
    numerics: Numerics = Numerics()  # noqa: RUF009 (frozen, so safe to share)
    centre: float | None = None

    def link(self) -> Link:
        return Link(self.scenario, self.scheme, self.radius, self.numerics)


def make_plan(point: Point) -> dict[str, Any]:
    plan = planning.plan(point.link())
    return {"plan": json.dumps([plan.t, plan.period, plan.steps])}


def read_plan(stored: dict[str, Any]) -> Plan:
    t, period, steps = json.loads(str(stored["plan"]))
    return Plan(Grid(*t), period, tuple(map(tuple, steps)))


def draw(point: Point, link: Link, seed: int, batch: int) -> tuple[Complex, np.random.Generator]:
    """A batch's symbols, and the generator of its noise."""
    rng = np.random.default_rng([seed, batch])
    symbols = link.draw(rng, BATCH)
    if point.centre is not None:
        symbols[0, :, link.modulator.centre] = point.centre
    return symbols, rng


def _noise_free(link: Link, symbols: Complex, plan: Plan) -> Complex:
    return link.receive(link.channel(link.transmit(symbols[0], plan), symbols[1:], plan), plan)


def simulate(point: Point, plan: Plan, seed: int, batches: range) -> dict[str, Any]:
    """Per burst: the centre user's symbols, and the launched energy, duration and bandwidth."""
    link, rows = point.link(), []
    for batch in batches:
        symbols, rng = draw(point, link, seed, batch)
        sent, q = symbols[0, :, link.modulator.centre], link.transmit(symbols[0], plan)
        received = link.receive(link.channel(q, symbols[1:], plan, rng), plan)
        if point.scenario.transceiver.remove_common_phase:
            clean = link.receive(link.channel(q, symbols[1:], plan), plan)
            received *= np.exp(1j * np.angle((sent * clean.conj()).sum(-1, keepdims=True)))
        energy = abs2(q).sum(-1) * plan.t.step
        lost = link.keeps_energy and np.abs(energy / abs2(symbols[0]).sum((1, 2)) - 1).max() > 0.25
        if lost or not np.isfinite(received).all():
            raise ValueError(f"at peak_radius={point.radius:g}, {planning.TOO_STRONG}")
        rows.append((sent, received, np.transpose([energy, *_extents(q, plan.t)])))
    columns = map(np.concatenate, zip(*rows, strict=True))
    return dict(zip(("sent", "received", "launch"), columns, strict=True))


def _extents(q: Complex, t: Grid) -> tuple[Any, Any]:
    return extent.duration(q, t.step), extent.bandwidth(q, t.step)


def control(point: Point, plan: Plan, seed: int, batch: int) -> dict[str, Any]:
    """A batch without its noise: received symbols, their numerical error, and T(z) and W(z).

    NFDM on the ideal fibre must return the symbols sent. Where physics distorts them too, the
    error is the change on finer grids.
    """
    link = point.link()
    symbols, _ = draw(point, link, seed, batch)
    along = []

    def watch(field: Field, z: float) -> None:
        along.append(_extents(field.samples(), plan.t))

    q = link.channel(link.transmit(symbols[0], plan), symbols[1:], plan, watch=watch)
    clean, errors = link.receive(q, plan), []
    exact = not (link.scheme.back_propagates or link.units.spans or link.units.third_order)
    if not link.scheme.back_propagates:
        twin = copy.copy(link)
        twin.medium = Medium(link.medium.s)
        ideal = clean if exact else _noise_free(twin, symbols, plan)
        errors.append(ideal - symbols[0, :, link.modulator.centre])
    if not exact:
        errors.append(clean - _noise_free(link, symbols, planning.refined(plan)))
    error = max(abs2(x).mean() for x in errors)
    return {"clean": clean, "error": [error], "along": np.transpose(along, (2, 1, 0))}
