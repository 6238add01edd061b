"""NFDM and WDM: two ways between the modulated spectrum U(lambda) and the waveform q(t)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.errors import TooStrong
from nfdmlib.fibre import field_checks
from nfdmlib.link.discretisation import Numerics
from nfdmlib.link.modulation import Modulator
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.units import Units
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.fourier import fourier_sum
from nfdmlib.maths.grids import Grid
from nfdmlib.transform.forward import scattering
from nfdmlib.transform.inverse import factorisation, synthesis

TOO_STRONG = "bursts this strong are beyond double precision; lower peak_radius"
BREAKDOWN = 1.02  # an inverse NFT with this much more energy than Eq. 10 gives has broken down


class Multiplexing(ABC):
    """A scheme as the link holds it: its two directions, and what is known of it beforehand.

    Both directions work on rows of the shape ([2,] bursts, points). The defaults below suit a
    scheme of which nothing is known.

    s, mapping, tol: the regime, the transceiver's mapping, and the transforms' tolerance.

    Attributes:
    name: for tables and messages.
    is_linear: whether the waveform of a sum of spectra is the sum of their waveforms.
    is_exact: whether, with no noise, an ideal fibre returns the very symbols that were sent.
    keeps_energy: whether a waveform's energy is that of its symbols (Eq. 48).
    keeps_modulus: whether the amplifiers' noise is sure to show in the received symbols' moduli.
    back_propagates: whether it equalises by back-propagation, and not by the filter of Eq. 49.
    loose_tols: the tolerances of its transforms that may save time, loosest first; arbitrary.
    """

    name: str
    is_linear = False
    is_exact = False
    keeps_energy = False
    keeps_modulus = False
    back_propagates = False
    loose_tols: tuple[float, ...] = (0.1, 0.02)

    def __init__(self, s: int, mapping: str, tol: float) -> None:
        self.s = s
        self.mapping = mapping
        self.tol = tol

    @abstractmethod
    def synthesise(self, U: Complex, lam: Grid, t: Grid) -> Complex:
        """The waveforms q at the times t, from U at the points lam."""

    @abstractmethod
    def analyse(self, q: Complex, t: Grid, lam: Grid) -> Complex:
        """U at the points lam, from the waveforms q at the times t."""

    def period(self, window: float, planned: float) -> float:
        """The period of the lambda grid from which to make a waveform that fills `window`.

        planned: the period that resolves the spectrum.
        """
        return max(planned, window)  # the scheme may be a Fourier sum, which repeats

    def group_delay(self, symbols: Complex, modulator: Modulator, period: float) -> float:
        """By how much these bursts can outlast weak ones; infinite if that is unknown.

        period: that of the lambda grid on which to look.
        """
        return np.inf

    def error_indicators(self, spectra: Callable[[], Complex], lam: Grid) -> Real:
        """Measures that grow with the error that the grids leave in some waveforms.

        They are for `checked_inputs`, and infinite if nothing is known.

        spectra: gives those waveforms' rows of U at `lam`.
        """
        return np.array([np.inf])

    def energy(self, of_symbols: Any, measured: Any) -> Any:
        """What to take for a waveform's energy: that of its symbols if it must be so (Eq. 48)."""
        return of_symbols if self.keeps_energy else measured

    def mean_energy(self, symbols: Complex, modulator: Modulator) -> float | None:
        """The mean energy of the waveforms of these bursts; None if it must be measured."""
        return None

    def has_broken_down(self, U: Complex, lam: Grid, energy: Real) -> np.ndarray:
        """Which bursts of U were synthesised wrongly, as far as their `energy` tells."""
        return np.zeros(energy.shape, bool)

    def failure(self, q: Complex) -> ValueError:
        """The error to raise if the waveforms q are empty, or do not settle on finer grids."""
        return TooStrong(TOO_STRONG)

    def cost(self, add_drops: int) -> float:
        """Roughly how many split steps take as long as a link's transforms, as on Table I."""
        return 400 * (1 + 5 * add_drops)

    def without_ignored(self, scenario: Scenario) -> Scenario:
        """The scenario, with each setting that this scheme ignores at its default."""
        return scenario


class Wdm(Multiplexing):
    """The Fourier transform, U = √2 s ∫ q* exp(-2j lam t) dt: NFDM's limit at low power."""

    name = "wdm"
    is_linear = True
    keeps_energy = True
    keeps_modulus = True
    back_propagates = True
    loose_tols = ()

    def synthesise(self, U: Complex, lam: Grid, t: Grid) -> Complex:
        q = fourier_sum(U, lam, Grid(2 * t.start, 2 * t.step, t.size), +1)
        return q.conj() * (self.s * lam.step / (np.pi * np.sqrt(2)))

    def analyse(self, q: Complex, t: Grid, lam: Grid) -> Complex:
        U = fourier_sum(q, t, Grid(2 * lam.start, 2 * lam.step, lam.size), +1)
        return U.conj() * (self.s * t.step * np.sqrt(2))

    def period(self, window: float, planned: float) -> float:
        return window

    def group_delay(self, symbols: Complex, modulator: Modulator, period: float) -> float:
        return 0.0

    def cost(self, add_drops: int) -> float:
        return 40

    def without_ignored(self, scenario: Scenario) -> Scenario:
        return replace(scenario, transceiver=replace(scenario.transceiver, mapping="u"))


class Nfdm(Multiplexing):
    """The NFT, with one of three mappings between U and the scattering data.

    "u": |b|² = s (exp(s |U|² / 2) - 1), and qhat has the phase of U (Eqs. 42 and 47).
    "b": b = U / √2.
    "bounded_b": |b| is as for "u", and b itself has the phase of U.
    """

    name = "nfdm"
    is_exact = True
    keeps_modulus = True

    def __init__(self, s: int, mapping: str, tol: float) -> None:
        super().__init__(s, mapping, tol)
        self.keeps_energy = mapping != "b"

    def scattering_data(self, U: Complex, lam: Grid) -> factorisation.ScatteringData:
        """|a| and b for rows of U, under this scheme's mapping."""
        if self.mapping == "b":
            return factorisation.from_b(U / np.sqrt(2), lam, self.s)
        return factorisation.from_u(U, lam, self.s)._replace(lacks_phase=self.mapping == "u")

    def synthesise(self, U: Complex, lam: Grid, t: Grid) -> Complex:
        data = self.scattering_data(U, lam)
        q, *_ = synthesis.synthesise(data, t, self.s, "adaptive", self.tol)
        return q

    def analyse(self, q: Complex, t: Grid, lam: Grid) -> Complex:
        ab, _ = scattering.scatter(q, t, lam, self.s, "adaptive", self.tol)
        a, b = polarisation_axis.split(ab)
        if self.mapping == "b":
            return np.sqrt(2) * b
        return factorisation.to_u(a if self.mapping == "u" else np.abs(a) + 0j, b, self.s)

    def period(self, window: float, planned: float) -> float:
        return planned

    def group_delay(self, symbols: Complex, modulator: Modulator, period: float) -> float:
        """The largest |d(arg a) / d(lambda)|. It follows from |U|, which no dispersion alters."""
        lam = modulator.grid(period)
        data = self.scattering_data(modulator.modulate(symbols, lam), lam)
        return float(factorisation.group_delay(data).max())

    def error_indicators(self, spectra: Callable[[], Complex], lam: Grid) -> Real:
        """How far |a| departs from 1, its group delay, and the outline of the burst in time.

        The Fourier series of b gives that outline, since it occupies the same times as q. The
        delay is squared, since the tails that the grids lose grow steeply with it.
        """
        data = self.scattering_data(spectra(), lam)
        growth = np.exp(np.abs(data.log_a).max())
        delay = factorisation.group_delay(data).max()
        _, b = polarisation_axis.split(factorisation.factorise(data, fft.next_fast_len(lam.size)))
        in_time = fft.fftshift(field_checks.profile(fft.fft(b)))
        return np.append([growth, delay**2], field_checks.outline(in_time))

    def mean_energy(self, symbols: Complex, modulator: Modulator) -> float:
        """By Eq. 10."""
        lam = modulator.grid(float(np.ptp(modulator.extent)))
        data = self.scattering_data(modulator.modulate(symbols, lam), lam)
        return float(data.energy(self.s).mean())

    def has_broken_down(self, U: Complex, lam: Grid, energy: Real) -> np.ndarray:
        return energy > BREAKDOWN * self.scattering_data(U, lam).energy(self.s)


SCHEMES: dict[str, type[Multiplexing]] = {"nfdm": Nfdm, "wdm": Wdm}


def by_name(name: str, scenario: Scenario, numerics: Numerics) -> Multiplexing:
    """One of SCHEMES, for this scenario's regime and mapping."""
    return SCHEMES[name](Units(scenario).s, scenario.transceiver.mapping, numerics.transform_tol)
