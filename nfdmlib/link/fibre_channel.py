"""A scenario's fibre in normalised units, with its noise, its PMD and its add-drops."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.errors import TooStrong
from nfdmlib.fibre.fields import Field, ScipyField, fastest_field
from nfdmlib.fibre.noise import Noise, band_shares, noise_shares
from nfdmlib.fibre.split_step import SplitStep
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.modulation import Modulator
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.step_checks import StepCheck
from nfdmlib.link.units import Units
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd.trig import cis

Watcher = Callable[[Field, float], None]
# The fewest, which give a nearly Maxwellian delay, and the most; both are arbitrary.
PMD_SECTIONS = 32, 1024
PAULI = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])


def _graded_boundaries(scenario: Scenario, numerics: Numerics, focus: float) -> Real:
    """Places from z = 0 to 1 that lie closer where bursts are short, and so intense.

    A burst is shortest where its dispersion is undone: at launch or an add-drop, or further on if
    it is precompensated. From there its power falls as 1 / distance, and so does the density of
    the places, apart from an even share. There are 24, and 8 more for each add-drop. Those numbers
    are arbitrary, and notebook 03 checks them with `Numerics(noise_points=2)`.
    """
    modulator = Modulator(scenario, 1)
    spread = 4 * np.pi * modulator.units.bandwidth  # of a burst, per unit of z
    still_short = min(scenario.symbols * modulator.T0 / 4 / spread, 1)  # within this distance
    launches = np.linspace(0, 1, scenario.add_drops + 2)[:-1]
    shortest_at = launches + focus
    # Equal parts of the density's integral give the places.
    z = np.linspace(0, 1, 2**14 + 1)
    density = (1 / (np.abs(z - shortest_at[:, None]) + still_short)).max(0)
    gathered = np.append(0, np.cumsum(density[1:] + density.mean() / 2))
    segments = (24 + 8 * scenario.add_drops) * numerics.noise_points
    return np.interp(np.linspace(0, gathered[-1], segments + 1), gathered, z)


class FibreChannel:
    """The fibre from z = 0 to 1. Its fields have one row per burst, and `BATCH` at most.

    focus: how far from its transmitter a burst is shortest, in z.
    stops: further places, rounded to 12 digits, at which a watcher must see the true field.

    Attributes:
    boundaries: the ends of its segments, in z. They include every amplifier, add-drop, PMD
        section and stop.
    hops: those boundaries, grouped from one add-drop to the next.
    noise_at: the noise density that is added at each boundary. Distributed noise is lumped there.
    noise_ahead: at each stop, the part of that which belongs to the fibre beyond it.
    """

    def __init__(
        self, scenario: Scenario, numerics: Numerics, focus: float, stops: Sequence[float] = ()
    ) -> None:
        units = Units(scenario)
        self.units = units
        self.split_step = SplitStep(units.s, units.third_order, units.spans, units.attenuation)
        self.pmd: Pmd | None = Pmd(scenario) if scenario.fibre.pmd_ps_sqrt_km else None
        self.precision = numerics.precision
        self.noise_centre = -sum(Modulator(scenario, 1).band) / (2 * np.pi)

        # All places are rounded, so that those which should coincide do.
        nodes = np.linspace(0, 1, scenario.add_drops + 2).round(12)  # the ends and the add-drops
        amplifiers = np.linspace(0, 1, units.spans + 1)[1:].round(12)
        graded = _graded_boundaries(scenario, numerics, focus).round(12)
        sections = self.pmd.places if self.pmd else np.zeros(0)
        z = np.unique(np.concatenate([graded, nodes, amplifiers, sections, stops]))
        self.boundaries: Real = z
        self.hops = [z[(start <= z) & (z <= stop)] for start, stop in pairwise(nodes)]
        shares = np.isin(z, amplifiers) / units.spans if units.spans else noise_shares(z)
        self.noise_at = dict(zip(z, units.noise_density * shares, strict=True))
        ahead = np.diff(z, append=1) / 2 * (0 if units.spans else units.noise_density)
        self.noise_ahead = {stop: ahead[np.searchsorted(z, stop)] for stop in stops}

    def end_at(self, z: float) -> None:
        """Leave out what lies beyond the stop z, of a fibre without add-drops."""
        count = max(np.count_nonzero(self.boundaries <= z), 2)
        self.boundaries = self.boundaries[:count]
        self.hops = [self.boundaries]

    def field(self, q: Complex, t: Grid) -> Field:
        """Rows of q, ready for the split steps, in the precision that was asked for."""
        return fastest_field(q, t, self.precision == "single")

    def noise_band(self, t: Grid) -> Real:
        """The share of each harmonic of the window that the users fill, and the noise with them."""
        return band_shares(t, self.units.bandwidth, self.noise_centre)

    def backwards(self, field: Field, hop: int, steps: Sequence[int]) -> Complex:
        """Rows of q at the start of a hop, from the `field` at its end, without noise or PMD.

        steps: in each segment, in the order in which the light passes them.
        """
        return self.split_step.propagate(field, self.hops[hop][::-1], steps[::-1]).samples()

    def propagate(
        self,
        q: Complex,
        t: Grid,
        hop: int,
        steps: Sequence[int],
        rng: np.random.Generator | None = None,
        watch: Watcher | None = None,
        lag: float = 0.0,
        check: StepCheck | None = None,
    ) -> Complex:
        """Rows of q after one hop between add-drops, with `steps` in each of its segments.

        rng: draws the noise; None for no noise.
        watch: is shown the field at every boundary.
        lag: as for `Noise`.
        check: tests the steps, and may carry the field again with more.
        """
        noise = rng and Noise(rng, self.noise_band(t), lag)

        def at_boundary(field: Field, z: float) -> None:
            if self.pmd and z in self.pmd.spins:
                field.apply_jones(self.pmd.section(z, field.omega))
            ahead = self.noise_ahead.get(z, 0)
            if noise:
                noise.add(field, self.noise_at[z] - ahead)
            if watch:
                watch(field, z)
            if noise:
                noise.add(field, ahead)

        def run(field: Field, steps: Sequence[int]) -> Field:
            if noise:
                noise.restart()
            if not hop:
                at_boundary(field, 0.0)
            return self.split_step.propagate(field, self.hops[hop], steps, at_boundary)

        field = self.field(q, t)
        density = self.units.noise_density if noise else 0.0
        end = check.carry(field, steps, run, density) if check else run(field, steps)
        q = end.samples()
        if not np.isfinite(q).all():
            raise TooStrong("a burst outran the split steps; raise Numerics.steps")
        return q

    def without_pmd(self, q: Complex, t: Grid, hop: int) -> Complex:
        """Rows of q at the end of a hop, after the filter that undoes its linear PMD."""
        if not self.pmd:
            return q
        field = ScipyField(q, t)
        boundaries = self.hops[hop]
        jones = self.pmd.between(boundaries[0], boundaries[-1], field.omega)
        field.apply_jones(jones.conj().swapaxes(0, 1))  # a unitary matrix's inverse
        return field.samples()


class Pmd:
    """Polarisation-mode dispersion, as a row of birefringent sections with random axes.

    This is the coarse-step model (Marcuse, Menyuk and Wai, J. Lightwave Technol. 15, 1997), in the
    frame that follows the carrier's polarisation. There the Manakov equation holds between the
    sections, which stand at `places` in z.

    Each section delays one polarisation against the other by `delay`. Over many fibres the whole
    link's delay is then Maxwellian, with the mean `pmd_ps_sqrt_km` x √L.
    """

    def __init__(self, scenario: Scenario) -> None:
        fibre = scenario.fibre
        units = Units(scenario)
        rms = fibre.pmd_ps_sqrt_km * math.sqrt(3 * np.pi / 8 * scenario.length_km) / units.time_ps
        # A section repeats in frequency, so that period must be well beyond the band.
        count = int(np.clip(math.ceil((2 * rms * units.bandwidth) ** 2), *PMD_SECTIONS))
        self.places: Real = ((np.arange(count) + 0.5) / count).round(12)
        self.delay = rms / math.sqrt(count)
        axes = np.random.default_rng(fibre.pmd_seed).normal(size=(count, 3))
        spins = np.tensordot(axes / np.linalg.norm(axes, axis=1, keepdims=True), PAULI, 1)
        self.spins: dict[float, Complex] = dict(zip(self.places, spins, strict=True))

    def section(self, z: float, omega: Real) -> Complex:
        """The Jones matrix at each omega of the section at z, (2, 2, N)."""
        turn = cis(omega * (self.delay / 2))
        return np.eye(2)[..., None] * turn.real - 1j * self.spins[z][..., None] * turn.imag

    def between(self, start: float, stop: float, omega: Real) -> Complex:
        """The Jones matrix at each omega of all sections after `start`, up to `stop`; (2, 2, N)."""
        total = np.eye(2, dtype=complex)[..., None]
        for z in self.places[(start < self.places) & (self.places <= stop)]:
            total = polarisation_axis.product(self.section(z, omega), total)
        return total
