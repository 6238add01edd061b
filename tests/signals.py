"""Signals with known spectra, and seeded random ones."""

import numpy as np

from nfdmlib.book.experiments.accuracy import mesh as mesh
from nfdmlib.book.experiments.accuracy import sech, sech_spectrum


def shifted_sech(t, lam, amplitude, s, delay=1.3, offset=0.4, phase=0.7):
    """q, a and b of a sech moved in time, frequency and phase."""
    q = sech(t - delay, amplitude) * np.exp(1j * (phase - 2 * offset * (t - delay)))
    a, b = sech_spectrum(lam - offset, amplitude, s)
    return q, a, b * np.exp(-1j * (phase + 2 * lam * delay))


def random_pulse(seed, t, area):
    """Three chirped Gaussians; under an area of pi / 2 there is no soliton."""
    rng = np.random.default_rng(seed)
    delay, tone, chirp, phase = rng.uniform(-1, 1, (4, 3, 1))
    q = np.exp(-(1 + 0.5j * chirp) * (t - 2 * delay) ** 2 + 2j * tone * t + 3j * phase).sum(0)
    return q * area / (np.abs(q).sum() * (t[1] - t[0]))


# The pulse in the files of waveforms/, in seconds and volts.
CAPTURE_T = -300e-12 + 12.5e-12 * np.arange(48)
CAPTURE_Q = 0.03 / np.cosh(CAPTURE_T / 60e-12) * np.exp(2j * np.pi * 3e9 * CAPTURE_T)
