"""Checks on the arguments of a transform."""

from collections.abc import Collection
from numbers import Real as RealNumber
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from nfdmlib.arrays import Complex, Real, warn
from nfdmlib.compiler import compiled
from nfdmlib.transform import jones, noise_floor

NEGLIGIBLE = 1e-4  # a relative amplitude above this at the edge of a grid earns a warning
MAX_SAMPLES = 2**26  # of an internal grid: 1 GiB per array


class Grid(NamedTuple):
    """A uniform grid: `start + step * arange(size)`."""

    start: float
    step: float
    size: int

    @property
    def last(self) -> float:
        return self.start + self.step * (self.size - 1)

    @property
    def points(self) -> Real:
        return self.start + self.step * np.arange(self.size)

    @property
    def length(self) -> float:
        """Extent of the cells centred on the points."""
        return self.step * self.size


def finite(values: ArrayLike, name: str) -> Complex:
    """`values` as a complex array, refusing NaN, infinity and what is not a number."""
    try:
        array = np.asarray(values, dtype=complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of numbers ({error})") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise ValueError(f"{name} holds NaN or infinity, first at {where}; replace those values")
    return array


@compiled
def _plainly_uniform(x: Real) -> tuple[float, float]:
    """The start and the step; a step of 0 leaves the verdict to `uniform`."""
    if x.size < 2:
        return 0.0, 0.0
    step = (x[-1] - x[0]) / (x.size - 1)
    for i in range(x.size):
        if not abs(x[i] - (x[0] + step * i)) < 1e-7 * step:
            return 0.0, 0.0
    return x[0], step


def uniform(values: ArrayLike, name: str, at_least: int = 2) -> Grid:
    """The increasing uniform grid that `values` lists."""
    if type(values) is np.ndarray and values.dtype == float and values.ndim == 1:
        start, step = _plainly_uniform(np.ascontiguousarray(values))
        if step > 0 and values.size >= at_least:
            return Grid(start, step, values.size)
    x = np.atleast_1d(values)
    if x.dtype.kind not in "fiu" or not np.isfinite(x).all():
        finite(x, name)
        raise ValueError(f"{name} must hold real numbers, not {x.dtype}")
    if x.ndim != 1 or x.size < at_least:
        raise ValueError(f"{name} must be 1-D with {at_least} or more points, not {x.shape}")
    if x.size == 1:
        return Grid(float(x[0]), 1.0, 1)
    grid = Grid(float(x[0]), (float(x[-1]) - float(x[0])) / (x.size - 1), x.size)
    if grid.step <= 0:
        raise ValueError(f"{name} must be an increasing uniform grid; sort it")
    rounding = np.finfo(x.dtype if x.dtype.kind == "f" else float).eps
    offset = np.abs(x - grid.points)
    if offset.max() > 1e-6 * grid.step + 4 * rounding * max(abs(grid.start), abs(grid.last)):
        raise ValueError(
            f"{name} is not uniform: point {offset.argmax()} is {offset.max() / grid.step:.2g} "
            "steps out of place; interpolate onto a uniform grid"
        )
    return grid


def samples(values: ArrayLike, name: str, grid: Grid, grid_name: str) -> Complex:
    """Finite samples on `grid`, shape (..., grid.size)."""
    array = finite(values, name)
    if array.ndim == 0 or array.shape[-1] != grid.size or array.size == 0:
        raise ValueError(
            f"{name} has shape {array.shape} but {grid_name} has {grid.size} points; "
            f"the last axis of {name} must match the length of {grid_name}"
        )
    return array


def signals(
    values: ArrayLike, name: str, grid: Grid, grid_name: str, polarisations: int
) -> tuple[Complex, tuple[int, ...]]:
    """The same as rows (`jones`), from (..., N) or (..., 2, N); and the shape of the batch."""
    one_or_two(polarisations)
    if polarisations == 2 and (shape := finite(values, name).shape)[-2:-1] != (2,):
        raise ValueError(
            f"{name} has shape {shape}, but two polarisations take (..., 2, {grid.size}); "
            + ("transpose it" if shape[-1:] == (2,) else "join them with np.stack([x, y], -2)")
        )
    return jones.rows(samples(values, name, grid, grid_name), polarisations)


def one_or_two(polarisations: int) -> None:
    whole = type(polarisations) is int or isinstance(polarisations, np.integer)
    if not whole or polarisations not in (1, 2):
        raise ValueError(f"polarisations must be 1 or 2, not {polarisations!r}")


def true_or_false(value: bool, name: str) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")


def regime(s: int) -> None:
    if not isinstance(s, RealNumber) or s not in (1, -1):
        raise ValueError(f"s must be +1 (defocusing) or -1 (focusing), not {s!r}")


def choice(value: str, name: str, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")


def tolerance(tol: float) -> None:
    if not isinstance(tol, RealNumber) or not 0 < tol < 1:
        raise ValueError(f"tol is a relative error between 0 and 1, not {tol!r}")


def affordable(size: float, remedy: str) -> None:
    if size > MAX_SAMPLES:
        raise ValueError(f"this needs an internal grid of {size:.3g} samples; {remedy}")


def share(part: Complex, whole: Complex) -> float:
    """The largest, over rows, L2 norm of `part` relative to that of `whole`."""
    return float(np.sqrt(jones.norm2(part).sum(-1) / (jones.norm2(whole).sum(-1) + 1e-300)).max())


def row_error(x: Complex, other: Complex) -> float:
    """The largest, over rows, L2 distance of `other` from `x`, relative to `x`."""
    return share(x - other, x)


@compiled
def _levels(q: Complex, spectrum: Complex) -> Real:
    """Of each row: the larger end over the peak, the norm's share near Nyquist, and the power."""
    rows, n = q.shape
    levels = np.empty((3, rows))
    for row in range(rows):
        peak, end, total, outer = 1e-300, 0.0, 1e-300, 0.0
        for i in range(n):
            here = q[row, i].real ** 2 + q[row, i].imag ** 2
            peak, total = max(peak, here), total + here
            if i == 0 or i == n - 1:
                end = max(end, here)
        for i in range(int(0.45 * n + 0.5), min(int(0.55 * n + 1.5), n)):
            outer += spectrum[row, i].real ** 2 + spectrum[row, i].imag ** 2
        levels[0, row], levels[1, row] = np.sqrt(end / peak), np.sqrt(outer / (n * total))
        levels[2, row] = total / n
    return levels


def _rows(q: Complex) -> Complex:
    return np.ascontiguousarray(jones.balanced(q))


def nyquist_level(q: Complex) -> float:
    """The largest, over rows, share of the norm in the outer tenth of the band."""
    return float(_levels(rows := _rows(q), fft.fft(rows))[1].max())


def edge_level(x: Complex) -> float:
    """The largest, over rows, end sample relative to the peak."""
    return float(_levels(rows := _rows(x), rows)[0].max())


def sampling(q: Complex, name: str = "q") -> float:
    """Warn if a row is cut by its window or under-sampled; return the larger of the two levels.

    A floor of noise earns no warning, but counts in the level.
    """
    rows, n = _rows(q), q.shape[-1]
    levels = _levels(rows, fft.fft(rows))
    if (largest := float(levels[:2].max())) <= NEGLIGIBLE:
        return largest
    ends, outer, power = levels
    in_time, in_band = noise_floor.explains(rows, 10 * outer**2 * power)
    if (cut := ends[~in_time].max(initial=0)) > NEGLIGIBLE:
        warn(
            f"{name} is cut by its window: it ends at {cut:.1e} of its peak. "
            "Widen the window t until the signal has decayed at both ends."
        )
    aliased = outer[~in_band].max(initial=0)
    if aliased > max(NEGLIGIBLE, 3 * ends.max() / np.sqrt(n)):  # a cut leaks this much by itself
        warn(
            f"{name} is under-sampled: {aliased:.1e} of its norm lies next to the Nyquist "
            "frequency. Use more samples, with a finer step in t."
        )
    return largest
