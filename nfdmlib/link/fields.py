"""The state of a split-step simulation: the Fourier coefficients of a batch of signals.

`Field` is the plain form: double precision, any size. `FastField` runs its rows side by side in
vector lanes, 8 in single precision or 4 in double.
"""

import copy
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from nfdmlib import compiler
from nfdmlib.arrays import Complex, Integers, Real
from nfdmlib.compiler import compiled
from nfdmlib.transform import lane_fft, lanes
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.lane_fft import backward, forward
from nfdmlib.transform.lane_trig import cos_sin, small_cos_sin
from nfdmlib.transform.lanes import load, plus_j, power, store

WIDTH = 16  # the bursts that a link carries at once


class Field:
    """Rows of samples on `t`, periodic over its window."""

    def __init__(self, q: Complex, t: Grid) -> None:
        self.t, self.rows = t, len(q)
        self.omega = 2 * np.pi * fft.fftfreq(t.size, t.step)
        self.state: NDArray[Any] = np.ascontiguousarray(fft.fft(q, norm="forward"))

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.state = self.state.copy()
        return twin

    def samples(self) -> Complex:
        return fft.ifft(self.state, norm="forward")

    def add(self, harmonics: Integers, parts: Real) -> None:
        """Add to some Fourier coefficients; `parts` has shape (2: I and Q, harmonics, rows)."""
        self.state[:, harmonics] += (parts[0] + 1j * parts[1]).T

    def advance(self, half_step: Complex, kerr: Real) -> None:
        """Strang steps: filter by `half_step`, turn the phase by kerr |q|², filter again."""
        x, last = self.state, half_step / self.t.size
        between = half_step * last
        x *= half_step
        for k, strength in enumerate(kerr, 1):
            x = fft.ifft(x, norm="forward", overwrite_x=True)
            _turn(x.reshape(-1).view(float), strength)
            x = fft.fft(x, overwrite_x=True)
            x *= between if k < kerr.size else last
        self.state = x


class FastField(Field):
    """The same for a size from `fast_size`; `like` is `lanes.SINGLE` or `lanes.DOUBLE`."""

    def __init__(self, q: Complex, t: Grid, like: Real = lanes.SINGLE) -> None:
        self.t, self.rows = t, len(q)
        self.plan = lane_fft.plan(t.size, np.result_type(like, np.complex64))
        order, self.position = _order(t.size)
        self.omega = 2 * np.pi * fft.fftfreq(t.size, t.step)[order]
        self.state = lanes.pack(np.ascontiguousarray(q, complex), like)
        for at in range(0, len(self.state), t.size):
            forward(self.state, at, *self.plan)
        self.state /= t.size

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.state = lanes.empty(len(self.state), self.state)
        twin.state[:] = self.state
        return twin

    def samples(self) -> Complex:
        x = self.copy().state
        for at in range(0, len(x), self.t.size):
            backward(x, at, *self.plan)
        return lanes.unpack(x, self.t.size, self.rows)

    def add(self, harmonics: Integers, parts: Real) -> None:
        _add(self.state, self.t.size, self.position[harmonics], parts)

    def advance(self, half_step: Complex, kerr: Real) -> None:
        last = half_step / self.t.size
        filters = np.array([half_step, half_step * last, last], self.plan[1].dtype)
        _advance(self.state, filters, kerr.astype(self.state.dtype), *self.plan)


def fastest_field(q: Complex, t: Grid, single: bool) -> Field:
    """Lanes pay off from two rows on, or from one in single precision, where that is allowed."""
    if compiler.ENABLED and t.size == lane_fft.fast_size(t.size) and (single or len(q) > 1):
        return FastField(q, t, lanes.SINGLE if single else lanes.DOUBLE)
    return Field(q, t)


@lru_cache(16)
def _order(size: int) -> tuple[Integers, Integers]:
    """The harmonic at each position, and the position of each harmonic."""
    order = lane_fft.harmonics(size)
    return order, np.argsort(order)


@compiled
def _turn(x: Real, strength: float) -> None:
    """q exp(j strength |q|²) in place, with the real and imaginary parts of q in turn in x."""
    for i in range(x.size // 2):
        re, im = x[2 * i], x[2 * i + 1]
        cos, sin = cos_sin(strength * (re * re + im * im))
        x[2 * i], x[2 * i + 1] = re * cos - im * sin, re * sin + im * cos


@compiled
def _add(x: Real, size: int, positions: Integers, parts: Real) -> None:
    width = x.shape[2]
    for first in range(0, parts.shape[2], width):
        at, used = first // width * size, min(width, parts.shape[2] - first)
        for k in range(positions.size):
            i = np.uint64(at + positions[k])
            for lane in range(np.uint64(used)):
                x[i, 0, lane] += parts[0, k, np.uint64(first) + lane]
                x[i, 1, lane] += parts[1, k, np.uint64(first) + lane]


@compiled
def _advance(x: Real, filters: Complex, kerr: Real, passes: Integers, twiddles: Complex) -> None:
    """In single precision a turn beyond 2 rad is wrong, but far more than an accurate step's."""
    size = filters.shape[1]
    for at in range(0, len(x), size):
        for step in range(kerr.size + 1):
            factor = filters[0 if step == 0 else 1 if step < kerr.size else 2]
            for i in range(np.uint64(size)):
                store(x, np.uint64(at) + i, load(x, np.uint64(at) + i) * factor[i])
            if step == kerr.size:
                break
            backward(x, at, passes, twiddles)
            strength, exact = kerr[step], x.itemsize == 8
            for i in range(at, at + size):
                phase = power(load(x, i)) * strength
                cos, sin = cos_sin(phase) if exact else small_cos_sin(phase)
                store(x, i, load(x, i) * plus_j(cos, sin))
            forward(x, at, passes, twiddles)
