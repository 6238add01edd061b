"""Adding solitons by the Darboux transformation (Lin, Acta Math. Appl. Sin. 6, 1990)."""

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.arrays import Complex, Real, abs2
from nfdmlib.transform import ablowitz_ladik as al
from nfdmlib.transform import checks, richardson, vector_sweep
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.discrete import DiscreteSpectrum
from nfdmlib.transform.fourier import Series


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
    order = np.argsort(-eigenvalues.imag)  # the tallest first loses the fewest digits
    series = Series(seed)

    def solve(n: int) -> Complex:
        Q = series.resample(n * t.size, shift=0.5) * (t.step / n)
        rows = zip(
            *(x.reshape(len(b), -1, x.shape[-1]).swapaxes(0, 1) for x in (seed, Q)), strict=True
        )
        dressed = [_dress(q, row, t, eigenvalues[order], b[:, order]) for q, row in rows]
        return np.stack(dressed, 1).reshape(seed.shape)

    ladder = (1, *richardson.BULIRSCH[:7])
    return richardson.extrapolate(solve, ladder, checks.row_error, tol)
