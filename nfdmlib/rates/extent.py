"""The energy, power, 99 % duration and 99 % bandwidth of bursts (Sec. VII), in normalised units.

Use noise-free signals: noise fills the whole window and the whole band.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import DB_PER_E, Complex, Real, stderr_of_mean
from nfdmlib.base.compiler import compiled
from nfdmlib.maths import polarisation_axis

ENERGY_LEFT_OUT = 0.005  # on each side, so that 99 % remain


@compiled
def _width(x: Complex, roll: int) -> Real:
    """The cells between two quantiles of |x|² in each row of x, once that is rolled right."""
    rows, n = x.shape
    widths = np.zeros(rows)
    totals = np.zeros(n + 1)
    for row in range(rows):
        total = 0.0
        for i in range(n):
            total += x[row, i - roll].real ** 2 + x[row, i - roll].imag ** 2
            totals[i + 1] = total
        # The upper quantile less the lower, each interpolated within its cell.
        cell = 0
        for sign, level in ((-1, ENERGY_LEFT_OUT * total), (1, (1 - ENERGY_LEFT_OUT) * total)):
            while cell < n - 1 and totals[cell + 1] < level:
                cell += 1
            fraction = (level - totals[cell]) / (totals[cell + 1] - totals[cell])
            widths[row] += sign * (cell + fraction)
    # A silent burst, as of on-off keying, has given NaN. It takes as much room as the others do.
    return np.where(np.isnan(widths), np.nanmean(widths), widths)


def duration(q: Complex, step: float) -> Real:
    """The 99 % duration T of each row of q, shape ([2,] rows, N), sampled every `step`."""
    return _width(polarisation_axis.equal_power(q), 0) * step


def bandwidth(q: Complex, step: float) -> Real:
    """The 99 % bandwidth W of each row of q, shape ([2,] rows, N), sampled every `step`."""
    size = q.shape[-1]
    spectrum = polarisation_axis.equal_power(fft.fft(q))
    return _width(spectrum, size // 2) / (step * size)


def energy(q: Complex, step: float) -> Real:
    """The integral of |q|² over t for each row of q, shape ([2,] rows, N), sampled every `step`."""
    return polarisation_axis.norm2(q).sum(-1) * step


class Launch(NamedTuple):
    """The energy and the 99 % duration of each launched burst, both of shape (bursts,)."""

    energy: Real
    duration: Real

    @classmethod
    def of(cls, q: Complex, step: float) -> "Launch":
        """Measure the rows of q, shape ([2,] bursts, N), sampled every `step`."""
        return cls(energy(q, step), duration(q, step))

    @property
    def power(self) -> float:
        """The launch power of Sec. VII: the mean energy over the mean duration."""
        return float(self.energy.mean() / self.duration.mean())

    @property
    def power_stderr_db(self) -> float:
        """The standard error of `power`, to first order in the scatter of the bursts."""
        change = self.energy / self.energy.mean() - self.duration / self.duration.mean()
        return DB_PER_E * stderr_of_mean(change)
