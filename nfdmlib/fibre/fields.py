"""Three implementations of the split steps, on a batch of signals held as Fourier coefficients.

`ScipyField` is the plain one, and the one to read. The other two compute the same in SIMD vectors,
with 8 lanes in single precision or 4 in double. They are kept apart since either takes 2 to 3 times
as long on the other's work. `fastest_field` chooses.
"""

import copy
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from nfdmlib.base import compiler
from nfdmlib.base.arrays import Complex, Integers, Real
from nfdmlib.fibre import kernels
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector, vector_fft
from nfdmlib.maths.simd.trig import cis
from nfdmlib.maths.simd.vector_fft import backward, forward

BATCH = 16  # the bursts that a link carries at once: two SIMD vectors in single precision


class Field(ABC):
    """A batch of signals on their way through the fibre, held as their Fourier coefficients.

    t: the time grid, over whose window the signals are periodic.
    rows, polarisations: how many signals there are, and whether each has one or two.
    omega: the angular frequency of each coefficient, in the order in which they are held.
    state: the coefficients, laid out as the subclass needs them.
    precision: the type of the real numbers in which the steps are taken.
    kerr_loads: for each call of `split_steps` so far, |q|² times the square of the Kerr phase,
        summed over all samples and steps. The error of those steps grows with its root.
    """

    omega: Real
    state: NDArray[Any]
    precision: np.dtype[Any] = np.dtype(float)

    def __init__(self, q: Complex, t: Grid) -> None:
        self.t = t
        self.rows = q.shape[-2]
        self.polarisations = polarisation_axis.count(q)
        self.kerr_loads: list[float] = []

    def copy(self) -> Self:
        """A field that can be advanced without changing this one."""
        twin = copy.copy(self)
        twin.kerr_loads = self.kerr_loads.copy()
        twin.state = self._copied_state()
        return twin

    def _copied_state(self) -> NDArray[Any]:
        return self.state.copy()

    @abstractmethod
    def samples(self) -> Complex:
        """The signals q(t), shape ([2,] rows, N)."""

    @abstractmethod
    def add(self, harmonics: Integers, parts: Real, polarisation: int = 0) -> None:
        """Add noise to some Fourier coefficients of one polarisation.

        parts: its real and imaginary parts, shape (groups of rows, harmonics, 2, rows in a group).
        """

    @abstractmethod
    def apply_jones(self, matrices: Complex) -> None:
        """Multiply the two polarisations by a Jones matrix at each `omega`, shape (2, 2, N)."""

    @abstractmethod
    def split_steps(self, half_dispersion: Complex, kerr: Real) -> None:
        """Take one symmetric split step for each entry of `kerr`, in place.

        A step is half of its dispersion, all of its Kerr effect, and the other half:

            q <- D(q),   q <- q exp(j kerr |q|²),   q <- D(q),

        where D multiplies the spectrum by `half_dispersion`, shape (N,). The halves of two
        neighbouring steps are applied as one, so a step costs two FFTs.
        """


class ScipyField(Field):
    """The plain split-step, with SciPy's FFT: double precision, and any number of samples."""

    def __init__(self, q: Complex, t: Grid) -> None:
        super().__init__(q, t)
        self.omega = 2 * np.pi * fft.fftfreq(t.size, t.step)
        self.state = np.ascontiguousarray(fft.fft(q, norm="forward"))

    def samples(self) -> Complex:
        return fft.ifft(self.state, norm="forward")

    def add(self, harmonics: Integers, parts: Real, polarisation: int = 0) -> None:
        spectra = self.state if self.polarisations == 1 else self.state[polarisation]
        spectra[:, harmonics] += _rows(parts)[: self.rows]

    def apply_jones(self, matrices: Complex) -> None:
        self.state = polarisation_axis.product(matrices, self.state)

    def split_steps(self, half_dispersion: Complex, kerr: Real) -> None:
        x = self.state
        last_half = half_dispersion / self.t.size  # with the FFTs' factor 1 / N
        two_halves = half_dispersion * last_half
        x *= half_dispersion
        load = np.zeros(self.rows * self.t.size)
        for step, strength in enumerate(kerr, 1):
            x = fft.ifft(x, norm="forward", overwrite_x=True)
            if self.polarisations == 1:
                kernels.kerr_step(x.reshape(-1).view(float), strength, load)
            else:
                intensity = polarisation_axis.norm2(x).ravel()
                phase = strength * intensity
                x *= cis(phase).reshape(x.shape[1:])
                load += intensity * phase**2
            x = fft.fft(x, overwrite_x=True)
            x *= two_halves if step < kerr.size else last_half
        self.state = x
        self.kerr_loads.append(float(load.sum()))


class BatchSimdField(Field):
    """The split-step for many signals, each in a SIMD lane of its own.

    Their size must come from `fast_size`, and their spectra stay in the FFT's digit-reversed order.

    like: `vector.SINGLE` or `vector.DOUBLE`, for the precision.
    """

    def __init__(self, q: Complex, t: Grid, like: Real = vector.SINGLE) -> None:
        super().__init__(q, t)
        self.precision = like.dtype
        self.plan = vector_fft.plan(t.size, np.result_type(like, np.complex64))
        order, self.position = _order(t.size)
        self.omega = 2 * np.pi * fft.fftfreq(t.size, t.step)[order]
        if self.polarisations == 2:  # a row's two share a lane
            q = np.pad(q, [(0, 0), (0, -self.rows % like.shape[2]), (0, 0)]).reshape(-1, t.size)
        self.state = vector.pack(np.ascontiguousarray(q, complex), like)
        self.per_polarisation = len(self.state) // self.polarisations
        for at in range(0, len(self.state), t.size):
            forward(self.state, at, *self.plan)
        self.state /= t.size

    def _copied_state(self) -> NDArray[Any]:
        aligned: Real = vector.empty(len(self.state), self.state)
        aligned[:] = self.state
        return aligned

    def samples(self) -> Complex:
        x = self._copied_state()
        for at in range(0, len(x), self.t.size):
            backward(x, at, *self.plan)
        q = [
            vector.unpack(x[at:], self.t.size, self.rows)
            for at in range(0, len(x), self.per_polarisation)
        ]
        return q[0] if self.polarisations == 1 else np.array(q)

    def apply_jones(self, matrices: Complex) -> None:
        kernels.apply_jones(self.state, matrices.astype(self.plan[1].dtype))

    def add(self, harmonics: Integers, parts: Real, polarisation: int = 0) -> None:
        if parts.shape[2:] != self.state.shape[1:] or parts.dtype != self.state.dtype:
            x = vector.pack(np.ascontiguousarray(_rows(parts)[: self.rows], complex), self.state)
            parts = x.reshape(-1, harmonics.size, *x.shape[1:])
        spectra = self.state[polarisation * self.per_polarisation :]
        kernels.add(spectra, self.t.size, self.position[harmonics], parts)

    def split_steps(self, half_dispersion: Complex, kerr: Real) -> None:
        last = half_dispersion / self.t.size
        filters = np.array([half_dispersion, half_dispersion * last, last], self.plan[1].dtype)
        load = np.zeros_like(self.state[:1])
        strengths = kerr.astype(self.precision)
        kernels.split_steps(self.state, self.per_polarisation, filters, strengths, load, *self.plan)
        self.kerr_loads.append(float(load.sum()))


class SingleSimdField(ScipyField):
    """The split-step for one signal or a few, each of which fills all SIMD lanes by itself.

    Neighbouring samples share a vector. So an FFT runs along the lanes, and is completed by a small
    DFT across them (the four-step FFT).

    like: `vector.SINGLE` or `vector.DOUBLE`, for the precision.
    """

    def __init__(self, q: Complex, t: Grid, like: Real = vector.SINGLE) -> None:
        super().__init__(q, t)
        self.like = like
        self.precision = like.dtype

    def split_steps(self, half_dispersion: Complex, kerr: Real) -> None:
        like = self.like
        order, turns, matrix, plan = _across_lanes(self.t.size, like.shape[2])
        m = order.shape[1]
        half = half_dispersion.take(order)
        last = half * (1 / self.t.size)
        filters = vector.pack(np.concatenate([half, half * last, last]), like)
        x = vector.pack(self.state.take(order, -1).reshape(-1, m), like)
        load = np.zeros_like(x[:1])
        kernels.split_steps_across_lanes(
            x, self.rows * m, filters, kerr.astype(like.dtype), load, turns, matrix, *plan
        )
        self.kerr_loads.append(float(load.sum()))
        spectra = vector.unpack(x, m, self.state.size // m)
        self.state[..., order] = spectra.reshape(*self.state.shape[:-1], *order.shape)


def in_batches(symbols: Complex, size: int = BATCH) -> list[Complex]:
    """An array with a burst in each row of its first axis, cut into parts of `size` at most."""
    return np.split(symbols, range(size, len(symbols), size))


def fastest_field(q: Complex, t: Grid, single: bool) -> Field:
    """Rows of q as the `Field` that suits their number and size. `single` allows float32."""
    if not compiler.ENABLED or t.size < 64 or t.size != vector_fft.fast_size(t.size):
        return ScipyField(q, t)
    like = vector.SINGLE if single else vector.DOUBLE
    fills_lanes = q.shape[-2] > like.shape[2] // 2
    return BatchSimdField(q, t, like) if fills_lanes else SingleSimdField(q, t, like)


@lru_cache(8)
def _across_lanes(size: int, width: int) -> tuple[Integers, Real, Real, tuple[Integers, Complex]]:
    """What turns FFTs along `width` lanes into one FFT of `size` points.

    Returns the harmonic at each place, the twiddle factors, the DFT across the lanes, and the plan
    of the FFTs along them.
    """
    like = vector.DOUBLE if width == vector.DOUBLES else vector.SINGLE
    m = size // width
    lane = np.arange(width)
    k = vector_fft.harmonics(m)
    plan = vector_fft.plan(m, np.result_type(like, np.complex64))
    turns = vector.pack(np.exp(-2j * np.pi * np.outer(lane, k / size)), like)
    matrix = vector.pack(np.exp(-2j * np.pi * np.outer(lane, lane / width)), like)
    return k + m * lane[:, None], turns, matrix, plan


def _rows(parts: Real) -> Complex:
    """Complex rows from real `parts`, of the shape (groups of rows, n, 2, rows in a group)."""
    return (parts[:, :, 0] + 1j * parts[:, :, 1]).swapaxes(1, 2).reshape(-1, parts.shape[1])


@lru_cache(16)
def _order(size: int) -> tuple[Integers, Integers]:
    """The harmonic at each position, and the position of each harmonic."""
    order = vector_fft.harmonics(size)
    return order, np.argsort(order)
