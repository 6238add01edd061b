"""Ablowitz-Ladik on a resampled signal of one polarisation, by plain sums, for short bursts.

It gives what `Series.resample` and `ablowitz_ladik.scatter` give together. Those take a dozen calls
from Python, which cost more than the arithmetic of a short burst. This takes one, and costs
O(n (K + M)) for n cells, K harmonics and M lambdas.
"""

import math

import numpy as np
from numba.extending import register_jitable

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.maths.fourier import Series
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector
from nfdmlib.maths.simd.layers import layer
from nfdmlib.maths.simd.trig import cos_sin
from nfdmlib.maths.simd.vector import DOUBLES, empty, load, plus_j, power, root, store
from nfdmlib.transform.forward import leading_error

# The other way costs about as much as this many products, once and for each row; and less at the
# tolerances where taking out its `leading_error` saves a grid. They set only the speed.
PLAIN_COSTS = 150_000, 20_000
CORRECTED_COSTS = 75_000, 2_000
MOST_CELLS = 2048  # so that the product of their factors c stays within floating point


def is_faster(series: Series, unit: int, lam: Grid, tol: float) -> bool:
    """Whether `scatter` can take this signal, and is the quicker way on multiples of `unit` cells.

    One way serves all grids of a call, so that a first call compiles only that one. Their mean size
    grows with the digits that `tol` asks for.
    """
    cells = unit * (2 - math.log10(tol) / 2)
    per_call, per_row = CORRECTED_COSTS if leading_error.TIGHTEST_TOL <= tol < 0.01 else PLAIN_COSTS
    enough = per_call / series.shape[0] + per_row
    small = cells <= MOST_CELLS and cells * (lam.size + series.count / 2) < enough
    return small and len(series.shape) == 1


def scatter(series: Series, t: Grid, lam: Grid, s: int, unit: int, n: int) -> Complex:
    """(a, b), (2, rows, M), of the signals on the times t, resampled on n `unit` cells."""
    ab = np.empty((2, series.shape[0], lam.size), complex)
    signal = series.spectrum, series.lowest, series.count, t.start, t.step
    _fill(ab, *signal, lam.start, lam.step, float(s), n * unit, vector.DOUBLE)
    return ab


@compiled
def _ramp(size: int, first: float, step: float, like: Real) -> Real:
    """exp(j (first + step m)) for m < size, with m running along the lanes."""
    x = empty(-(-size // DOUBLES), like)
    for lane in range(DOUBLES):
        x[0, 0, lane] = lane
        x[0, 1, lane] = 0
    lanes = root(power(load(x, 0)))  # 0, 1, 2 and 3, as a real vector
    for i in range(len(x)):
        cos, sin = cos_sin(first + step * (lanes + DOUBLES * i))
        store(x, i, plus_j(cos, sin))
    return x


@compiled
def _fill(
    ab: Complex,
    spectrum: Complex,
    lowest: int,
    count: int,
    t_start: float,
    t_step: float,
    start: float,
    step: float,
    s: float,
    cells: int,
    like: Real,
) -> None:
    """The kernel of `scatter`. `start` and `step` are those of lambda."""
    samples = spectrum.shape[1]
    size = ab.shape[2]
    eps = t_step * samples / cells
    last = t_start - t_step / 2 + (cells - 0.5) * eps  # the centre of the last cell
    angle = math.pi * (1 / cells - 1 / samples)
    turn = 2 * math.pi / cells
    z = _ramp(cells, angle, turn, like)
    z_lowest = _ramp(cells, lowest * angle, lowest * turn, like)
    w = _ramp(size, 2 * eps * start, 2 * eps * step, like)
    B_to_b = _ramp(size, -2 * last * start, -2 * last * step, like)
    Q = empty(len(z), like)
    A = empty(len(w), like)
    B = empty(len(w), like)
    for row in range(len(spectrum)):
        # Resample: sum the Fourier series at each cell, by Horner's rule.
        for i in range(len(z)):
            store(Q, i, 0.0)
        for k in range(lowest + count - 1, lowest - 1, -1):
            harmonic = spectrum[row, k] * (eps / samples)
            for i in range(len(z)):
                store(Q, i, load(Q, i) * load(z, i) + harmonic)
        for i in range(len(z)):
            store(Q, i, load(Q, i) * load(z_lowest, i))

        # Iterate Eq. 29, from (A, B) = (1, 0).
        for i in range(len(w)):
            store(A, i, 1.0)
            store(B, i, 0.0)
        product = 1.0  # of the 1 / c² that A and B still lack
        for k in range(cells):
            upper = _number(Q, k)
            lower = complex(s * upper.real, -s * upper.imag)
            product *= 1 - s * power(upper)
            for i in range(len(w)):
                a, b = layer(load(A, i), load(B, i) * load(w, i), upper, lower)
                store(A, i, a)
                store(B, i, b)

        # Turn (A, B) into (a, b).
        c = 1 / math.sqrt(product)
        for i in range(len(w)):
            store(A, i, load(A, i) * c)
            store(B, i, load(B, i) * load(B_to_b, i) * c)
        for m in range(size):
            ab[0, row, m] = _number(A, m)
            ab[1, row, m] = _number(B, m)


@register_jitable
def _number(x: Real, m: int) -> complex:
    """The m-th number of x, counted along the lanes."""
    return complex(x[m // DOUBLES, 0, m % DOUBLES], x[m // DOUBLES, 1, m % DOUBLES])
