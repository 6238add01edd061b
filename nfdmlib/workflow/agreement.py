"""Whether two runs' tables differ by more than another processor's rounding would explain.

The tolerances are four times or more what changed when `make figures` ran without AVX2 and fused
multiply-adds. They lie far under the standard errors.
"""

import io

import numpy as np
import pandas as pd

from nfdmlib.arrays import Real
from nfdmlib.formatting import ROUNDING

RELATIVE = 2.5e-4  # the fibre runs in single precision
LONG = 100  # rows; a longer table samples a curve, all of which carries its peak's rounding
CLOCKS = ("milliseconds",)


def _allowed(name: str, x: Real) -> Real:
    if name.endswith("error_db"):  # so far down, the error is itself mostly rounding
        return np.where(x < -55, 2.0, 0.01)
    floor = 1e-4 if name.endswith(("_bits", "_rad", "_db", "_dbm")) else ROUNDING
    peak = np.abs(x[np.isfinite(x)]).max(initial=0) if x.size > LONG else 0
    return RELATIVE * np.abs(x) + floor + 1e-4 * peak


def tables_agree(old: bytes, new: bytes) -> bool:
    """Of two CSV files. Text and whole numbers must be equal, and measured times do not count."""
    try:
        left, right = (pd.read_csv(io.BytesIO(x)) for x in (old, new))
    except ValueError:
        return old == new
    if list(left) != list(right) or len(left) != len(right):
        return False
    for name in (x for x in left if x not in CLOCKS and not left[x].equals(right[x])):
        if {left[name].dtype.kind, right[name].dtype.kind} not in ({"f"}, {"f", "i"}):
            return False
        x, y = left[name].to_numpy(float), right[name].to_numpy(float)
        allowed = np.nan_to_num(_allowed(name, x), posinf=0)
        if not np.isclose(x, y, rtol=0, atol=allowed, equal_nan=True).all():
            return False
    return True
