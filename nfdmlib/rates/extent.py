"""99 % duration and bandwidth (Sec. VII), in normalised units. Use noise-free signals."""

import numpy as np
from scipy import fft

from nfdmlib.arrays import Complex, Real, abs2

TAIL = 0.005  # of the energy, left out on each side


def _width(energy: Real) -> Real:
    """Cells between the two quantiles of each row, interpolated within a cell."""
    total, rows = np.cumsum(energy, -1), np.arange(len(energy))
    edges = []
    for level in (TAIL * total[:, -1], (1 - TAIL) * total[:, -1]):
        cell = (total < level[:, None]).sum(-1)
        edges.append(cell - (total[rows, cell] - level) / energy[rows, cell])
    return edges[1] - edges[0]


def duration(q: Complex, step: float) -> Real:
    """T of each row of q, shape (bursts, N), sampled every `step`."""
    return _width(abs2(q)) * step


def bandwidth(q: Complex, step: float) -> Real:
    """W of each row."""
    return _width(fft.fftshift(abs2(fft.fft(q)), -1)) / (step * q.shape[-1])
