"""The link in normalised units: symbols -> waveform -> fibre -> drop filter -> symbols.

This is the one implementation of a link. `Link` wraps it in physical units and checks, and the
Monte Carlo runs it directly.
"""

from dataclasses import replace

import numpy as np

from nfdmlib.base.arrays import Complex
from nfdmlib.fibre import field_checks
from nfdmlib.fibre.fields import Field
from nfdmlib.link import schemes
from nfdmlib.link.discretisation import Discretisation, Numerics, require_samples
from nfdmlib.link.fibre_channel import FibreChannel, Watcher
from nfdmlib.link.modulation import Modulator, SubcarrierModulator, indices
from nfdmlib.link.scenario import Scenario, constellation_of
from nfdmlib.link.schemes import Scheme, UserScheme
from nfdmlib.link.transceivers import Nfdm, Transforms, Wdm
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd.vector_fft import fast_size
from nfdmlib.rates import extent
from nfdmlib.transform.inverse import factorisation

# A root-raised-cosine pulse's tail starts 1 / roll_off symbols from its centre. Six times that
# keeps the interference between symbols under -55 dB; a lone symbol has none, and needs half.
TAIL_LENGTHS = 6
LONE_TAIL_LENGTHS = 3
SHORTEST_TAIL = 8  # symbols, whatever the roll-off; arbitrary
LEAST_ROLL_OFF = 0.01  # of pulses in a burst, whose tails are then 600 symbols long
# The tones by which subcarriers are followed beyond the band. The transmitter cuts that part off,
# so it counts only through the inverse NFT's mixing. Arbitrary; `Numerics.window` scales it.
TONES_BEYOND_BAND = 8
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
    is_own_scheme, is_wdm: whether the scheme is a user's own, or the built-in WDM.
    keeps_energy: whether a `waveform`'s energy is known to be that of its symbols (Eq. 48).
    predistorts, back_propagates: whether the transmitter takes the band back through the fibre,
        and whether the receiver takes its user back.
    is_cut: whether both ends cut the signal to the band.
    relays: whether add-drops receive the centre user's symbols and send them again. They must with
        subcarriers, which no filter can part from their neighbours.
    precompensation, distance: the dispersion that `spectrum` undoes, and that which a `waveform`
        has met when it is received; both as shares of the link's.
    hop_tol: the relative error allowed to the split steps between two add-drops.
    """

    # The share by which a launched energy may miss Eq. 48 before the inverse NFT counts as broken
    # down. Arbitrary: a loose tolerance errs by a few percent, and a breakdown by far more.
    energy_tol = 0.25

    def __init__(
        self, scenario: Scenario, scheme: str | Scheme, radius: float, numerics: Numerics
    ) -> None:
        self.scenario = scenario
        self.scheme = scheme
        self.radius = radius
        self.numerics = numerics
        self.fibre = FibreChannel(scenario, numerics)
        self.units = self.fibre.units
        self.constellation = constellation_of(scenario)
        self.transforms: Transforms
        if isinstance(scheme, str):
            self.transforms = schemes.built_in(scheme, scenario, numerics)
        else:
            self.transforms = UserScheme(scheme, scenario, numerics)

        # What kind of link this is; the class's docstring explains each.
        self.is_own_scheme = not isinstance(scheme, str)
        self.is_wdm = self.transforms.back_propagates and not self.is_own_scheme
        transceiver = scenario.transceiver
        self.keeps_energy = self.is_wdm or (transceiver.mapping != "b" and not self.is_own_scheme)
        self.predistorts = transceiver.backpropagation == "band"
        by_user = transceiver.backpropagation == "user"
        self.back_propagates = by_user and self.transforms.back_propagates
        self.is_cut = self.predistorts or transceiver.pulse == "subcarriers"
        self.relays = transceiver.pulse == "subcarriers" and scenario.add_drops > 0
        self.precompensation = 0.0 if self.predistorts else transceiver.precompensation
        hop_length = 1 / len(self.fibre.hops) if self.relays else 1.0
        self.distance = 0.0 if self.predistorts else hop_length
        self.modulator = self._modulator()
        self.hop_tol = numerics.fibre_tol / np.sqrt(len(self.fibre.hops))  # errors add as powers

    def _modulator(self) -> Modulator:
        """The modulator of one burst."""
        scenario = self.scenario
        roll_off = scenario.transceiver.roll_off
        if scenario.transceiver.pulse == "subcarriers":
            # Beyond half a band, the tails would alias into it on the grids that traffic has.
            most = scenario.users * scenario.symbols / 2
            span = min(TONES_BEYOND_BAND * self.numerics.window, most)
            return SubcarrierModulator(scenario, span)
        if roll_off < LEAST_ROLL_OFF:
            raise ValueError(
                f"pulses with roll_off={roll_off:g} have tails that no burst can hold, so only "
                f"stream_curve with 'wdm' sends them. Raise roll_off to {LEAST_ROLL_OFF} or more, "
                "or use pulse='subcarriers'."
            )
        lengths = LONE_TAIL_LENGTHS if scenario.symbols == 1 else TAIL_LENGTHS
        return Modulator(scenario, max(lengths / roll_off, SHORTEST_TAIL) * self.numerics.window)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one burst's symbols: (users, [2,] symbols)."""
        both = (2,) if self.scenario.polarisations == 2 else ()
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
        modulator = self.modulator
        numerics = self.numerics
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
        return self.launch(self.waveform(symbols, grids), grids)

    def launch(self, q: Complex, grids: Discretisation) -> Complex:
        """A `waveform` as it enters the fibre: predistorted and cut, if this link does so.

        Predistortion retraces the fibre's own steps. So it is exact, but for the cut.
        """
        if self.predistorts:
            q = self.fibre.backwards(self.fibre.field(q, grids.t), 0, grids.steps[0])
        return self.filtered(q, grids.t)

    def filtered(self, q: Complex, t: Grid) -> Complex:
        """Rows of q, cut to the band if this link's ends do that."""
        return self.fibre.cut_to_band(q, t) if self.is_cut else q

    def waveform(self, symbols: Complex, grids: Discretisation) -> Complex:
        """What the scheme makes of the symbols, at the times `grids.t`."""
        # A Fourier sum repeats with its period, and a user's scheme may be one.
        least = grids.t.length if self.is_own_scheme else 0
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
        fibre = self.fibre
        t = grids.t
        for hop, boundaries in enumerate(fibre.hops):
            if hop:
                q = self.add_drop(fibre.without_pmd(q, t, hop - 1), added[hop - 1], grids, hop)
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
        lam = self.modulator.reach(grids.t.length)
        before = self.modulator.demodulate(self.equalised_spectrum(sent, grids.t, lam, 0), lam)
        after = self.receive(self.channel(sent, added, grids), grids)
        # Symbols go with the conjugate of q.
        overlap = (before * after.conj()).reshape(len(before), -1).sum(-1, keepdims=True)
        return received / np.exp(1j * np.angle(overlap))

    def add_drop(self, q: Complex, symbols: Complex, grids: Discretisation, hop: int) -> Complex:
        """Keep the centre user of q, noise and all, and give the others `symbols`.

        hop: the one that starts here.
        """
        if not self.relays:
            return self.replace_neighbours(q, symbols, grids)
        mixed = symbols.copy()
        arrived = self.filtered(q, grids.t)
        mixed[:, self.modulator.centre] = self.detect(arrived, grids, hop=hop - 1)
        return self.transmit(mixed, grids)

    def replace_neighbours(self, q: Complex, symbols: Complex, grids: Discretisation) -> Complex:
        """Keep the centre user's slot of the spectrum of q, and fill the others with `symbols`."""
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
        lam = self.modulator.grid(period)
        slot = self.modulator.slot(period)
        # The new neighbours' spectrum, with the centre user's put into its slot.
        neighbours = symbols.copy()
        neighbours[:, self.modulator.centre] = 0
        U = self.spectrum(neighbours, lam)
        U[..., indices(slot, lam)] += self.transforms.analyse(q, t, slot)
        mixed = self.transforms.synthesise(U, lam, t)
        if retries and isinstance(self.transforms, Nfdm):
            expected = self.transforms.scattering_data(U, lam).energy(self.units.s)
            broken = extent.energy(mixed, t.step) > BREAKDOWN * expected
            if broken.any():
                longer = replace(grids, period=2 * period)
                mixed[..., broken, :] = self._replace_neighbours(
                    q[..., broken, :], symbols[broken], longer, retries - 1
                )
        return mixed

    def drop_filtered(self, q: Complex, t: Grid, user: int | None = None) -> Field:
        """One user alone, by a linear filter, on a grid just fine enough to back-propagate it."""
        slot = self.modulator.slot(t.length, user)
        fourier = Wdm(self.units.s, "", 0)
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
        self,
        q: Complex,
        grids: Discretisation,
        user: int | None = None,
        verify: bool = False,
        hop: int = -1,
    ) -> Complex:
        """U_e of Eq. 49 over a user's `reach`: by that filter, or by digital back-propagation.

        Only the user's own slot is back-propagated. The tails of its subcarriers in the other slots
        get the filter.

        verify: first test the steps of back-propagation on this very field.
        hop: the one at whose end q is.
        """
        t = grids.t
        fibre = self.fibre
        slot = self.modulator.slot(t.length, user)
        lam = self.modulator.reach(t.length, user)
        if not self.back_propagates:
            return self.equalised_spectrum(q, t, lam, self.distance)

        # Take the user's slot back to where it was launched: the last add-drop, or the start.
        field = self.drop_filtered(q, t, user)
        if self.relays:  # the whole band's steps are ample for one user
            at_launch = fibre.backwards(field, hop, grids.steps[hop])
        else:
            backwards = fibre.boundaries[::-1]
            steps = grids.steps[-1]
            if verify:
                steps = fibre.verify_steps(field, backwards, steps, self.backpropagation_tol)
            at_launch = fibre.split_step.propagate(field, backwards, steps).samples()
        own = self.equalised_spectrum(at_launch, field.t, slot, 0)

        # Subcarriers reach beyond their slot.
        if lam == slot:
            return own
        U = self.equalised_spectrum(q, t, lam, self.distance)
        U[..., indices(slot, lam)] = own
        return U

    @property
    def backpropagation_tol(self) -> float:
        """A third of the fibre's tolerance, since all of this error falls in the user's slot."""
        return self.numerics.fibre_tol / 3

    def receive(
        self, q: Complex, grids: Discretisation, user: int | None = None, verify: bool = False
    ) -> Complex:
        """A user's symbols, by default the centre one's; shape (bursts, [2,] symbols)."""
        arrived = self.filtered(self.fibre.without_pmd(q, grids.t, -1), grids.t)
        return self.detect(arrived, grids, user, verify)

    def detect(
        self,
        q: Complex,
        grids: Discretisation,
        user: int | None = None,
        verify: bool = False,
        hop: int = -1,
    ) -> Complex:
        """Equalise waveforms whose PMD has been undone, and apply a user's matched filter."""
        lam = self.modulator.reach(grids.t.length, user)
        return self.modulator.demodulate(self.equalise(q, grids, user, verify, hop), lam, user)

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
