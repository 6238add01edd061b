"""Whether two runs' tables differ by no more than another processor's rounding would explain."""

import io

import numpy as np
import pandas as pd

from nfdmlib.base.arrays import DB_PER_E, Real, equal_but_for_rounding
from nfdmlib.base.formatting import ROUNDING
from nfdmlib.plot.columns import stderr_of

# A strong burst amplifies rounding, so that one trial may come out otherwise. A Monte Carlo figure
# may therefore move by this share of its standard error, which changes no conclusion.
SHARE_OF_STDERR = 0.25
MOST_SCATTER = 0.04  # the relative standard error that is assumed, at most, where none is given
MOSTLY_ROUNDING = 1e-7  # a numerical error under this may change by half of itself
CURVE_ROWS = 100  # rows; a longer table samples a curve, all of which carries its peak's rounding
TIMING_COLUMNS = ("milliseconds",)
COUNTS = ("bit_errors", "gap_percent")  # whole numbers that are measured, and not set


def _rounding(name: str, x: Real) -> Real:
    """By how much rounding may move a column's values: four times what was seen without AVX2."""
    if name.endswith("error_db"):  # so far down, the error is itself mostly rounding
        return np.where(x < -55, 2.0, 0.01)
    if name == "shaken_change":  # it measures rounding, and nothing else
        return np.full(x.shape, 10 * MOSTLY_ROUNDING)
    if name.endswith("error"):
        return np.where(x < MOSTLY_ROUNDING, 0.5, 0.01) * x + ROUNDING
    floor = 1e-4 if name.endswith(("_bits", "_rad", "_db", "_dbm")) else ROUNDING
    peak = np.abs(x[np.isfinite(x)]).max(initial=0) if x.size > CURVE_ROWS else 0
    return np.full(x.shape, floor + 1e-4 * peak)


def _stderr(name: str, table: pd.DataFrame) -> Real:
    """The standard error of each value of a column; 0 in a table that is no Monte Carlo result.

    A column without one of its own is taken to scatter as much as any other in its row.
    """
    size = np.nan_to_num(table[name].abs().to_numpy(float), posinf=0)
    stderrs = {x: stderr_of(x, table) for x in table}
    if stderrs[name]:
        return table[stderrs[name]].to_numpy(float)
    if "stderr" in name:
        return size
    if name in COUNTS:
        return 4 + np.sqrt(size)
    shares = [table[stderr] / table[x].abs() for x, stderr in stderrs.items() if stderr]
    share = np.minimum(np.fmax.reduce([0 * size, *shares]), MOST_SCATTER)
    return share * (DB_PER_E if name.endswith(("_db", "_dbm")) else size)


def tables_agree(old: bytes, new: bytes) -> bool:
    """Whether two CSV files hold the same table, but for rounding.

    Each value is judged by its error. Text and settings must be equal, and timings do not count.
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
        kinds = {left[name].dtype.kind, right[name].dtype.kind}
        if not kinds <= {"f", "i"} or (kinds == {"i"} and name not in COUNTS):
            return False
        x = left[name].to_numpy(float)
        y = right[name].to_numpy(float)
        allowed = np.fmax(_rounding(name, x), SHARE_OF_STDERR * _stderr(name, left))
        if not equal_but_for_rounding(x, y, np.nan_to_num(allowed, posinf=0)):
            return False
    return True
