"""The Jost solutions of focusing signals at complex points: a(lambda), a', and a soliton's b.

They are the two solutions of the scattering problem that are plane waves before the signal and
after it. At an eigenvalue they are parallel, and b is their ratio. They come from Ablowitz-Ladik
sweeps with Richardson extrapolation, in O(N M) for M points on each grid.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.maths import polarisation_axis, richardson
from nfdmlib.maths.fourier import Series
from nfdmlib.maths.grids import Grid
from nfdmlib.transform.forward import ablowitz_ladik as al
from nfdmlib.transform.forward import manakov_sweep, scattering

LEVELS = 8  # grids at most, which gives the order 16; more would only add rounding
FINEST_TOL = 1e-13  # the tolerance at which no grid is spared, and only rounding is left
# Both say how far a moves, for each unit of the area under |q|. They were measured on chirped sech
# pulses, whose eigenvalues are known, and rounded up.
ROUNDING_PER_AREA = 2e-15  # by rounding, of the samples and in the sweep
PER_DROPPED = 0.3  # by leaving out weak harmonics, as a share of their norm


def from_left(Q: Complex, w: Complex, stride: int, slope: bool = True) -> Complex:
    """A, each polarisation's B, and with `slope` w dA/dw: at the start and every `stride` cells.

    Q: eps q, shape ([2,] rows, N).
    w: exp(2j lam eps) at each row's points, (rows, M).

    The shape is (2 to 4, rows, M, checkpoints + 1).
    """
    if polarisation_axis.count(Q) == 1:
        return al.sweep(Q, w, -1, stride, slope)
    start = (1, 0, 0, 0, 0, 0) if slope else (1, 0, 0)
    return manakov_sweep.sweep(Q, w, -1, stride, start)[:4]


def from_right(Q: Complex, w: Complex, stride: int, ends: Complex) -> Complex:
    """The solution that is (0, ends) after the signal, at the checkpoints of `from_left`.

    ends: its polarisation, (2,) or (2, rows, M). With one polarisation it is always 1.
    """
    if polarisation_axis.count(Q) == 1:
        return al.sweep_back(Q, w, -1, stride)
    return manakov_sweep.sweep(Q, w, -1, stride, np.insert(ends, 0, 0, axis=0), back=True)


def _span(right: Complex) -> Complex:
    """A vector as long as the line or the area that the solutions from the right span."""
    return right[0] if len(right) == 1 else np.cross(right[0], right[1], axis=0)


def _overlap(left: Complex, right: Complex) -> Real:
    """The two solutions' squared lengths, multiplied: at a zero, the eigenfunction's shape."""
    return abs2(left).sum(0) * abs2(_span(right)).sum(0)


def _shift(new: Complex, old: Complex) -> float:
    """How far a zero moves between two estimates of (a, a', ...)."""
    return float(np.abs((new[0] - old[0]) / new[1]).max())


class AtZeros(NamedTuple):
    """a and its slope, (rows, M), and b, (polarisations, rows, M), at points near zeros of a.

    uncertainty: how far the errors of a may move each zero, (rows, M).
    """

    a: Complex
    slope: Complex
    b: Complex
    uncertainty: Real


class JostSolver:
    """Rows of focusing signals, resampled on ever finer grids. Points have the shape (rows, M).

    low, high: the real parts between which eigenvalues lie.
    peak: max |q|, which bounds their height.
    area: the integral of |q| in each row.
    crowded: whether the area allows so many solitons, some ten or more, that finer grids are
        needed.
    """

    def __init__(self, q: Complex, t: Grid, tol: float) -> None:
        self.q = q
        self.t = t
        self.series = Series(q, tol * richardson.DROPPED_SHARE)
        self.tol = tol
        self.area = polarisation_axis.norm(q).sum(-1) * t.step
        self.peak = float(np.sqrt(polarisation_axis.norm2(self.series.resample(2 * t.size)).max()))
        low, high = scattering.band(self.series, t)
        margin = 0.05 * (high - low) + self.peak / 2
        self.low = low - margin
        self.high = high + margin
        # Each soliton adds its own relative error to a, so many of them need finer grids.
        crowding = np.sqrt(max(self.area.max() / 30, 1))
        self.unit = scattering.coarsest(self.series, t, crowding * self.peak, self.low, self.high)
        self.crowded = bool(crowding > 1)
        self._grids: dict[int, tuple[Complex, float]] = {}

    def _cells(self, n: int) -> tuple[Complex, float]:
        """Q = eps q on n times the coarsest number of cells, and that eps."""
        if n not in self._grids:
            eps = self.t.length / (n * self.unit)
            self._grids[n] = self.series.resample(n * self.unit) * eps, eps
        return self._grids[n]

    def a(self, lam: Complex, levels: int = LEVELS, within: float = 0.0) -> Complex:
        """a and its slope, (2, rows, M), to the order 2 `levels`, or until a / a' is `within`."""

        def solve(n: int) -> Complex:
            Q, eps = self._cells(n)
            a, *_, slope = from_left(Q, np.exp(2j * eps * lam), Q.shape[-1])[..., 1]
            return np.array([a, 2j * eps * slope])

        refinements = richardson.BULIRSCH[:levels]
        extrapolated, _ = richardson.extrapolate(
            solve, refinements, _shift if within else None, within
        )
        return extrapolated

    def at_zeros(self, lam: Complex, within: float) -> AtZeros:
        """a, a' and b at points near zeros of a, to an order at which a / a' is `within`.

        b is the ratio of the solutions from the two ends, taken where the eigenfunction peaks:
        integrating right across would bury the decaying solution under the growing one. This is the
        bidirectional algorithm (Hari and Kschischang, J. Lightwave Technol. 34, 2016).

        A change dq moves a by the integral of dq times a product of those two solutions, and so
        moves the zero by that over a'. A strong chirp makes a' tiny, and the zero ill-conditioned.
        """
        checkpoints = self._checkpoints()
        polarisations = polarisation_axis.count(self.q)
        careful = self.tol <= FINEST_TOL
        each = np.indices(lam.shape, sparse=True)
        rough: list[Real] = []  # the overlap at each checkpoint, on the coarsest grid

        def solve(n: int) -> Complex:
            Q, eps = self._cells(n)
            w = np.exp(1j * eps * lam)
            stride = Q.shape[-1] // checkpoints
            left = from_left(Q, w * w, stride)
            right = np.array([from_right(Q, w * w, stride, x) for x in np.eye(polarisations) + 0j])
            a = left[0, ..., -1]
            slope = 2j * eps * left[-1, ..., -1]
            left = left[:-1]
            if not rough:
                rough.append(_overlap(left, right))
            if not careful:  # it is much quicker to follow only that grid's peak
                at_peak = (..., *each, rough[0].argmax(-1), None)
                left = left[at_peak]
                right = right[at_peak]
            left[1:] *= w[..., None]  # these two lie half a cell behind
            right[:, 0] *= w[..., None]
            return np.array(
                np.broadcast_arrays(a[..., None], slope[..., None], *left, *chain(*right))
            )

        # Extrapolate a, a' and the solutions from both ends together.
        refinements = richardson.BULIRSCH[:LEVELS]
        extrapolated, _ = richardson.extrapolate(
            solve, refinements, None if careful else _shift, within
        )
        a, slope = extrapolated[:2, ..., 0]
        vectors = extrapolated[2:].reshape(1 + polarisations, -1, *extrapolated.shape[1:])

        # Let the solutions meet at the checkpoint where the eigenfunction peaks.
        overlap = _overlap(vectors[0], vectors[1:])
        meeting = (overlap if careful else rough[0]).argmax(-1)
        peak = overlap.max(-1)
        vectors = vectors[(..., *each, overlap.argmax(-1))]
        time = self.t.start - self.t.step / 2 + meeting * self.t.length / checkpoints

        # Least squares for left = right b, by Cramer's rule.
        left = vectors[0]
        right = vectors[1:]
        span = _span(right)
        if polarisations == 1:
            parts = [left]
        else:
            parts = [_span(np.array([left, right[1]])), _span(np.array([right[0], left]))]
        b = (span.conj() * parts).sum(1) / abs2(span).sum(0) * np.exp(-2j * lam * time)

        # How far the errors of a may move each zero.
        change_per_area = ROUNDING_PER_AREA + PER_DROPPED * richardson.DROPPED_SHARE * self.tol
        change = change_per_area * self.area[:, None]
        uncertainty = change * np.sqrt(peak) / np.abs(slope)
        if not careful:  # the coarse grid may have put the peak on a soliton of nearly this height
            uncertainty[peak < 1e-4 * rough[0].max(-1)] = np.inf
        return AtZeros(a, slope, b, uncertainty)

    def _checkpoints(self) -> int:
        """How many places to meet at, such that no solution grows by over e between two."""
        fewest = int(np.clip(self.peak * self.t.length, 1, self.unit))
        return next(x for x in range(fewest, self.unit + 1) if self.unit % x == 0)
