"""Telling a column of times, and restoring the uniform grid behind times rounded in print."""

import numpy as np

from nfdmlib.base.arrays import Real
from nfdmlib.maths import grids

FEWEST_JUMPS = 5  # fewer uneven gaps may as well be lost or repeated samples as rounding
TIME_JITTER = 0.02  # of a step, for times that were computed in single precision


def is_count(x: Real) -> bool:
    """Whether x rises by exactly 1 at every step."""
    return bool(x[1] - x[0] == 1 and (np.diff(x) == 1).all())


def look_like_times(x: Real) -> bool:
    """Whether an unnamed column is a uniform time, perhaps coarse or damaged, and not a signal."""
    x = np.where(np.isfinite(x), x, 0)
    gaps = np.diff(x)
    usual = np.median(gaps)
    mean = gaps.mean()
    if np.mean(np.abs(gaps - usual) < 0.01 * abs(usual)) > 0.8 or 0 < 0.3 * mean < gaps.min():
        return True
    return bool(np.ptp(x) > 0 and abs(np.corrcoef(x / np.ptp(x), np.arange(x.size))[0, 1]) > 0.99)


def are_exact(t: Real) -> bool:
    """Whether the transforms would take these times as they are, in the precision they have."""
    try:
        grids.uniform(t.astype(np.float32) if _is_single(t) else t, "t")
    except ValueError:
        return False
    return True


def restored_grid(t: Real, step: float | None = None) -> Real:
    """The uniform grid that `t` is a rounded print of; a coarse print tries `step` first."""
    grid = _least_squares(t)
    if grid is not None:
        return grid

    # The print is too coarse for that. Seek a step whose grid rounds to every time.
    gaps = np.diff(t)
    rounding = _rounding(t)
    if gaps.min() >= 0 and t[-1] > t[0]:
        jumps = np.count_nonzero(np.abs(gaps - np.median(gaps)) > 0.3 * gaps.mean())
        fitted = (_slope(t), _roomiest_step(t, rounding)) if jumps >= FEWEST_JUMPS else ()
        for tried in filter(None, (step, *fitted)):
            grid = _within(t, rounding, tried)
            if grid is not None:
                return grid

    # There is none, so say where the times go wrong.
    coarse = np.count_nonzero(gaps == 0) >= FEWEST_JUMPS and t[-1] > t[0]
    backward = gaps < 0 if coarse else gaps <= 0
    if backward.any():
        raise ValueError(
            f"time does not increase at sample {int(backward.argmax()) + 2}; save one record, in "
            "order, with enough digits to tell the samples apart"
        )
    where = "" if coarse else f" at sample {int(np.abs(gaps - np.median(gaps)).argmax()) + 2}"
    raise ValueError(
        f"times are not uniform{where}; restore missing samples, print more digits, or "
        "interpolate onto a uniform grid"
    )


def _slope(t: Real) -> float:
    """The least-squares step of t."""
    k = np.arange(t.size) - (t.size - 1) / 2
    return float((k @ t) / (k @ k))


def _least_squares(t: Real) -> Real | None:
    """The uniform grid that fits t, if the print tells all samples apart; else None."""
    gaps = np.diff(t)
    least = gaps.min()
    most = gaps.max()
    del gaps  # captures are long
    step = _slope(t)
    if least <= 0 or max(most / step - 1, 1 - least / step) > 0.6:
        return None
    grid = np.arange(t.size) - (t.size - 1) / 2
    grid *= step
    grid += t.mean()
    offset = np.abs(t - grid).max()
    if offset < 1e-9 * step:
        return t.copy()
    return grid if offset <= 1e-6 * step or offset <= _last_digit(t) else None


def _is_single(t: Real) -> bool:
    """Whether all of t are single-precision numbers."""
    return bool(np.abs(t).max() < 1e38 and (t == t.astype(np.float32)).all())


def _is_whole(x: Real) -> bool:
    """Whether all of x are whole numbers, but for rounding."""
    return bool(np.abs(x - np.round(x)).max() < 1e-3)


def _last_digit(t: Real) -> float:
    """The coarsest decimal place to which the largest times are rounded, or else float32's."""
    largest = np.abs(t).max()
    decade = 10 ** np.floor(np.log10(largest))
    top = t[np.abs(t) >= decade * (1 - 1e-12)]
    printed = [x for x in decade * 10.0 ** -np.arange(12) if _is_whole(top / x)]
    return float(max([*printed, 2e-7 * largest if _is_single(t) else 0]))


def _rounding(t: Real) -> Real:
    """How far each time may lie from its print: with fixed places, fixed digits, or as float32."""
    size = np.abs(t)
    decades = 10 ** np.floor(np.log10(np.maximum(size * (1 + 1e-12), 1e-280)))
    digit = np.spacing(size.astype(np.float32)).astype(float) if _is_single(t) else np.spacing(size)
    for scale in (decades, decades.max()):
        places = (scale * 10.0**-k for k in range(12))
        digit = np.maximum(digit, next((x for x in places if _is_whole(t / x)), 0))
    return digit / 2


def _roomiest_step(t: Real, rounding: Real) -> float:
    """The step that leaves most room within the rounding, by bisection: the room is concave."""
    k = np.arange(t.size)
    low = 0.0
    high = 2 * (t[-1] - t[0]) / (t.size - 1)
    for _ in range(50):
        step = (low + high) / 2
        rest = t - step * k
        too_small = (rest - rounding).argmax() > (rest + rounding).argmin()
        low, high = (step, high) if too_small else (low, step)
    return float(step)


def _within(t: Real, rounding: Real, step: float) -> Real | None:
    """The grid of this step that lies within the rounding of every time, if there is one."""
    grid = step * np.arange(t.size)
    earliest = (t - grid - rounding).max()
    latest = (t - grid + rounding).min()
    return grid + (earliest + latest) / 2 if earliest - latest <= TIME_JITTER * step else None
