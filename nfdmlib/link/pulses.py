"""The kinds of pulse, and the filter that cuts a signal to the users' band."""

from abc import ABC, abstractmethod

import numpy as np

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.modulation import Modulator, SubcarrierModulator
from nfdmlib.link.scenario import Scenario

# A root-raised-cosine pulse's tail starts 1 / roll_off symbols from its centre. Six times that
# keeps the interference between symbols under -55 dB; a single symbol has none, and needs half.
TAIL_LENGTHS = 6
SINGLE_TAIL_LENGTHS = 3
SHORTEST_TAIL = 8  # symbols, whatever the roll-off; arbitrary
LEAST_ROLL_OFF = 0.01  # of pulses in a burst, whose tails are then 600 symbols long
# The tones by which subcarriers are followed beyond the band. The transmitter cuts that part off,
# so it counts only through the inverse NFT's mixing. Arbitrary; `Numerics.window` scales it.
TONES_BEYOND_BAND = 8
# The room for the band filter on each side of a burst, in units of 1 / B. It rings as 1 / t, and
# leaves 1 / (pi² x this) of the energy beyond: -31 dB.
RINGING = 128


def band_filter(share: Real) -> Complex:
    """H of both ends' ideal filters together, at harmonics that have this `share` in the band.

    An edge falls anywhere among the harmonics of a periodic window. This H has the means of the
    ideal filter over a harmonic's frequencies: Re H = |H|² = 1 - |1 - H|² = share. Rounding to 0 or
    1 instead would move an outermost user's SNR by up to 1 dB.
    """
    return share + 1j * np.sqrt(share * (1 - share))


class Pulse(ABC):
    """One kind of pulse; `parts.PULSES` lists them.

    has_tones: whether the symbols are tones that end in time, and run through all users' slots. No
        filter can then part one user from the others. So both ends cut the signal to the band, an
        add-drop receives the centre user and sends it again, and the equaliser reaches across
        users. Other pulses end in frequency, and a linear scheme sends them as one stream.
    """

    has_tones = False

    @abstractmethod
    def modulator(self, scenario: Scenario, numerics: Numerics, focus: float) -> Modulator:
        """The modulator of one burst, which is shortest after the share `focus` of the link."""


class RootRaisedCosine(Pulse):
    """The paper's pulses."""

    def modulator(self, scenario: Scenario, numerics: Numerics, focus: float) -> Modulator:
        roll_off = scenario.transceiver.roll_off
        if roll_off < LEAST_ROLL_OFF:
            raise ValueError(
                f"pulses with roll_off={roll_off:g} have tails that no burst can hold, so only "
                f"Stream and stream_curve send them, with 'wdm'. Raise roll_off to "
                f"{LEAST_ROLL_OFF} or more, or use pulse='subcarriers'."
            )
        lengths = SINGLE_TAIL_LENGTHS if scenario.symbols == 1 else TAIL_LENGTHS
        return Modulator(scenario, max(lengths / roll_off, SHORTEST_TAIL) * numerics.window)


class Subcarriers(Pulse):
    """Tones under one envelope."""

    has_tones = True

    def modulator(self, scenario: Scenario, numerics: Numerics, focus: float) -> Modulator:
        # Beyond half a band, the tails would alias into it on the grids of a stream.
        most = scenario.users * scenario.symbols / 2
        span = min(TONES_BEYOND_BAND * numerics.window, most)
        return SubcarrierModulator(scenario, span, focus)
