"""The link of single bursts, as users hold it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from nfdmlib.base.arrays import Complex
from nfdmlib.base.errors import warn
from nfdmlib.base.validation import Seed
from nfdmlib.fibre import field_checks
from nfdmlib.fibre.fields import BATCH
from nfdmlib.link import users
from nfdmlib.link.discretisation import Discretisation, Numerics
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.physical_link import LAUNCH_ERROR, PhysicalLink
from nfdmlib.link.planning import cache, for_bursts, grid_coarsening, power
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import SchemeLike
from nfdmlib.maths import polarisation_axis
from nfdmlib.rates import extent

MOST_CUT = 0.1  # of a launched burst's norm, that the window may cut with only a warning; arbitrary


class Link(PhysicalLink):
    """A link of single bursts, in four blocks: `draw`, `transmit`, `channel`, `receive`.

    Fields are in √W at the times `t`, in seconds. Symbols are normalised: a burst's normalised
    energy is the sum of their squares (Eq. 48). Leading axes are a batch. Alter whatever passes
    between the blocks. Each tests its input's units, and whether the window, the sampling and the
    steps suffice for it. The costly tests skip input that is no more demanding than some that has
    passed, so `check=False`, which skips all, saves about a fifth of the time.

    A link measures its radius and its grids on probe bursts. A process remembers them, so building
    the same link again, as a function given to `sweep` does, costs about a millisecond. A `Scheme`
    of your own first sends two more probes, to show that it still acts as it did.

    With `Scenario(polarisations=2)`, symbols and fields gain an axis of 2 before their last.
    The field `exp(+j 2 pi f t)` lies f below the carrier; see `write_waveform` for instruments.

    scheme: "nfdm", "wdm", or a `Scheme` of your own.
    peak_radius: the outermost point of the constellation, the paper's b; for Gaussian symbols,
        twice their RMS.
    power_dbm: instead, the launch power to find it for. It is that of a burst while it lasts; a
        `Stream`'s is the mean over all time.
    numerics: scales the grids, which follow from the scenario and that power.

    Attributes:
    scenario, peak_radius: as given or found.
    units: the scenario's `Units`.
    centre: the index of the centre user, `users // 2`.

    >>> scenario = nl.Scenario(users=3, bandwidth_ghz=12)
    >>> link = nl.Link(scenario, "nfdm", peak_radius=0.3)
    >>> x = link.draw(bursts=2, seed=0)
    >>> B = link.channel(link.transmit(x), noise=False)
    >>> np.allclose(link.receive(B), x[:, link.centre], atol=0.01)
    True
    """

    __module__ = "nfdmlib"
    _AXES = "bursts", "users"
    _BATCH = BATCH
    _LEVEL = "peak_radius"
    _DERIVED = "_link", "_planned", "_measurements"

    def __init__(
        self,
        scenario: Scenario,
        scheme: SchemeLike,
        peak_radius: float | None = None,
        *,
        power_dbm: float | None = None,
        numerics: Numerics | None = None,
    ) -> None:
        super().__init__(scenario, scheme, numerics)
        level = power.checked_level(peak_radius, power_dbm)
        if power_dbm is not None:
            search = partial(power.solve_radius, scenario, self._scheme, level)
            level = cache.measured(scenario, self._scheme, level, search, float)
        self.peak_radius = level
        self.units = self._link.units
        self.centre = self._link.modulator.centre

    def __repr__(self) -> str:
        return (
            f"<Link: {self._link.scheme.name}, {self.scenario.users} users over "
            f"{self.scenario.length_km:g} km, peak_radius={self.peak_radius:g}>"
        )

    @cached_property
    def _link(self) -> NormalisedLink:
        return NormalisedLink(self.scenario, self._scheme, self.peak_radius, self._numerics)

    @cached_property
    def _measurements(self) -> dict[str, Any]:
        """What this process has measured of links that are built alike, by name."""
        question = self.peak_radius, self._numerics
        return cache.measured(self.scenario, self._scheme, question, dict, lambda _: question[0])

    def _once(self, name: str, measure: Callable[[], Any]) -> Any:
        """The result of `measure`, which is called only the first time that `name` is asked for."""
        if name not in self._measurements:
            self._measurements[name] = measure()
        return self._measurements[name]

    @cached_property
    def _planned(self) -> tuple[NormalisedLink, Discretisation]:
        link = self._link
        link.require_memory(1)
        numerics, grids = self._once("grids", partial(grid_coarsening.choose_grids, link))
        if numerics != link.numerics:
            link = link.with_numerics(numerics)
        return link, grids

    @property
    def power_dbm(self) -> float:
        """The launch power of drawn symbols, to about 0.2 dB: energy over 99 % duration."""
        measure = partial(power.launch, self.scenario, self._scheme, self.peak_radius)
        power_dbm, _ = self._once("launch", measure)
        return power_dbm

    def draw(self, bursts: int = 1, seed: Seed = None) -> Complex:
        """Random symbols of the constellation, shape (bursts, users, [2,] symbols)."""
        return self._draw(bursts, seed)

    def _usual_energy(self) -> float:
        def measure() -> float:
            link, grids = self._planned
            q = link.transmit(for_bursts.probe_bursts(link, 8)[0], grids)
            return float(extent.energy(q, grids.t.step).mean())

        return self._once("energy", measure)

    def _launch_error(self, bursts: Complex, grids: Discretisation, finer: Discretisation) -> float:
        link, _ = self._planned
        t = grids.t
        wider = t._replace(start=t.start - t.length, size=2 * t.size)  # tails grow to earlier times
        before, inside = np.split(link.waveform(bursts, replace(finer, t=wider)), 2, -1)
        change = polarisation_axis.row_error(inside, link.waveform(bursts, grids))
        cut = polarisation_axis.largest_norm_ratio(before, inside)
        if change <= LAUNCH_ERROR and cut > MOST_CUT:
            raise self._too_strong(f"{cut:.2g} of its waveform falls outside link.t")
        return change

    def _overflow(self) -> field_checks.Overflow:
        return field_checks.Overflow()

    def _check_users(self, chosen: list[int]) -> None:
        """Grids that follow the noise were tried only on the centre user."""
        if not self._numerics.follow_noise or set(chosen) == {self.centre}:
            return
        link, grids = self._planned
        measure = partial(grid_coarsening.probe_errors, link, grids, users.arriving(self.scenario))
        errors = self._once("errors", measure)
        if grid_coarsening.is_limited(errors[chosen], self.units.noise_density).any():
            warn(
                "follow_noise chose grids for the centre user, and they are too coarse for another "
                "that was asked for. Build the Link without it."
            )
