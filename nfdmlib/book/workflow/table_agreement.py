"""Whether two runs' tables differ by no more than another processor's rounding would explain."""

import io

import numpy as np
import pandas as pd

from nfdmlib.base.arrays import Real
from nfdmlib.base.formatting import ROUNDING

# The fibre runs in single precision. This and the floors in `_allowed` are four times or more what
# changed when `make figures` ran without AVX2 and fused multiply-adds, and lie far under the
# standard errors.
RELATIVE_TOLERANCE = 2.5e-4
CURVE_ROWS = 100  # rows; a longer table samples a curve, all of which carries its peak's rounding
TIMING_COLUMNS = ("milliseconds",)


def _allowed(name: str, x: Real) -> Real:
    """By how much each value of a column may differ between two runs."""
    if name.endswith("error_db"):  # so far down, the error is itself mostly rounding
        return np.where(x < -55, 2.0, 0.01)
    floor = 1e-4 if name.endswith(("_bits", "_rad", "_db", "_dbm")) else ROUNDING
    peak = np.abs(x[np.isfinite(x)]).max(initial=0) if x.size > CURVE_ROWS else 0
    return RELATIVE_TOLERANCE * np.abs(x) + floor + 1e-4 * peak


def tables_agree(old: bytes, new: bytes) -> bool:
    """Whether two CSV files hold the same table, but for rounding.

    Text and whole numbers must be equal, and measured times do not count.
    """
    try:
        left = pd.read_csv(io.BytesIO(old))
        right = pd.read_csv(io.BytesIO(new))
    except ValueError:
        return old == new
    if list(left) != list(right) or len(left) != len(right):
        return False
    for name in left:
        if name in TIMING_COLUMNS or left[name].equals(right[name]):
            continue
        if {left[name].dtype.kind, right[name].dtype.kind} not in ({"f"}, {"f", "i"}):
            return False
        x = left[name].to_numpy(float)
        y = right[name].to_numpy(float)
        allowed = np.nan_to_num(_allowed(name, x), posinf=0)
        if not np.isclose(x, y, rtol=0, atol=allowed, equal_nan=True).all():
            return False
    return True
