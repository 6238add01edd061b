"""Fourier series: their values on any uniform grid, interpolation, and resampling."""

import copy
import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import i0

from nfdmlib.base import compiler
from nfdmlib.base.arrays import Complex, Integers, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector, vector_fft
from nfdmlib.maths.simd.trig import chirp
from nfdmlib.maths.simd.vector import power

# Of a batch, that are resampled together. They take 32 MiB, and their transform ten times that.
CELLS_AT_ONCE = 2**21


def ramp(size: int, first: float, step: float) -> Complex:
    """The phase ramp exp(j (first + step m)) for m < size."""
    return chirp(size, float(first), float(step), 0.0)


def chirp_z(c: Complex, first: float, step: float, size: int) -> Complex:
    """The chirp z-transform: Σ_n c[..., n] exp(j n (first + step m)), for each m < size.

    Bluestein's identity, n m = (n² + m² - (m - n)²) / 2, makes it a convolution, which costs three
    FFTs (Rabiner, Schafer and Rader, IEEE Trans. Audio Electroacoust. 17, 1969). If `step` divides
    the circle, one FFT does. scipy.signal.czt raises a rounded ratio to the power m², which costs
    digits and time.
    """
    n = c.shape[-1]
    period = round(2 * np.pi / step)
    divides_circle = abs(period * step / (2 * np.pi) - 1) < 2e-15
    if divides_circle and n <= period <= 2 * (n + size):
        values = fft.ifft(c * ramp(n, 0, first), period, norm="forward")
        return values[..., :size] if size <= period else values[..., np.arange(size) % period]
    if compiler.ENABLED and c.size >= vector.DOUBLES * n:
        return _chirp_z_in_lanes(c, first, step, size)
    length = fft.next_fast_len(n + size - 1, real=True)
    square, kernel = vector_fft.bluestein_kernel(n, size, step, length)
    product = fft.fft(c * (ramp(n, 0, first) * square[:n]), length)
    product *= fft.fft(kernel, overwrite_x=True)
    return fft.ifft(product, overwrite_x=True)[..., :size] * square[:size]


def _chirp_z_in_lanes(c: Complex, first: float, step: float, size: int) -> Complex:
    """`chirp_z` for a batch, with a row in each SIMD lane, which is twice as fast."""
    n = c.shape[-1]
    plan = vector_fft.chirp_plan(n, size, float(first), float(step))
    rows = np.ascontiguousarray(c, complex).reshape(-1, n)
    packed = vector.pack(rows, vector.DOUBLE)
    groups = len(packed) // n
    values = vector.empty(groups * size + plan.kernel.size, packed)
    for group in range(groups):  # each works in the room of the later ones
        vector_fft.chirp_z(values, group * size, packed, group * n, *plan)
    return vector.unpack(values, size, len(rows)).reshape(*c.shape[:-1], size)


def fourier_sum(values: Complex, x: Grid, y: Grid, sign: int) -> Complex:
    """Σ_n values[..., n] exp(sign j x_n y) at each point of y, for any two uniform grids."""
    if sign < 0:
        return fourier_sum(values.conj(), x, y, +1).conj()
    sums = chirp_z(values, x.step * y.start, x.step * y.step, y.size)
    return sums * ramp(y.size, x.start * y.start, x.start * y.step)


TAPS = 40  # of a Kaiser-windowed sinc that interpolates twice-oversampled data to 1e-14
# About so many interpolated values share one copy of their neighbours. It sets only the speed.
VALUES_PER_BLOCK = 32


@lru_cache(8)
def _windowed_sinc(factor: int, block: int) -> Real:
    """The filter for the values along `block` samples: (TAPS + block - 1, block x factor)."""
    neighbours = np.arange(1 - TAPS // 2, block + TAPS // 2)
    lag = np.arange(block * factor) / factor - neighbours[:, None]
    inside = np.maximum(1 - (2 * lag / TAPS) ** 2, 0)
    beta = np.pi * TAPS / 4
    return np.sinc(lag) * (inside > 0) * i0(beta * np.sqrt(inside)) / i0(beta)


def upsample(x: Complex, factor: int, carriers: list[float], size: int) -> Complex:
    """`size` values, `factor` times as dense as the last axis of x, from its sample TAPS / 2 - 1.

    Each x[i] must hold only frequencies within pi / 2 per sample of carriers[i], and TAPS / 2
    samples after the last value.
    """
    block = max(VALUES_PER_BLOCK // factor, 1)
    weights = _windowed_sinc(factor, block)
    width, values = weights.shape
    kernels = [
        weights * np.outer(ramp(width, c * (TAPS // 2 - 1), -c), ramp(values, 0, c / factor))
        for c in carriers
    ]
    filled = np.concatenate([x, np.zeros((*x.shape[:-1], block))], -1)
    neighbours = np.lib.stride_tricks.sliding_window_view(filled, width, -1)[..., ::block, :]
    fine = np.ascontiguousarray(neighbours).reshape(len(x), -1, width) @ kernels
    return fine.reshape(*x.shape[:-1], -1)[..., :size]


@compiled
def _support(x: Complex, roll: int, level: float, shares: Real) -> tuple[int, int, float]:
    """The first and the end index of `support`, and max |x|², for x rolled right by `roll`.

    shares: zeros, in which each sample's largest share of its row's energy is kept.
    """
    n = x.shape[1]
    peak = 0.0
    for row in range(len(x)):
        total = 1e-300
        for i in range(n):
            total += power(x[row, i])
        for i in range(n):
            here = power(x[row, i])
            peak = here if here > peak else peak  # `max` would take longer to compile
            here *= 1 / total
            shares[i] = here if here > shares[i] else shares[i]
    # Walk in from each end, until the samples passed hold `level` of the energy.
    first = 0
    before = shares[-roll]
    while before < level and first < n - 1:
        first += 1
        before += shares[first - roll]
    last = n - 1
    after = shares[n - 1 - roll]
    while after < level and last > 0:
        last -= 1
        after += shares[last - roll]
    return first, last + 1, peak


def support(x: Complex, level: float, roll: int = 0) -> tuple[slice, float]:
    """The indices outside which each row of x has under `level` of its norm; and max |x|.

    roll: x is first rolled right by so many samples.
    """
    n = x.shape[-1]
    first, stop, peak = _support(polarisation_axis.equal_power(x), roll, level * level, np.zeros(n))
    used = slice(first, stop) if first < stop else slice(n // 2, n // 2 + 1)  # never empty
    return used, math.sqrt(peak)


@compiled
def _place(spectrum: Complex, lowest: int, turns: Complex, placed: Complex) -> None:
    """Copy the harmonics from `lowest` on into a spectrum of another size, each times its turn.

    placed: of the shape (1, rows, size). With 2 for 1, the second gets the spectrum of the slope.
    """
    size = placed.shape[2]
    middle = (turns.size - 1) / 2
    for row in range(len(spectrum)):
        at = lowest % size
        for k in range(turns.size):
            value = spectrum[row, lowest + k] * turns[k]
            placed[0, row, at] = value
            if len(placed) == 2:
                placed[1, row, at] = value * complex(0, 2 * math.pi / size * (k - middle))
            at = at + 1 if at + 1 < size else 0


class Series:
    """The trigonometric interpolant of rows of samples, less the harmonics below `level`.

    It keeps `count` harmonics, from `lowest` on. `largest` is the largest modulus in their FFT.

    spectrum: the FFT of q, if it is at hand.
    """

    def __init__(self, q: Complex, level: float = 0.0, spectrum: Complex | None = None) -> None:
        self.shape = q.shape[:-1]
        self.size = q.shape[-1]
        spectrum = np.ascontiguousarray(fft.fft(q) if spectrum is None else spectrum, complex)
        self.spectrum = spectrum.reshape(-1, self.size)
        rows = spectrum if q.ndim > 1 else self.spectrum
        kept, self.largest = support(rows, level, self.size // 2)
        self.lowest = kept.start - self.size // 2
        self.count = kept.stop - kept.start

    @property
    def harmonics(self) -> Integers:
        """The numbers of the harmonics that are kept, increasing."""
        return self.lowest + np.arange(self.count)

    @property
    def middle(self) -> float:
        """The harmonic halfway between the lowest and the highest."""
        return self.lowest + (self.count - 1) / 2

    def resample(self, size: int, shift: float = 0.0) -> Complex:
        """Values at the centres of `size` equal cells over the same window.

        `shift` moves them by that many of the original steps. `size` must hold the harmonics.
        """
        placed = np.zeros((1, len(self.spectrum), size), complex)
        return self._transformed(placed, shift, 1.0).reshape(*self.shape, size)

    def resample_with_slopes(self, size: int, scale: float, dtype: type) -> Complex:
        """`scale` times what `resample` gives, and its change per cell; shape (2, rows, size).

        The change is that of the envelope, about the `middle` harmonic.
        """
        return self._transformed(np.zeros((2, len(self.spectrum), size), dtype), 0.0, scale)

    def _transformed(self, placed: Complex, shift: float, scale: float) -> Complex:
        """Put the harmonics into the zeros `placed`, as `_place` does, and go back to time."""
        angle = np.pi * (1 / placed.shape[-1] - (1 - 2 * shift) / self.size)
        turns = ramp(self.count, angle * self.lowest, angle)
        turns *= scale / self.size
        _place(self.spectrum, self.lowest, turns, placed)
        return fft.ifft(placed, norm="forward", overwrite_x=True)

    def parts(self, size: int) -> Iterator["Series"]:
        """Some rows at a time, so that memory on `size` cells does not grow with the batch."""
        count = max(CELLS_AT_ONCE // size, 1)
        if count >= self.shape[-1]:
            yield self
            return
        spectra = self.spectrum.reshape(*self.shape, self.size)
        for first in range(0, self.shape[-1], count):
            rows_of_part = np.ascontiguousarray(spectra[..., first : first + count, :])
            part = copy.copy(self)
            part.shape = rows_of_part.shape[:-1]
            part.spectrum = rows_of_part.reshape(-1, self.size)
            yield part
