"""The Bessel function I0 from tables, which are right to 1e-8 and several times as fast as SciPy.

Each is a table over w = 1 / (1 + x), which maps all x from 0 to infinity onto the range 0 to 1.
"""

import numpy as np
from scipy import special

from nfdmlib.base.arrays import Real

INTERVALS = 2**14


class _Table:
    """A smooth function of w, from its `limit` at w = 0 and its `values` at the other points."""

    def __init__(self, limit: float, values: Real) -> None:
        self.values = np.append(limit, values)
        self.rises = np.diff(self.values, append=values[-1])

    def __call__(self, w: Real) -> Real:
        """By linear interpolation. It is `np.interp` without the search."""
        place = w * INTERVALS
        below = place.astype(np.intp)
        place -= below
        place *= self.rises.take(below, mode="clip")  # a NaN gives any index, and stays NaN
        place += self.values.take(below, mode="clip")
        return place


_W = np.arange(1, INTERVALS + 1) / INTERVALS
_X = 1 / _W - 1
_I0E_OVER_ROOT = _Table(1 / np.sqrt(2 * np.pi), special.i0e(_X) / np.sqrt(_W))
_SLOPE = _Table(-1 / 2, _X * (special.i1e(_X) / special.i0e(_X) - 1))


def i0e(x: Real) -> Real:
    """exp(-x) I0(x), for x >= 0."""
    w = 1 / (1 + x)
    return _I0E_OVER_ROOT(w) * np.sqrt(w)


def log_i0e_slope(x: Real) -> Real:
    """The slope of log(exp(-x) I0(x)) in log x, which is x (I1 / I0 - 1) and tends to -1/2."""
    return _SLOPE(1 / (1 + x))
