"""Signals whose NFT is known exactly, and the error with which a scheme finds it."""

import numpy as np
from scipy.special import loggamma


def sech(t: np.ndarray, amplitude: float) -> np.ndarray:
    """amplitude x sech t."""
    decay = np.exp(-np.abs(t))
    return 2 * amplitude * decay / (1 + decay**2)


def sech_spectrum(lam: np.ndarray, amplitude: float, s: int) -> tuple[np.ndarray, np.ndarray]:
    """(a, b) of amplitude x sech t (Satsuma and Yajima, Prog. Theor. Phys. Suppl. 55, 1974)."""
    z, A = 0.5 - 1j * lam, (1j if s > 0 else 1) * amplitude
    a = np.exp(2 * loggamma(z) - loggamma(z + A) - loggamma(z - A))
    peak = np.sinh(np.pi * amplitude) if s > 0 else -np.sin(np.pi * amplitude)
    return a, sech(np.pi * lam, peak) + 0j


def sech_eigenvalues(amplitude: float) -> np.ndarray:
    """The eigenvalues of amplitude x sech t when focusing, tallest first."""
    return 1j * np.arange(amplitude - 0.5, 0, -1)


def relative_miss(x: np.ndarray, exact: np.ndarray) -> float:
    """The L2 norm of x - exact, over that of exact."""
    return float(np.linalg.norm(x - exact) / np.linalg.norm(exact))
