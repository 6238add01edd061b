"""What is simulated, in physical units: frozen settings whose fields know their own ranges."""

import dataclasses
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from nfdmlib.base import validation
from nfdmlib.base.choices import MAX_EQUALISER_REACH
from nfdmlib.base.validation import require_type, whole_number
from nfdmlib.rates import constellations
from nfdmlib.rates.constellations import Constellation

CHECKED_LATER = {"later": True}  # marks a field that its class checks by itself
# The most that 100 km of fibre or more may have. A shorter one may have as much in all.
MOST_IN_FIBRE = {"dispersion_ps_nm_km": 300, "loss_db_km": 5, "beta3_ps3_km": 10}


def ranged(default: Any, low: float, high: float, or_zero: bool = False) -> Any:
    """A numeric field. Its type is that of `default`; None stands for an optional float.

    or_zero: whether it may be just 0 too. Anything else under `low` is taken for a slip of units.
    """
    return dataclasses.field(default=default, metadata={"range": (low, high), "or_zero": or_zero})


def one_of(*options: Any) -> Any:
    """A field that takes one of `options`, by default the first."""
    return dataclasses.field(default=options[0], metadata={"options": options})


def listed(default: str, module: str, table: str) -> Any:
    """A field that takes a key of that module's `table` of classes, which stands on this one."""
    return dataclasses.field(default=default, metadata={"table": (module, table)})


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
    if value is default or field.metadata == CHECKED_LATER:
        return value
    options = field.metadata.get("options")
    if "table" in field.metadata:
        module, table = field.metadata["table"]
        options = getattr(import_module(module), table)
    if options:
        if type(value) is not type(default) or value not in options:
            raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}")
        return value
    if "range" not in field.metadata:
        require_type(value, name, type(default))
        return value
    low, high = field.metadata["range"]
    if field.metadata["or_zero"] and type(value) in (int, float) and value == 0:
        return 0.0
    if not isinstance(default, int):
        return validation.number(value, name, low, high)
    is_whole = isinstance(value, float) and value.is_integer()  # as TOML's 1e3 is
    return whole_number(int(value) if is_whole else value, name, low, high)


@dataclass(frozen=True, kw_only=True)
class Fibre(Settings):
    """The glass, apart from its length and dispersion. `beta3_ps3_km` is third-order dispersion.

    gamma_per_w_km, loss_db_km: either may be 0 for `propagate_fibre`, as the dispersion may.
    pmd_ps_sqrt_km: polarisation-mode dispersion, as the mean differential group delay over √length.
        It needs `Scenario(polarisations=2)`. Receivers and add-drops undo its linear part.
    pmd_seed: picks one of the fibres that have that mean. All trials go through the same one.

    >>> scenario = nl.Scenario(fibre=nl.Fibre(loss_db_km=0.16, beta3_ps3_km=0.14))
    >>> scenario.fibre.gamma_per_w_km  # the rest stays as in Table I
    1.27
    """

    __module__ = "nfdmlib"
    gamma_per_w_km: float = ranged(1.27, 0.01, 1e7, or_zero=True)
    loss_db_km: float = ranged(0.2, 0.001, 1e7, or_zero=True)
    carrier_thz: float = ranged(193.55, 30, 800)
    beta3_ps3_km: float = ranged(0.0, -1e4, 1e4)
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

    __module__ = "nfdmlib"
    n_sp: float = ranged(1.1, 0.001, 1000)
    span_km: float | None = ranged(None, 1, 500)
    noise_figure_db: float = ranged(5.0, 0, 30)


@dataclass(frozen=True, kw_only=True)
class Transceiver(Settings):
    """Options of both ends.

    constellation: "rings" (`Scenario.rings` of `phases` points), "gaussian", "bpsk", "qpsk",
        "8psk", the cross "32qam", or square Gray "16qam", "64qam", "256qam" or "1024qam". Or a 1-D
        array of your own points at any scale; if there are 2^m, each one's index is its label.
    probabilities: one for each point, in the order of docs/scenarios.md; by default all are equal.
        Or a function that weighs the points, such as `lambda s: np.exp(-3 * abs(s) ** 2)`. It is
        given your own as they are, and named ones at a peak radius of 1.
    pulse: "rrc" is the paper's: root-raised-cosine pulses, one after another, which end in
        frequency. "subcarriers" end in time: each user sends `Scenario.symbols` tones at once,
        under one envelope, and both ends cut the signal to the band. With "wdm" that is OFDM.
    roll_off: of the pulse's spectrum, or of the subcarriers' envelope. With "rrc", 0 gives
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
    equaliser_reach: the decoder first estimates each symbol linearly from the received ones up to
        so many places away: neighbouring tones, other users' included, or a user's own pulses.
    phase_tracking: it then follows the phase from the symbols that it has decoded.
    receiver: "memoryless" decodes each symbol alone; "correlated" also predicts its noise from that
        of the others. These last three act on the tables of `air_curve` and `stream_curve`.
        `receive` and `simulate` give the symbols that reach the decoder, and `score` takes them on.

    >>> scenario = nl.Scenario(transceiver=nl.Transceiver(constellation="16qam", mapping="b"))
    >>> x = nl.Link(scenario, "nfdm", 0.1).draw(bursts=100, seed=0)
    >>> np.unique(x).size
    16
    """

    __module__ = "nfdmlib"
    phases: int = ranged(128, 1, 1024)
    roll_off: float = ranged(0.25, 0, 1)
    mapping: str = one_of("u", "b", "bounded_b")
    precompensation: float = ranged(0.0, 0, 1)
    remove_common_phase: bool = one_of(False, True)
    constellation: Any = dataclasses.field(default="rings", metadata=CHECKED_LATER)
    phase_tracking: bool = one_of(False, True)
    receiver: str = listed("memoryless", "nfdmlib.rates.decoding", "RECEIVERS")
    pulse: str = listed("rrc", "nfdmlib.link.parts", "PULSES")
    backpropagation: str = one_of("user", "none", "band")
    probabilities: Any = dataclasses.field(default=None, metadata=CHECKED_LATER)
    equaliser_reach: int = ranged(0, 0, MAX_EQUALISER_REACH)

    def __post_init__(self) -> None:
        super().__post_init__()
        # Arrays are kept as tuples, so that settings can be compared and hashed.
        object.__setattr__(self, "constellation", constellations.checked(self.constellation))
        if self.probabilities is not None:
            kind = constellations.named_or_own(self.constellation)
            checked = constellations.checked_probabilities(self.probabilities, kind)
            object.__setattr__(self, "probabilities", checked)
        if self.backpropagation == "band" and self.remove_common_phase:
            raise ValueError(
                "backpropagation='band' undoes the common phase already, so none is left to "
                "remove; leave out remove_common_phase"
            )


@dataclass(frozen=True, kw_only=True)
class Scenario(Settings):
    """A link and its signals; the defaults are the paper's Table I.

    `symbols` is per user and burst. Negative dispersion is the defocusing regime. `add_drops`
    multiplexers, evenly spaced, replace the centre user's neighbours with fresh signals.

    To catch slips of units, 100 km or more may have a dispersion of up to 300, a loss of 5 and a
    beta3 of 10. A shorter fibre or a waveguide may have as much in all.

    With `polarisations=2` the fibre obeys the Manakov equation, with 8/9 of its gamma. Each user
    sends symbols in both. Rates and bounds are then per polarisation, and powers are the total.

    >>> from dataclasses import replace
    >>> standard = nl.Scenario(dispersion_ps_nm_km=17, length_km=1000)
    >>> replace(standard, users=5).length_km  # a scenario is frozen, so change a copy
    1000.0
    """

    __module__ = "nfdmlib"
    users: int = ranged(15, 1, 1024)
    symbols: int = ranged(1, 1, 4096)
    bandwidth_ghz: float = ranged(60.0, 0.5, 10_000)
    length_km: float = ranged(2000.0, 1e-7, 40_000)
    dispersion_ps_nm_km: float = ranged(-17.0, -1e5, 1e5)
    rings: int = ranged(32, 1, 256)
    add_drops: int = ranged(0, 0, 100)
    polarisations: int = ranged(1, 1, 2)
    fibre: Fibre = Fibre()
    amplifiers: Amplifiers = Amplifiers()
    transceiver: Transceiver = Transceiver()

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < abs(self.dispersion_ps_nm_km) < 0.01:
            raise ValueError(
                "dispersion_ps_nm_km must be 0, or from 0.01 up in size, of either sign, not "
                f"{self.dispersion_ps_nm_km!r}; check its unit"
            )
        values = vars(self) | vars(self.fibre)
        for name, most in MOST_IN_FIBRE.items():
            if abs(values[name]) > most * max(1, 100 / self.length_km):
                raise ValueError(
                    f"{name}={values[name]:g} suits a short waveguide, but not {self.length_km:g} "
                    f"km of fibre, which has at most {most:g}; check its unit"
                )
        probabilities = self.transceiver.probabilities
        if probabilities is not None:
            constellations.require_one_each(len(probabilities), constellation_of(self).points.size)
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
    return dataclasses.replace(
        constellations.named_or_own(transceiver.constellation),
        rings=scenario.rings,
        phases=transceiver.phases,
        weights=transceiver.probabilities,
    )
