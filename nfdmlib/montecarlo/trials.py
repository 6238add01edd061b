"""The tasks of a Monte Carlo run. A trial is one burst; trials come in seeded batches of 16."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nfdmlib.arrays import CannotSend, Complex, abs2
from nfdmlib.link import economy, planning, power
from nfdmlib.link.blocks import Link
from nfdmlib.link.chain import Chain
from nfdmlib.link.fibre import Medium
from nfdmlib.link.fields import WIDTH, Field
from nfdmlib.link.numerics import Numerics, Plan
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.units import from_field
from nfdmlib.montecarlo.parcel import Parcel, opened
from nfdmlib.rates import extent
from nfdmlib.transform import jones
from nfdmlib.transform.checks import Grid

BATCH = WIDTH


@dataclass(frozen=True)
class Point:
    """What a trial depends on, apart from the seed.

    `centre` fixes the centre user's symbols. `economical` lets the noise decide how fine is enough.
    """

    scenario: Scenario
    scheme: str | Parcel
    radius: float
    numerics: Numerics = Numerics()  # noqa: RUF009 (frozen, so safe to share)
    centre: float | None = None
    economical: bool = True

    def chain(self) -> Chain:
        return Chain(self.scenario, opened(self.scheme), self.radius, self.numerics)

    def link(self, plan: Plan) -> Link:
        """The public link, spared the planning that the run has done once for all its tasks."""
        link = Link(self.scenario, opened(self.scheme), self.radius, numerics=self.numerics)
        link._plan = plan
        return link


def find_radius(scenario: Scenario, scheme: str | Parcel, power_dbm: float) -> dict[str, Any]:
    return {"radius": power.solve_radius(scenario, opened(scheme), power_dbm)}


def make_plan(point: Point) -> dict[str, Any]:
    chain = point.chain()
    numerics, plan = (
        economy.plan(chain) if point.economical else (point.numerics, planning.plan(chain))
    )
    tolerances = {"fibre_tol": numerics.fibre_tol, "transform_tol": numerics.transform_tol}
    return {"plan": json.dumps([plan.t, plan.period, plan.steps, tolerances])}


def read_plan(point: Point, stored: dict[str, Any]) -> tuple[Point, Plan]:
    """The point with the tolerances that its plan needs, and the plan."""
    t, period, steps, tolerances = json.loads(str(stored["plan"]))
    settled = replace(point, numerics=replace(point.numerics, **tolerances), economical=False)
    return settled, Plan(Grid(*t), period, tuple(map(tuple, steps)))


def draw(point: Point, link: Link, seed: int, batch: int) -> tuple[Complex, np.random.Generator]:
    """A batch's symbols, and the generator of its add-drops' symbols and its noise."""
    rng = np.random.default_rng([seed, batch])
    symbols = link.draw(BATCH, rng)
    if point.centre is not None:
        symbols[:, link.centre] = point.centre
    return symbols, rng


def simulate(point: Point, plan: Plan, seed: int, batches: range) -> dict[str, Any]:
    """Per burst: the centre user's symbols, and the launched energy, duration and bandwidth."""
    link, rows = point.link(plan), []
    for batch in batches:
        x, rng = draw(point, link, seed, batch)
        A = link.transmit(x, check=False)  # the controls do the checking
        q = jones.rows(from_field(link.units, A), point.scenario.polarisations)[0]
        energy, meant = jones.norm2(q).sum(-1) * plan.t.step, abs2(x).reshape(BATCH, -1).sum(-1)
        if link._chain.keeps_energy and np.abs(energy / meant - 1).max() > 0.25:
            raise CannotSend(f"at peak_radius={point.radius:g}, {planning.TOO_STRONG}")
        y = link.receive(link.channel(A, rng, check=False), check=False)
        rows.append((x[:, link.centre], y, np.transpose([energy, *_extents(q, plan.t)])))
    columns = map(np.concatenate, zip(*rows, strict=True))
    return dict(zip(("sent", "received", "launch"), columns, strict=True))


def _extents(q: Complex, t: Grid) -> tuple[Any, Any]:
    return extent.duration(q, t.step), extent.bandwidth(q, t.step)


def control(point: Point, plan: Plan, seed: int, batch: int) -> dict[str, Any]:
    """A batch without its noise: received symbols, their numerical error, and T(z) and W(z).

    NFDM on the ideal fibre must return the symbols sent. Where physics or a user's scheme distorts
    them too, the error is the change on finer grids.
    """
    link, along = point.link(plan), []
    chain = link._chain
    x, rng = draw(point, link, seed, batch)
    symbols = np.concatenate([x[None], chain.draw(rng, BATCH, point.scenario.add_drops)])

    def watch(field: Field, z: float) -> None:
        along.append(_extents(field.samples(), plan.t))

    clean, errors = chain.noise_free(symbols, plan, watch), []
    nfdm, ideal = (
        not (chain.linear or chain.own),
        not (chain.units.spans or chain.units.third_order or chain.route.pmd),
    )
    if not (nfdm and ideal):
        tol = min(point.numerics.transform_tol, Numerics().transform_tol)
        finer = chain.with_numerics(replace(point.numerics, transform_tol=tol))
        errors.append(clean - finer.noise_free(symbols, planning.refined(plan)))
    if nfdm:
        chain.route.medium, chain.route.pmd = Medium(chain.units.s), None
        errors.append((clean if ideal else chain.noise_free(symbols, plan)) - x[:, link.centre])
    error = max(abs2(miss).mean() for miss in errors)
    return {"clean": clean, "error": [error], "along": np.transpose(along, (2, 1, 0))}
