"""Two polarisations as an axis of the transforms' arrays.

Users hold signals of the shape (..., N) or (..., 2, N). Inside the library they are "rows", of the
shape (rows, N) or (2, rows, N), so that whatever belongs to a row broadcasts over both
polarisations. Stacked, (a, b) is (2, rows, M) or (3, rows, M).
"""

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2


def count(x: Complex) -> int:
    """The number of polarisations in these rows."""
    return 1 if x.ndim < 3 else 2


def to_rows(x: Complex, polarisations: int) -> tuple[Complex, tuple[int, ...]]:
    """A user's array as contiguous rows, and the shape of its batch."""
    if polarisations == 1:
        return np.ascontiguousarray(x.reshape(-1, x.shape[-1])), x.shape[:-1]
    return np.ascontiguousarray(x.reshape(-1, 2, x.shape[-1]).swapaxes(0, 1)), x.shape[:-2]


def from_rows(x: Complex, batch: tuple[int, ...]) -> Complex:
    """Rows in the shape that the user holds: (*batch, N) or (*batch, 2, N)."""
    if count(x) == 1:
        return x.reshape(*batch, x.shape[-1])
    return np.ascontiguousarray(x.swapaxes(0, 1)).reshape(*batch, 2, x.shape[-1])


def split(ab: Complex) -> tuple[Complex, Complex]:
    """The rows of a and those of b, from the two stacked."""
    return ab[0], ab[1] if len(ab) == 2 else ab[1:]


def norm2(x: Complex) -> Real:
    """|x|², summed over the polarisations; shape (rows, N)."""
    return abs2(x) if x.ndim < 3 else abs2(x[0]) + abs2(x[1])


def norm(x: Complex) -> Real:
    """The root of |x|² summed over the polarisations; shape (rows, N)."""
    return np.abs(x) if x.ndim < 3 else np.sqrt(norm2(x))


def product(matrices: Complex, x: Complex) -> Complex:
    """`matrices @ x` over their first axes: (2, 2, N) times (2, columns, N)."""
    return matrices[:, :1] * x[0] + matrices[:, 1:] * x[1]


def equal_power(x: Complex) -> Complex:
    """Contiguous complex rows (rows, N) with the power of x, for kernels that need no more."""
    return np.ascontiguousarray(x if x.ndim < 3 else norm(x), complex)


def balanced(x: Complex) -> Complex:
    """Rows of one polarisation, for checks that a dark polarisation would fool.

    Two polarisations become two such rows, each with half of the signal's energy.
    """
    if count(x) == 1:
        return x
    other = x[1] * (1j * np.exp(1j * np.angle((x[0] * x[1].conj()).sum(-1, keepdims=True))))
    return np.concatenate([x[0] + other, x[0] - other]) * np.sqrt(0.5)


def largest_norm_ratio(part: Complex, whole: Complex) -> float:
    """The L2 norm of `part` over that of `whole`, in the row where that is largest."""
    return float(np.sqrt(norm2(part).sum(-1) / (norm2(whole).sum(-1) + 1e-300)).max())


def row_error(x: Complex, other: Complex) -> float:
    """The relative L2 distance of `other` from `x`, in the row where that is largest."""
    return largest_norm_ratio(x - other, x)
