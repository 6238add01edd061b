"""From symbols to a waveform and back, before any compensation of the fibre's nonlinearity."""

from dataclasses import dataclass

from nfdmlib.base.arrays import Complex
from nfdmlib.link.fibre_channel import FibreChannel
from nfdmlib.link.modulation import Modulator, indices
from nfdmlib.link.transceivers import Multiplexing
from nfdmlib.maths.grids import Grid
from nfdmlib.rates import extent

ADD_DROP_RETRIES = 3  # each doubles the period; arbitrary


@dataclass(frozen=True)
class Modem:
    """A modulator and a scheme, with the filters of Eq. 9 for one fibre.

    precompensation: the share of the link's dispersion that the transmitter undoes on U(lambda).
    """

    modulator: Modulator
    scheme: Multiplexing
    fibre: FibreChannel
    precompensation: float

    def spectrum(self, symbols: Complex, lam: Grid) -> Complex:
        """All users' U(lambda) as launched: modulated (Eq. 43), and then precompensated."""
        U = self.modulator.modulate(symbols, lam)
        return U * self.fibre.split_step.nft_filter(lam.points, -self.precompensation)

    def equalised_spectrum(self, q: Complex, t: Grid, lam: Grid, z: float) -> Complex:
        """U(lambda) of a field that has come the distance z, equalised by the filter of Eq. 49."""
        H = self.fibre.split_step.nft_filter(lam.points, self.precompensation - z)
        return self.scheme.analyse(q, t, lam) * H

    def with_new_neighbours(
        self, q: Complex, symbols: Complex, t: Grid, period: float, retries: int = ADD_DROP_RETRIES
    ) -> Complex:
        """Keep the centre user's slot of each burst's spectrum, and fill the others with `symbols`.

        period: that of the transmitter's lambda grid. Noise can give a strong burst a tail that
            outlasts it. The inverse NFT then breaks down, which shows in its energy, and that burst
            is done again with twice the period.
        """
        scheme = self.scheme
        period = scheme.period(t.length, max(2 * t.length, period))
        lam = self.modulator.grid(period)
        slot = self.modulator.slot(period)

        # The new neighbours' spectrum, with the centre user's put into its slot.
        neighbours = symbols.copy()
        neighbours[:, self.modulator.centre] = 0
        U = self.spectrum(neighbours, lam)
        U[..., indices(slot, lam)] += scheme.analyse(q, t, slot)
        mixed = scheme.synthesise(U, lam, t)

        broken = scheme.has_broken_down(U, lam, extent.energy(mixed, t.step))
        if retries and broken.any():
            again = q[..., broken, :], symbols[broken], t, 2 * period, retries - 1
            mixed[..., broken, :] = self.with_new_neighbours(*again)
        return mixed
