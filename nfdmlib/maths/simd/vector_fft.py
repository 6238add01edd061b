"""The Cooley-Tukey FFT on SIMD vectors, with a separate signal in each lane; O(N log N).

It uses the radices 2, 3 and 4 (Cooley and Tukey, Math. Comput. 19, 1965). A library's FFT would
reorder the data on the way in and out, and could not keep it in vectors. Ours is only used to
multiply spectra, so they simply stay in digit-reversed order.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex, Integers, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.maths.simd.trig import chirp
from nfdmlib.maths.simd.vector import load, minus_j, plus_j, store

CACHE_BLOCK = 384  # vectors of 64 bytes: 24 KiB, which fits a usual level-1 cache of 32
REMEMBERED = 2**15  # the longest chirp z-transform whose plan is kept, which then takes 1 MiB


@lru_cache(256)
def fast_size(at_least: float, twos: int = 4) -> int:
    """The smallest size 2^a 3^b, with a >= twos and b <= 3, that is large enough."""
    return min(odd << max(twos, math.ceil(math.log2(at_least / odd))) for odd in (1, 3, 9, 27))


def _radices(size: int) -> list[tuple[int, int]]:
    """The (span, radix) of each pass, outermost first. The last is 4, and needs no twiddles."""
    if size == 1:
        return []
    radix = 3 if size % 3 == 0 else 2 if size.bit_length() % 2 == 0 else 4
    if size % radix:
        raise ValueError(f"{size} is not a size from fast_size")
    return [(size, radix), *_radices(size // radix)]


@lru_cache(64)
def plan(size: int, dtype: Any = complex) -> tuple[Integers, Complex]:
    """What `forward` and `backward` need for one size: the passes, and the twiddle factors.

    A pass is (start, stop, span, radix, first twiddle). They go depth first, to stay in the cache.
    """
    levels = _radices(size)
    turns = [np.outer(np.arange(n // r), np.arange(1, r)).ravel() / n for n, r in levels]
    rows = []
    block = size
    first = 0
    for (span, radix), level_turns in zip(levels, turns, strict=True):
        rows += [(start, start + block, span, radix, first) for start in range(0, size, block)]
        block = span // radix if span > CACHE_BLOCK else block
        first += level_turns.size
    rows.sort(key=lambda row: row[0])
    return np.array(rows), np.exp(-2j * np.pi * np.concatenate(turns)).astype(dtype)


@lru_cache(16)
def harmonics(size: int) -> Integers:
    """The harmonic that `forward` leaves at each position, shape (size,)."""
    order = np.zeros(1, np.intp)
    for _, radix in reversed(_radices(size)):
        order = (np.arange(radix)[:, None] + radix * order).ravel()
    return order


@compiled
def forward(x: Real, at: int, passes: Integers, twiddles: Complex) -> None:
    """The unscaled FFT of the vectors from x[at] on, in place, by decimation in frequency."""
    for p in range(len(passes)):
        start, stop = at + passes[p, 0], at + passes[p, 1]
        span = passes[p, 2]
        radix = passes[p, 3]
        m = span // radix
        if span == 4:  # the innermost pass needs no twiddle factors
            for i in range(start, stop, 4):
                a, b, c, d = load(x, i), load(x, i + 1), load(x, i + 2), load(x, i + 3)
                store(x, i, (a + c) + (b + d))
                store(x, i + 1, minus_j(a - c, b - d))
                store(x, i + 2, (a + c) - (b + d))
                store(x, i + 3, plus_j(a - c, b - d))
            continue
        for base in range(start, stop, span):
            k = np.uint64(passes[p, 4])  # an unsigned index needs no test for wrapping
            one = np.uint64(1)
            if radix == 4:
                for i in range(base, base + m):
                    a = load(x, i)
                    b = load(x, i + m)
                    c = load(x, i + 2 * m)
                    d = load(x, i + 3 * m)
                    a, b, c, d = a + c, b + d, a - c, b - d
                    store(x, i, a + b)
                    store(x, i + m, minus_j(c, d) * twiddles[k])
                    store(x, i + 2 * m, (a - b) * twiddles[k + one])
                    store(x, i + 3 * m, plus_j(c, d) * twiddles[k + one + one])
                    k += np.uint64(3)
            elif radix == 3:
                for i in range(base, base + m):
                    a = load(x, i)
                    b = load(x, i + m)
                    c = load(x, i + 2 * m)
                    even = a - (b + c) * 0.5
                    odd = (b - c) * 0.8660254037844386
                    store(x, i, a + (b + c))
                    store(x, i + m, minus_j(even, odd) * twiddles[k])
                    store(x, i + 2 * m, plus_j(even, odd) * twiddles[k + one])
                    k += np.uint64(2)
            else:
                for i in range(base, base + m):
                    a = load(x, i)
                    b = load(x, i + m)
                    store(x, i, a + b)
                    store(x, i + m, (a - b) * twiddles[k])
                    k += one


@compiled
def backward(x: Real, at: int, passes: Integers, twiddles: Complex) -> None:
    """The unscaled inverse of `forward`, from x[at] on, in place, by decimation in time."""
    for p in range(len(passes) - 1, -1, -1):
        start, stop = at + passes[p, 0], at + passes[p, 1]
        span = passes[p, 2]
        radix = passes[p, 3]
        m = span // radix
        if span == 4:  # the innermost pass needs no twiddle factors
            for i in range(start, stop, 4):
                a, b, c, d = load(x, i), load(x, i + 1), load(x, i + 2), load(x, i + 3)
                store(x, i, (a + c) + (b + d))
                store(x, i + 1, plus_j(a - c, b - d))
                store(x, i + 2, (a + c) - (b + d))
                store(x, i + 3, minus_j(a - c, b - d))
            continue
        for base in range(start, stop, span):
            k = np.uint64(passes[p, 4])
            one = np.uint64(1)
            if radix == 4:
                for i in range(base, base + m):
                    a = load(x, i)
                    b = load(x, i + m) * twiddles[k].conjugate()
                    c = load(x, i + 2 * m) * twiddles[k + one].conjugate()
                    d = load(x, i + 3 * m) * twiddles[k + one + one].conjugate()
                    store(x, i, (a + c) + (b + d))
                    store(x, i + m, plus_j(a - c, b - d))
                    store(x, i + 2 * m, (a + c) - (b + d))
                    store(x, i + 3 * m, minus_j(a - c, b - d))
                    k += np.uint64(3)
            elif radix == 3:
                for i in range(base, base + m):
                    a = load(x, i)
                    b = load(x, i + m) * twiddles[k].conjugate()
                    c = load(x, i + 2 * m) * twiddles[k + one].conjugate()
                    even = a - (b + c) * 0.5
                    odd = (b - c) * 0.8660254037844386
                    store(x, i, a + (b + c))
                    store(x, i + m, plus_j(even, odd))
                    store(x, i + 2 * m, minus_j(even, odd))
                    k += np.uint64(2)
            else:
                for i in range(base, base + m):
                    a = load(x, i)
                    b = load(x, i + m) * twiddles[k].conjugate()
                    store(x, i, a + b)
                    store(x, i + m, a - b)
                    k += one


@compiled
def pad(x: Real, at: int, size: int, source: Real, first: int, n: int, delay: int) -> None:
    """Fill `size` elements from x[at] on with n from source[first] on, after `delay` zeros."""
    for i in range(at, at + size):
        store(x, i, 0.0)
    for i in range(n):
        store(x, at + delay + i, load(source, first + i))


class ChirpPlan(NamedTuple):
    """What `chirp_z` needs for n coefficients and M points; see `chirp_plan`.

    before, after: the chirps on the coefficients, (n,), and on the values, (M,).
    kernel: the spectrum of the chirp with which it convolves, in the order of `forward`.
    """

    before: Complex
    after: Complex
    kernel: Complex
    passes: Integers
    twiddles: Complex


def chirp_plan(n: int, size: int, first: float, step: float, single: bool = False) -> ChirpPlan:
    """The plan for the values of polynomials at w = exp(j (first + step m)), for each m < size.

    single: for vectors in single precision.
    """
    small = n + size <= REMEMBERED
    return (_chirp_plan if small else _chirp_plan.__wrapped__)(n, size, first, step, single)


def bluestein_kernel(n: int, size: int, step: float, length: int) -> tuple[Complex, Complex]:
    """The chirp exp(j step m² / 2), and its conjugate at the lags from 1 - n to size - 1.

    The second is wrapped round to `length` points, for a circular convolution.
    """
    square = chirp(max(n, size), 0.0, 0.0, step / 2)
    kernel = np.zeros(length, complex)
    np.conjugate(square[:size], out=kernel[:size])
    kernel[length - n + 1 :] = square[n - 1 : 0 : -1].conj()
    return square, kernel


@lru_cache(32)
def _chirp_plan(n: int, size: int, first: float, step: float, single: bool) -> ChirpPlan:
    length = fast_size(n + size - 1)
    square, kernel = bluestein_kernel(n, size, step, length)
    spectrum = fft.fft(kernel, norm="forward", overwrite_x=True)[harmonics(length)]
    dtype = np.dtype(np.complex64 if single else complex)
    chirps = chirp(n, 0.0, first, step / 2), square[:size], spectrum
    before, after, spectrum = (x.astype(dtype, copy=False) for x in chirps)
    return ChirpPlan(before, after, spectrum, *plan(length, dtype))


@compiled
def chirp_z(
    x: Real,
    at: int,
    source: Real,
    first: int,
    before: Complex,
    after: Complex,
    kernel: Complex,
    passes: Integers,
    twiddles: Complex,
) -> None:
    """Bluestein's chirp z-transform of a polynomial in each lane; see `fourier.chirp_z`.

    The coefficients start at source[first], and the values are left from x[at] on, where there must
    be room for `kernel.size` vectors. The other arguments are a ChirpPlan.
    """
    for i in range(before.size):
        store(x, at + i, load(source, first + i) * before[i])
    for i in range(at + before.size, at + kernel.size):
        store(x, i, 0.0)
    forward(x, at, passes, twiddles)
    for i in range(kernel.size):
        store(x, at + i, load(x, at + i) * kernel[i])
    backward(x, at, passes, twiddles)
    for i in range(after.size):
        store(x, at + i, load(x, at + i) * after[i])
