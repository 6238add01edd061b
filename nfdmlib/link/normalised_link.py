"""The link in normalised units: symbols -> waveform -> fibre -> drop filter -> symbols.

This is the one implementation of a link. `Link` wraps it in physical units and checks, and the
Monte Carlo runs it directly.
"""

from dataclasses import replace

import numpy as np

from nfdmlib.arrays import Complex
from nfdmlib.link import field_checks, schemes
from nfdmlib.link.discretisation import Discretisation, Numerics, require_samples
from nfdmlib.link.fibre_channel import FibreChannel, Watcher
from nfdmlib.link.fields import Field
from nfdmlib.link.modulation import Modulator
from nfdmlib.link.scenario import Scenario, constellation_of
from nfdmlib.link.schemes import Scheme, UserScheme
from nfdmlib.link.transceivers import Nfdm, Transforms, Wdm
from nfdmlib.rates import extent
from nfdmlib.transform import factorisation
from nfdmlib.transform.grids import Grid
from nfdmlib.transform.simd.vector_fft import fast_size

# A root-raised-cosine pulse's tail starts 1 / roll_off symbols from its centre. Six times that
# keeps the interference between symbols under -55 dB; a lone symbol has none, and needs half.
TAIL_LENGTHS, LONE_TAIL_LENGTHS = 6, 3
SHORTEST_TAIL = 8  # symbols, whatever the roll-off; arbitrary
ADD_DROP_RETRIES = 3  # each doubles the period; arbitrary
BREAKDOWN = 1.02  # an inverse NFT with this much more energy than Eq. 10 gives has broken down


class NormalisedLink:
    """The blocks of a link, each run on the grids that it is given.

    Arrays have one row per burst, and `BATCH` rows at most. Waveforms and spectra have the shape
    ([2,] bursts, N), and symbols (bursts, users, [2,] symbols); the 2 is for two polarisations.

    scheme: "nfdm", "wdm" or a user's `Scheme`.
    radius: the constellation's peak radius.

    Attributes:
    transforms: the scheme's two directions, between U(lambda) and q(t).
    is_users, is_wdm: whether the scheme is a user's own, or the built-in WDM.
    keeps_energy: whether a burst's energy is known to be that of its symbols (Eq. 48).
    hop_tol: the relative error allowed to the split steps between two add-drops.
    """

    # The share by which a launched energy may miss Eq. 48 before the inverse NFT counts as broken
    # down. Arbitrary: a loose tolerance errs by a few percent, and a breakdown by far more.
    energy_tol = 0.25

    def __init__(
        self, scenario: Scenario, scheme: str | Scheme, radius: float, numerics: Numerics
    ) -> None:
        self.scenario, self.scheme, self.radius, self.numerics = scenario, scheme, radius, numerics
        self.fibre = FibreChannel(scenario, numerics)
        self.units, self.constellation = self.fibre.units, constellation_of(scenario)
        self.transforms: Transforms = (
            schemes.built_in(scheme, scenario, numerics)
            if isinstance(scheme, str)
            else UserScheme(scheme, scenario, numerics)
        )
        self.is_users = not isinstance(scheme, str)
        self.is_wdm = self.transforms.back_propagates and not self.is_users
        by_u = scenario.transceiver.mapping == "u"
        self.keeps_energy = self.is_wdm or (by_u and not self.is_users)
        lengths = LONE_TAIL_LENGTHS if scenario.symbols == 1 else TAIL_LENGTHS
        tail = max(lengths / scenario.transceiver.roll_off, SHORTEST_TAIL)
        self.modulator = Modulator(scenario, tail * numerics.window)
        self.precompensation = scenario.transceiver.precompensation
        self.hop_tol = numerics.fibre_tol / np.sqrt(len(self.fibre.hops))  # errors add as powers

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one burst's symbols: (users, [2,] symbols)."""
        both = (2,) * (self.scenario.polarisations - 1)
        return self.scenario.users, *both, self.modulator.delays.size

    @property
    def nyquist_rate(self) -> float:
        """Twice the largest frequency in the band: B, or more if the users are even in number."""
        return 2 * max(np.abs(self.modulator.band)) / np.pi

    def with_numerics(self, numerics: Numerics) -> "NormalisedLink":
        """This link with other tolerances."""
        return NormalisedLink(self.scenario, self.scheme, self.radius, numerics)

    def require_memory(self, workers: int) -> None:
        """Refuse at once a link whose smallest possible grid would not fit the machine."""
        modulator, numerics = self.modulator, self.numerics
        window = np.ptp(modulator.extent) / 2 + np.ptp(modulator.spread(1)) * numerics.window
        rate = 2 * self.nyquist_rate * numerics.samples * self.scenario.polarisations
        require_samples(rate * window, workers)

    def draw(self, rng: np.random.Generator, bursts: int, sets: int | None = None) -> Complex:
        """Random symbols, shape (sets, bursts, *shape).

        By default there is a set for the transmitter, and then one for each add-drop.
        """
        shape = bursts, *self.shape
        sets = len(self.fibre.hops) if sets is None else sets
        drawn = [self.constellation.draw(rng, shape) for _ in range(sets)]
        return self.radius * np.array(drawn, complex).reshape(sets, *shape)

    def spectrum(self, symbols: Complex, lam: Grid) -> Complex:
        """All users' U(lambda) as launched: modulated (Eq. 43), and then precompensated."""
        U = self.modulator.modulate(symbols, lam)
        return U * self.fibre.split_step.nft_filter(lam.points, -self.precompensation)

    def group_delay(self, symbols: Complex, period: float) -> float:
        """By how much these bursts can outlast weak ones: 0 in WDM, infinite if it is unknown.

        In NFDM it is the largest |d(arg a) / d(lambda)|, on the lambda grid of that period.
        """
        if not isinstance(self.transforms, Nfdm):
            return 0.0 if self.is_wdm else np.inf
        lam = self.modulator.grid(period)
        data = self.transforms.scattering_data(self.spectrum(symbols, lam), lam)
        return float(factorisation.group_delay(data).max())

    def transmit(self, symbols: Complex, grids: Discretisation) -> Complex:
        """The launched waveforms q at the times `grids.t`."""
        # A Fourier sum repeats with its period, and a user's scheme may be one.
        least = grids.t.length if self.is_users else 0
        lam = self.modulator.grid(grids.t.length if self.is_wdm else max(grids.period, least))
        return self.transforms.synthesise(self.spectrum(symbols, lam), lam, grids.t)

    def channel(
        self,
        q: Complex,
        added: Complex,
        grids: Discretisation,
        rng: np.random.Generator | None = None,
        watch: Watcher | None = None,
        overflow: field_checks.Overflow | None = None,
    ) -> Complex:
        """The waveforms after the fibre, its amplifiers and its add-drops.

        added: the symbols that the add-drops launch, a set for each.
        rng: draws the noise; None for no noise.
        watch: is shown the field at the end of every segment.
        overflow: if given, the steps and the window are verified on this very field.
        """
        fibre, t = self.fibre, grids.t
        for hop, boundaries in enumerate(fibre.hops):
            if hop:
                q = self.add_drop(fibre.without_pmd(q, t, hop - 1), added[hop - 1], grids)
            steps = grids.steps[hop]
            if overflow:
                field = fibre.field(q, t)
                steps = fibre.verify_steps(field, boundaries, steps, self.hop_tol, overflow)
            q = fibre.propagate(q, t, hop, steps, rng, watch)
        return q

    def without_common_phase(
        self, received: Complex, sent: Complex, added: Complex, grids: Discretisation
    ) -> Complex:
        """The `received` waveforms, turned back if the scenario sets `remove_common_phase`.

        The angle is that by which the channel turns the centre user's part of `sent` when there
        is no noise, so finding it takes a second pass through the fibre.
        """
        if not self.scenario.transceiver.remove_common_phase:
            return received
        slot = self.modulator.slot(grids.t.length)
        before = self.modulator.demodulate(self.equalised_spectrum(sent, grids.t, slot, 0), slot)
        after = self.receive(self.channel(sent, added, grids), grids)
        # Symbols go with the conjugate of q.
        overlap = (before * after.conj()).reshape(len(before), -1).sum(-1, keepdims=True)
        return received / np.exp(1j * np.angle(overlap))

    def add_drop(self, q: Complex, symbols: Complex, grids: Discretisation) -> Complex:
        """Keep the centre user's slot of q, noise and all, and fill the others with `symbols`."""
        return self._replace_neighbours(q, symbols, grids, ADD_DROP_RETRIES)

    def _replace_neighbours(
        self, q: Complex, symbols: Complex, grids: Discretisation, retries: int
    ) -> Complex:
        """An add-drop of lone bursts.

        Noise can give a strong burst a tail that outlasts the period. The inverse NFT then breaks
        down, which shows in its energy, and that burst is done again with twice the period.
        """
        t = grids.t
        period = t.length if self.is_wdm else max(2 * t.length, grids.period)
        lam, slot = self.modulator.grid(period), self.modulator.slot(period)
        neighbours = symbols.copy()
        neighbours[:, self.modulator.centre] = 0
        U, first = self.spectrum(neighbours, lam), round((slot.start - lam.start) / lam.step)
        U[..., first : first + slot.size] += self.transforms.analyse(q, t, slot)
        mixed = self.transforms.synthesise(U, lam, t)
        if retries and isinstance(self.transforms, Nfdm):
            expected = self.transforms.scattering_data(U, lam).energy(self.units.s)
            if (broken := extent.energy(mixed, t.step) > BREAKDOWN * expected).any():
                longer = replace(grids, period=2 * period)
                mixed[..., broken, :] = self._replace_neighbours(
                    q[..., broken, :], symbols[broken], longer, retries - 1
                )
        return mixed

    def drop_filtered(self, q: Complex, t: Grid, user: int | None = None) -> Field:
        """One user alone, by a linear filter, on a grid just fine enough to back-propagate it."""
        slot, fourier = self.modulator.slot(t.length, user), Wdm(self.units.s, "", 0)
        offset = abs(slot.start + slot.last) / slot.step
        # Eight slots' width leaves room for the user's own mixing products; arbitrary, but ample.
        size = min(t.size, fast_size((8 * slot.size + offset) * self.numerics.samples))
        narrow = Grid(t.start, t.length / size, size)
        alone = fourier.synthesise(fourier.analyse(q, t, slot), slot, narrow)
        return self.fibre.field(alone, narrow)

    def equalised_spectrum(self, q: Complex, t: Grid, lam: Grid, z: float) -> Complex:
        """U(lambda) of a field that has come the distance z, equalised by the filter of Eq. 49."""
        H = self.fibre.split_step.nft_filter(lam.points, self.precompensation - z)
        return self.transforms.analyse(q, t, lam) * H

    def equalise(
        self, q: Complex, grids: Discretisation, user: int | None = None, verify: bool = False
    ) -> Complex:
        """U_e of Eq. 49 in a user's slot: by that filter, or by digital back-propagation.

        verify: first test the steps of back-propagation on this very field.
        """
        slot, fibre = self.modulator.slot(grids.t.length, user), self.fibre
        if not self.transforms.back_propagates:
            return self.equalised_spectrum(q, grids.t, slot, 1)
        field, steps = self.drop_filtered(q, grids.t, user), grids.steps[-1]
        backwards = fibre.boundaries[::-1]
        if verify:
            steps = fibre.verify_steps(field, backwards, steps, self.backpropagation_tol)
        at_launch = fibre.split_step.propagate(field, backwards, steps).samples()
        return self.equalised_spectrum(at_launch, field.t, slot, 0)

    @property
    def backpropagation_tol(self) -> float:
        """A third of the fibre's tolerance, since all of this error falls in the user's slot."""
        return self.numerics.fibre_tol / 3

    def receive(
        self, q: Complex, grids: Discretisation, user: int | None = None, verify: bool = False
    ) -> Complex:
        """A user's symbols, by default the centre one's; shape (bursts, [2,] symbols)."""
        return self.detect(self.fibre.without_pmd(q, grids.t, -1), grids, user, verify)

    def detect(
        self, q: Complex, grids: Discretisation, user: int | None = None, verify: bool = False
    ) -> Complex:
        """Equalise waveforms whose PMD has been undone, and apply a user's matched filter."""
        slot = self.modulator.slot(grids.t.length, user)
        return self.modulator.demodulate(self.equalise(q, grids, user, verify), slot, user)

    def end_to_end(
        self,
        symbols: Complex,
        grids: Discretisation,
        rng: np.random.Generator | None = None,
        watch: Watcher | None = None,
    ) -> Complex:
        """The centre user's received symbols, from all sets of `draw`. Noise needs `rng`."""
        q = self.transmit(symbols[0], grids)
        return self.receive(self.channel(q, symbols[1:], grids, rng, watch), grids)
