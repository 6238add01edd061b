"""The inverse Ablowitz-Ladik scheme: from the coefficients of A and B back to Q = eps q."""

import math

import numpy as np
from scipy import fft

from nfdmlib.arrays import Complex, Integers, Real, abs2
from nfdmlib.compiler import compiled
from nfdmlib.transform import ablowitz_ladik as al
from nfdmlib.transform import checks, lane_fft, lanes, polynomials
from nfdmlib.transform.lane_fft import backward, forward, pad
from nfdmlib.transform.lanes import conj, empty, if_positive, load, power, store

LONG = 4096  # samples; from here on, SciPy's FFT of one row beats ours of four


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
def _leaf(AB: Real, stride: int, n: int, s: float) -> Real:
    """Eqs. 37 and 34 on the first n coefficients of blocks of `stride`. Q is 0 past a breakdown."""
    Q, x = empty(len(AB) // (2 * stride) * n, AB), empty(2 * n, AB)
    for group in range(len(Q) // n):
        for i in range(n):
            store(x, i, load(AB, 2 * group * stride + i))
            store(x, n + i, load(AB, (2 * group + 1) * stride + i))
        room = power(load(x, 0))
        for k in range(n):
            a = load(x, 0)
            last = conj(load(x, n + k)) * a * (s / power(a))
            room = if_positive(1 - s * power(last), room)
            last = if_positive(last, room)
            store(Q, (group + 1) * n - 1 - k, last)
            other = s * conj(last)
            for i in range(n - k):
                a, b = load(x, i), load(x, n + k + i)
                store(x, i, a - last * b)
                store(x, n + k + i, b - other * a)
    return Q


@compiled
def _divide(
    AB: Real, stride: int, late: Real, s: float, passes: Integers, twiddles: Complex
) -> Real:
    """The first n coefficients that remain of 2n, once the block `late` of n is peeled off."""
    size, n = passes[0, 1], passes[0, 1] // 2
    rest, x = empty(len(late), late), empty(4 * size, late)
    for group in range(len(late) // size):
        for half in range(2):
            pad(x, half * size, size, AB, (2 * group + half) * stride, size, np.intp(0))
            forward(x, half * size, passes, twiddles)
            pad(x, (2 + half) * size, size, late, (2 * group + half) * n, n, np.intp(0))
            forward(x, (2 + half) * size, passes, twiddles)
        for i in range(size):
            a, b = load(x, i), load(x, size + i)
            a2, b2 = load(x, 2 * size + i) * (1 / size), load(x, 3 * size + i) * (1 / size)
            store(x, i, conj(a2) * a - s * conj(b2) * b)
            store(x, size + i, a2 * b - b2 * a)
        for half in range(2):
            backward(x, half * size, passes, twiddles)
            for i in range(n):
                store(rest, (2 * group + half) * n + i, load(x, half * (size + n) + i))
    return rest


def _peel(AB: Real, stride: int, Q: Real, s: float, wanted: bool) -> Real:
    """Fill Q by halves (McClary, Geophysics 48, 1983); return its block if `wanted`."""
    n = Q.shape[1]
    if n <= polynomials.LEAF:
        found = _leaf(AB, stride, n, s)
        Q[:] = found.reshape(Q.shape)
        return polynomials.leaves(found, n, s) if wanted else AB
    half, plan = n // 2, lane_fft.plan(n)
    late = _peel(AB, stride, Q[:, half:], s, True)
    early = _peel(_divide(AB, stride, late, s, *plan), half, Q[:, :half], s, wanted)
    return polynomials.join(early, late, n, half, s, *plan) if wanted else AB


def _peel_rows(AB: Complex, Q: Complex, s: int, wanted: bool) -> Complex:
    """The same on plain arrays. A lone long signal is halved here, where no lanes lie idle."""
    (_, rows, n), half = AB.shape, AB.shape[-1] // 2
    if rows == 1 and n > LONG:
        late = fft.fft(_peel_rows(AB[..., :half], Q[:, half:], s, True), n)
        (a2, b2), (a, b) = late, fft.fft(AB)
        A, B = fft.ifft(a2.conj() * a - s * b2.conj() * b), fft.ifft(a2 * b - b2 * a)
        early = _peel_rows(np.stack([A[:, :half], B[:, half:]]), Q[:, :half], s, wanted)
        if not wanted:
            return AB
        a, b = fft.fft(early, n)
        b[:, 1::2] *= -1  # a delay by half
        return fft.ifft([a2 * a + s * b2.conj() * b, b2 * a + a2.conj() * b])
    blocks = lanes.pack(np.concatenate(AB, 1), lanes.DOUBLE)
    found = np.empty((len(blocks) // (2 * n), n, *blocks.shape[1:]))
    block = _peel(blocks, n, found, float(s), wanted)
    Q[:] = lanes.unpack(found.reshape(-1, *blocks.shape[1:]), n, rows)
    return np.stack(np.split(lanes.unpack(block, 2 * n, rows), 2, 1)) if wanted else AB


def peel(AB: Complex, s: int) -> Complex:
    """Q, shape (rows, N), from coefficients (2, rows, N), last sample first, in O(N log² N).

    Fewer coefficients give as many of the last samples. A breakdown shows in the energy.
    """
    _, rows, size = AB.shape
    n = math.prod(polynomials.tree_shape(size))
    padded, Q = np.zeros((2, rows, n), complex), np.empty((rows, n), complex)
    padded[..., :size] = AB
    with np.errstate(all="ignore"):
        _peel_rows(padded, Q, s, False)
    return Q[:, -size:]


class BothEnds:
    """Peels inwards from both ends, to meet where the two have amplified rounding equally.

    Errors grow as |a|² of the part peeled so far, so meeting half-way leaves only max |a|. The
    first grid finds that place, and finer grids of the same signals go no further.
    """

    def __init__(self, s: int) -> None:
        self.s = s
        self.shares: Real | None = None  # of each row's window, what is peeled from its start

    def peel(self, AB: Complex, probes: Complex) -> Complex:
        """`probes`, shape (rows, K), holds exp(2j lam eps) at the lambdas where |a| is largest."""
        (_, rows, size), s = AB.shape, self.s
        reach = 1.0 if self.shares is None else max(self.shares.max(), 1 - self.shares.min())
        n = min(size, int(reach * size) + 2)
        mirrored = np.stack([AB[0, :, :n], AB[1, :, ::-1][:, :n].conj()])
        both = peel(np.concatenate([AB[..., :n], mirrored], 1), s)[:, ::-1].conj()
        if self.shares is None:
            growth = _running_growth(both, np.concatenate([probes, probes]), s)
            self.shares = (growth[rows:] < growth[:rows, ::-1]).sum(-1).clip(0, size) / size
        Q = np.zeros((rows, size), complex)
        Q[:, size - n :] = both[:rows, ::-1].conj()
        for row, middle in enumerate(np.rint(self.shares * size).astype(int)):
            Q[row, :middle] = both[rows + row, :middle]
        return Q


@compiled
def _running_growth(Q: Complex, probes: Complex, s: int) -> Real:
    """The largest |a|² so far at any of a row's probes, at each cell edge."""
    growth = np.empty((Q.shape[0], Q.shape[1] + 1))
    ab = np.empty((2, probes.shape[1]), np.complex128)
    for row in range(Q.shape[0]):
        for i in range(probes.shape[1]):
            ab[0, i], ab[1, i] = 1, 0
        growth[row, 0], gain, largest = 1.0, 1.0, 1.0
        for k in range(Q.shape[1]):
            sample = Q[row, k]
            gain /= 1 - s * (sample.real**2 + sample.imag**2)
            for i in range(probes.shape[1]):
                a, b = ab[0, i], ab[1, i] * probes[row, i]
                ab[0, i], ab[1, i] = a + b * sample, b + a * (s * sample.conjugate())
                largest = max(largest, gain * (a.real**2 + a.imag**2))
            growth[row, k + 1] = largest
    return growth
