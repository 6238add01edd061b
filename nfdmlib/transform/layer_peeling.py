"""The inverse Ablowitz-Ladik scheme: from the coefficients of A and B back to Q = eps q."""

import numpy as np
from scipy import fft

from nfdmlib.arrays import Complex, Real, abs2
from nfdmlib.compiler import compiled
from nfdmlib.transform import ablowitz_ladik as al
from nfdmlib.transform import checks


def unimodularity(A: Complex, B: Complex, s: int) -> float:
    """The largest departure from |A|² - s |B|² = 1 on the unit circle (Eq. 35)."""
    return float(np.abs(abs2(fft.fft(A, 2 * A.size)) - s * abs2(fft.fft(B, 2 * B.size)) - 1).max())


def algorithm1(A: Complex, B: Complex, s: int, equation: int = 37) -> tuple[Complex, Real]:
    """Algorithm 1, step by step, for study; `peel` gives the same Q faster.

    `equation` picks the recovery relation: 37 (lowest coefficients) or 41 (highest; it divides by
    the first sample, so that must not be small). Returns Q and the unimodularity monitor at each
    step, both of shape (N,) and in the order of time.
    """
    checks.choice(str(equation), "equation", ("37", "41"))
    Q, monitor = np.zeros(A.size, complex), np.zeros(A.size)
    for k in reversed(range(A.size)):
        monitor[k] = unimodularity(A, B, s)
        Q[k] = A[k] / B[k] if equation == 41 and k > 0 else s * np.conj(B[0] / A[0])
        al.require_unit_disc(Q[k : k + 1], s)
        c = 1 / np.sqrt(1 - s * abs(Q[k]) ** 2)
        # Both from the old values, as in Eq. 34; the printed algorithm reuses the new A.
        A, B = c * (A - Q[k] * B), c * np.append((B - s * np.conj(Q[k]) * A)[1:], 0)
    return Q, monitor


@compiled
def _divide(AB: Complex, block: Complex, s: int) -> None:
    """Multiply values of (A, B), in place, by the adjugate of a block's transfer matrix."""
    for row in range(AB.shape[1]):
        for m in range(AB.shape[2]):
            a, b, a2, b2 = AB[0, row, m], AB[1, row, m], block[0, row, m], block[1, row, m]
            AB[0, row, m] = np.conj(a2) * a - s * np.conj(b2) * b
            AB[1, row, m] = a2 * b - b2 * a


def _peel(AB: Complex, Q: Complex, s: int, leaf: int, wanted: bool) -> Complex:
    """Fill Q by halves (McClary, Geophysics 48, 1983); return its polynomials if `wanted`."""
    n = AB.shape[-1]
    if n == leaf:
        Q[:] = found = al.leaf_peel(np.ascontiguousarray(AB), s)
        return al.leaf_polynomials(found, s) if wanted else AB
    half = n // 2
    late = fft.fft(_peel(AB[..., :half], Q[:, half:], s, leaf, True), n)
    rest = fft.fft(AB)
    _divide(rest, late, s)
    rest = fft.ifft(rest, overwrite_x=True)
    rest[1, :, :half] = rest[1, :, half:]
    early = _peel(rest[..., :half], Q[:, :half], s, leaf, wanted)
    return al.join(fft.fft(early, n), late, s) if wanted else AB


def peel(AB: Complex, s: int) -> Complex:
    """Q, shape (rows, N), from coefficients (2, rows, N), last sample first, in O(N log² N)."""
    size = AB.shape[-1]
    leaf, count = al.tree_shape(size)
    padded = np.zeros((*AB.shape[:2], leaf * count), complex)
    padded[..., :size] = AB
    Q = np.empty(padded.shape[1:], complex)
    with np.errstate(all="ignore"):  # a breakdown shows in the energy, which the caller checks
        _peel(padded, Q, s, leaf, False)
    return Q[:, -size:]


def peel_both_ends(AB: Complex, s: int, probes: Complex) -> Complex:
    """Peel inwards from both ends and meet where the two have amplified rounding equally.

    Errors grow as |a|² of the part peeled so far, so meeting half-way leaves only max |a|.
    `probes`, shape (rows, K), holds exp(j lam eps) at the lambdas where |a| is largest.
    """
    late = peel(AB, s)
    early = peel(np.stack([AB[0], AB[1, :, ::-1].conj()]), s)[:, ::-1].conj()
    for row, w in enumerate(probes):
        from_start = _running_growth(early[row], w, s)
        from_end = _running_growth(late[row, ::-1].conj(), w, s)[::-1]
        middle = int(np.searchsorted(from_start >= from_end, True))
        late[row, :middle] = early[row, :middle]
    return late


def _running_growth(Q: Complex, probes: Complex, s: int) -> Real:
    """The largest |a|² so far at any probe, at each cell edge."""
    with np.errstate(all="ignore"):
        growth = np.fmax.reduce([abs2(al.trajectory(Q, w, s)[0]) for w in probes])
    return np.fmax.accumulate(growth)
