"""What is simulated, in physical units, and its conversion to the units of Eq. 1."""

import math
from dataclasses import dataclass

from scipy.constants import Planck, speed_of_light

from nfdmlib.link.settings import Settings, one_of, ranged


@dataclass(frozen=True, kw_only=True)
class Fibre(Settings):
    """The glass, apart from its length and dispersion. `beta3_ps3_km` is third-order dispersion."""

    gamma_per_w_km: float = ranged(1.27, 0.01, 100)
    loss_db_km: float = ranged(0.2, 0.001, 5)
    carrier_thz: float = ranged(193.55, 100, 500)
    beta3_ps3_km: float = ranged(0.0, -10, 10)


@dataclass(frozen=True, kw_only=True)
class Amplifiers(Settings):
    """Ideal distributed gain with the factor `n_sp`, unless `span_km` is set.

    Then the link is cut into equal spans no longer than `span_km`, each followed by an amplifier
    with `noise_figure_db`, and NFDM works on the path-averaged fibre.
    """

    n_sp: float = ranged(1.1, 0.001, 1000)
    span_km: float | None = ranged(None, 1, 500)
    noise_figure_db: float = ranged(5.0, 0, 30)


@dataclass(frozen=True, kw_only=True)
class Transceiver(Settings):
    """Options of both ends.

    mapping: NFDM modulates "u" (Eq. 47) or "b", b(lambda) itself. WDM ignores it.
    precompensation: the share of the link's dispersion that the transmitter undoes.
    remove_common_phase: the receiver is told each burst's noise-free common phase, and removes it.
    """

    phases: int = ranged(128, 1, 1024)
    roll_off: float = ranged(0.25, 0.01, 1)
    mapping: str = one_of("u", "b")
    precompensation: float = ranged(0.0, 0, 1)
    remove_common_phase: bool = one_of(False, True)


@dataclass(frozen=True, kw_only=True)
class Scenario(Settings):
    """A link and its traffic; the defaults are the paper's Table I.

    `symbols` is per user and burst. Negative dispersion is the defocusing regime. `add_drops`
    multiplexers, evenly spaced, replace the centre user's neighbours with fresh signals.
    """

    users: int = ranged(15, 1, 1024)
    symbols: int = ranged(1, 1, 4096)
    bandwidth_ghz: float = ranged(60.0, 0.5, 10_000)
    length_km: float = ranged(2000.0, 1, 40_000)
    dispersion_ps_nm_km: float = ranged(-17.0, -300, 300)
    rings: int = ranged(32, 1, 256)
    add_drops: int = ranged(0, 0, 100)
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


class Units:
    """A scenario's scales (`time_ps`, `power_mw`; distance in link lengths) and normalised values.

    s: +1 defocusing, -1 focusing.
    bandwidth: B.
    noise_density: N0, the noise gathered over the link per unit bandwidth.
    spans, attenuation: the count of lumped spans (0: lossless) and the power loss alpha L.
    third_order: delta in q_z = delta q_ttt + ...
    """

    def __init__(self, scenario: Scenario) -> None:
        fibre, amplifiers, length = scenario.fibre, scenario.amplifiers, scenario.length_km
        carrier = fibre.carrier_thz * 1e12
        dispersion = scenario.dispersion_ps_nm_km * 1e-6  # s/m²
        self.beta2_ps2_km = -dispersion * speed_of_light / (2 * math.pi * carrier**2) * 1e27
        self.s = +1 if self.beta2_ps2_km > 0 else -1
        self.attenuation = fibre.loss_db_km * math.log(10) / 10 * length
        self.spans = math.ceil(length / amplifiers.span_km - 1e-9) if amplifiers.span_km else 0
        if self.spans:
            loss = self.attenuation / self.spans
            path_average = -math.expm1(-loss) / loss
            photons = (
                self.spans * (math.exp(loss) * 10 ** (amplifiers.noise_figure_db / 10) - 1) / 2
            )
        else:
            path_average, photons = 1.0, amplifiers.n_sp * self.attenuation
        self.noise_w_hz = photons * Planck * carrier
        self.time_ps = math.sqrt(abs(self.beta2_ps2_km) * length / 2)
        self.power_mw = 2e3 / (fibre.gamma_per_w_km * path_average * length)
        self.bandwidth = scenario.bandwidth_ghz * self.time_ps * 1e-3
        self.noise_density = self.noise_w_hz / (self.power_mw * self.time_ps * 1e-15)
        self.third_order = fibre.beta3_ps3_km * length / (6 * self.time_ps**3)

    @property
    def time_ns(self) -> float:
        return self.time_ps * 1e-3

    def dbm(self, power: float) -> float:
        """A normalised power in dBm."""
        return 10 * math.log10(power * self.power_mw)
