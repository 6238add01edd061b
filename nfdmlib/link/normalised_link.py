"""The link in normalised units: symbols -> waveform -> fibre -> drop filter -> symbols.

This is the one implementation of a link. `Link` and `Stream` wrap it in physical units and checks,
and the Monte Carlo runs it directly.
"""

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex, abs2
from nfdmlib.fibre import field_checks
from nfdmlib.link.discretisation import Discretisation, Numerics, require_samples
from nfdmlib.link.fibre_channel import FibreChannel, Watcher
from nfdmlib.link.modem import Modem
from nfdmlib.link.modulation import Modulator
from nfdmlib.link.parts import focus_of, parts_of
from nfdmlib.link.pulses import band_filter
from nfdmlib.link.scenario import Scenario, constellation_of
from nfdmlib.link.schemes import Scheme
from nfdmlib.link.step_checks import StepCheck
from nfdmlib.maths.grids import Grid
from nfdmlib.rates import extent

Users = int | list[int] | None  # as an index of the users' axis; None is the centre one


class NormalisedLink:
    """The blocks of a link, each run on the grids that it is given.

    Arrays have one row per burst, and `BATCH` rows at most. Waveforms and spectra have the shape
    ([2,] bursts, N), and symbols (bursts, users, [2,] symbols); the 2 is for two polarisations.

    chosen: "nfdm", "wdm" or a user's `Scheme`.
    radius: the constellation's peak radius.

    Attributes:
    parts: what the link is made of. `scheme` is short for the one that is used most.
    hop_tol: the relative error allowed to the split steps between two add-drops.
    """

    # The share by which a launched energy may miss Eq. 48 before the inverse NFT counts as broken
    # down. Arbitrary: a loose tolerance errs by a few percent, and a breakdown by far more.
    energy_tol = 0.25

    def __init__(
        self, scenario: Scenario, chosen: str | Scheme, radius: float, numerics: Numerics
    ) -> None:
        self.scenario = scenario
        self.chosen = chosen
        self.radius = radius
        self.numerics = numerics
        self.parts = parts_of(scenario, chosen, numerics)
        self.scheme = self.parts.scheme
        self.modulator = self._modulator()
        self.fibre = FibreChannel(self.scenario, numerics, focus_of(scenario))
        self.units = self.fibre.units
        self.constellation = constellation_of(scenario)
        self.modem = Modem(self.modulator, self.scheme, self.fibre, self.parts.precompensation)
        self.compensation = self.parts.compensation(self.modem, numerics, self.parts.distance)
        self.hop_tol = numerics.fibre_tol / np.sqrt(len(self.fibre.hops))  # errors add as powers

    def _modulator(self) -> Modulator:
        """The modulator of one burst."""
        return self.parts.pulse.modulator(self.scenario, self.numerics, focus_of(self.scenario))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one burst's symbols: (users, [2,] symbols)."""
        both = (2,) if self.scenario.polarisations == 2 else ()
        return self.scenario.users, *both, self.modulator.delays.size

    @property
    def row_shape(self) -> tuple[int, ...]:
        """The shape of the symbols of one row of waveforms, which here is one burst."""
        return self.shape

    @property
    def nyquist_rate(self) -> float:
        """Twice the largest frequency in the band: B, or more if the users are even in number."""
        return 2 * max(np.abs(self.modulator.band)) / np.pi

    def with_numerics(self, numerics: Numerics) -> "NormalisedLink":
        """This link with other tolerances."""
        return NormalisedLink(self.scenario, self.chosen, self.radius, numerics)

    def require_memory(self, workers: int) -> None:
        """Refuse at once a link whose smallest possible grid would not fit the machine."""
        modulator = self.modulator
        numerics = self.numerics
        window = np.ptp(modulator.extent) / 2 + np.ptp(modulator.spread(1)) * numerics.window
        rate = 2 * self.nyquist_rate * numerics.samples * self.scenario.polarisations
        require_samples(rate * window, workers)

    def draw(self, rng: np.random.Generator, rows: int, sets: int | None = None) -> Complex:
        """Random symbols, shape (sets, rows, *row_shape).

        By default there is a set for the transmitter, and then one for each add-drop.
        """
        shape = rows, *self.shape
        sets = len(self.fibre.hops) if sets is None else sets
        drawn = [self.constellation.draw(rng, shape) for _ in range(sets)]
        return self.radius * np.array(drawn, complex).reshape(sets, *shape)

    def by_burst(self, symbols: Complex) -> Complex:
        """The symbols of some rows of waveforms, with a row for each burst."""
        return symbols

    # The transmitter.

    def group_delay(self, symbols: Complex, period: float) -> float:
        """By how much these bursts can outlast weak ones, on the lambda grid of that period."""
        return self.scheme.group_delay(symbols, self.modulator, period)

    def transmit(self, symbols: Complex, grids: Discretisation) -> Complex:
        """The launched waveforms q at the times `grids.t`."""
        return self.launch(self.waveform(symbols, grids), grids)

    def waveform(self, symbols: Complex, grids: Discretisation) -> Complex:
        """What the scheme makes of the symbols, at the times `grids.t`."""
        lam = self.modulator.grid(self.scheme.period(grids.t.length, grids.period))
        return self.scheme.synthesise(self.modem.spectrum(symbols, lam), lam, grids.t)

    def misses_energy(self, symbols: Complex, q: Complex, t: Grid) -> bool:
        """Whether the energy of a `waveform` shows that an inverse NFT has broken down."""
        energy = extent.energy(q, t.step)
        meant = self.scheme.energy(abs2(symbols).reshape(len(symbols), -1).sum(-1), energy)
        return not (abs(energy - meant) <= self.energy_tol * meant).all()

    def launch(self, q: Complex, grids: Discretisation) -> Complex:
        """A `waveform` as it enters the fibre: predistorted, and then filtered."""
        if self.parts.predistorts:
            q = self.fibre.backwards(self.fibre.field(q, grids.t), 0, grids.steps[0])
        return self.filtered(q, grids.t)

    def filtered(self, q: Complex, t: Grid) -> Complex:
        """Rows of q after the band filter of one of this link's ends, if they have one."""
        if not self.parts.cuts_to_band:
            return q
        return fft.ifft(fft.fft(q) * np.sqrt(band_filter(self.fibre.noise_band(t))))

    # The channel.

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
            check = None
            if overflow:
                check = StepCheck(fibre.split_step, boundaries, self.hop_tol, overflow)
            q = fibre.propagate(q, t, hop, grids.steps[hop], rng, watch, grids.lag, check)
        return q

    def add_drop(self, q: Complex, symbols: Complex, grids: Discretisation, hop: int) -> Complex:
        """Keep the centre user of q, and give the others `symbols`, where this hop starts."""
        if not self.parts.pulse.has_tones:
            return self.with_new_neighbours(q, symbols, grids)
        centre = [self.modulator.centre]
        mixed = symbols.copy()
        mixed[:, centre] = self.detect(self.filtered(q, grids.t), grids, centre, False, hop - 1)
        return self.transmit(mixed, grids)

    def with_new_neighbours(self, q: Complex, symbols: Complex, grids: Discretisation) -> Complex:
        """Rows of q, with `symbols` in all slots of each burst's spectrum but the centre user's."""
        return self.modem.with_new_neighbours(q, symbols, grids.t, grids.period)

    def without_common_phase(
        self, received: Complex, sent: Complex, added: Complex, grids: Discretisation
    ) -> Complex:
        """The `received` waveforms, turned back if the scenario sets `remove_common_phase`.

        The angle is that by which the channel turns the centre user's part of `sent` when there
        is no noise, so finding it takes a second pass through the fibre.
        """
        if not self.scenario.transceiver.remove_common_phase:
            return received
        centre = [self.modulator.centre]
        lam = self.modulator.reach(grids.t.length, centre)
        U = self.modem.equalised_spectrum(sent, grids.t, lam, 0)
        before = self.modulator.demodulate(U, lam, centre)
        after = self.receive(self.channel(sent, added, grids), grids, centre)
        # Symbols go with the conjugate of q.
        overlap = (before * after.conj()).reshape(len(before), -1).sum(-1, keepdims=True)
        return received / np.exp(1j * np.angle(overlap))

    # The receiver.

    def receive(
        self, q: Complex, grids: Discretisation, user: Users = None, verify: bool = False
    ) -> Complex:
        """The received symbols that belong to `symbols[:, user]`; by default the centre user's.

        verify: test the steps of back-propagation on this very field.
        """
        user = self.modulator.centre if user is None else user
        users = user if isinstance(user, list) else [user]
        arrived = self.filtered(self.fibre.without_pmd(q, grids.t, -1), grids.t)
        y = self.detect(arrived, grids, users, verify, -1)
        return y if isinstance(user, list) else y[:, 0]

    def detect(
        self, q: Complex, grids: Discretisation, users: list[int], verify: bool, hop: int
    ) -> Complex:
        """Equalise filtered waveforms without PMD, and apply these users' matched filters.

        hop: the one at whose end q is.
        """
        spectra = self.compensation.equalise(q, grids, users, verify, hop)
        return np.concatenate([self.modulator.demodulate(*x) for x in spectra], 1)

    def end_to_end(
        self,
        symbols: Complex,
        grids: Discretisation,
        rng: np.random.Generator | None = None,
        watch: Watcher | None = None,
        user: Users = None,
    ) -> Complex:
        """What `receive` gives for all sets of `draw`. Noise needs `rng`."""
        q = self.transmit(symbols[0], grids)
        return self.receive(self.channel(q, symbols[1:], grids, rng, watch), grids, user)
