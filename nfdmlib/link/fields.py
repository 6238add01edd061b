"""The state of a split-step simulation: the Fourier coefficients of a batch of signals.

`Field` is the plain form: double precision, any size. `FastField` runs 16 signals side by side in
single precision. Its FFT is our own because a library's would reorder the data twice per step and
could not keep it in vector lanes; the spectrum simply stays in digit-reversed order.
"""

import copy
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from nfdmlib.arrays import Complex, Real, abs2
from nfdmlib.compiler import compiled
from nfdmlib.link.simd import WIDTH, load, power, store
from nfdmlib.transform.checks import Grid

Integers = NDArray[np.intp]
CACHE_BLOCK = 192  # samples of 16 signals that stay in a level-1 cache


class Field:
    """Rows of samples on `t`, periodic over its window."""

    def __init__(self, q: Complex, t: Grid) -> None:
        self.t = t
        self.omega = 2 * np.pi * fft.fftfreq(t.size, t.step)
        self.state: NDArray[Any] = fft.fft(q, norm="forward")

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.state = self.state.copy()
        return twin

    def samples(self) -> Complex:
        return fft.ifft(self.state, norm="forward")

    def add(self, harmonics: Integers, parts: Real) -> None:
        """Add to some Fourier coefficients; `parts` has shape (harmonics, 2: I and Q, rows)."""
        self.state[:, harmonics] += (parts[:, 0] + 1j * parts[:, 1]).T

    def advance(self, half_step: Complex, kerr: Real) -> None:
        """Strang steps: filter by `half_step`, turn the phase by kerr |q|², filter again."""
        for strength in kerr:
            q = fft.ifft(self.state * half_step, norm="forward", overwrite_x=True)
            q *= np.exp(1j * strength * abs2(q))
            self.state = fft.fft(q, norm="forward", overwrite_x=True) * half_step


class FastField(Field):
    """The same for up to 16 rows, with a size from `fast_size`."""

    def __init__(self, q: Complex, t: Grid) -> None:
        self.t, self.rows = t, len(q)
        self.passes, self.twiddles, order = _plan(t.size)
        self.omega = 2 * np.pi * fft.fftfreq(t.size, t.step)[order]
        self.position = np.argsort(order)
        self.state = _aligned(t.size)
        self.state[:, 0, : self.rows], self.state[:, 1, : self.rows] = q.real.T, q.imag.T
        transform(self.state, self.passes, self.twiddles, False)
        self.state /= t.size

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.state = _aligned(self.t.size)
        twin.state[:] = self.state
        return twin

    def samples(self) -> Complex:
        x = self.copy().state
        transform(x, self.passes, self.twiddles, True)
        q = np.empty((self.rows, self.t.size), complex)
        q.real, q.imag = x[:, 0, : self.rows].T, x[:, 1, : self.rows].T
        return q

    def add(self, harmonics: Integers, parts: Real) -> None:
        self.state[self.position[harmonics], :, : self.rows] += parts

    def advance(self, half_step: Complex, kerr: Real) -> None:
        _advance(self.state, self.passes, self.twiddles, half_step, kerr)


def fast_size(at_least: float) -> int:
    """The smallest 2^a 3^b, b <= 3, that is large enough."""
    return min(odd << max(4, int(np.ceil(np.log2(at_least / odd)))) for odd in (1, 3, 9, 27))


def _aligned(size: int) -> NDArray[np.float32]:
    """Zeros of shape (size, 2, WIDTH) that start on a cache line."""
    raw = np.zeros((2 * size + 1) * WIDTH, np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip + 2 * size * WIDTH].reshape(size, 2, WIDTH)


@cache
def _plan(size: int) -> tuple[Integers, Complex, Integers]:
    """The passes (start, stop, span, radix), depth first; twiddles; each position's harmonic."""
    if size != fast_size(size):
        raise ValueError(f"{size} is not a size from fast_size")

    def radix(span: int) -> int:
        return next(r for r in (3, 4, 2) if span % r == 0)

    def passes(start: int, stop: int, span: int) -> list[tuple[int, int, int, int]]:
        if span == 1:
            return []
        part = span // radix(span)
        block = part if span > CACHE_BLOCK else stop - start
        rest = [p for i in range(start, stop, block) for p in passes(i, i + block, part)]
        return [(start, stop, span, radix(span)), *rest]

    def order(span: int) -> Integers:
        if span == 1:
            return np.zeros(1, np.intp)
        return (np.arange(radix(span))[:, None] + radix(span) * order(span // radix(span))).ravel()

    twiddles = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
    return np.array(passes(0, size, size)), twiddles, order(size)


@compiled
def transform(x: Real, passes: Integers, twiddles: Complex, inverse: bool) -> None:
    """Unscaled FFT in place: decimation in frequency forwards, and the same passes undone."""
    for p in range(len(passes)):
        row = len(passes) - 1 - p if inverse else p
        start, stop, span, radix = passes[row, 0], passes[row, 1], passes[row, 2], passes[row, 3]
        m, stride = span // radix, len(x) // span
        for base in range(start, stop, span):
            for j in range(m):
                i, k = base + j, np.uint64(j * stride)
                w, w2, w3 = twiddles[k], twiddles[k + k], twiddles[k + k + k if radix == 4 else k]
                a, b = load(x, i), load(x, i + m)
                c = load(x, i + 2 * m) if radix > 2 else a
                d = load(x, i + 3 * m) if radix > 3 else a
                if inverse and j:
                    b, c, d = b * np.conj(w), c * np.conj(w2), d * np.conj(w3)
                if radix == 4:
                    even, odd = a - c, (b - d) * 1j
                    a, c = (a + c) + (b + d), (a + c) - (b + d)
                    b, d = (even + odd, even - odd) if inverse else (even - odd, even + odd)
                elif radix == 3:
                    even, odd = a - (b + c) * 0.5, (b - c) * 0.8660254037844386j
                    a = a + (b + c)
                    b, c = (even + odd, even - odd) if inverse else (even - odd, even + odd)
                else:
                    a, b = a + b, a - b
                if not inverse and j:
                    b, c, d = b * w, c * w2, d * w3
                store(x, i, a)
                store(x, i + m, b)
                if radix > 2:
                    store(x, i + 2 * m, c)
                if radix > 3:
                    store(x, i + 3 * m, d)


@compiled
def _advance(x: Real, passes: Integers, twiddles: Complex, half_step: Complex, kerr: Real) -> None:
    size = len(x)
    first = half_step.astype(np.complex64)
    between = (half_step * half_step / size).astype(np.complex64)
    last = (half_step / size).astype(np.complex64)
    for step in range(kerr.size + 1):
        factor = first if step == 0 else between if step < kerr.size else last
        for i in range(size):
            store(x, i, load(x, i) * factor[i])
        if step == kerr.size:
            return
        transform(x, passes, twiddles, True)
        for i in range(size):
            # Taylor series: exact to rounding up to 1 rad, far more than an accurate step turns.
            phase = power(load(x, i)) * kerr[step]
            p = phase * phase
            cos = 1 + p * (
                -1 / 2 + p * (1 / 24 + p * (-1 / 720 + p * (1 / 40320 - p * (1 / 3628800))))
            )
            sin = phase * (1 + p * (-1 / 6 + p * (1 / 120 + p * (-1 / 5040 + p * (1 / 362880)))))
            store(x, i, load(x, i) * (cos + sin * 1j))
        transform(x, passes, twiddles, False)
