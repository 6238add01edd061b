"""Polarisation-mode dispersion, as a row of birefringent sections with random axes.

This is the coarse-step model (Marcuse, Menyuk and Wai, J. Lightwave Technol. 15, 1997) in the frame
that follows the carrier's polarisation, in which the Manakov equation holds between the sections.
"""

import math

import numpy as np

from nfdmlib.arrays import Complex, Real
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.units import Units
from nfdmlib.transform import jones
from nfdmlib.transform.lane_trig import cis

SECTIONS = 32, 1024  # the fewest and the most
PAULI = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])


class Pmd:
    """One fibre's sections, at `places` in z.

    Each delays one polarisation against the other by `delay`. Over many fibres the whole link's
    delay is then Maxwellian, with the mean `pmd_ps_sqrt_km` x √L.
    """

    def __init__(self, scenario: Scenario) -> None:
        fibre, units = scenario.fibre, Units(scenario)
        rms = fibre.pmd_ps_sqrt_km * math.sqrt(3 * np.pi / 8 * scenario.length_km) / units.time_ps
        # A section repeats in frequency, so that period must be well beyond the band.
        count = int(np.clip(math.ceil((2 * rms * units.bandwidth) ** 2), *SECTIONS))
        self.places: Real = ((np.arange(count) + 0.5) / count).round(12)
        self.delay = rms / math.sqrt(count)
        axes = np.random.default_rng(fibre.pmd_seed).normal(size=(count, 3))
        spins = np.tensordot(axes / np.linalg.norm(axes, axis=1, keepdims=True), PAULI, 1)
        self.spins: dict[float, Complex] = dict(zip(self.places, spins, strict=True))

    def section(self, z: float, omega: Real) -> Complex:
        """The Jones matrix at each omega of the section at z, (2, 2, N)."""
        turn = cis(omega * (self.delay / 2))
        return np.eye(2)[..., None] * turn.real - 1j * self.spins[z][..., None] * turn.imag

    def between(self, start: float, stop: float, omega: Real) -> Complex:
        """The same for all sections after `start`, up to `stop`."""
        total = np.eye(2, dtype=complex)[..., None]
        for z in self.places[(start < self.places) & (self.places <= stop)]:
            total = jones.product(self.section(z, omega), total)
        return total
