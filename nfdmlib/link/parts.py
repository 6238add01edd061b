"""The one place where a scenario's words become the link's parts. The rest never reads those words.

To add a pulse, write its class and enter it in PULSES; docs/development.md shows how.
"""

from collections.abc import Callable
from typing import NamedTuple

from nfdmlib.link.compensation import (
    BackPropagation,
    Compensation,
    DispersionFilter,
    HopBackPropagation,
    Precompensation,
    Predistortion,
)
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.pulses import BandFilter, CutToBand, Pulse, RootRaisedCosine, Subcarriers
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import Scheme, UserScheme
from nfdmlib.link.transceivers import Multiplexing, by_name

PULSES: dict[str, Callable[[], Pulse]] = {"rrc": RootRaisedCosine, "subcarriers": Subcarriers}


class Parts(NamedTuple):
    """What a link is made of.

    predistortion, compensation: how the transmitter and the receiver undo the fibre.
    band_filter: what both of them do to the signal's spectrum.
    """

    scheme: Multiplexing
    pulse: Pulse
    predistortion: Precompensation
    compensation: Compensation
    band_filter: BandFilter

    @property
    def traffic(self) -> str:
        """The kind of traffic that these parts send, as a key of `traffic.TRAFFIC`."""
        if not self.scheme.is_linear:
            return "train"
        return "linear train" if self.pulse.ends_in_time else "stream"

    @property
    def launches_linearly(self) -> bool:
        """Whether the launched field is in proportion to the symbols."""
        return self.scheme.is_linear and not self.predistortion.retraces

    @property
    def is_ofdm(self) -> bool:
        """Whether this is a linear scheme with tones."""
        return self.scheme.is_linear and self.pulse.joins_users

    @property
    def is_exact(self) -> bool:
        """Whether, with no noise, an ideal fibre returns the very symbols that were sent."""
        return self.scheme.is_exact and not self.band_filter.cuts


def parts_of(scenario: Scenario, scheme: str | Scheme, numerics: Numerics) -> Parts:
    """The parts of a scenario's link, with "nfdm", "wdm" or a user's `Scheme`."""
    transceiver = scenario.transceiver
    pulse = PULSES[transceiver.pulse]()
    predistortion = predistortion_of(scenario)
    if isinstance(scheme, str):
        multiplexing = by_name(scheme, scenario, numerics)
    else:
        multiplexing = UserScheme(scheme, scenario, numerics)

    # A predistorted signal spreads beyond the band, and arrives with nothing left to undo.
    if transceiver.backpropagation == "band":
        return Parts(multiplexing, pulse, predistortion, DispersionFilter(0.0), CutToBand())

    # Any other has crossed the whole link or, if add-drops send it anew, the last hop.
    relays = scenario.add_drops if pulse.is_relayed else 0
    compensation: type[Compensation] = DispersionFilter
    if transceiver.backpropagation == "user" and multiplexing.back_propagates:
        compensation = HopBackPropagation if relays else BackPropagation
    distance = 1 / (relays + 1)
    return Parts(multiplexing, pulse, predistortion, compensation(distance), pulse.band_filter)


def predistortion_of(scenario: Scenario) -> Precompensation:
    """How a scenario's transmitter undoes the fibre."""
    transceiver = scenario.transceiver
    if transceiver.backpropagation == "band":
        return Predistortion()
    return Precompensation(transceiver.precompensation)
