"""Signals whose NFT is known exactly, to measure the schemes against."""

import numpy as np
from scipy.special import loggamma

from nfdmlib.arrays import Complex, Real


def sech(t: Real, amplitude: float) -> Real:
    """amplitude x sech t."""
    decay = np.exp(-np.abs(t))
    return 2 * amplitude * decay / (1 + decay**2)


def sech_spectrum(lam: Real, amplitude: float, s: int) -> tuple[Complex, Complex]:
    """(a, b) of amplitude x sech t (Satsuma and Yajima, Prog. Theor. Phys. Suppl. 55, 1974)."""
    z, A = 0.5 - 1j * lam, (1j if s > 0 else 1) * amplitude
    a = np.exp(2 * loggamma(z) - loggamma(z + A) - loggamma(z - A))
    peak = np.sinh(np.pi * amplitude) if s > 0 else -np.sin(np.pi * amplitude)
    return a, sech(np.pi * lam, peak) + 0j


def sech_eigenvalues(amplitude: float) -> Complex:
    """The eigenvalues of amplitude x sech t when focusing, tallest first."""
    return 1j * np.arange(amplitude - 0.5, 0, -1)
