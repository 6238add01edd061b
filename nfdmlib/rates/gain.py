"""Taking the receiver's gain out of its symbols, so that no rate depends on their units."""

import numpy as np

from nfdmlib.base.arrays import Complex, Integers, abs2


def polarisation_of(shape: tuple[int, ...], polarisations: int) -> Integers:
    """0 or 1 for each symbol of an array (..., rows, symbols), whose rows are x, y, x, y, ..."""
    return (np.arange(np.prod(shape)) // shape[-1] % polarisations).reshape(shape)


def levels(
    sent: Complex, received: Complex, polarisations: int, fitted: np.ndarray | None = None
) -> Complex:
    """For each polarisation, the factor that gives `received` the phase and the power of `sent`.

    The inverse of the least-squares gain would do as much, but that is 0 where the phase is lost.

    sent, received: of one shape, (..., rows, symbols); with two polarisations the rows alternate.
    fitted: a mask of the symbols from which phase and power are found; by default all.
    """
    factors = np.ones(polarisations, complex)
    own = polarisation_of(sent.shape, polarisations)
    fitted = np.ones(sent.shape, bool) if fitted is None else fitted.reshape(sent.shape)
    for polarisation in range(polarisations):
        chosen = fitted & (own == polarisation)
        x = sent[chosen]
        y = received[chosen]
        if x.any() and y.any():
            peak = np.abs(y).max()  # so that no square overflows
            scale = np.sqrt(abs2(x).sum() / abs2(y / peak).sum()) / peak
            factors[polarisation] = scale * np.exp(-1j * np.angle(np.vdot(x, y / peak)))
    return factors


def levelled(
    sent: Complex, received: Complex, polarisations: int, fitted: np.ndarray | None = None
) -> Complex:
    """`received`, with each polarisation multiplied by its factor from `levels`."""
    factors = levels(sent, received, polarisations, fitted)
    return received * factors[polarisation_of(sent.shape, polarisations)]


def complex_gain(sent: Complex, received: Complex) -> complex:
    """The least-squares gain: the g that brings g x sent nearest to received."""
    return complex(np.vdot(sent, received) / abs2(sent).sum())


def each_users_gain(sent: Complex, received: Complex) -> Complex:
    """Each user's `complex_gain`, shaped to multiply its symbols in (rows, users, ...)."""
    gains = [complex_gain(sent[:, i], received[:, i]) for i in range(sent.shape[1])]
    return np.reshape(gains, (-1,) + (1,) * (sent.ndim - 2))
