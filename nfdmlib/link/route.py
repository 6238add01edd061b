"""A scenario's fibre in normalised units: where its noise is added, and where its add-drops lie."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from nfdmlib.arrays import CannotSend, Complex, Real
from nfdmlib.link import guards
from nfdmlib.link.fibre import Medium, gap
from nfdmlib.link.fields import Field, fastest_field
from nfdmlib.link.modulation import Modulator
from nfdmlib.link.noise import Noise, noise_shares
from nfdmlib.link.numerics import Numerics
from nfdmlib.link.pmd import Pmd
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.units import Units
from nfdmlib.transform.checks import Grid

Watcher = Callable[[Field, float], None]
SLACK = 3  # by which a few bursts may miss the tolerance that their pilots met on average


class Route:
    """The way from z = 0 to 1, through `marks`. Fields have one row per burst, 16 at most."""

    def __init__(self, scenario: Scenario, numerics: Numerics) -> None:
        self.units = units = Units(scenario)
        self.medium = Medium(units.s, units.third_order, units.spans, units.attenuation)
        self.pmd: Pmd | None = Pmd(scenario) if scenario.fibre.pmd_ps_sqrt_km else None
        self.precision, slots = numerics.precision, Modulator(scenario, 1)
        self.noise_centre = -sum(slots.band) / (2 * np.pi)
        nodes = np.linspace(0, 1, scenario.add_drops + 2)

        # Marks lie closer where bursts are short and intense.
        spread = 4 * np.pi * units.bandwidth  # of a burst, per unit of z
        near = min(scenario.symbols * slots.T0 / 4 / spread, 1)
        z = np.linspace(0, 1, 2**14 + 1)
        foci = nodes[:-1] + scenario.transceiver.precompensation
        density = (1 / (np.abs(z - foci[:, None]) + near)).max(0)
        position = np.append(0, np.cumsum(density[1:] + density.mean() / 2))
        legs = (24 + 8 * scenario.add_drops) * numerics.noise_points
        graded = np.interp(np.linspace(0, position[-1], legs + 1), position, z).round(12)
        amplifiers, nodes = np.linspace(0, 1, units.spans + 1)[1:].round(12), nodes.round(12)
        sections = self.pmd.places if self.pmd else nodes[:0]
        self.marks: Real = np.unique(np.concatenate([graded, nodes, amplifiers, sections]))
        marks = self.marks
        self.stretches = [marks[(a <= marks) & (marks <= b)] for a, b in pairwise(nodes)]
        shares = np.isin(marks, amplifiers) / units.spans if units.spans else noise_shares(marks)
        self.noise_at = dict(zip(marks, units.noise_density * shares, strict=True))

    def field(self, q: Complex, t: Grid) -> Field:
        return fastest_field(q, t, self.precision == "single")

    def noise_band(self, t: Grid) -> np.ndarray:
        """The harmonics of the window that the users fill, and the noise with them."""
        return Noise.band(t, self.units.bandwidth, self.noise_centre)

    def cross(
        self,
        q: Complex,
        t: Grid,
        stretch: int,
        steps: Sequence[int],
        rng: np.random.Generator | None = None,
        watch: Watcher | None = None,
    ) -> Complex:
        """Rows of q after one stretch between add-drops. Noise needs `rng`."""
        noise = rng and Noise(rng, self.noise_band(t))

        def at_mark(field: Field, z: float) -> None:
            if self.pmd and z in self.pmd.spins:
                field.mix(self.pmd.section(z, field.omega))
            if noise:
                noise.add(field, self.noise_at[z])
            if watch:
                watch(field, z)

        field = self.field(q, t)
        if not stretch:
            at_mark(field, 0.0)
        q = self.medium.travel(field, self.stretches[stretch], steps, at_mark).samples()
        if not np.isfinite(q).all():
            raise CannotSend("a burst outran the split steps; raise Numerics.steps")
        return q

    def without_pmd(self, q: Complex, t: Grid, stretch: int) -> Complex:
        """Rows at the end of a stretch, after the filter that undoes its linear PMD."""
        if not self.pmd:
            return q
        field, marks = Field(q, t), self.stretches[stretch]
        field.mix(self.pmd.between(marks[0], marks[-1], field.omega).conj().swapaxes(0, 1))
        return field.samples()

    def vet(
        self,
        field: Field,
        marks: Real,
        steps: Sequence[int],
        tol: float,
        overflow: guards.Overflow | None = None,
    ) -> tuple[int, ...]:
        """`steps` if they carry `field` to about `tol`, else new ones. Leaves `field` as it is.

        `overflow` is shown the noise-free field at every mark.
        """

        def watch(here: Field, z: float) -> None:
            if overflow:
                overflow.see(here.samples(), start)

        start = guards.floors(field.samples())
        watch(field, marks[0])
        coarse = self.medium.travel(field.copy(), marks, steps)
        fine = self.medium.travel(field.copy(), marks, [2 * n for n in steps])
        if not gap(coarse, fine) < SLACK * tol:
            steps = self.medium.choose_steps(field, marks, tol)
        if overflow:  # only now, since steps that are too long would spill energy by themselves
            self.medium.travel(field.copy(), marks, steps, watch)
        return tuple(steps)
