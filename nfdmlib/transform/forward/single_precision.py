"""Ablowitz-Ladik by `polynomials` in single precision, for weak signals of one polarisation.

Its SIMD vectors have twice the lanes. A batch puts a row into each. A single row is cut into parts
as usual, and the lanes that it gains let A and B share one chirp z-transform.
"""

import math

import numpy as np

from nfdmlib.base.arrays import Complex
from nfdmlib.maths import richardson
from nfdmlib.maths.fourier import ramp
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector, vector_fft
from nfdmlib.maths.simd.vector import DOUBLES, SINGLE
from nfdmlib.transform.forward import polynomials

WEAKEST = 1e-10  # the least peak of the linear spectrum; its square is well clear of underflow


def suffices(peak: float, tol: float) -> bool:
    """Whether rounding stays far under `tol`, for signals whose linear spectrum has this peak.

    Rounding grows as the largest |a| on the way through a signal. That is about exp(peak) for a
    plain pulse, and exp(peak² / 2) for a chirped one.
    """
    allowed_growth = richardson.DROPPED_SHARE * tol / vector.SINGLE_ROUNDING
    return peak > WEAKEST and max(peak, peak * peak / 2) < math.log(allowed_growth)


def scatter(Q: Complex, t: Grid, lam: Grid, s: int) -> Complex:
    """(a, b) on the grid `lam`, shape (2, rows, M), from rows of Q = eps q at the times t."""
    if len(Q) > 1:
        return polynomials.scatter(Q, t, lam, s, SINGLE)
    angles, last = polynomials.circle(t, lam)
    first, step, size = angles
    AB, n = polynomials.tree(Q, s, guarded=False, parts=DOUBLES)
    side_by_side = np.concatenate([AB[:n], AB[n:]], 2, dtype=np.float32)
    plan = vector_fft.chirp_plan(n, size, first, step, single=True)
    values = vector.empty(plan.kernel.size, SINGLE)
    vector_fft.chirp_z(values, 0, side_by_side, 0, *plan)

    ab = np.empty((2, 1, size), complex)
    delay = ramp(size, n * first, n * step)
    A = values[..., :DOUBLES]
    B = values[..., DOUBLES:]
    polynomials.across_lanes(A, B, delay, last, float(s), ab[0, 0], ab[1, 0])
    return ab
