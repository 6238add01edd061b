"""The state of a split-step simulation: the Fourier coefficients of a batch of signals.

`Field` is the plain form: double precision, any size. The others run in vector lanes, 8 in single
precision or 4 in double.
"""

import copy
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from nfdmlib import compiler
from nfdmlib.arrays import Complex, Integers, Real
from nfdmlib.link import kernels
from nfdmlib.transform import jones, lane_fft, lanes
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.lane_fft import backward, forward
from nfdmlib.transform.lane_trig import cis

WIDTH = 16  # the bursts that a link carries at once


class Field:
    """Rows of samples on `t`, periodic over its window, in one polarisation or two (`jones`)."""

    def __init__(self, q: Complex, t: Grid) -> None:
        self.t, self.rows, self.polarisations = t, q.shape[-2], jones.count(q)
        self.omega = 2 * np.pi * fft.fftfreq(t.size, t.step)
        self.state: NDArray[Any] = np.ascontiguousarray(fft.fft(q, norm="forward"))

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.state = self.state.copy()
        return twin

    def samples(self) -> Complex:
        return fft.ifft(self.state, norm="forward")

    def _own(self, polarisation: int) -> NDArray[Any]:
        return self.state if self.polarisations == 1 else self.state[polarisation]

    def add(self, harmonics: Integers, parts: Real, polarisation: int = 0) -> None:
        """Add to some Fourier coefficients; `parts` is (groups of 8 rows, harmonics, 2, rows)."""
        self._own(polarisation)[:, harmonics] += _rows(parts)[: self.rows]

    def mix(self, matrices: Complex) -> None:
        """Multiply the two polarisations by a matrix at each `omega`, (2, 2, N)."""
        self.state = jones.product(matrices, self.state)

    def advance(self, half_step: Complex, kerr: Real) -> None:
        """Strang steps: filter by `half_step`, turn the phase by kerr |q|², filter again."""
        x, last = self.state, half_step / self.t.size
        between = half_step * last
        x *= half_step
        for k, strength in enumerate(kerr, 1):
            x = fft.ifft(x, norm="forward", overwrite_x=True)
            if self.polarisations == 1:
                kernels.turn(x.reshape(-1).view(float), strength)
            else:
                x *= cis(strength * jones.norm2(x).ravel()).reshape(x.shape[1:])
            x = fft.fft(x, overwrite_x=True)
            x *= between if k < kerr.size else last
        self.state = x


class FastField(Field):
    """Rows side by side, of a size from `fast_size`; `like` is `lanes.SINGLE` or `DOUBLE`."""

    def __init__(self, q: Complex, t: Grid, like: Real = lanes.SINGLE) -> None:
        self.t, self.rows, self.polarisations = t, q.shape[-2], jones.count(q)
        self.plan = lane_fft.plan(t.size, np.result_type(like, np.complex64))
        order, self.position = _order(t.size)
        self.omega = 2 * np.pi * fft.fftfreq(t.size, t.step)[order]
        if self.polarisations == 2:  # a row's two share a lane
            q = np.pad(q, [(0, 0), (0, -self.rows % like.shape[2]), (0, 0)]).reshape(-1, t.size)
        self.state = lanes.pack(np.ascontiguousarray(q, complex), like)
        self.each = len(self.state) // self.polarisations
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
        q = [lanes.unpack(x[at:], self.t.size, self.rows) for at in range(0, len(x), self.each)]
        return q[0] if self.polarisations == 1 else np.array(q)

    def _own(self, polarisation: int) -> NDArray[Any]:
        return self.state[polarisation * self.each :]

    def mix(self, matrices: Complex) -> None:
        kernels.mix(self.state, matrices.astype(self.plan[1].dtype))

    def add(self, harmonics: Integers, parts: Real, polarisation: int = 0) -> None:
        if parts.shape[2:] != self.state.shape[1:] or parts.dtype != self.state.dtype:
            x = lanes.pack(np.ascontiguousarray(_rows(parts)[: self.rows], complex), self.state)
            parts = x.reshape(-1, harmonics.size, *x.shape[1:])
        kernels.add(self._own(polarisation), self.t.size, self.position[harmonics], parts)

    def advance(self, half_step: Complex, kerr: Real) -> None:
        last = half_step / self.t.size
        filters = np.array([half_step, half_step * last, last], self.plan[1].dtype)
        kernels.advance(self.state, self.each, filters, kerr.astype(self.state.dtype), *self.plan)


class LongField(Field):
    """The same for few rows: each fills the lanes by itself, sample after sample."""

    def __init__(self, q: Complex, t: Grid, like: Real = lanes.SINGLE) -> None:
        super().__init__(q, t)
        self.like = like

    def advance(self, half_step: Complex, kerr: Real) -> None:
        like, last = self.like, half_step / self.t.size
        order, turns, matrix, plan = _across(self.t.size, like.shape[2])
        m, filters = order.shape[1], np.array([half_step, half_step * last, last])
        x, filters = (
            lanes.pack(y.take(order, -1).reshape(-1, m), like) for y in (self.state, filters)
        )
        kernels.advance_long(
            x, self.rows * m, filters, kerr.astype(like.dtype), turns, matrix, *plan
        )
        spectra = lanes.unpack(x, m, self.state.size // m)
        self.state[..., order] = spectra.reshape(*self.state.shape[:-1], *order.shape)


def fastest_field(q: Complex, t: Grid, single: bool) -> Field:
    """`single` allows single precision."""
    if not compiler.ENABLED or t.size < 64 or t.size != lane_fft.fast_size(t.size):
        return Field(q, t)
    like = lanes.SINGLE if single else lanes.DOUBLE
    return (FastField if q.shape[-2] > like.shape[2] // 2 else LongField)(q, t, like)


@lru_cache(8)
def _across(size: int, width: int) -> tuple[Integers, Real, Real, tuple[Integers, Complex]]:
    """What completes FFTs along the lanes to one of `size`: harmonics, twiddles, a DFT across."""
    like = lanes.DOUBLE if width == lanes.DOUBLES else lanes.SINGLE
    m, lane = size // width, np.arange(width)
    k, plan = lane_fft.harmonics(m), lane_fft.plan(m, np.result_type(like, np.complex64))
    turns, matrix = (
        lanes.pack(np.exp(-2j * np.pi * np.outer(lane, x)), like) for x in (k / size, lane / width)
    )
    return k + m * lane[:, None], turns, matrix, plan


def _rows(parts: Real) -> Complex:
    return (parts[:, :, 0] + 1j * parts[:, :, 1]).swapaxes(1, 2).reshape(-1, parts.shape[1])


@lru_cache(16)
def _order(size: int) -> tuple[Integers, Integers]:
    """The harmonic at each position, and the position of each harmonic."""
    order = lane_fft.harmonics(size)
    return order, np.argsort(order)
