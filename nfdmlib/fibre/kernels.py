"""The compiled loops of the split-step method, for the classes in `fields`. All work in place.

Arrays named x hold SIMD vectors. A second polarisation follows the first, `per_polarisation`
vectors on.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from nfdmlib.base.arrays import Complex, Integers, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.maths.simd.trig import cos_sin, small_cos_sin
from nfdmlib.maths.simd.vector import conj, load, plus_j, power, store
from nfdmlib.maths.simd.vector_fft import backward, forward


@compiled
def kerr_step(x: Real, strength: float, kerr_load: Real) -> None:
    """The Kerr step q <- q exp(j strength |q|²), on plain real and imaginary parts in turn.

    kerr_load: gains each sample's |q|² times the square of its turn.
    """
    for i in range(x.size // 2):
        re = x[2 * i]
        im = x[2 * i + 1]
        intensity = re * re + im * im
        phase = strength * intensity
        cos, sin = cos_sin(phase)
        x[2 * i] = re * cos - im * sin
        x[2 * i + 1] = re * sin + im * cos
        kerr_load[i] += intensity * (phase * phase)


@compiled
def apply_jones(x: Real, jones: Complex) -> None:
    """Multiply the spectra of both polarisations by a matrix at each frequency, (2, 2, size)."""
    size = jones.shape[2]
    half = len(x) // 2
    for at in range(0, half, size):
        for i in range(size):
            u = load(x, at + i)
            v = load(x, half + at + i)
            store(x, at + i, u * jones[0, 0, i] + v * jones[0, 1, i])
            store(x, half + at + i, u * jones[1, 0, i] + v * jones[1, 1, i])


@compiled
def add(x: Real, size: int, positions: Integers, parts: Real) -> None:
    """Add `parts`, (groups of rows, positions, 2, lanes), to each group's `size` elements."""
    for group in range(len(parts)):
        part = parts[group]
        for k in range(positions.size):
            i = group * size + positions[k]
            store(x, i, load(x, i) + load(part, k))


@register_jitable(fastmath={"contract"})
def _phase_factor(x: Real, phase: Any) -> Any:
    """exp(j phase) in each lane, in the precision of x.

    In single precision it is wrong beyond 2 rad, which is far more than an accurate step turns.
    """
    cos, sin = cos_sin(phase) if x.itemsize == 8 else small_cos_sin(phase)
    return plus_j(cos, sin)


@register_jitable(fastmath={"contract"})
def _kerr_step_in_lanes(
    x: Real, start: int, stop: int, per_polarisation: int, strength: float, kerr_load: Real
) -> None:
    """The Kerr step on the vectors from `start` to `stop`; |q|² sums both polarisations.

    kerr_load: one vector, which gains the sum of |q|² times the square of each sample's turn.
    """
    total = load(kerr_load, 0) * 0
    if per_polarisation == len(x):
        for i in range(start, stop):
            u = load(x, i)
            intensity = power(u)
            phase = intensity * strength
            store(x, i, u * _phase_factor(x, phase))
            total = total + intensity * (phase * phase)
    else:
        for i in range(start, stop):
            u = load(x, i)
            v = load(x, per_polarisation + i)
            intensity = power(u) + power(v)
            phase = intensity * strength
            factor = _phase_factor(x, phase)
            store(x, i, u * factor)
            store(x, per_polarisation + i, v * factor)
            total = total + intensity * (phase * phase)
    store(kerr_load, 0, load(kerr_load, 0) + total)


@compiled
def split_steps(
    x: Real,
    per_polarisation: int,
    filters: Complex,
    kerr: Real,
    kerr_load: Real,
    passes: Integers,
    twiddles: Complex,
) -> None:
    """A split step for each entry of `kerr`, on spectra that lie one to a lane.

    filters: the dispersion before the first Kerr step, between two, and after the last; (3, N).
    kerr_load: as for `_kerr_step_in_lanes`.
    """
    size = filters.shape[1]
    for first in range(0, per_polarisation, size):
        for step in range(kerr.size + 1):
            # Each round is dispersion in frequency and, but for the last, the Kerr step in time.
            factor = filters[0 if step == 0 else 1 if step < kerr.size else 2]
            for at in range(first, len(x), per_polarisation):
                if step:
                    forward(x, at, passes, twiddles)
                for i in range(np.uint64(size)):
                    store(x, np.uint64(at) + i, load(x, np.uint64(at) + i) * factor[i])
                if step < kerr.size:
                    backward(x, at, passes, twiddles)
            if step < kerr.size:
                _kerr_step_in_lanes(x, first, first + size, per_polarisation, kerr[step], kerr_load)


@register_jitable(fastmath={"contract"})
def _dft_across_lanes(x: Real, start: int, stop: int, matrix: Real) -> None:
    """Multiply the lanes of each vector, from `start` to `stop`, by the DFT's matrix."""
    for i in range(np.uint64(start), np.uint64(stop)):
        total = load(matrix, 0) * complex(x[i, 0, 0], x[i, 1, 0])
        for lane in range(np.uint64(1), np.uint64(len(matrix))):
            total = total + load(matrix, lane) * complex(x[i, 0, lane], x[i, 1, lane])
        store(x, i, total)


@compiled
def split_steps_across_lanes(
    x: Real,
    per_polarisation: int,
    filters: Real,
    kerr: Real,
    kerr_load: Real,
    turns: Real,
    matrix: Real,
    passes: Integers,
    twiddles: Complex,
) -> None:
    """A split step for each entry of `kerr`, on spectra that each span all lanes.

    `filters` is as for `split_steps`, but packed as the spectra are. `turns` and `matrix` complete
    the FFT across the lanes, and conjugating before and after gives its inverse.
    """
    size = len(turns)
    for first in range(0, per_polarisation, size):
        for step in range(kerr.size + 1):
            factor = size * (0 if step == 0 else 1 if step < kerr.size else 2)
            for at in range(first, len(x), per_polarisation):
                if step:  # back to frequency
                    forward(x, at, passes, twiddles)
                    for i in range(size):
                        store(x, at + i, load(x, at + i) * load(turns, i))
                    _dft_across_lanes(x, at, at + size, matrix)
                if step == kerr.size:  # the last dispersion leaves the signal there
                    for i in range(size):
                        store(x, at + i, load(x, at + i) * load(filters, factor + i))
                    continue
                # Dispersion, and on to time.
                for i in range(size):
                    store(x, at + i, conj(load(x, at + i) * load(filters, factor + i)))
                _dft_across_lanes(x, at, at + size, matrix)
                for i in range(size):
                    store(x, at + i, conj(load(x, at + i) * load(turns, i)))
                backward(x, at, passes, twiddles)
            if step < kerr.size:
                _kerr_step_in_lanes(x, first, first + size, per_polarisation, kerr[step], kerr_load)
