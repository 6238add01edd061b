"""Adding solitons by the Darboux transformation (Lin, Acta Math. Appl. Sin. 6, 1990)."""

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.arrays import Complex, Real, abs2
from nfdmlib.transform import ablowitz_ladik as al
from nfdmlib.transform import checks, richardson
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.discrete import DiscreteSpectrum
from nfdmlib.transform.fourier import Series


def solitons(
    discrete: DiscreteSpectrum | tuple[ArrayLike, ArrayLike] | None, s: int
) -> tuple[Complex, Complex]:
    """Checked eigenvalues and their b, each of shape (K,)."""
    pair = (
        (discrete.eigenvalues, discrete.b) if isinstance(discrete, DiscreteSpectrum) else discrete
    )
    pair = ([], []) if pair is None else pair
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ValueError("discrete must be a DiscreteSpectrum or a pair (eigenvalues, b)")
    eigenvalues = np.atleast_1d(checks.finite(pair[0], "discrete"))
    b = np.atleast_1d(checks.finite(pair[1], "discrete"))
    if eigenvalues.ndim != 1 or eigenvalues.shape != b.shape:
        raise ValueError(f"discrete has {eigenvalues.shape} eigenvalues but {b.shape} values of b")
    if eigenvalues.size and s > 0:
        raise ValueError("solitons exist only when focusing; pass s=-1")
    if (eigenvalues.imag <= 0).any() or not b.all() or np.unique(eigenvalues).size < b.size:
        raise ValueError("eigenvalues must be distinct and above the real axis, and no b may be 0")
    return eigenvalues, b


def blaschke(eigenvalues: Complex, lam: Real) -> Complex:
    """The factor by which solitons multiply a(lam). They leave b(lam) as it is."""
    factor = np.ones(lam.size, complex)
    for zero in eigenvalues:
        factor *= (lam - zero) / (lam - np.conj(zero))
    return factor


def _dress(seed: Complex, Q: Complex, t: Grid, eigenvalues: Complex, b: Complex) -> Complex:
    """`seed` with the solitons added; Q samples the seed between the points of `t`, n per step."""
    n = Q.size // t.size
    vectors = np.empty((b.size, 2, t.size), complex)
    for k, lam in enumerate(eigenvalues):
        w = np.exp(1j * lam * t.step / n)
        left = al.trajectory(Q, w, -1)[:, :-1:n]
        right = al.trajectory(Q[::-1].conj(), w, -1)[::-1, :0:-1][:, ::n]
        exponent = np.log(b[k]) + 2j * lam * t.points
        excess = np.maximum(exponent.real, 0)  # scaled out, since only the direction counts
        vectors[k] = left * np.exp(-excess) - right * np.exp(exponent - excess)
    q = seed.copy()
    for k, lam in enumerate(eigenvalues):
        v = vectors[k] / np.sqrt(abs2(vectors[k]).sum(0))
        q += 4 * lam.imag * v[0] * v[1].conj()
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
        rows = zip(seed, Q, strict=True)
        return np.array([_dress(q, row, t, eigenvalues[order], b[order]) for q, row in rows])

    ladder = (1, *richardson.BULIRSCH[:7])
    return richardson.extrapolate(solve, ladder, checks.row_error, tol)
