"""The one place where a scenario's words become the link's parts. The rest never reads those words.

To add a pulse, write its class and enter it in PULSES.
"""

from collections.abc import Callable
from typing import NamedTuple

from nfdmlib.link.compensation import BackPropagation, DispersionFilter, HopBackPropagation
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.pulses import Pulse, RootRaisedCosine, Subcarriers
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import Scheme, UserScheme
from nfdmlib.link.transceivers import Multiplexing, by_name

PULSES: dict[str, Callable[[], Pulse]] = {"rrc": RootRaisedCosine, "subcarriers": Subcarriers}


class Parts(NamedTuple):
    """What a link is made of.

    predistorts: whether the transmitter takes the whole band back through the fibre. It retraces
        the fibre's own split steps, and so is exact but for the cut to the band that follows.
    precompensation: the share of the link's dispersion that it undoes by a filter instead.
    compensation, distance: how the receiver undoes the fibre, and what share of it.
    """

    scheme: Multiplexing
    pulse: Pulse
    predistorts: bool
    precompensation: float
    compensation: type[DispersionFilter]
    distance: float

    @property
    def cuts_to_band(self) -> bool:
        """Whether both ends have an ideal filter for the users' band."""
        return self.predistorts or self.pulse.has_tones

    @property
    def is_ofdm(self) -> bool:
        """Whether this is a linear scheme with tones."""
        return self.scheme.is_linear and self.pulse.has_tones


def parts_of(scenario: Scenario, scheme: str | Scheme, numerics: Numerics) -> Parts:
    """The parts of a scenario's link, with "nfdm", "wdm" or a user's `Scheme`."""
    transceiver = scenario.transceiver
    pulse = PULSES[transceiver.pulse]()
    if isinstance(scheme, str):
        multiplexing = by_name(scheme, scenario, numerics)
    else:
        multiplexing = UserScheme(scheme, scenario, numerics)

    # A predistorted signal arrives with nothing left to undo.
    if transceiver.backpropagation == "band":
        return Parts(multiplexing, pulse, True, 0.0, DispersionFilter, 0.0)

    # Any other has crossed the whole link or, if add-drops send it anew, the last hop.
    relays = scenario.add_drops if pulse.has_tones else 0
    compensation: type[DispersionFilter] = DispersionFilter
    if transceiver.backpropagation == "user" and multiplexing.back_propagates:
        compensation = HopBackPropagation if relays else BackPropagation
    distance = 1 / (relays + 1)
    return Parts(multiplexing, pulse, False, transceiver.precompensation, compensation, distance)


def focus_of(scenario: Scenario) -> float:
    """How far from its transmitter a burst is shortest, as a share of the link's length."""
    transceiver = scenario.transceiver
    return 1.0 if transceiver.backpropagation == "band" else transceiver.precompensation
