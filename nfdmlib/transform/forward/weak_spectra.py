"""What a relative error of b means where b is weak, as it is far outside a signal's band.

The forward NFT drops the faintest harmonics and the quietest ends of a signal. That error is small
beside the whole spectrum, but need not be beside the part of it that `lam` covers.

b is stacked under a, as (2 or 3, rows, M). Arrays that are returned have a value for each row.
"""

import math

import numpy as np

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd.vector import power
from nfdmlib.transform.forward import ablowitz_ladik

# Where solitons cancel b to under this share of the linear spectrum, its relative error means
# nothing, and the error is taken relative to this share instead. It is arbitrary.
FLOOR = 1e-5
B_ROUNDING = 1e-13  # the least error of b worth aiming for, over the most that the signal can give


def _energy(x: Complex) -> Real:
    """Σ |x|² of each row, over both polarisations; x is contiguous, ([2,] rows, N)."""
    parts = x.view(float)
    sums = np.vecdot(parts, parts)
    return sums if sums.ndim == 1 else sums.sum(0)


def rms_of_b(ab: Complex) -> Real:
    """The root mean square of b over lambda; 1e100 where its square overflows."""
    return np.fmin(np.sqrt(_energy(np.ascontiguousarray(ab[1:])) / ab.shape[-1]), 1e100)


def most_b(q: Complex, t: Grid, lam: Grid | Complex) -> Real:
    """The root mean square of b over `lam`, if all of the signal's energy E lay there.

    At one point |b|² <= E T, by Cauchy and Schwarz. Over all points ∫ |b|² = pi E, by Parseval.
    Both hold for the linear spectrum, and so for a small change in q.
    """
    return np.sqrt(_energy(q) * _gain(t, lam))


def _gain(t: Grid, lam: Grid | Complex) -> float:
    """The square of `most_b`, over Σ |q|²."""
    time = t.length
    if isinstance(lam, Grid):
        time = min(time, max(np.pi / lam.step, time) / lam.size)
    return t.step * time


def weakness(ab: Complex, q: Complex, t: Grid, lam: Grid | Complex) -> float:
    """One number: `most_b` over `rms_of_b`, in the worst row.

    `most_b` counts as at least 100 times the floor that `scattering` gives to the whole batch.
    Every `nft` asks for this, and NumPy's calls would add half to the time of a short one.
    """
    return _weakness(ab, q if q.ndim == 3 else q[None], _gain(t, lam), t.step * t.length)


@compiled
def _weakness(ab: Complex, q: Complex, gain: float, gain_at_one_point: float) -> float:
    worst = 0.0
    least = 0.0  # that `most_b` counts as, squared
    faintest = np.inf
    for row in range(ab.shape[1]):
        signal = 0.0
        b = 1e-300
        for k in range(len(q)):
            for i in range(q.shape[2]):
                signal += power(q[k, row, i])
            for m in range(ab.shape[2]):
                b += power(ab[k + 1, row, m])
        worst = max(worst, gain * signal / b)
        least = max(least, (100 * FLOOR) ** 2 * min(gain_at_one_point * signal, 1.0))
        faintest = min(faintest, b)
    return math.sqrt(max(worst, least / faintest) * ab.shape[2])


def linear_b(q: Complex, t: Grid, lam: Grid | Complex) -> Real:
    """The root mean square over `lam` of the linear spectrum, but no more than 1.

    That is b's limit as q shrinks, so it is found from a copy of q that is far too weak to mix.
    """
    area = np.sqrt(_energy(q) * t.step * t.length)  # no less than the area under |q|
    shrunk_by = 1e8 * area + 1e-300
    ab = ablowitz_ladik.scatter(q / shrunk_by[:, None], t, lam, +1)
    return np.fmin(rms_of_b(ab) * shrunk_by, 1)


def reachable_floor(floor: Real, q: Complex, t: Grid, tol: float) -> Real:
    """`floor`, raised to where rounding still lets an error of `tol` times it be met."""
    area = np.sqrt(_energy(q) * t.step * t.length)
    return np.clip(B_ROUNDING * area / tol, floor, FLOOR)
