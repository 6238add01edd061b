"""One link from end to end: symbols -> waveform -> fibre -> drop filter -> symbols."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nfdmlib.arrays import Complex, Real
from nfdmlib.link.fibre import Medium, Noise, noise_shares
from nfdmlib.link.fields import FastField, Field, fast_size
from nfdmlib.link.modulation import Modulator, draw_symbols
from nfdmlib.link.scenario import Scenario, Units
from nfdmlib.link.settings import Settings, one_of, ranged
from nfdmlib.link.transceivers import SCHEMES
from nfdmlib.transform import checks
from nfdmlib.transform.checks import Grid

Watcher = Callable[[Field, float], None]


@dataclass(frozen=True, kw_only=True)
class Numerics(Settings):
    """How finely to simulate. Grids follow from the scenario; these only scale them.

    window, samples, steps: multiply the time window (and the pulses' tails), the sampling rate
        and the split steps.
    noise_points: multiplies the number of places at which distributed noise is added.
    fibre_tol, transform_tol: relative errors allowed to the split steps and to each NFT's estimate.
    precision: of the fibre. The transforms always run in double precision.
    """

    window: float = ranged(1.0, 0.25, 16)
    samples: float = ranged(1.0, 0.25, 16)
    steps: int = ranged(1, 1, 64)
    noise_points: int = ranged(1, 1, 64)
    fibre_tol: float = ranged(1.5e-3, 1e-4, 0.1)
    transform_tol: float = ranged(3e-3, 1e-10, 0.1)
    precision: str = one_of("single", "double")


@dataclass(frozen=True)
class Plan:
    """The grids of a link.

    t: the fibre's time grid. period: pi / mu of the transmitter's lambda grid.
    steps: split steps per leg, for each stretch between add-drops and then for back-propagation.
    """

    t: Grid
    period: float
    steps: tuple[tuple[int, ...], ...] = ()


class Link:
    """A scenario, a scheme and a constellation's peak radius. Arrays have one row per burst."""

    def __init__(self, scenario: Scenario, scheme: str, radius: float, numerics: Numerics) -> None:
        checks.choice(scheme, "scheme", SCHEMES)
        self.scenario, self.radius, self.numerics = scenario, radius, numerics
        self.units = units = Units(scenario)
        self.medium = Medium(units.s, units.third_order, units.spans, units.attenuation)
        self.scheme = SCHEMES[scheme](units.s, scenario.transceiver.mapping, numerics.transform_tol)
        # A pulse's tail starts at 1 / r symbols; 6 / r of it keeps the ISI under -55 dB.
        span = (3 if scenario.symbols == 1 else 6) / scenario.transceiver.roll_off
        self.modulator = Modulator(scenario, max(span, 8) * numerics.window)
        self.precompensation = scenario.transceiver.precompensation
        self.nodes = np.linspace(0, 1, scenario.add_drops + 2)
        self.marks, self.noise_at = self._route()

    @property
    def keeps_energy(self) -> bool:
        """Whether a burst's energy is that of its symbols (Eq. 48); b-modulation's is not."""
        return self.scheme.back_propagates or self.scenario.transceiver.mapping == "u"

    def _route(self) -> tuple[Real, dict[float, float]]:
        """Marks, closer where bursts are short and intense, and the noise density added at each."""
        spread = 4 * np.pi * self.units.bandwidth  # of a burst, per unit of z
        near = min(self.scenario.symbols * self.modulator.T0 / 4 / spread, 1)
        z = np.linspace(0, 1, 2**14 + 1)
        foci = self.nodes[:-1] + self.precompensation
        density = (1 / (np.abs(z - foci[:, None]) + near)).max(0)
        position = np.append(0, np.cumsum(density[1:] + density.mean() / 2))
        legs = (24 + 8 * self.scenario.add_drops) * self.numerics.noise_points
        graded = np.interp(np.linspace(0, position[-1], legs + 1), position, z)
        amplifiers = np.linspace(0, 1, self.units.spans + 1)[1:].round(12)
        self.nodes = self.nodes.round(12)
        marks = np.unique(np.concatenate([graded.round(12), self.nodes, amplifiers]))
        shares = (
            np.isin(marks, amplifiers) / amplifiers.size if amplifiers.size else noise_shares(marks)
        )
        return marks, dict(zip(marks, self.units.noise_density * shares, strict=True))

    def draw(self, rng: np.random.Generator, bursts: int) -> Complex:
        """Symbols of the transmitter and add-drops: (1 + add_drops, bursts, users, symbols)."""
        return np.array(
            [draw_symbols(rng, bursts, self.scenario, self.radius) for _ in self.nodes[1:]]
        )

    def spectrum(self, symbols: Complex, lam: Grid) -> Complex:
        """U(lambda) as launched."""
        return self.modulator.modulate(symbols, lam) * self.medium.filter(
            lam.points, -self.precompensation
        )

    def transmit(self, symbols: Complex, plan: Plan) -> Complex:
        lam = self.modulator.grid(plan.t.length if self.scheme.back_propagates else plan.period)
        return self.scheme.synthesise(self.spectrum(symbols, lam), lam, plan.t)

    def field(self, q: Complex, t: Grid) -> Field:
        return (FastField if self.numerics.precision == "single" else Field)(q, t)

    def stretches(self) -> list[Real]:
        """The marks of each stretch between add-drops."""
        return [self.marks[(a <= self.marks) & (self.marks <= b)] for a, b in pairwise(self.nodes)]

    def channel(
        self,
        q: Complex,
        fresh: Complex,
        plan: Plan,
        rng: np.random.Generator | None = None,
        watch: Watcher | None = None,
    ) -> Complex:
        """The fibre and its add-drops, which launch the symbols `fresh`. Noise needs `rng`."""
        centre = -sum(self.modulator.band) / (2 * np.pi)
        noise = rng and Noise(rng, Noise.band(plan.t, self.units.bandwidth, centre), len(q))

        def at_mark(field: Field, z: float) -> None:
            if noise:
                noise.add(field, self.noise_at[z])
            if watch:
                watch(field, z)

        for i, marks in enumerate(self.stretches()):
            field = self.field(self.add_drop(q, fresh[i - 1], plan) if i else q, plan.t)
            if not i:
                at_mark(field, 0.0)
            q = self.medium.travel(field, marks, plan.steps[i], at_mark).samples()
            if not np.isfinite(q).all():
                raise ValueError("a burst outran the split steps; raise Numerics.steps")
        return q

    def add_drop(self, q: Complex, symbols: Complex, plan: Plan) -> Complex:
        """Keep the centre user's slot, noise and all, and fill the others with `symbols`."""
        t = plan.t
        period = t.length if self.scheme.back_propagates else max(2 * t.length, plan.period)
        lam, slot = self.modulator.grid(period), self.modulator.slot(period)
        neighbours = symbols.copy()
        neighbours[:, self.modulator.centre] = 0
        U, first = self.spectrum(neighbours, lam), round((slot.start - lam.start) / lam.step)
        U[:, first : first + slot.size] += self.scheme.analyse(q, t, slot)
        return self.scheme.synthesise(U, lam, t)

    def dropped(self, q: Complex, t: Grid) -> Field:
        """The centre user alone, on a grid just fine enough to back-propagate it."""
        slot = self.modulator.slot(t.length)
        size = min(t.size, fast_size(8 * slot.size * self.numerics.samples))
        narrow = Grid(t.start, t.length / size, size)
        return self.field(
            self.scheme.synthesise(self.scheme.analyse(q, t, slot), slot, narrow), narrow
        )

    def equalise(self, q: Complex, plan: Plan) -> Complex:
        """U_e of Eq. 49 in the centre user's slot."""
        slot = self.modulator.slot(plan.t.length)
        t, remaining = plan.t, 1 - self.precompensation
        if self.scheme.back_propagates:
            field = self.medium.travel(self.dropped(q, t), self.marks[::-1], plan.steps[-1])
            q, t, remaining = field.samples(), field.t, -self.precompensation
        return self.scheme.analyse(q, t, slot) * self.medium.filter(slot.points, -remaining)

    def receive(self, q: Complex, plan: Plan) -> Complex:
        """The centre user's symbols, shape (bursts, symbols)."""
        return self.modulator.demodulate(self.equalise(q, plan), self.modulator.slot(plan.t.length))
