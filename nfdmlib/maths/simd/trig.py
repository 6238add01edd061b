"""Cosines and sines by Taylor series, which vectorise, as the C library's do not.

They work on plain numbers and on SIMD vectors.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.compiler import compiled

_ROUNDER = 1.5 * 2.0**52  # adding it drops the fraction


@register_jitable(fastmath={"contract"})
def cos_sinc(p: Any) -> tuple[Any, Any]:
    """cos x and sin(x) / x, from p = x², by their Taylor series up to x^12.

    They are exact in double precision up to |x| = pi / 8, and in single precision up to 2.
    """
    p2 = p * p  # in this order the products do not wait for each other
    cos = 1 / 40320 - p * (1 / 3628800) + p2 * (1 / 479001600)
    sinc = 1 / 362880 - p * (1 / 39916800) + p2 * (1 / 6227020800)
    return (
        1 - p * (1 / 2) + p2 * (1 / 24 - p * (1 / 720) + p2 * cos),
        1 - p * (1 / 6) + p2 * (1 / 120 - p * (1 / 5040) + p2 * sinc),
    )


@register_jitable(fastmath={"contract"})
def small_cos_sin(x: Any) -> tuple[Any, Any]:
    """cos x and sin x of an angle as small as `cos_sinc` needs."""
    cos, sinc = cos_sinc(x * x)
    return cos, x * sinc


@register_jitable(fastmath={"contract"})
def cos_sin(x: Any) -> tuple[Any, Any]:
    """cos x and sin x of any angle: reduced to an eighth, and then doubled three times."""
    turns = x * (0.5 / math.pi)
    cos, sin = small_cos_sin((turns - ((turns + _ROUNDER) - _ROUNDER)) * (math.pi / 4))
    cos, sin = 1 - 2 * sin * sin, 2 * sin * cos
    cos, sin = 1 - 2 * sin * sin, 2 * sin * cos
    return 1 - 2 * sin * sin, 2 * sin * cos


@compiled
def cis(angles: Real) -> Complex:
    """exp(j angles), shape (n,), several times as fast as NumPy's."""
    out = np.empty(angles.size, np.complex128)
    for m in range(angles.size):
        cos, sin = cos_sin(angles[m])
        out[m] = complex(cos, sin)
    return out


@compiled
def chirp(size: int, c0: float, c1: float, c2: float) -> Complex:
    """exp(j (c0 + c1 m + c2 m²)) for m < size."""
    out = np.empty(size, np.complex128)
    for m in range(size):
        cos, sin = cos_sin(c0 + (c1 + c2 * np.int32(m)) * np.int32(m))  # 32 bits convert in vectors
        out[m] = complex(cos, sin)
    return out
