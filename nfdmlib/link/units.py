"""Between physical units and those of Eq. 1."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import Planck, speed_of_light

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.validation import require_type
from nfdmlib.fibre import field_checks
from nfdmlib.link.scenario import Scenario
from nfdmlib.maths import grids


class Units(validation.Unchangeable):
    """The scales that turn a scenario's fibre into Eq. 1, `j q_z = q_tt - 2 s |q|² q + n`.

    With the time unit T, the unit of distance is `2 T² / |beta2|` and that of power
    `|beta2| / (gamma T²)`; with lumped amplifiers, gamma is the path average, and with two
    polarisations 8/9 of it. q is the field over the root of that power, and is conjugated when
    focusing.

    time_ps: T, from 1e-3 to 1e6. By default `sqrt(|beta2| L / 2)`, on which the link is z = 1.

    Attributes:
    s: +1 defocusing, -1 focusing.
    z: the link's normalised length.
    time_ps, time_ns, power_mw: the units of time and power.
    beta2_ps2_km: the fibre's dispersion.
    bandwidth: B, normalised.
    noise_w_hz, noise_density: the noise gathered over the link per unit bandwidth and
        polarisation, and N0, the same normalised.

    >>> units = nl.Units(nl.Scenario())
    >>> print(f"{units.time_ps:.0f} ps and {units.power_mw:.2f} mW")
    147 ps and 0.79 mW
    """

    __module__ = "nfdmlib"

    def __init__(self, scenario: Scenario, time_ps: float | None = None) -> None:
        require_type(scenario, "scenario", Scenario)
        if time_ps is not None:
            time_ps = validation.number(time_ps, "time_ps", 1e-3, 1e6)
        _require_scales(scenario)
        fibre = scenario.fibre
        amplifiers = scenario.amplifiers
        length = scenario.length_km

        # The dispersion, whose sign sets the regime.
        carrier = fibre.carrier_thz * 1e12
        dispersion = scenario.dispersion_ps_nm_km * 1e-6  # s/m²
        self.beta2_ps2_km = -dispersion * speed_of_light / (2 * math.pi * carrier**2) * 1e27
        self.s = +1 if self.beta2_ps2_km > 0 else -1

        # The loss, and the noise of the amplifiers that make up for it.
        self.attenuation = fibre.loss_db_km * math.log(10) / 10 * length  # alpha L
        self.spans = math.ceil(length / amplifiers.span_km - 1e-9) if amplifiers.span_km else 0
        if self.spans:
            loss = self.attenuation / self.spans
            path_average = -math.expm1(-loss) / loss if loss else 1.0
            factor = 10 ** (amplifiers.noise_figure_db / 10)
            photons = self.spans * (math.exp(loss) * factor - 1) / 2
        else:
            path_average = 1.0
            photons = amplifiers.n_sp * self.attenuation
        self.noise_w_hz = photons * Planck * carrier

        # The units of time and power, and the link's quantities in them.
        natural = math.sqrt(abs(self.beta2_ps2_km) * length / 2)
        self.time_ps = natural if time_ps is None else float(time_ps)
        self.time_ns = self.time_ps * 1e-3
        self.z = (natural / self.time_ps) ** 2
        gamma = fibre.gamma_per_w_km * (8 / 9 if scenario.polarisations == 2 else 1)
        self.power_mw = 2e3 * self.z / (gamma * path_average * length)
        self.bandwidth = scenario.bandwidth_ghz * self.time_ps * 1e-3
        self.noise_density = self.noise_w_hz / (self.power_mw * self.time_ps * 1e-15)
        # delta in q_z = delta q_ttt + ...
        self.third_order = fibre.beta3_ps3_km * length / (6 * self.z * self.time_ps**3)

    def to_physical(self, q: ArrayLike, t: ArrayLike) -> tuple[Complex, Real]:
        """The field A in √W and its times in seconds, from q, shape (..., N), and t, (N,)."""
        grid = grids.uniform(t, "t")
        samples = grids.samples(q, "q", grid, "t")
        if grid.step * self.time_ps * 1e-12 < field_checks.SHORTEST_STEP:
            raise ValueError(
                f"t must be normalised, but its step is {grid.step:.3g}; is it in seconds already?"
            )
        return to_field(self, samples), np.asarray(t, float) * (self.time_ps * 1e-12)

    def to_normalised(self, A: ArrayLike, t: ArrayLike) -> tuple[Complex, Real]:
        """q and its normalised times, from A in √W, shape (..., N), and t in seconds, (N,)."""
        samples = grids.samples(A, "A", field_checks.seconds(t), "t")
        return from_field(self, samples), np.asarray(t, float) / (self.time_ps * 1e-12)

    def dbm(self, power: ArrayLike) -> Any:
        """A normalised power, or an array of them, in dBm. No power at all is -inf."""
        values = validation.finite(power, "power")
        if values.imag.any() or (values.real < 0).any():
            raise ValueError("power must be real and not negative; of a field q, pass abs(q) ** 2")
        with np.errstate(divide="ignore"):
            dbm = 10 * np.log10(values.real * self.power_mw)
        return dbm if dbm.ndim else float(dbm)


def _require_scales(scenario: Scenario) -> None:
    """Refuse a fibre that cannot be scaled to Eq. 1."""
    if not scenario.dispersion_ps_nm_km:
        raise ValueError(
            "dispersion_ps_nm_km is 0, but Eq. 1 takes its unit of time from it, and without it "
            "there is no NFT. Send your field through propagate_fibre, or set it to ±0.01."
        )
    if not scenario.fibre.gamma_per_w_km:
        raise ValueError(
            "gamma_per_w_km is 0, but Eq. 1 takes its unit of power from it. For a linear link, "
            "lower the power; or send your field through propagate_fibre, which takes this fibre."
        )


def require_noise(scenario: Scenario) -> None:
    """Refuse a link without noise, where a rate or a grid is to be measured against that."""
    if not Units(scenario).noise_density:
        raise ValueError(
            "with loss_db_km=0 the amplifiers add no noise, but rates and a stream's grids are "
            "measured against it. Keep the loss, and pass noise=False to `channel`; Link and "
            "propagate_fibre also take this fibre."
        )


def from_dbm(units: Units, power_dbm: float) -> float:
    """The normalised power, from one in dBm."""
    return 10 ** (power_dbm / 10) / units.power_mw


def to_field(units: Units, q: Complex) -> Complex:
    """The field A in √W, from a normalised q."""
    return (q if units.s > 0 else q.conj()) * math.sqrt(units.power_mw * 1e-3)


def from_field(units: Units, A: Complex) -> Complex:
    """The normalised q, from a field A in √W."""
    return (A if units.s > 0 else A.conj()) / math.sqrt(units.power_mw * 1e-3)
