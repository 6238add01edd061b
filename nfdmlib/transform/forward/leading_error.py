"""Taking the error in eps² out of Ablowitz-Ladik, which then is of fourth order on one grid.

Expand a layer in eps by the Magnus series. Up to eps⁴, the scheme then gives the b of the signal

    q + (s eps² / 6) (|q|² q - E q_t + j P q),

where E(t) = ∫ |q|² and P(t) = ∫ Im(q* q_t) are the energy and the momentum up to t, each less half
of its total. So the scheme only stretches time, turns the phase and scales the modulus, a little.
Its a is that signal's a, times exp(-j s eps² (2 lam E + P) / 12) with the two totals.

The forward transform subtracts the bracket before it runs the scheme, and the inverse adds it
afterwards. Either then needs one grid fewer. This holds for one polarisation.
"""

import numpy as np

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.compiler import compiled
from nfdmlib.maths.simd.trig import cos_sin
from nfdmlib.maths.simd.vector import power

# The tightest tolerance at which the correction is used. Below it there are so many grids that one
# fewer saves little. It sets only the speed.
TIGHTEST_TOL = 1e-5
# The largest phase in radians by which the stretch of time may turn the edge of the band. The
# formula is linear in that phase, and beyond this it saves no grid.
LARGEST_TURN = 1.0


def is_small(energy: float, width: float, eps: float) -> bool:
    """Whether to correct a signal of this energy, whose band has this width in lambda."""
    return eps**2 * energy * width / 6 < LARGEST_TURN


@compiled
def add(Q: Complex, slope: Complex, sign: float, origin: float) -> Real:
    """Add `sign` / 6 times the bracket to rows of Q = eps q, in place.

    slope: the change of Q per cell, eps² q_t.
    origin: the share of its total that E and P each lack: 1/2 for a given b, and 1 for a given
        qhat = b / a.

    Returns the totals eps E and eps² P of each row, shape (2, rows).
    """
    rows, size = Q.shape
    totals = np.empty((2, rows))
    before = np.empty((2, size))  # the two integrals, by the trapezoid rule
    for row in range(rows):
        energy = 0.0
        momentum = 0.0
        for k in range(size):
            level = power(Q[row, k])
            flow = Q[row, k].real * slope[row, k].imag - Q[row, k].imag * slope[row, k].real
            before[0, k] = energy + level / 2
            before[1, k] = momentum + flow / 2
            energy += level
            momentum += flow
        totals[0, row] = energy
        totals[1, row] = momentum
        for k in range(size):
            stretch = sign / 6 * (before[0, k] - origin * energy)
            turn = sign / 6 * (before[1, k] - origin * momentum)
            x = Q[row, k] * complex(1 + sign / 6 * power(Q[row, k]), turn)
            y = slope[row, k]
            Q[row, k] = complex(x.real - stretch * y.real, x.imag - stretch * y.imag)
    return totals


@compiled
def turn_back(a: Complex, totals: Real, s: float, first: float, step: float) -> None:
    """Undo the scheme's turn of rows of a, in place, at eps lam = first + step m.

    totals: what `add` returned.
    """
    for row in range(len(a)):
        start = s / 12 * (2 * first * totals[0, row] + totals[1, row])
        rate = s / 6 * step * totals[0, row]
        for m in range(a.shape[1]):
            cos, sin = cos_sin(start + rate * np.int32(m))  # 32 bits convert in vectors
            a[row, m] *= complex(cos, sin)
