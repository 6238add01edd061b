"""Array types, and a few sums and tests on arrays that the whole library shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.intp]
DB_PER_E = 10 / np.log(10)  # turns a small relative error of a power into decibels
# The fibre runs in single precision. This is four times the share by which results changed on a
# processor without AVX2 and fused multiply-adds.
ROUNDING_SHARE = 2.5e-4


def all_finite(x: NDArray[Any]) -> bool:
    """Whether x holds no NaN or infinity. On a short array, counting is quicker than `all`."""
    return bool(np.count_nonzero(np.isfinite(x)) == x.size)


def abs2(x: NDArray[Any]) -> Real:
    """|x|² without the square root."""
    return x.real**2 + x.imag**2


def decibels(ratio: Any) -> Any:
    """10 log10 of a power ratio; an exact zero gives -400 dB."""
    return 10 * np.log10(np.maximum(ratio, 1e-40))


def relative_error(x: NDArray[Any], reference: NDArray[Any]) -> float:
    """Relative L2 error over all elements."""
    miss = float(abs2(x - reference).sum())
    size = float(abs2(reference).sum())
    return float(np.sqrt(miss / max(size, 1e-300)))


def equal_but_for_rounding(old: Any, new: Any, allowed: Any = 0.0) -> bool:
    """Whether |new - old| <= ROUNDING_SHARE |old| + `allowed` everywhere. NaN equals NaN."""
    with np.errstate(all="ignore"):
        return bool(np.isclose(new, old, ROUNDING_SHARE, allowed, equal_nan=True).all())


def stderr_of_mean(x: Real) -> float:
    """The standard error of the mean of independent values, shape (n,)."""
    return float(x.std(ddof=1) / np.sqrt(x.size))


def padded(x: Complex, before: int, after: int) -> Complex:
    """x with so many zeros before and after it, along its last axis."""
    return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(before, after)])
