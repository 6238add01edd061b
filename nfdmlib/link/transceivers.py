"""NFDM and WDM: two ways between the modulated spectrum U(lambda) and the waveform q(t)."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from nfdmlib.base.arrays import Complex
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.fourier import fourier_sum
from nfdmlib.maths.grids import Grid
from nfdmlib.transform.forward import scattering
from nfdmlib.transform.inverse import factorisation, synthesis


class Transforms(Protocol):
    """A scheme's two directions, on rows of the shape ([2,] bursts, points)."""

    back_propagates: bool  # equalises by back-propagation, and not by the filter of Eq. 49

    def synthesise(self, U: Complex, lam: Grid, t: Grid) -> Complex:
        """The waveforms q at the times t, from U at the points lam."""

    def analyse(self, q: Complex, t: Grid, lam: Grid) -> Complex:
        """U at the points lam, from the waveforms q at the times t."""


class Wdm:
    """The Fourier transform, U = √2 s ∫ q* exp(-2j lam t) dt: NFDM's limit at low power."""

    back_propagates = True

    def __init__(self, s: int, mapping: str, tol: float) -> None:
        self.s = s

    def synthesise(self, U: Complex, lam: Grid, t: Grid) -> Complex:
        q = fourier_sum(U, lam, Grid(2 * t.start, 2 * t.step, t.size), +1)
        return q.conj() * (self.s * lam.step / (np.pi * np.sqrt(2)))

    def analyse(self, q: Complex, t: Grid, lam: Grid) -> Complex:
        U = fourier_sum(q, t, Grid(2 * lam.start, 2 * lam.step, lam.size), +1)
        return U.conj() * (self.s * t.step * np.sqrt(2))


class Nfdm:
    """The NFT, with one of three mappings between U and the scattering data.

    "u": |b|² = s (exp(s |U|² / 2) - 1), and qhat has the phase of U (Eqs. 42 and 47).
    "b": b = U / √2.
    "bounded_b": |b| is as for "u", and b itself has the phase of U.
    """

    back_propagates = False

    def __init__(self, s: int, mapping: str, tol: float) -> None:
        self.s = s
        self.mapping = mapping
        self.tol = tol

    def scattering_data(self, U: Complex, lam: Grid) -> factorisation.ScatteringData:
        """|a| and b for rows of U, under this scheme's mapping."""
        if self.mapping == "b":
            return factorisation.from_b(U / np.sqrt(2), lam, self.s)
        return factorisation.from_u(U, lam, self.s)._replace(lacks_phase=self.mapping == "u")

    def synthesise(self, U: Complex, lam: Grid, t: Grid) -> Complex:
        data = self.scattering_data(U, lam)
        q, _ = synthesis.synthesise(data, t, self.s, "adaptive", self.tol)
        return q

    def analyse(self, q: Complex, t: Grid, lam: Grid) -> Complex:
        ab, _ = scattering.scatter(q, t, lam, self.s, "adaptive", self.tol)
        a, b = polarisation_axis.split(ab)
        if self.mapping == "b":
            return np.sqrt(2) * b
        return factorisation.to_u(a if self.mapping == "u" else np.abs(a) + 0j, b, self.s)


SCHEMES: dict[str, Callable[[int, str, float], Transforms]] = {"nfdm": Nfdm, "wdm": Wdm}
