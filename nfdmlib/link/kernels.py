"""The compiled loops of the split-step method. All work in place."""

import numpy as np
from numba.extending import register_jitable

from nfdmlib.arrays import Complex, Integers, Real
from nfdmlib.compiler import compiled
from nfdmlib.transform.lane_fft import backward, forward
from nfdmlib.transform.lane_trig import cos_sin, small_cos_sin
from nfdmlib.transform.lanes import conj, load, plus_j, power, store


@compiled
def turn(x: Real, strength: float) -> None:
    """q exp(j strength |q|²), with the real and imaginary parts of q in turn in x."""
    for i in range(x.size // 2):
        re, im = x[2 * i], x[2 * i + 1]
        cos, sin = cos_sin(strength * (re * re + im * im))
        x[2 * i], x[2 * i + 1] = re * cos - im * sin, re * sin + im * cos


@compiled
def add(x: Real, size: int, positions: Integers, parts: Real) -> None:
    """Add `parts`, (groups of rows, positions, 2, lanes), to each group's `size` elements."""
    for group in range(len(parts)):
        part = parts[group]
        for k in range(positions.size):
            i = group * size + positions[k]
            store(x, i, load(x, i) + load(part, k))


@register_jitable(fastmath={"contract"})
def _kerr(x: Real, start: int, stop: int, strength: float) -> None:
    """In single precision a turn beyond 2 rad is wrong, but far more than an accurate step's."""
    exact = x.itemsize == 8
    for i in range(start, stop):
        phase = power(load(x, i)) * strength
        cos, sin = cos_sin(phase) if exact else small_cos_sin(phase)
        store(x, i, load(x, i) * plus_j(cos, sin))


@compiled
def advance(x: Real, filters: Complex, kerr: Real, passes: Integers, twiddles: Complex) -> None:
    """Split steps on spectra, one to a lane. `filters`: the first, those between, and the last."""
    size = filters.shape[1]
    for at in range(0, len(x), size):
        for step in range(kerr.size + 1):
            factor = filters[0 if step == 0 else 1 if step < kerr.size else 2]
            for i in range(np.uint64(size)):
                store(x, np.uint64(at) + i, load(x, np.uint64(at) + i) * factor[i])
            if step < kerr.size:
                backward(x, at, passes, twiddles)
                _kerr(x, at, at + size, kerr[step])
                forward(x, at, passes, twiddles)


@register_jitable(fastmath={"contract"})
def _mix(x: Real, start: int, stop: int, matrix: Real) -> None:
    """Multiply the lanes of each element by a matrix."""
    for i in range(np.uint64(start), np.uint64(stop)):
        total = load(matrix, 0) * complex(x[i, 0, 0], x[i, 1, 0])
        for lane in range(np.uint64(1), np.uint64(len(matrix))):
            total = total + load(matrix, lane) * complex(x[i, 0, lane], x[i, 1, lane])
        store(x, i, total)


@compiled
def advance_long(
    x: Real,
    filters: Real,
    kerr: Real,
    turns: Real,
    matrix: Real,
    passes: Integers,
    twiddles: Complex,
) -> None:
    """The same on spectra that span the lanes. The DFT across them is undone by conjugating."""
    size = len(turns)
    for at in range(0, len(x), size):
        for step in range(kerr.size):
            for i in range(size):
                store(x, at + i, conj(load(x, at + i) * load(filters, min(step, 1) * size + i)))
            _mix(x, at, at + size, matrix)
            for i in range(size):
                store(x, at + i, conj(load(x, at + i) * load(turns, i)))
            backward(x, at, passes, twiddles)
            _kerr(x, at, at + size, kerr[step])
            forward(x, at, passes, twiddles)
            for i in range(size):
                store(x, at + i, load(x, at + i) * load(turns, i))
            _mix(x, at, at + size, matrix)
        for i in range(size):
            store(x, at + i, load(x, at + i) * load(filters, 2 * size + i))
