"""Taking the receiver's gain out of its symbols, so that no rate depends on their units."""

import numpy as np

from nfdmlib.base.arrays import Complex, abs2


def complex_gain(sent: Complex, received: Complex) -> complex:
    """The least-squares gain: the g that brings g x sent nearest to received."""
    return complex(np.vdot(sent, received) / abs2(sent).sum())


def level(sent: Complex, received: Complex) -> complex:
    """The factor that gives `received` the phase and the power of `sent`; 1 if either is silent.

    The inverse of the least-squares gain would do as much, but that is 0 where the phase is lost.
    """
    if not (sent.any() and received.any()):
        return 1
    peak = np.abs(received).max()  # so that no square overflows
    scale = np.sqrt(abs2(sent).sum() / abs2(received / peak).sum()) / peak
    return complex(scale * np.exp(-1j * np.angle(np.vdot(sent, received / peak))))


def divided_out(sent: Complex, received: Complex) -> Complex:
    """`received`, (rows, polarisations, symbols), over each polarisation's gain; 0 if that is 0."""
    gains = each_users_gain(sent, received)
    return received / np.where(gains == 0, np.inf, gains)


def each_users_gain(sent: Complex, received: Complex) -> Complex:
    """Each user's `complex_gain`, shaped to multiply its symbols in (rows, users, ...)."""
    gains = [complex_gain(sent[:, i], received[:, i]) for i in range(sent.shape[1])]
    return np.reshape(gains, (-1,) + (1,) * (sent.ndim - 2))
