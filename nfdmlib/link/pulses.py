"""The kinds of pulse. Each says how it is modulated, filtered, and passed through an add-drop."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.link.discretisation import Discretisation, Numerics
from nfdmlib.link.fibre_channel import FibreChannel
from nfdmlib.link.modulation import Modulator, SubcarrierModulator, indices
from nfdmlib.link.scenario import Scenario
from nfdmlib.maths.grids import Grid
from nfdmlib.rates import extent

if TYPE_CHECKING:
    from nfdmlib.link.normalised_link import NormalisedLink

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


class BandFilter:
    """What both ends of a link do to the signal's spectrum; this one passes all of it.

    cuts: whether anything is taken away.
    ringing: the room that it needs on each side of a burst, in units of 1 / B.
    """

    cuts = False
    ringing = 0

    def apply(self, q: Complex, t: Grid, fibre: FibreChannel) -> Complex:
        """Rows of q after the filter."""
        return q

    def share_kept(self, measure: Callable[[], float]) -> float:
        """The share of a signal's energy that passes, given a way to `measure` that."""
        return 1.0


class CutToBand(BandFilter):
    """An ideal filter that passes the users' band, and nothing else."""

    cuts = True
    ringing = 128  # it rings as 1 / t, and leaves 1 / (pi² x this) of the energy beyond: -31 dB

    def apply(self, q: Complex, t: Grid, fibre: FibreChannel) -> Complex:
        return fft.ifft(fft.fft(q) * np.sqrt(self.response(fibre.noise_band(t))))

    @staticmethod
    def response(share: Real) -> Complex:
        """H of both ends together, at harmonics that have this `share` inside the band.

        An edge falls anywhere among the harmonics of a periodic window. This H has the means of
        the ideal filter over a harmonic's frequencies: Re H = |H|² = 1 - |1 - H|² = share. Rounding
        to 0 or 1 instead would move an outermost user's SNR by up to 1 dB.
        """
        return share + 1j * np.sqrt(share * (1 - share))

    def share_kept(self, measure: Callable[[], float]) -> float:
        return measure()


class Pulse(ABC):
    """One kind of pulse; `parts.PULSES` lists them.

    Attributes:
    band_filter: what both ends do to its spectrum.
    is_relayed: whether an add-drop receives the centre user's symbols and sends them again. Their
        waveform then crosses only one hop.
    ends_in_time: whether a burst ends by itself, and so may do without a guard. If not, a linear
        scheme sends such pulses as one stream.
    joins_users: whether the users' symbols form one row, each one's next to its neighbours'.
    """

    band_filter: BandFilter
    is_relayed: bool
    ends_in_time: bool
    joins_users: bool

    @abstractmethod
    def modulator(self, scenario: Scenario, numerics: Numerics, focus: float) -> Modulator:
        """The modulator of one burst, which is shortest after the share `focus` of the link."""

    @abstractmethod
    def add_drop(
        self, link: "NormalisedLink", q: Complex, symbols: Complex, grids: Discretisation, hop: int
    ) -> Complex:
        """Keep the centre user of q, noise and all, and give the others `symbols`.

        hop: the one that starts here.
        """


class RootRaisedCosine(Pulse):
    """The paper's pulses, which end in frequency. So a filter can part a user from the others."""

    band_filter = BandFilter()
    is_relayed = False
    ends_in_time = False
    joins_users = False

    def modulator(self, scenario: Scenario, numerics: Numerics, focus: float) -> Modulator:
        roll_off = scenario.transceiver.roll_off
        if roll_off < LEAST_ROLL_OFF:
            raise ValueError(
                f"pulses with roll_off={roll_off:g} have tails that no burst can hold, so only "
                f"Stream and stream_curve send them, with 'wdm'. Raise roll_off to "
                f"{LEAST_ROLL_OFF} or more, or use pulse='subcarriers'."
            )
        lengths = LONE_TAIL_LENGTHS if scenario.symbols == 1 else TAIL_LENGTHS
        return Modulator(scenario, max(lengths / roll_off, SHORTEST_TAIL) * numerics.window)

    def add_drop(
        self, link: "NormalisedLink", q: Complex, symbols: Complex, grids: Discretisation, hop: int
    ) -> Complex:
        return link.burst_by_burst(partial(replace_neighbours, link), q, symbols, grids)


def replace_neighbours(
    link: "NormalisedLink",
    q: Complex,
    symbols: Complex,
    grids: Discretisation,
    retries: int = ADD_DROP_RETRIES,
) -> Complex:
    """Keep the centre user's slot of each burst's spectrum, and fill the others with `symbols`.

    Noise can give a strong burst a tail that outlasts the period. The inverse NFT then breaks
    down, which shows in its energy, and that burst is done again with twice the period.
    """
    t = grids.t
    scheme = link.scheme
    period = scheme.period(t.length, max(2 * t.length, grids.period))
    lam = link.modulator.grid(period)
    slot = link.modulator.slot(period)

    # The new neighbours' spectrum, with the centre user's put into its slot.
    neighbours = symbols.copy()
    neighbours[:, link.modulator.centre] = 0
    U = link.spectrum(neighbours, lam)
    U[..., indices(slot, lam)] += scheme.analyse(q, t, slot)
    mixed = scheme.synthesise(U, lam, t)

    broken = scheme.has_broken_down(U, lam, extent.energy(mixed, t.step))
    if retries and broken.any():
        longer = replace(grids, period=2 * period)
        mixed[..., broken, :] = replace_neighbours(
            link, q[..., broken, :], symbols[broken], longer, retries - 1
        )
    return mixed


class Subcarriers(Pulse):
    """Tones under one window, which end in time. Their tails run through all users' slots."""

    band_filter = CutToBand()
    is_relayed = True
    ends_in_time = True
    joins_users = True

    def modulator(self, scenario: Scenario, numerics: Numerics, focus: float) -> Modulator:
        # Beyond half a band, the tails would alias into it on the grids that traffic has.
        most = scenario.users * scenario.symbols / 2
        span = min(TONES_BEYOND_BAND * numerics.window, most)
        return SubcarrierModulator(scenario, span, focus)

    def add_drop(
        self, link: "NormalisedLink", q: Complex, symbols: Complex, grids: Discretisation, hop: int
    ) -> Complex:
        centre = [link.modulator.centre]
        mixed = symbols.copy()
        mixed[:, centre] = link.detect(link.filtered(q, grids.t), grids, centre, hop=hop - 1)
        return link.transmit(mixed, grids)
