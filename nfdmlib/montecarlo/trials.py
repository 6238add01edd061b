"""The tasks that workers run on a link: choosing its grids, batches of trials, and controls.

A trial is a single burst, or one periodic window of a stream.
"""

import json
from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass, replace
from functools import lru_cache, wraps
from typing import Any

import numpy as np

from nfdmlib.base.arrays import abs2
from nfdmlib.base.errors import TooStrong
from nfdmlib.fibre.fields import BATCH, Field
from nfdmlib.fibre.split_step import SplitStep
from nfdmlib.link.continuous import ContinuousLink, continuous_link
from nfdmlib.link.discretisation import Discretisation, Numerics
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_streams, power
from nfdmlib.link.planning.grid_coarsening import choose_grids, each_users_mean, on_finer_grids
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.transceivers import TOO_STRONG
from nfdmlib.link.users import arriving, centre_of
from nfdmlib.maths.grids import Grid
from nfdmlib.montecarlo.store import Arrays
from nfdmlib.montecarlo.user_code import UserCode, opened
from nfdmlib.rates import extent


@dataclass(frozen=True)
class LinkRecipe:
    """All that decides a link, in a form that is small to send and names its stored trials.

    radius: the peak radius. Until planning has found it for a power, it is 1.
    guard_ns: the guard time of a stream; None for single bursts.
    whole_band: whether all users are received, on grids that suit them all, or the centre one.
    """

    scenario: Scenario
    scheme: str | UserCode
    numerics: Numerics
    radius: float = 1.0
    guard_ns: float | None = None
    whole_band: bool = False

    @property
    def received_users(self) -> list[int]:
        """The users that are received."""
        return list(range(self.scenario.users)) if self.whole_band else [centre_of(self.scenario)]

    @property
    def measured(self) -> list[int]:
        """Those of them that arrive, and so have a numerical error and a rate."""
        return arriving(self.scenario) if self.whole_band else self.received_users

    def build(self) -> NormalisedLink:
        """The link itself: for single bursts, or else as `continuous` gives it."""
        if self.guard_ns is not None:
            return self.continuous()
        return NormalisedLink(self.scenario, opened(self.scheme), self.radius, self.numerics)

    def continuous(self) -> ContinuousLink:
        """A stream of pulses, or a train of bursts."""
        scheme = opened(self.scheme)
        return continuous_link(
            self.scenario, scheme, self.radius, self.numerics, self.guard_ns or 0
        )


def _passable(task: Callable[..., Arrays]) -> Callable[..., Arrays]:
    """A stream that cannot be sent gives its `fault` and raises nothing, so a search goes on."""

    @wraps(task)
    def wrapper(recipe: LinkRecipe, *args: Any) -> Arrays:
        try:
            return task(recipe, *args)
        except TooStrong as error:
            if recipe.guard_ns is None:
                raise
            return {"fault": str(error)}

    return wrapper


def plan_bursts(recipe: LinkRecipe, power_dbm: float | None) -> Arrays:
    """The `plan` of single bursts: at the recipe's radius, or at the one that gives `power_dbm`."""
    if power_dbm is not None:
        radius = power.solve_radius(recipe.scenario, opened(recipe.scheme), power_dbm)
        recipe = replace(recipe, radius=radius)
    return {"plan": _as_text(recipe.radius, *choose_grids(recipe.build(), recipe.measured))}


@_passable
def plan_stream(recipe: LinkRecipe, power_dbm: float) -> Arrays:
    """The `plan` of a stream at a mean power, and each user's numerical `error` and `noise`."""
    radius, refined = for_streams.plan(recipe.continuous(), power_dbm, recipe.measured)
    plan = _as_text(radius, refined.numerics, refined.grids)
    return {"plan": plan, "error": refined.error, "noise": refined.noise}


def _as_text(radius: float, numerics: Numerics, grids: Discretisation) -> str:
    """A plan as JSON, which the store can keep; `read_plan` reads it."""
    return json.dumps([radius, asdict(numerics), astuple(grids)])


def read_plan(recipe: LinkRecipe, plan: Arrays) -> tuple[LinkRecipe, Discretisation]:
    """The recipe with the radius and the tolerances that planning found, and the grids."""
    radius, numerics, grids = _from_text(plan["plan"])
    return replace(recipe, radius=radius, numerics=numerics), grids


@lru_cache(1024)  # each stage of a row asks for its plan
def _from_text(text: str) -> tuple[float, Numerics, Discretisation]:
    """What `_as_text` was given."""
    radius, numerics, (t, period, steps, slots, ends) = json.loads(text)
    grids = Discretisation(Grid(*t), period, tuple(map(tuple, steps)), slots, tuple(ends))
    return radius, Numerics(**numerics), grids


@_passable
def simulate(
    recipe: LinkRecipe, grids: Discretisation, seed: tuple[int, ...], batches: range, size: int
) -> Arrays:
    """Some batches of `size` trials, each from a random stream of its own.

    Returns, with a row per trial, the symbols `sent` and `received` of each user received, and the
    launched `energy`; for single bursts, their 99 % `duration` and `bandwidth` too.
    """
    link = recipe.build()
    generators = (np.random.default_rng([*seed, k]) for k in batches)
    results = [_batch(link, grids, rng, size, recipe.received_users) for rng in generators]
    return {name: np.concatenate([x[name] for x in results]) for name in results[0]}


def _batch(
    link: NormalisedLink,
    grids: Discretisation,
    rng: np.random.Generator,
    size: int,
    users: list[int],
) -> Arrays:
    """One batch, from symbols to symbols. A transform that has broken down raises TooStrong."""
    symbols = link.draw(rng, size)
    step = grids.t.step
    x = symbols[0]
    added = symbols[1:]

    # Make the waveforms.
    q = link.waveform(x, grids)
    too_strong = TooStrong(f"at peak_radius={link.radius:g}, {TOO_STRONG}")
    if not np.isfinite(q).all() or link.misses_energy(x, q, grids.t):
        raise too_strong

    # Send and receive them.
    q = link.launch(q, grids)
    end = link.channel(q, added, grids, rng)
    end = link.without_common_phase(end, q, added, grids)
    y = link.receive(end, grids, users)
    if not np.isfinite(y).all():
        raise too_strong
    result = {"sent": x[:, users], "received": y, "energy": extent.energy(q, step)}
    if grids.slots:
        return result
    return result | {"duration": extent.duration(q, step), "bandwidth": extent.bandwidth(q, step)}


def control(recipe: LinkRecipe, grids: Discretisation, seed: tuple[int, ...], batch: int) -> Arrays:
    """A batch of single bursts again without its noise, to measure the numerical error.

    Returns the `clean` received symbols of each user measured, their mean squared `error`, shape
    (1, users), and the 99 % duration and bandwidth `along` the fibre, (bursts, 2, boundaries).

    NFDM on the ideal fibre must return the symbols sent, so there the error is known exactly. Where
    physics, a cut to the band or a user's scheme distorts them too, it is the change on finer
    grids.
    """
    link = recipe.build()
    step = grids.t.step
    users = recipe.measured
    along = []
    symbols = link.draw(np.random.default_rng([*seed, batch]), BATCH)

    def watch(field: Field, z: float) -> None:
        q = field.samples()
        along.append((extent.duration(q, step), extent.bandwidth(q, step)))

    clean = link.end_to_end(symbols, grids, watch=watch, user=users)
    sent = symbols[0][:, users]
    if link.parts.cuts_to_band or not link.scheme.is_exact:
        misses = [clean - on_finer_grids(link, symbols, grids, users)]
    elif link.units.spans or link.units.third_order or link.fibre.pmd:  # try an ideal fibre too
        misses = [clean - on_finer_grids(link, symbols, grids, users)]
        link.fibre.split_step = SplitStep(link.units.s)
        link.fibre.pmd = None
        misses.append(link.end_to_end(symbols, grids, user=users) - sent)
    else:
        misses = [clean - sent]
    error = np.max([each_users_mean(abs2(miss)) for miss in misses], 0, keepdims=True)
    return {"clean": clean, "error": error, "along": np.transpose(along, (2, 1, 0))}
