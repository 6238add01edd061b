"""What is simulated, in physical units: frozen settings whose fields know their own ranges."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from nfdmlib.base import validation
from nfdmlib.base.validation import require_type, whole_number
from nfdmlib.rates.constellations import NAMES, Constellation


def ranged(default: Any, low: float, high: float) -> Any:
    """A numeric field. Its type is that of `default`; None stands for an optional float."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


def one_of(*options: Any) -> Any:
    """A field that takes one of `options`, by default the first."""
    return dataclasses.field(default=options[0], metadata={"options": options})


@dataclass(frozen=True)
class Settings:
    """Checks each field on construction, and stores numbers as plain int or float."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    """A field's value as it is kept; a ValueError if it has the wrong type or is out of range."""
    name = field.name
    default = field.default
    value = value.item() if isinstance(value, np.generic) else value
    if "options" in field.metadata:
        options = field.metadata["options"]
        if type(value) is not type(default) or value not in options:
            raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}")
        return value
    if "range" not in field.metadata:
        require_type(value, name, type(default))
        return value
    if value is None and default is None:
        return None
    low, high = field.metadata["range"]
    if not isinstance(default, int):
        return validation.number(value, name, low, high)
    is_whole = isinstance(value, float) and value.is_integer()  # as TOML's 1e3 is
    return whole_number(int(value) if is_whole else value, name, low, high)


@dataclass(frozen=True, kw_only=True)
class Fibre(Settings):
    """The glass, apart from its length and dispersion. `beta3_ps3_km` is third-order dispersion.

    pmd_ps_sqrt_km: polarisation-mode dispersion, as the mean differential group delay over √length.
        It needs `Scenario(polarisations=2)`. Receivers and add-drops undo its linear part.
    pmd_seed: picks one of the fibres that have that mean. All trials go through the same one.

    >>> scenario = nl.Scenario(fibre=nl.Fibre(loss_db_km=0.16, beta3_ps3_km=0.14))
    >>> scenario.fibre.gamma_per_w_km  # the rest stays as in Table I
    1.27
    """

    gamma_per_w_km: float = ranged(1.27, 0.01, 100)
    loss_db_km: float = ranged(0.2, 0.001, 5)
    carrier_thz: float = ranged(193.55, 100, 500)
    beta3_ps3_km: float = ranged(0.0, -10, 10)
    pmd_ps_sqrt_km: float = ranged(0.0, 0, 2)
    pmd_seed: int = ranged(0, 0, 999_999)


@dataclass(frozen=True, kw_only=True)
class Amplifiers(Settings):
    """Ideal distributed gain with the factor `n_sp`, unless `span_km` is set.

    Then the link is cut into equal spans no longer than `span_km`, each followed by an amplifier
    with `noise_figure_db`, and NFDM works on the path-averaged fibre.

    >>> lumped = nl.Scenario(amplifiers=nl.Amplifiers(span_km=80, noise_figure_db=5))
    >>> ratio = nl.Units(lumped).noise_w_hz / nl.Units(nl.Scenario()).noise_w_hz
    >>> print(f"{ratio:.0f} times the noise of distributed gain")
    15 times the noise of distributed gain
    """

    n_sp: float = ranged(1.1, 0.001, 1000)
    span_km: float | None = ranged(None, 1, 500)
    noise_figure_db: float = ranged(5.0, 0, 30)


@dataclass(frozen=True, kw_only=True)
class Transceiver(Settings):
    """Options of both ends.

    constellation: "rings" (`Scenario.rings` of `phases` points), "gaussian", "qpsk", "8psk", or
        square Gray "16qam", "64qam", "256qam" or "1024qam".
    pulse: "rrc" is the paper's: root-raised-cosine pulses, one after another, which end in
        frequency. "subcarriers" end in time: each user sends `Scenario.symbols` tones at once,
        under one window, and both ends cut the signal to the band. With "wdm" that is OFDM.
    roll_off: of the pulse's spectrum, or of the subcarriers' window in time. With "rrc", 0 gives
        sinc pulses, which only WDM's stream can send.
    mapping: NFDM modulates "u" (Eq. 47), or "b", which is b(lambda) itself, or "bounded_b", which
        has the modulus of "u" and the phase of "b", and so keeps |b| < 1 when focusing. WDM
        ignores it.
    precompensation: the share of the link's dispersion that the transmitter undoes.
    backpropagation: with "user", WDM's receiver takes its own slot back through the fibre. With
        "none" it undoes dispersion alone; for NFDM the two are the same. With "band" the
        transmitter of either scheme takes all users back through the fibre, both ends cut the
        signal to the band, and `precompensation` plays no part.
    remove_common_phase: the receiver is told each burst's noise-free common phase, and removes it.
        No receiver could know that, so it gives an upper limit.
    phase_tracking: the decoder follows the phase from the symbols that it has decoded.
    receiver: "memoryless" decodes each symbol alone; "correlated" also predicts its noise from that
        of the others. This and `phase_tracking` act on the rates of `air_curve` and
        `stream_curve`; `Link.receive` and `simulate` give the symbols that reach the decoder.

    >>> scenario = nl.Scenario(transceiver=nl.Transceiver(constellation="16qam", mapping="b"))
    >>> x = nl.Link(scenario, "nfdm", 0.1).draw(bursts=100, seed=0)
    >>> np.unique(x).size
    16
    """

    phases: int = ranged(128, 1, 1024)
    roll_off: float = ranged(0.25, 0, 1)
    mapping: str = one_of("u", "b", "bounded_b")
    precompensation: float = ranged(0.0, 0, 1)
    remove_common_phase: bool = one_of(False, True)
    constellation: str = one_of(*NAMES)
    phase_tracking: bool = one_of(False, True)
    receiver: str = one_of("memoryless", "correlated")
    pulse: str = one_of("rrc", "subcarriers")
    backpropagation: str = one_of("user", "none", "band")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.backpropagation == "band" and self.remove_common_phase:
            raise ValueError(
                "backpropagation='band' undoes the common phase already, so none is left to "
                "remove; leave out remove_common_phase"
            )


@dataclass(frozen=True, kw_only=True)
class Scenario(Settings):
    """A link and its traffic; the defaults are the paper's Table I.

    `symbols` is per user and burst. Negative dispersion is the defocusing regime. `add_drops`
    multiplexers, evenly spaced, replace the centre user's neighbours with fresh signals.

    With `polarisations=2` the fibre obeys the Manakov equation, with 8/9 of its gamma. Each user
    sends symbols in both. Rates and bounds are then per polarisation, and powers are the total.

    >>> from dataclasses import replace
    >>> standard = nl.Scenario(dispersion_ps_nm_km=17, length_km=1000)
    >>> replace(standard, users=5).length_km  # a scenario is frozen, so change a copy
    1000.0
    """

    users: int = ranged(15, 1, 1024)
    symbols: int = ranged(1, 1, 4096)
    bandwidth_ghz: float = ranged(60.0, 0.5, 10_000)
    length_km: float = ranged(2000.0, 1, 40_000)
    dispersion_ps_nm_km: float = ranged(-17.0, -300, 300)
    rings: int = ranged(32, 1, 256)
    add_drops: int = ranged(0, 0, 100)
    polarisations: int = ranged(1, 1, 2)
    fibre: Fibre = Fibre()
    amplifiers: Amplifiers = Amplifiers()
    transceiver: Transceiver = Transceiver()

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.dispersion_ps_nm_km) < 0.01:
            raise ValueError(
                "dispersion_ps_nm_km must be from 0.01 to 300 in size, of either sign, not "
                f"{self.dispersion_ps_nm_km!r}, since Eq. 1 is scaled by it; check its unit"
            )
        if self.fibre.pmd_ps_sqrt_km and self.polarisations == 1:
            raise ValueError("pmd_ps_sqrt_km acts between two polarisations; set polarisations=2")
        if self.add_drops and self.transceiver.backpropagation == "band":
            raise ValueError(
                "backpropagation='band' needs the transmitter to know every signal in the fibre, "
                "but add-drops launch others on the way; use 'user', or set add_drops=0"
            )


def constellation_of(scenario: Scenario) -> Constellation:
    """The constellation that a scenario's users draw from, at a peak radius of 1."""
    transceiver = scenario.transceiver
    return Constellation(transceiver.constellation, scenario.rings, transceiver.phases)


def focus_of(scenario: Scenario) -> float:
    """How far from its transmitter a burst is shortest, as a share of the link's length."""
    transceiver = scenario.transceiver
    return 1.0 if transceiver.backpropagation == "band" else transceiver.precompensation
