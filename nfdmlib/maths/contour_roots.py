"""All zeros of an analytic function in a rectangle, by the argument principle and bisection.

Round a contour, the integrals of f' / f and of z f' / f over 2 pi j are the number of zeros inside
and their sum (Delves and Lyness, Math. Comput. 21, 1967). A rectangle is halved until it holds one,
which Newton's method then finds. That takes hundreds of values of f for each zero: slow but sure,
for when `eigenvalue_search` fails. The thresholds are arbitrary, and on the safe side.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from nfdmlib.base.arrays import Complex

Function = Callable[[Complex], Complex]  # from points (M,) to its values and slopes (2, M)
# From points to log f and f' / f, which cannot overflow.
LogFunction = Callable[[Complex], tuple[Complex, Complex]]


class ZeroOnContour(ArithmeticError):
    """A zero lies on the contour, or two zeros cannot be told apart."""


def trace(f: LogFunction, low: complex, high: complex, scale: float) -> tuple[Complex, Complex]:
    """Points round the rectangle with these corners, and the change of log f from each to the next.

    Points are added until log f and its slope change little between neighbours. `scale` is the
    shortest distance over which f varies away from its zeros.
    """
    corners = [low, complex(high.real, low.imag), high, complex(low.real, high.imag), low]
    z = np.append([np.linspace(p, q, 16, endpoint=False) for p, q in pairwise(corners)], low)
    with np.errstate(all="ignore"):
        log, rate = f(z)
        while True:
            gap = np.abs(np.diff(z))
            change = np.diff(log)
            change -= 2j * np.pi * np.rint(change.imag / (2 * np.pi))
            steepest = np.maximum(np.abs(rate[1:]), np.abs(rate[:-1]))
            smooth = (np.abs(change) < 0.7) & (steepest * gap < 0.7)
            # Next to the real axis, f can ripple on the finest scale.
            smooth &= gap < 4 * np.maximum(scale, np.minimum(z[1:].imag, z[:-1].imag))
            split = np.flatnonzero(~smooth)
            if not split.size:
                return z, change
            # Where f is only rounding, every gap would be split without end.
            if gap[split].min() < 1e-6 * scale or z.size > 10_000 + 100 * abs(high - low) / scale:
                raise ZeroOnContour
            # Put a new point in the middle of each gap that is not smooth.
            middle = (z[split] + z[split + 1]) / 2
            new_log, new_rate = f(middle)
            order = np.argsort(np.concatenate([np.arange(z.size), split + 0.5]))
            z = np.concatenate([z, middle])[order]
            log = np.concatenate([log, new_log])[order]
            rate = np.concatenate([rate, new_rate])[order]


def count_and_sum(f: Function, low: complex, high: complex, scale: float) -> tuple[int, complex]:
    """The number of zeros in the rectangle with these corners, and roughly their sum."""

    def logarithm(z: Complex) -> tuple[Complex, Complex]:
        value, slope = f(z)
        return np.log(value), slope / value

    z, change = trace(logarithm, low, high, scale)
    total = ((z[1:] + z[:-1]) / 2 * change).sum() / (2j * np.pi)
    return round(change.imag.sum() / (2 * np.pi)), total


def _newton(f: Function, z: complex, low: complex, high: complex, scale: float) -> complex | None:
    """The zero reached from z without leaving the rectangle, if any."""
    for _ in range(20):
        if not (low.real <= z.real <= high.real and low.imag <= z.imag <= high.imag):
            return None
        value, slope = f(np.array([z]))
        step = complex(value[0] / slope[0])
        z -= step
        if abs(step) < 1e-7 * scale:
            return z
    return None


def find(f: Function, low: complex, high: complex, scale: float) -> list[complex]:
    """Halve the rectangle until each part holds one zero that Newton's method reaches.

    A small part that cannot be halved gives its middle, once for each zero in it.
    """
    zeros = []
    pending = [(low, high, *count_and_sum(f, low, high, scale))]
    while pending:
        low, high, count, total = pending.pop()
        zero = _newton(f, total, low, high, scale) if count == 1 else None
        if zero is not None:
            zeros.append(zero)
        elif count > 0:
            try:
                pending += _halves(f, low, high, count, scale)
            except ZeroOnContour:
                if abs(high - low) > scale:
                    raise
                zeros += [(low + high) / 2] * count
    return zeros


def _halves(
    f: Function, low: complex, high: complex, count: int, scale: float
) -> list[tuple[complex, complex, int, complex]]:
    """The two halves of a rectangle, each with its corners, its count of zeros and their sum."""
    size = high - low
    for fraction in (0.4871, 0.5713, 0.3947):  # off centre, since symmetric signals put zeros there
        cut = low + fraction * size
        if size.real > size.imag:
            parts = (low, complex(cut.real, high.imag)), (complex(cut.real, low.imag), high)
        else:
            parts = (low, complex(high.real, cut.imag)), (complex(low.real, cut.imag), high)
        try:
            halves = [(p, q, *count_and_sum(f, p, q, scale)) for p, q in parts]
        except ZeroOnContour:
            continue
        if halves[0][2] + halves[1][2] == count and abs(size) > 1e-4 * scale:
            return halves
    raise ZeroOnContour
