"""The quick way to the eigenvalues: count them on the real axis, then find them all at once.

By the argument principle, arg a gains 2 pi along the real axis for each zero above it. How it gains
them says roughly where they are (`first_guesses`). Then all points move together, each with the
others divided out of a, as in the Ehrlich-Aberth method (Aberth, Math. Comp. 27, 1973). A round
costs O(K N) for K zeros.

The thresholds here are arbitrary. They set the speed and not the result, since `modes` tests
every zero, and falls back on `contour_roots`.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.maths.grids import Grid
from nfdmlib.transform.discrete.jost import LEVELS, JostSolver
from nfdmlib.transform.forward import scattering

# Gauss-Legendre's rule, for the integral in `_turn_outside`.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
TINY_A = 1e-6  # where |a| stays under this, as a chirp makes it, a low order loses its phase
SEPARATING_ROUNDS = 100  # enough to shrink a cluster of six to the size of rounding


class RealAxis(NamedTuple):
    """One signal's a(lam) along the real axis, and the energy of its `radiation`."""

    lam: Real
    a: Complex
    radiation: float


def real_axis(signal: JostSolver, density: int, tol: float) -> RealAxis:
    """a(lam) over the signal's band, to the error `tol`, with `density` points in pi / T."""
    mu = np.pi / (density * signal.t.length)
    grid = Grid(signal.low, mu, int((signal.high - signal.low) / mu) + 1)
    ab, _ = scattering.scatter(signal.q, signal.t, grid, -1, "adaptive", tol)
    a = ab[0, 0]
    radiation = -np.log(abs2(a) + 1e-300).sum() * mu / np.pi  # Eq. 10
    return RealAxis(grid.points, a, float(radiation))


def _phase(signal: JostSolver, axis: RealAxis, margin: float) -> tuple[Real, Real] | None:
    """Points, and arg a at them without jumps. None if a zero may lie within `margin` of them."""
    lam = axis.lam
    a = axis.a
    while True:
        steps = np.angle(a[1:] * a[:-1].conj())
        split = np.flatnonzero(np.abs(steps) > 1)
        if not split.size:
            return lam, np.concatenate([[0], np.cumsum(steps)])
        if (lam[split + 1] - lam[split]).min() < 4 * margin or split.size > lam.size / 16:
            return None
        # Put three more points into each gap over which the phase turns too far to follow.
        new = (lam[split, None] + np.diff(lam)[split, None] * [0.25, 0.5, 0.75]).ravel()
        lam = np.insert(lam, np.repeat(split + 1, 3), new)
        a = np.insert(a, np.repeat(split + 1, 3), 0)
        # The old ends too: on which side a zero passes takes more digits than the rest.
        near = np.unique((split + 3 * np.arange(split.size))[:, None] + np.arange(5))
        levels = LEVELS if np.abs(a[near]).max() < TINY_A else 4
        a[near] = signal.a(lam[None, near] + 0j, levels)[0, 0]


def _turn_outside(signal: JostSolver, ends: Real) -> float:
    """How far arg a turns on the rest of the real axis: as far as on the way up from its ends."""
    size = (ends[1] - ends[0]) / 4
    x = (1 + _NODES) / 2
    points = ends[:, None] + 1j * size * x / (1 - x)  # x from 0 to 1 goes all the way up
    a, slope = signal.a(points.reshape(1, -1), levels=2 + signal.crowded)
    up = (slope / a).real.reshape(2, -1) @ (size * _WEIGHTS / 2 / (1 - x) ** 2)
    return float(up[1] - up[0])


def first_guesses(signal: JostSolver, axis: RealAxis, margin: float) -> Complex | None:
    """As many points as a has zeros above the axis, roughly where they are. None if in doubt."""
    unwrapped = _phase(signal, axis, margin)
    if unwrapped is None:
        return None
    lam, phase = unwrapped
    turns = (phase[-1] + _turn_outside(signal, lam[[0, -1]])) / (2 * np.pi)
    if not abs(turns - np.rint(turns)) < 0.1 or turns < -0.5:
        return None
    # The radiation's share of the phase is the Hilbert transform of log |a| (Eq. 17).
    size = fft.next_fast_len(4 * axis.a.size, real=True)
    radiation = fft.irfft(-1j * fft.rfft(np.log(np.abs(axis.a) + 1e-300), size), size)
    phase -= np.interp(lam, axis.lam, radiation[: axis.a.size])
    return _blaschke_zeros(lam, phase, round(turns))


def _blaschke_zeros(lam: Real, phase: Real, count: int) -> Complex:
    """The zeros of the product of (lam - z) / (lam - z*) that has about this phase on the axis.

    If the phase passes odd multiples of pi at x, at the rate 2 / u², they are the eigenvalues of
    diag(x) + j u uᵀ. Beyond the points given, it is taken to level off as 1 / lam.
    """
    # Make the phase rise throughout, and share what it lacks between the two tails.
    rises = np.maximum(np.diff(phase), 1e-9)
    tail = max(np.pi * count - rises.sum() / 2, 1e-3)
    phase = tail + np.concatenate([[0], np.cumsum(rises)])
    total = phase[-1] + tail
    middle = (lam[0] + lam[-1]) / 2
    half = (lam[-1] - lam[0]) / 2
    # Find where it passes each level, and how fast; a level in a tail lies far out.
    levels = total * (np.arange(count) + 0.5) / max(count, 1)
    x = np.interp(levels, phase, lam)
    rate = np.interp(x, (lam[1:] + lam[:-1]) / 2, rises / np.diff(lam))
    far = half * tail / np.minimum(levels, total - levels)
    x = np.where(far > half, middle + np.sign(levels - total / 2) * far, x)
    u = np.sqrt(2 / np.where(far > half, half * tail / far**2, rate))
    return np.linalg.eigvals(np.diag(x) + 1j * np.outer(u, u))


def approach_zeros(signals: JostSolver, lam: Complex, rounds: int) -> Complex:
    """Move all points of each row towards its zeros at once, on a coarse grid.

    Each point divides the other solitons out of a, so that no two meet, and goes to the zero of the
    single soliton that has the logarithmic slope of what is left. That zero is always above the
    axis, and from afar it is a far better step than Newton's.
    """
    scale = 1 / signals.t.length
    diagonal = np.eye(lam.shape[-1], dtype=bool)
    floor = scale / 1000
    top = signals.peak + scale
    rng = np.random.default_rng(0)
    levels = 1 if signals.crowded else 2  # a crowd has far to go, and sets out on one grid
    for done in range(rounds):
        # Start any lost point again, at a random place.
        lost = ~np.isfinite(lam)  # two points have met in a corner
        if done % 8 == 7:  # a zero just under the axis, or a symmetry, may hold a point at an edge
            lost |= (lam.imag < floor) | (lam.imag > top)
        if lost.any():
            middle = np.median(np.nan_to_num(lam.real), -1)[:, None]
            anywhere = middle + top * (rng.random((*lam.shape, 2)) @ [0.2, 1j] - 0.1)
            lam = np.where(lost, anywhere, lam)
        height = np.clip(lam.imag, floor, top)
        lam = np.clip(lam.real, signals.low, signals.high) + 1j * height

        # Divide the other solitons out, and go to the one soliton that fits what is left.
        a, slope = signals.a(lam, levels)
        others = 1 / (lam[..., None] - lam[:, None]) - 1 / (lam[..., None] - lam[:, None].conj())
        mu = 2j * a / (slope - a * np.where(diagonal, 0, others).sum(-1))
        m = mu.imag / (2 * height)
        eta = (mu.real + np.hypot(mu.real, 2 * height * np.hypot(1, m))) / (2 * (1 + m * m))
        before = lam
        lam = lam.real + eta * (1j - m)

        settled = (np.abs(lam - before) < 0.05 * np.minimum(height, 10 * scale)).all()
        if settled and levels == 2:
            break
        if settled or done > rounds // 2:
            levels = 2
    return lam


def gaps(lam: Complex) -> Real:
    """The distance from each point to the nearest other in its row; infinite for a single one."""
    apart = np.abs(lam[..., :, None] - lam[..., None, :])
    apart[..., np.eye(lam.shape[-1], dtype=bool)] = np.inf
    return apart.min(-1, initial=np.inf)


def aberth(signal: JostSolver, lam: Complex, within: float) -> Complex:
    """Move rough points, (1, K), each to a zero of its own, even where zeros nearly meet.

    This is the Ehrlich-Aberth method: Newton's, with the other points divided out of a. It shrinks
    a cluster by a fixed factor in each round until it tells the zeros apart.
    """
    scale = 1 / signal.t.length
    diagonal = np.eye(lam.size, dtype=bool)
    # Points that start as mirror images would stay so, and could never reach the mirror's axis.
    nudge = np.exp(2j * np.pi * np.random.default_rng(0).random(lam.size))
    lam = lam + 0.01 * scale * nudge * (gaps(lam) < 0.01 * scale)
    for _ in range(SEPARATING_ROUNDS):
        a, slope = signal.a(lam, within=within)
        step = a / (slope - a * np.where(diagonal, 0, 1 / (lam.T - lam)).sum(-1))
        if not np.isfinite(step).all():
            break
        lam = lam - step
        if (np.abs(step) < 1e-3 * np.minimum(gaps(lam), scale)).all():
            break
    return lam
