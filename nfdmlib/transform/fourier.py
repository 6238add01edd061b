"""Fourier series: evaluation on any uniform grid, and resampling."""

import numpy as np
from scipy import fft
from scipy.special import i0

from nfdmlib.arrays import Complex, Real, abs2
from nfdmlib.compiler import compiled
from nfdmlib.transform.lane_trig import cos_sin


@compiled
def cis(angles: Real) -> Complex:
    """exp(j angles), shape (n,), several times as fast as NumPy's."""
    out = np.empty(2 * angles.size)
    for m in range(angles.size):
        out[2 * m], out[2 * m + 1] = cos_sin(angles[m])
    return out.view(np.complex128)


@compiled
def chirp(size: int, c0: float, c1: float, c2: float) -> Complex:
    """exp(j (c0 + c1 m + c2 m²)) for m < size."""
    angles = np.empty(size)
    for m in range(size):
        angles[m] = c0 + (c1 + c2 * np.int32(m)) * np.int32(m)  # 32 bits convert in vectors
    return cis(angles)


def ramp(size: int, first: float, step: float) -> Complex:
    """exp(j (first + step m)) for m < size."""
    return chirp(size, float(first), float(step), 0.0)


def polyval(c: Complex, first: float, step: float, size: int) -> Complex:
    """sum_n c[..., n] exp(j n (first + step m)) for m < size: the chirp z-transform.

    scipy.signal.czt raises a rounded ratio to the power m², which costs digits and time.
    """
    n = c.shape[-1]
    period = round(2 * np.pi / step)
    if n <= period <= 2 * (n + size) and abs(period * step / (2 * np.pi) - 1) < 2e-15:
        values = fft.ifft(c * ramp(n, 0, first), period, norm="forward")
        return values[..., :size] if size <= period else values[..., np.arange(size) % period]
    length = fft.next_fast_len(n + size - 1, real=True)
    square = chirp(max(n, size), 0.0, 0.0, step / 2)
    kernel = np.zeros(length, complex)
    np.conjugate(square[:size], out=kernel[:size])
    kernel[length - n + 1 :] = square[n - 1 : 0 : -1].conj()
    product = fft.fft(c * (ramp(n, 0, first) * square[:n]), length)
    product *= fft.fft(kernel, overwrite_x=True)
    return fft.ifft(product, overwrite_x=True)[..., :size] * square[:size]


TAPS = 40  # of a Kaiser-windowed sinc that interpolates twice-oversampled data to 1e-14


def upsample(x: Complex, factor: int, carrier: float) -> Complex:
    """Interpolate the last axis by `factor`, from its sample TAPS / 2 - 1 to the same from its end.

    `x` must hold only frequencies within pi / 2 per sample of `carrier`.
    """
    lag = np.arange(factor) / factor - np.arange(1 - TAPS // 2, 1 + TAPS // 2)[:, None]
    beta = np.pi * TAPS / 4
    window = i0(beta * np.sqrt(1 - (2 * lag / TAPS) ** 2)) / i0(beta)
    kernel = np.sinc(lag) * window * np.exp(1j * carrier * lag)
    neighbours = np.ascontiguousarray(np.lib.stride_tricks.sliding_window_view(x, TAPS, -1))
    return (neighbours @ kernel).reshape(*x.shape[:-1], -1)


def support(energy: Real, level: float) -> slice:
    """The range of the last axis that leaves `level`² of each row's energy on either side."""
    total = (energy / (energy.sum(-1, keepdims=True) + 1e-300)).reshape(-1, energy.shape[-1]).max(0)
    first = int(np.searchsorted(np.cumsum(total), level**2))
    stop = total.size - int(np.searchsorted(np.cumsum(total[::-1]), level**2))
    return slice(first, stop) if first < stop else slice(total.size // 2, total.size // 2 + 1)


class Series:
    """The trigonometric interpolant of rows of samples, less the harmonics below `level`."""

    def __init__(self, q: Complex, level: float = 0.0) -> None:
        self.size = q.shape[-1]
        spectrum = fft.fftshift(fft.fft(q, norm="forward"), -1)
        keep = support(abs2(spectrum), level)
        self.harmonics = np.arange(keep.start, keep.stop) - self.size // 2
        self.coefficients = spectrum[..., keep]

    def resample(self, size: int, shift: float = 0.0) -> Complex:
        """Values at the centres of `size` equal cells over the same window.

        `shift` moves them by that many of the original steps. `size` must hold the harmonics.
        """
        angle = np.pi * (1 / size - (1 - 2 * shift) / self.size)
        phases = ramp(self.harmonics.size, angle * self.harmonics[0], angle)
        spectrum = np.zeros((*self.coefficients.shape[:-1], size), complex)
        spectrum[..., self.harmonics % size] = self.coefficients * phases
        return fft.ifft(spectrum, norm="forward", overwrite_x=True)
