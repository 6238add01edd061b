"""99 % duration and bandwidth (Sec. VII), in normalised units. Use noise-free signals."""

import numpy as np
from scipy import fft

from nfdmlib.arrays import Complex, Real
from nfdmlib.compiler import compiled
from nfdmlib.transform import jones

TAIL = 0.005  # of the energy, left out on each side


@compiled
def _width(x: Complex, roll: int) -> Real:
    """Cells between the two quantiles of |x|² in each row, rolled right; interpolated in a cell."""
    rows, n = x.shape
    widths, totals = np.zeros(rows), np.zeros(n + 1)
    for row in range(rows):
        total = 0.0
        for i in range(n):
            total += x[row, i - roll].real ** 2 + x[row, i - roll].imag ** 2
            totals[i + 1] = total
        cell = 0
        for sign, level in ((-1, TAIL * total), (1, (1 - TAIL) * total)):
            while cell < n - 1 and totals[cell + 1] < level:
                cell += 1
            widths[row] += sign * (
                cell + (level - totals[cell]) / (totals[cell + 1] - totals[cell])
            )
    return widths


def duration(q: Complex, step: float) -> Real:
    """T of each row of q (`jones`), sampled every `step`."""
    return _width(jones.plain(q), 0) * step


def bandwidth(q: Complex, step: float) -> Real:
    """W of each row."""
    return _width(jones.plain(fft.fft(q)), q.shape[-1] // 2) / (step * q.shape[-1])
