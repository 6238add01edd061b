"""Uniform grids, and checks that a user's arrays lie on them."""

from typing import NamedTuple

import numpy as np
import psutil
from numpy.typing import ArrayLike

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.base.errors import OutOfMemory
from nfdmlib.base.validation import finite, one_or_two
from nfdmlib.maths import polarisation_axis

MAX_SAMPLES = 2**26  # of an internal grid, which is then 1 GiB; arbitrary
LEAST_BYTES = 64  # for each sample of a batch: a and b, on two grids


class Grid(NamedTuple):
    """A uniform grid: `start + step * arange(size)`."""

    start: float
    step: float
    size: int

    @property
    def last(self) -> float:
        """The last point."""
        return self.start + self.step * (self.size - 1)

    @property
    def points(self) -> Real:
        """All points, shape (size,)."""
        return self.start + self.step * np.arange(float(self.size))

    @property
    def length(self) -> float:
        """The extent of the cells centred on the points, which is a periodic signal's period."""
        return self.step * self.size


def cells(t: Grid, size: int) -> Grid:
    """The centres of `size` equal cells over the window of `t`."""
    eps = t.length / size
    return Grid(t.start + (eps - t.step) / 2, eps, size)


@compiled
def _plainly_uniform(x: Real) -> tuple[float, float]:
    """The start and the step of x if it is uniform beyond doubt; else a step of 0."""
    if x.size < 2:
        return 0.0, 0.0
    step = (x[-1] - x[0]) / (x.size - 1)
    for i in range(x.size):
        if not abs(x[i] - (x[0] + step * i)) < 1e-7 * step:
            return 0.0, 0.0
    return x[0], step


def uniform(values: ArrayLike, name: str, at_least: int = 2) -> Grid:
    """The increasing uniform grid that a user's `values` list; a ValueError if there is none."""
    # The usual input gets a quick test; the rest of this function explains a fault.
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
    """A user's `values` as finite complex samples on `grid`, shape (..., grid.size)."""
    array = finite(values, name)
    _require_length(array, name, grid, grid_name)
    return array


def _require_length(array: Complex, name: str, grid: Grid, grid_name: str) -> None:
    """Refuse an array that is empty, or whose last axis is not as long as `grid`."""
    if array.ndim == 0 or array.shape[-1] != grid.size or array.size == 0:
        raise ValueError(
            f"{name} has shape {array.shape} but {grid_name} has {grid.size} points; "
            f"the last axis of {name} must match the length of {grid_name}"
        )


def signals(
    values: ArrayLike, name: str, grid: Grid, grid_name: str, polarisations: int
) -> tuple[Complex, tuple[int, ...]]:
    """A user's signals, (..., N) or (..., 2, N), checked: as rows, and the shape of their batch.

    Rows have the shape ([2,] rows, N); see `polarisation_axis`.
    """
    one_or_two(polarisations)
    array = finite(values, name)
    if polarisations == 2 and array.shape[-2:-1] != (2,):
        remedy = (
            "transpose it" if array.shape[-1:] == (2,) else "join them with np.stack([x, y], -2)"
        )
        raise ValueError(
            f"{name} has shape {array.shape}, but two polarisations take (..., 2, {grid.size}); "
            f"{remedy}"
        )
    _require_length(array, name, grid, grid_name)
    return polarisation_axis.to_rows(array, polarisations)


def affordable(size: float, remedy: str, rows: int = 1) -> None:
    """Refuse an internal grid of over MAX_SAMPLES, or more `rows` of it than the memory holds.

    remedy: what to tell the user.
    """
    if size > MAX_SAMPLES:
        raise ValueError(f"this needs an internal grid of {size:.3g} samples; {remedy}")
    needed = rows * size * LEAST_BYTES
    if rows * size > MAX_SAMPLES and needed > psutil.virtual_memory().total:
        raise OutOfMemory(f"{rows} rows would need over {needed / 2**30:,.0f} GiB; {remedy}")
