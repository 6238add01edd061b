"""Adding solitons by the Darboux transformation (Lin, Acta Math. Appl. Sin. 6, 1990).

If v solves the scattering problem of q at lam, with |v| = 1, then

    q + 4 Im(lam) v_1 v_2*

has the eigenvalues of q and lam besides. v is the Jost solution from the left less b times that
from the right. K solitons cost O(K² N). On a silent seed the result is exact; otherwise the Jost
solutions come from Ablowitz-Ladik, with Richardson extrapolation.
"""

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Integers, Real, abs2
from nfdmlib.maths import polarisation_axis, richardson
from nfdmlib.maths.fourier import Series
from nfdmlib.maths.grids import Grid
from nfdmlib.transform.discrete import jost
from nfdmlib.transform.discrete.solitons import DiscreteSpectrum

WELL_APART = 1e-3  # while each 2 Im(lam) |a'(lam)| exceeds this, rounding costs under 1e-10


def solitons(
    discrete: DiscreteSpectrum | tuple[ArrayLike, ArrayLike] | None, s: int, polarisations: int
) -> tuple[Complex, Complex]:
    """A user's eigenvalues and their b, checked: shapes (..., K) and (polarisations, ..., K)."""
    if discrete is None:
        discrete = [], []
    elif isinstance(discrete, DiscreteSpectrum):
        discrete = discrete.eigenvalues, discrete.b
    if not isinstance(discrete, tuple | list) or len(discrete) != 2:
        raise ValueError("discrete must be a DiscreteSpectrum or a pair (eigenvalues, b)")
    eigenvalues = np.atleast_1d(validation.finite(discrete[0], "discrete"))
    b = np.atleast_1d(validation.finite(discrete[1], "discrete"))
    count = eigenvalues.shape[-1]
    wanted = (count, 2) if polarisations == 2 else (count,)
    if b.ndim == 1 and b.size == np.prod(wanted) and count < 2:
        b = b.reshape(wanted)  # a single soliton's b needs no axis of its own
    batch = b.shape[: -len(wanted)]
    if b.shape[-len(wanted) :] != wanted or 0 in (*batch, *eigenvalues.shape[:-1]):
        raise ValueError(
            f"discrete has {eigenvalues.shape} eigenvalues but {b.shape} values of b; with "
            f"polarisations={polarisations}, b has the shape {wanted}, after the axes of any batch"
        )
    b = np.moveaxis(b.reshape(*batch, count, polarisations), -1, 0)
    if eigenvalues.size and s > 0:
        raise ValueError("solitons exist only when focusing; pass s=-1")
    distinct = np.diff(np.sort(eigenvalues)).all()
    if (eigenvalues.imag <= 0).any() or not b.any(0).all() or not distinct:
        raise ValueError("eigenvalues must be distinct and above the real axis, and no b may be 0")
    return eigenvalues, b


def blaschke(eigenvalues: Complex, lam: Real) -> Complex:
    """The factor by which each row of solitons multiplies a(lam). They leave b(lam) as it is."""
    factor = np.ones((len(eigenvalues), lam.size), complex)
    for zero in eigenvalues.T[..., None]:
        factor *= (lam - zero) / (lam - np.conj(zero))
    return factor


def _jost(Q: Complex, n: int, w: Complex, ends: Complex) -> tuple[Complex, Complex]:
    """The Jost solutions from the left and from the right, at every n-th cell edge.

    Q: eps q of one signal, shape (polarisations, n N).
    w: exp(j lam eps), shape (rows, 1), or (1, 1) if all rows share it.
    ends: the polarisation in which the solution from the right ends, (polarisations, rows).

    Both come without their exponentials, in shapes that broadcast to (1 + polarisations, rows, N).
    """
    delay = (w * w).T
    # With one polarisation, rows that share lam share the solution from the right.
    signal = Q if len(Q) == 1 else Q[:, None]
    points = 1 if len(Q) == 1 else ends.shape[1] // len(w)
    left = jost.from_left(signal, delay, n, slope=False)
    right = jost.from_right(signal, np.tile(delay, points), n, ends[:, None])
    left[1:] *= w  # these parts lay half a cell behind
    right[0] *= w
    return left[:, 0, :, :-1], right[:, 0, :, :-1]


def _dress(seed: Complex, Q: Complex, t: Grid, eigenvalues: Complex, b: Complex) -> Complex:
    """One signal with the solitons added, once for each row of b; (polarisations, rows, N).

    seed: that signal, (polarisations, N). Q: eps times the same, sampled n times in each step.
    eigenvalues, b: of the shapes (rows or 1, K) and (polarisations, rows, K).
    """
    order = np.argsort(-eigenvalues.imag)  # the tallest first loses the fewest digits
    eigenvalues = np.take_along_axis(eigenvalues, order, -1).T[..., None]
    b = np.take_along_axis(b, order[None], -1)
    n = Q.shape[1] // t.size
    rows = b.shape[1]
    # For each soliton, the solution of the seed's scattering problem that its b picks.
    solutions = np.empty((len(eigenvalues), 1 + len(Q), rows, t.size), complex)
    for k, lam in enumerate(eigenvalues):
        largest = b[np.abs(b[..., k]).argmax(0), np.arange(rows), k]
        left, right = _jost(Q, n, np.exp(1j * lam * t.step / n), b[..., k] / largest)
        exponent = np.log(largest)[:, None] + 2j * lam * t.points
        excess = np.maximum(exponent.real, 0)  # scaled out, since only the direction counts
        solutions[k] = left * np.exp(-excess) - right * np.exp(exponent - excess)
    # Add the solitons one by one.
    q = np.repeat(seed[:, None], rows, 1)
    for k, lam in enumerate(eigenvalues):
        v = solutions[k] / np.sqrt(abs2(solutions[k]).sum(0))
        q += 4 * lam.imag * v[0] * v[1:].conj()
        # The Darboux matrix carries the other solutions over to the new signal.
        rest = solutions[k + 1 :]
        others = eigenvalues[k + 1 :, None]
        along = (v.conj() * rest).sum(1, keepdims=True) * v
        rest[:] = (others - np.conj(lam)) * rest - 2j * lam.imag * along
        rest /= np.sqrt(abs2(rest).sum(1, keepdims=True))
    return q


def add_solitons(
    seeds: Complex, source: Integers, t: Grid, eigenvalues: Complex, b: Complex, tol: float
) -> tuple[Complex, float]:
    """Signals with solitons added, shape ([2,] rows, N), and an estimate of their relative error.

    seeds: the signals without solitons, ([2,] seeds, N).
    source: which of them each row starts from, (rows,).
    eigenvalues, b: each row's, of the shapes (rows or 1, K) and (polarisations, rows, K).
    """
    if not b.size:
        return seeds[..., source, :], 0.0
    series = Series(seeds)
    count = seeds.shape[-2]

    def solve(n: int) -> Complex:
        Q = (series.resample(n * t.size, shift=0.5) * (t.step / n)).reshape(len(b), count, -1)
        q = np.empty((len(b), source.size, t.size), complex)
        for i, seed in enumerate(seeds.reshape(len(b), count, -1).swapaxes(0, 1)):
            poles = eigenvalues[source == i] if len(eigenvalues) > 1 else eigenvalues
            q[:, source == i] = _dress(seed, Q[:, i], t, poles, b[:, source == i])
        return q[0] if len(b) == 1 else q

    if not seeds.any():
        return solve(1), 0.0
    refinements = (1, *richardson.BULIRSCH[:7])
    return richardson.extrapolate(solve, refinements, polarisation_axis.row_error, tol)


def rounding_error(t: Grid, eigenvalues: Complex, b: Complex) -> float:
    """The relative L2 error that rounding leaves in these solitons, for the worst row of b.

    Each step of the transformation subtracts nearly equal vectors, so many solitons with close
    eigenvalues lose digits. A change in the last digit of the data hardly alters the true signal,
    but gives new rounding errors, whose size it thereby shows.

    eigenvalues, b: of the shapes (rows or 1, K) and (polarisations, rows, K).
    """
    count = eigenvalues.shape[1]
    if count < 2:
        return 0.0
    column = eigenvalues[..., None]
    ratios = np.abs((column - eigenvalues[:, None]) / (column - eigenvalues[:, None].conj()))
    if (ratios + np.eye(count)).prod(-1).min() > WELL_APART:
        return 0.0
    nudges = 1 + 4e-16 * np.random.default_rng(0).standard_normal((2, 3, count))
    silence = np.zeros((len(b), t.size), complex)
    signals = [
        _dress(silence, silence, t, eigenvalues * x, b * y) for x, y in nudges.swapaxes(0, 1)
    ]
    if len(b) == 1:
        signals = [x[0] for x in signals]
    # Twice the larger of two trials, since one may be lucky.
    return 2 * max(polarisation_axis.row_error(signals[0], x) for x in signals[1:])


def report_rounding(error: float, count: int, tol: float) -> bool:
    """`richardson.report` a `rounding_error`; True if that has warned."""
    remedy = (
        f"Adding {count} solitons loses digits, since double precision holds some 35 that overlap. "
        "Use fewer, or eigenvalues further apart; a finer grid will not help."
    )
    richardson.report(error, tol, remedy)
    return error > richardson.tolerated(tol)
