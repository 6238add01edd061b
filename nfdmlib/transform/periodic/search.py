"""The search for the points of a periodic spectrum.

They are zeros of functions of the matrix M(lam) of `monodromy`: the main points of Delta² - 1, and
the auxiliary points of M01. `aberth_roots` counts them and finds them on a rough M, and polishes
them on an exact one. K points of a signal with N harmonics cost O(K (K + N)).
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.maths import aberth_roots, contour_roots, richardson, sampling
from nfdmlib.maths.contour_roots import ZeroOnContour
from nfdmlib.maths.fourier import Series
from nfdmlib.maths.grids import Grid
from nfdmlib.transform.forward import scattering
from nfdmlib.transform.periodic.monodromy import DELTA, M01, Monodromy

ROUGH = 3e-3  # the relative error of M that suffices to count the points; it sets only the speed
RESOLVED = 1e-15  # the relative size of the samples' own rounding
MOST_AREA = 600.0  # under |q|; M can grow as exp(area), and floating point ends at exp(709)


class Points(NamedTuple):
    """The points found, the largest error of one, and how many more were counted but `lost`."""

    lam: Complex
    error: float
    lost: int


class Period:
    """One period of a signal, as its Fourier series, and the scales that go with it.

    peak: max |q|, which bounds the height of the main spectrum.
    scale: 1 / T, the distance in lambda over which M varies.
    size: the larger of the two, to which errors are relative.
    """

    def __init__(self, q: Complex, t: Grid, s: int, tol: float) -> None:
        area = np.abs(q).sum() * t.step
        if area > MOST_AREA:
            raise ValueError(
                f"the signal is too strong: the area under |q| is {area:.3g}, and over "
                f"{MOST_AREA:g} the discriminant may overflow. Give a single period, and check "
                "that q and t are in normalised units."
            )
        self.q = q
        self.t = t
        self.s = s
        self.tol = tol
        self.series = Series(q, max(tol * richardson.DROPPED_SHARE, RESOLVED))
        self.peak = float(np.abs(self.series.resample(4 * t.size)).max())
        self.scale = 1 / t.length
        self.size = max(self.peak, self.scale)

    def default_range(self) -> float:
        """The signal's band, with room for the points that its strength moves out of it."""
        strong = Series(self.q, sampling.NEGLIGIBLE, self.series.spectrum)
        low, high = scattering.band(strong, self.t)
        return max(-low, high) + self.peak + np.pi / 2 * self.scale

    def monodromy(self, reach: float) -> Monodromy:
        """M for |lam| up to `reach`."""
        return Monodromy(self.series, self.t, self.s, self.peak, reach)

    def shaken(self, reach: float) -> Monodromy:
        """M on other grids, of a signal that is as far from ours as ours may be from the true one.

        How far a point moves between the two shows its error, ill-conditioning included.
        """
        series = copy.copy(self.series)
        kept = self.series.harmonics
        power = abs2(series.spectrum[0])
        variance = np.delete(power, kept).sum() + RESOLVED**2 * power.sum()
        phases = np.exp(2j * np.pi * np.random.default_rng(0).random(power.size))
        series.spectrum = series.spectrum + np.sqrt(variance / kept.size) * phases
        return Monodromy(series, self.t, self.s, self.peak, reach, extra=1)


def _delta_squared_less_one(M: Monodromy, tol: float, lam: Complex) -> tuple[Complex, Complex]:
    """log f and f' / f of f = Delta² - 1, in a form that keeps its digits where two zeros meet.

    There M is nearly ±I, and subtracting 1 would leave the zeros only half of their digits. But
    det M = 1, so f is also D² + M01 M10, whose three parts are then small and exact.
    """
    value, slope = M.scaled(lam, DELTA, tol)[0]
    growth = np.abs(lam.imag) * M.period
    delta = value[0]
    one = np.exp(-growth)
    _, D, upper, lower = value / delta
    _, dD, d_upper, d_lower = slope / delta
    small = D * D + upper * lower
    near = np.abs([D, upper, lower]).max(0) < 0.5
    log = np.where(
        near, 2 * np.log(delta) + np.log(small), np.log(delta - one) + np.log(delta + one)
    )
    rate = np.where(
        near,
        (2 * D * dD + d_upper * lower + upper * d_lower) / small,
        slope[0] / (delta - one) + slope[0] / (delta + one),
    )
    return log + 2 * growth, rate


def _upper_right(M: Monodromy, tol: float, lam: Complex) -> tuple[Complex, Complex]:
    """log f and f' / f of f = M01."""
    value, slope = M.scaled(lam, M01, tol)[0]
    growth = np.abs(lam.imag) * M.period
    return np.log(value[M01]) + growth, slope[M01] / value[M01]


def _zeros(
    f: Callable[[Monodromy, float, Complex], tuple[Complex, Complex]],
    signal: Period,
    lam_max: float,
    height: float,
) -> Points | None:
    """The zeros of f with |Re| < lam_max and |Im| < height; None if they cannot be counted."""
    from scipy.spatial import KDTree  # slow to import

    scale = signal.scale
    near = aberth_roots.NEAR * scale  # a point this close to its zero has found it
    within = min(max(signal.tol / 10, RESOLVED) * signal.size, near)  # and this close, it is done

    # Count the zeros in a rectangle a little larger than the one asked for.
    for margin in (0.9, 1.7, 2.3):  # arbitrary; a zero may lie on one wall, but hardly on all
        corner = complex(lam_max + margin * scale, height + margin * scale)
        M = signal.monodromy(abs(corner))
        try:
            search = aberth_roots.Zeros(partial(f, M, ROUGH), corner, scale)
            break
        except ZeroOnContour:
            continue
    else:
        return None

    # Find them all on a rough M, which is cheap, and polish those in range on an exact one.
    search.move(partial(f, M, ROUGH), near, np.arange(search.points.size))
    wanted = np.flatnonzero(np.abs(search.points.real) < lam_max + scale / 2)
    search.move(partial(f, M, within / scale), within, wanted)
    lam = search.points
    if not lam.size:
        return Points(lam, 0.0, 0)

    # A point's error shows in the Newton step that it would take for a slightly different signal.
    _, rate = f(signal.shaken(abs(corner)), within / scale, lam)
    step = np.nan_to_num(1 / np.abs(rate))
    # Towards m zeros that lie together, Newton's step goes only 1 / m of the way.
    plane = np.column_stack([lam.real, lam.imag])
    together = KDTree(plane).query_ball_point(plane, 100 * step, return_length=True)
    error = np.maximum(2 * together * step, 2 * within)

    # A point on the edge of the range stays out, so that no pair is split by rounding.
    keep = (step < near) & (np.abs(lam.real) < lam_max - error)
    is_real = np.abs(lam.imag) < error
    lam = np.where(is_real, lam.real, lam)[keep]
    error = error[keep]
    lost = int((step >= near).sum())
    return Points(_in_order(lam, error), float(error.max(initial=0)), lost)


def _in_order(lam: Complex, error: Real) -> Complex:
    """From left to right, and upwards where the real parts are equal within their errors."""
    order = np.argsort(lam.real)
    lam = lam[order]
    error = error[order]
    column = np.cumsum(np.diff(lam.real, prepend=-np.inf) > error + np.roll(error, 1))
    return lam[np.lexsort((lam.imag, column))]


def main_points(signal: Period, lam_max: float) -> Points | None:
    """The main spectrum. It is real when defocusing, and otherwise no higher than max |q|."""
    height = 1.1 * signal.peak if signal.s < 0 else 0.0
    return _zeros(_delta_squared_less_one, signal, lam_max, height)


def auxiliary_points(signal: Period, lam_max: float) -> Points | None:
    """The auxiliary spectrum. Its points may be complex in both regimes."""
    height = _auxiliary_height(signal, lam_max) if signal.peak else None
    return None if height is None else _zeros(_upper_right, signal, lam_max, height)


def _auxiliary_height(signal: Period, lam_max: float) -> float | None:
    """A bound on |Im lam| of the auxiliary points; None if they lie too high to be computed.

    Far above max |q| the signal acts as a weak one. M01 then has the zeros of the sum over its
    harmonics, Σ c_k / (lam + k pi / T), which is quick to evaluate at any height. We take twice a
    height above which that sum has none.
    """
    c = signal.series.spectrum[0, signal.series.harmonics]
    places = -np.pi * signal.scale * signal.series.harmonics + 0j
    width = lam_max + signal.size
    height = signal.peak + signal.scale
    highest = 8 * (np.abs(places).max() + height)  # arbitrary; it bounds the cost

    def has_zeros_above(height: float, c: Complex) -> bool:
        def weak(lam: Complex) -> tuple[Complex, Complex]:
            terms = 1 / (lam[:, None] - places)
            value = terms @ c
            if (np.abs(value) < 100 * RESOLVED * (np.abs(terms) @ np.abs(c))).any():
                raise ZeroOnContour  # it is only rounding
            return np.log(value), -(terms * terms) @ c / value

        corners = complex(-width, height), complex(width, 1e4 * highest)
        try:
            _, change = contour_roots.trace(weak, *corners, height)
        except ZeroOnContour:
            return True
        return bool(change.imag.sum() > np.pi)  # the phase turns by 2 pi for each zero

    while height < highest:
        if not (has_zeros_above(height, c) or has_zeros_above(height, c.conj())):
            return 2 * height
        height *= 2
    return None
