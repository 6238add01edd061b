"""Richardson extrapolation to a step of zero, for schemes whose error is a series in step².

Two results of one order, with steps in the ratio r, combine into one that is two orders higher:

    fine + (fine - coarse) / (r² - 1).

Neville's scheme repeats this over a sequence of grids (Bulirsch and Stoer, Numer. Math. 8, 1966).
They all cost about three times as much as the finest.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.errors import TooStrong, warn

_Values = TypeVar("_Values", Real, Complex)

# Bulirsch's refinements, which grow slowly and still keep the weights, and so the rounding, small.
BULIRSCH = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
DROPPED_SHARE = 0.01  # of the tolerance, spent on cutting a spectrum's tails; arbitrary
# The refinements that give each method its order: 2, 4, 6 or 8.
FIXED_ORDER = {"al": (1,), "al4": (1, 2), "al6": (1, 2, 3), "al8": (1, 2, 3, 4)}


def extrapolate(
    solve: Callable[[int], _Values],
    refinements: Sequence[int],
    distance: Callable[[_Values, _Values], float] | None = None,
    tol: float = 0.0,
    order: int = 2,
) -> tuple[_Values, float]:
    """Neville's scheme on `solve(n)`, whose step is proportional to 1 / n.

    Each level adds two to the order. With `distance`, it stops when the two highest orders agree
    to `tol`, or when rounding keeps them from getting closer. Returns the result and that last
    distance, which estimates the error of the lower order and so errs on the safe side.

    order: that of `solve` itself: 2, or 4 if its error has no term in step².
    """
    row: list[_Values] = []
    best = None
    error = np.inf
    stalled = 0
    dropped = 2 * DROPPED_SHARE * tol
    for i, n in enumerate(refinements):
        # Each entry of the new row is two orders higher than the one before it.
        previous = row
        row = [solve(n)]
        for k, coarse in enumerate(previous):
            step = row[k] - coarse
            step *= 1 / (_error_ratio(refinements[i - k - 1 : i + 1], order) - 1)
            step += row[k]
            row.append(step)
        if distance is not None and i > 0:
            # Keep the best result. Once rounding rules, finer grids no longer halve the error.
            change = distance(row[-1], row[-2])
            stalled = stalled + 1 if change > error / 2 and i > 3 else 0
            if change < error:
                best = row[-1]
                error = change
            if error + dropped <= tol or stalled == 2:
                break
    result = row[-1] if best is None else best
    return result, float(error) + dropped


def _error_ratio(refinements: Sequence[int], order: int) -> float:
    """How many times a result's error shrinks if the last of these grids replaces the first."""
    squares = [n * n for n in refinements]
    ratio = (refinements[-1] / refinements[0]) ** 2
    return ratio if order == 2 else ratio * sum(squares[1:]) / sum(squares[:-1])


def tolerated(tol: float) -> float:
    """The largest error that earns no warning. A near miss of `tol` is usually rounding.

    It is 1000 times `tol`, but over 1e-3 only if `tol` is. Both numbers are arbitrary.
    """
    return min(1000 * tol, max(tol, 1e-3))


def is_far_off(error: float, tol: float) -> bool:
    """Whether a result is too wrong to return: by over 1e-3, and 10 times `tol`, or by NaN."""
    return not error <= max(1e-3, 10 * tol)


def report(error: float, tol: float, remedy: str) -> None:
    """Refuse a result that `is_far_off`, and warn of a smaller error that is not `tolerated`."""
    fault = f"the error estimate stalls at {error:.1e}, above tol={tol:.0e}. {remedy}"
    if is_far_off(error, tol):
        raise TooStrong(f"{fault} With check=False the result is returned as it is.")
    if error > tolerated(tol):
        warn(fault)
