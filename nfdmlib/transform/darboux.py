"""Adding solitons by the Darboux transformation (Lin, Acta Math. Appl. Sin. 6, 1990)."""

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.arrays import Complex, Real, abs2, relative_error, warn
from nfdmlib.transform import ablowitz_ladik as al
from nfdmlib.transform import checks, richardson, vector_sweep
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.discrete import DiscreteSpectrum
from nfdmlib.transform.fourier import Series

WELL_APART = 1e-3  # while each 2 Im(lam) |a'(lam)| exceeds this, rounding costs under 1e-10


def solitons(
    discrete: DiscreteSpectrum | tuple[ArrayLike, ArrayLike] | None, s: int, polarisations: int
) -> tuple[Complex, Complex]:
    """Checked eigenvalues and their b, of shape (K,) and (polarisations, K)."""
    pair = (
        (discrete.eigenvalues, discrete.b) if isinstance(discrete, DiscreteSpectrum) else discrete
    )
    pair = ([], []) if pair is None else pair
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ValueError("discrete must be a DiscreteSpectrum or a pair (eigenvalues, b)")
    eigenvalues = np.atleast_1d(checks.finite(pair[0], "discrete"))
    b = np.atleast_1d(checks.finite(pair[1], "discrete"))
    wanted = (eigenvalues.size, 2) if polarisations == 2 else (eigenvalues.size,)
    lone = b.ndim == 1 and b.size == np.prod(wanted) and eigenvalues.size < 2
    if eigenvalues.ndim != 1 or not (b.shape == wanted or lone):
        raise ValueError(
            f"discrete has {eigenvalues.shape} eigenvalues but {b.shape} values of b; with "
            f"polarisations={polarisations}, b has the shape {wanted}"
        )
    b = b.reshape(-1, polarisations).T
    if eigenvalues.size and s > 0:
        raise ValueError("solitons exist only when focusing; pass s=-1")
    distinct = np.unique(eigenvalues).size == eigenvalues.size
    if (eigenvalues.imag <= 0).any() or not b.any(0).all() or not distinct:
        raise ValueError("eigenvalues must be distinct and above the real axis, and no b may be 0")
    return eigenvalues, b


def blaschke(eigenvalues: Complex, lam: Real) -> Complex:
    """The factor by which solitons multiply a(lam). They leave b(lam) as it is."""
    factor = np.ones(lam.size, complex)
    for zero in eigenvalues:
        factor *= (lam - zero) / (lam - np.conj(zero))
    return factor


def _jost(Q: Complex, n: int, w: complex, along: Complex) -> tuple[Complex, Complex]:
    """At every n-th cell edge, the solution from the left, and from the right that ends `along`.

    Both are without their exponentials. Q is (polarisations, N), and w is exp(j lam eps).
    """
    if len(Q) == 1:
        right = al.trajectory(Q[0, ::-1].conj(), w, -1)[::-1, :0:-1][:, ::n]
        return al.trajectory(Q[0], w, -1)[:, :-1:n], right
    left, right = (
        vector_sweep.sweep(Q[:, None], np.array([[w * w]]), -1, n, *way)[:, 0, 0, :-1]
        for way in (((1, 0, 0), False), ((0, *along), True))
    )
    return left * [[1], [w], [w]], right * [[w], [1], [1]]  # which lay half a cell behind


def _dress(seed: Complex, Q: Complex, t: Grid, eigenvalues: Complex, b: Complex) -> Complex:
    """`seed`, (polarisations, N), with the solitons added; Q samples it n times in each step."""
    order = np.argsort(-eigenvalues.imag)  # the tallest first loses the fewest digits
    eigenvalues, b = eigenvalues[order], b[:, order]
    n = Q.shape[1] // t.size
    vectors = np.empty((eigenvalues.size, 1 + len(Q), t.size), complex)
    for k, lam in enumerate(eigenvalues):
        largest = b[np.abs(b[:, k]).argmax(), k]
        left, right = _jost(Q, n, np.exp(1j * lam * t.step / n), b[:, k] / largest)
        exponent = np.log(largest) + 2j * lam * t.points
        excess = np.maximum(exponent.real, 0)  # scaled out, since only the direction counts
        vectors[k] = left * np.exp(-excess) - right * np.exp(exponent - excess)
    q = seed.copy()
    for k, lam in enumerate(eigenvalues):
        v = vectors[k] / np.sqrt(abs2(vectors[k]).sum(0))
        q += 4 * lam.imag * v[0] * v[1:].conj()
        rest = vectors[k + 1 :]
        along = (v.conj() * rest).sum(1, keepdims=True) * v
        rest[:] = (eigenvalues[k + 1 :, None, None] - np.conj(lam)) * rest - 2j * lam.imag * along
        rest /= np.sqrt(abs2(rest).sum(1, keepdims=True))
    return q


def add_solitons(
    seed: Complex, t: Grid, eigenvalues: Complex, b: Complex, tol: float
) -> tuple[Complex, float]:
    """Rows of `seed` with these solitons added to each, and an error estimate."""
    if not b.size:
        return seed, 0.0
    series = Series(seed)

    def solve(n: int) -> Complex:
        Q = series.resample(n * t.size, shift=0.5) * (t.step / n)
        rows = zip(
            *(x.reshape(len(b), -1, x.shape[-1]).swapaxes(0, 1) for x in (seed, Q)), strict=True
        )
        dressed = [_dress(q, row, t, eigenvalues, b) for q, row in rows]
        return np.stack(dressed, 1).reshape(seed.shape)

    ladder = (1, *richardson.BULIRSCH[:7])
    return richardson.extrapolate(solve, ladder, checks.row_error, tol)


def rounding_error(t: Grid, eigenvalues: Complex, b: Complex) -> float:
    """The relative L2 error that rounding leaves in these solitons, (K,), with b as `solitons`'.

    Each step of the transformation subtracts nearly equal vectors, so many solitons with close
    eigenvalues lose digits. A change in the last digit of the data hardly alters the true signal,
    but gives new rounding errors, whose size it thereby shows.
    """
    ratios = np.abs(
        (eigenvalues[:, None] - eigenvalues) / (eigenvalues[:, None] - eigenvalues.conj())
    )
    if (ratios + np.eye(eigenvalues.size)).prod(1).min(initial=1) > WELL_APART:
        return 0.0
    nudges = 1 + 4e-16 * np.random.default_rng(0).standard_normal((2, 3, eigenvalues.size))
    silence = np.zeros((len(b), t.size), complex)
    first, second, third = (
        _dress(silence, silence, t, eigenvalues * x, b * y) for x, y in nudges.swapaxes(0, 1)
    )
    # Twice the larger of two trials, since one may be lucky.
    return 2 * max(relative_error(x, first) for x in (second, third))


def report_rounding(error: float, count: int, tol: float) -> bool:
    """Warn, and return True, if `rounding_error` is far above `tol`."""
    if lost := not error <= richardson.tolerated(tol):
        warn(
            f"adding {count} solitons loses digits: rounding leaves the result off by about "
            f"{error:.0e} of it. Double precision holds some 35 that overlap. Use fewer, or "
            "eigenvalues further apart; a finer grid will not help."
        )
    return lost
