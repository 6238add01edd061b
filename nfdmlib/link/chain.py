"""A link's steps in normalised units: symbols -> waveform -> fibre -> drop filter -> symbols."""

from dataclasses import replace

import numpy as np

from nfdmlib.arrays import Complex
from nfdmlib.link import guards, schemes
from nfdmlib.link.fields import Field
from nfdmlib.link.modulation import Modulator
from nfdmlib.link.numerics import Numerics, Plan
from nfdmlib.link.route import Route, Watcher
from nfdmlib.link.scenario import Scenario, constellation_of
from nfdmlib.link.schemes import Own, Scheme
from nfdmlib.link.transceivers import Nfdm, Transforms, Wdm
from nfdmlib.transform import factorisation
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.jones import norm2
from nfdmlib.transform.lane_fft import fast_size


class Chain:
    """What `Link` runs on given grids. Arrays have one row per burst, and 16 rows at most.

    A second polarisation leads the axes of waveforms and spectra (`jones`), but in symbols it comes
    before the last, as users see it.
    """

    def __init__(
        self, scenario: Scenario, scheme: str | Scheme, radius: float, numerics: Numerics
    ) -> None:
        self.scenario, self.given, self.radius, self.numerics = scenario, scheme, radius, numerics
        self.route, self.constellation = Route(scenario, numerics), constellation_of(scenario)
        self.units, self.own = self.route.units, not isinstance(scheme, str)
        self.scheme: Transforms = (
            schemes.built_in(scheme, scenario, numerics)
            if isinstance(scheme, str)
            else Own(scheme, scenario, numerics)
        )
        self.linear = self.scheme.back_propagates and not self.own
        # Whether a burst's energy is known to be that of its symbols (Eq. 48).
        self.keeps_energy = self.linear or (scenario.transceiver.mapping == "u" and not self.own)
        # A pulse's tail starts at 1 / r symbols; 6 / r of it keeps the ISI under -55 dB.
        span = (3 if scenario.symbols == 1 else 6) / scenario.transceiver.roll_off
        self.modulator = Modulator(scenario, max(span, 8) * numerics.window)
        self.precompensation = scenario.transceiver.precompensation
        self.stretch_tol = numerics.fibre_tol / np.sqrt(len(self.route.stretches))

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a burst's symbols."""
        both = (2,) * (self.scenario.polarisations - 1)
        return self.scenario.users, *both, self.modulator.delays.size

    def with_numerics(self, numerics: Numerics) -> "Chain":
        return Chain(self.scenario, self.given, self.radius, numerics)

    def draw(self, rng: np.random.Generator, bursts: int, sets: int | None = None) -> Complex:
        """Shape (sets, bursts, *shape); by default, the transmitter's and the add-drops'."""
        shape = bursts, *self.shape
        sets = len(self.route.stretches) if sets is None else sets
        drawn = [self.constellation.draw(rng, shape) for _ in range(sets)]
        return self.radius * np.array(drawn, complex).reshape(sets, *shape)

    def spectrum(self, symbols: Complex, lam: Grid) -> Complex:
        """U(lambda) as launched."""
        U = self.modulator.modulate(symbols, lam)
        return U * self.route.medium.filter(lam.points, -self.precompensation)

    def delay(self, symbols: Complex, period: float) -> float:
        """By how much these bursts can outlast weak ones; not known for a user's scheme."""
        if not isinstance(self.scheme, Nfdm):
            return 0.0 if self.linear else np.inf
        lam = self.modulator.grid(period)
        data = self.scheme.data(self.spectrum(symbols, lam), lam)
        return float(factorisation.group_delay(data).max())

    def transmit(self, symbols: Complex, plan: Plan) -> Complex:
        # A Fourier sum repeats with its period, and a user's scheme may be one.
        least = plan.t.length if self.own else 0
        lam = self.modulator.grid(plan.t.length if self.linear else max(plan.period, least))
        return self.scheme.synthesise(self.spectrum(symbols, lam), lam, plan.t)

    def channel(
        self,
        q: Complex,
        fresh: Complex,
        plan: Plan,
        rng: np.random.Generator | None = None,
        watch: Watcher | None = None,
        overflow: guards.Overflow | None = None,
    ) -> Complex:
        """The fibre and its add-drops, which launch the symbols `fresh`. Noise needs `rng`.

        With `overflow`, the plan is not trusted: its steps and grid are tried on this very field.
        """
        route, t = self.route, plan.t
        for i, marks in enumerate(route.stretches):
            q = self.add_drop(route.without_pmd(q, t, i - 1), fresh[i - 1], plan) if i else q
            steps = plan.steps[i]
            if overflow:
                steps = route.vet(route.field(q, t), marks, steps, self.stretch_tol, overflow)
            q = route.cross(q, t, i, steps, rng, watch)
        return q

    def add_drop(self, q: Complex, symbols: Complex, plan: Plan, retries: int = 3) -> Complex:
        """Keep the centre user's slot, noise and all, and fill the others with `symbols`.

        Noise can give a strong burst a tail that outlasts the period. The inverse NFT then breaks
        down, which shows in its energy, and that burst is done again with twice the period.
        """
        t = plan.t
        period = t.length if self.linear else max(2 * t.length, plan.period)
        lam, slot = self.modulator.grid(period), self.modulator.slot(period)
        neighbours = symbols.copy()
        neighbours[:, self.modulator.centre] = 0
        U, first = self.spectrum(neighbours, lam), round((slot.start - lam.start) / lam.step)
        U[..., first : first + slot.size] += self.scheme.analyse(q, t, slot)
        mixed = self.scheme.synthesise(U, lam, t)
        if retries and isinstance(self.scheme, Nfdm):
            energy = self.scheme.data(U, lam).energy(self.units.s)
            if (broken := norm2(mixed).sum(-1) * t.step > 1.02 * energy).any():
                longer = replace(plan, period=2 * period)
                again = q[..., broken, :], symbols[broken], longer, retries - 1
                mixed[..., broken, :] = self.add_drop(*again)
        return mixed

    def dropped(self, q: Complex, t: Grid, user: int | None = None) -> Field:
        """One user alone, by a linear filter, on a grid just fine enough to back-propagate it."""
        slot, fourier = self.modulator.slot(t.length, user), Wdm(self.units.s, "", 0)
        offset = abs(slot.start + slot.last) / slot.step
        size = min(t.size, fast_size((8 * slot.size + offset) * self.numerics.samples))
        narrow = Grid(t.start, t.length / size, size)
        return self.route.field(
            fourier.synthesise(fourier.analyse(q, t, slot), slot, narrow), narrow
        )

    def unwound(self, q: Complex, t: Grid, lam: Grid, z: float) -> Complex:
        """U(lambda) of a field that has come the distance z, equalised by the filter of Eq. 49."""
        H = self.route.medium.filter(lam.points, self.precompensation - z)
        return self.scheme.analyse(q, t, lam) * H

    def equalise(
        self, q: Complex, plan: Plan, user: int | None = None, vet: bool = False
    ) -> Complex:
        """U_e of Eq. 49 in a user's slot. `vet` tries the steps of back-propagation first."""
        slot, route = self.modulator.slot(plan.t.length, user), self.route
        if not self.scheme.back_propagates:
            return self.unwound(q, plan.t, slot, 1)
        field, marks, steps = self.dropped(q, plan.t, user), route.marks[::-1], plan.steps[-1]
        if vet:
            steps = route.vet(field, marks, steps, self.numerics.fibre_tol / 3)
        return self.unwound(route.medium.travel(field, marks, steps).samples(), field.t, slot, 0)

    def receive(
        self, q: Complex, plan: Plan, user: int | None = None, vet: bool = False
    ) -> Complex:
        """A user's symbols, by default the centre one's; shape (bursts, [2,] symbols)."""
        return self.detect(self.route.without_pmd(q, plan.t, -1), plan, user, vet)

    def detect(self, q: Complex, plan: Plan, user: int | None = None, vet: bool = False) -> Complex:
        """The same once PMD is undone."""
        slot = self.modulator.slot(plan.t.length, user)
        return self.modulator.demodulate(self.equalise(q, plan, user, vet), slot, user)

    def noise_free(self, symbols: Complex, plan: Plan, watch: Watcher | None = None) -> Complex:
        """The centre user's received symbols, from all that `draw` gives."""
        q = self.channel(self.transmit(symbols[0], plan), symbols[1:], plan, watch=watch)
        return self.receive(q, plan)

    def common_phase(self, q: Complex, fresh: Complex, plan: Plan) -> Complex:
        """How the noise-free channel turns the centre user's q: a factor, shape (bursts, 1)."""
        slot = self.modulator.slot(plan.t.length)
        sent = self.modulator.demodulate(self.unwound(q, plan.t, slot, 0), slot)
        clean = self.receive(self.channel(q, fresh, plan), plan)
        # Symbols go with the conjugate of q.
        return np.exp(
            1j * np.angle((sent * clean.conj()).reshape(len(sent), -1).sum(-1, keepdims=True))
        )
