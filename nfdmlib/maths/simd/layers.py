"""One layer of the Ablowitz-Ladik scheme: the one place where its recursion is written.

A layer carries the solution across one cell. With c = (1 - s |Q|²)^(-1/2), it is

    one polarisation (Eq. 29):  c [[1, Q], [s Q*, 1]]
    two, where Q is a row:      [[c, c Q], [s c Q^H, I + s c² Q^H Q / (1 + c)]]

and its inverse is the layer of -Q. For two polarisations, the simpler c I as the lower block is
wrong: it falls to first order when the polarisation turns.
"""

from typing import Any

from numba.extending import register_jitable

from nfdmlib.base.arrays import Real
from nfdmlib.maths.simd.vector import conj, power, root, store


@register_jitable(fastmath={"contract"})
def layer(a: Any, b: Any, upper: Any, lower: Any) -> tuple[Any, Any]:
    """One layer of one polarisation, but for its factor c: `[[1, upper], [lower, 1]] (a, b)`.

    For Eq. 29 the two entries are Q and s Q*, and b has been delayed by w beforehand. With both
    negated, it undoes that layer (Eq. 34). All four may be numbers or SIMD vectors.
    """
    return a + b * upper, b + a * lower


@register_jitable(fastmath={"contract"})
def manakov_entries(x1: Any, x2: Any, s: float) -> tuple[Any, ...]:
    """What `manakov_layer` needs of Q = (x1, x2), computed once for all lambdas."""
    c = 1 / root(1 - s * (power(x1) + power(x2)))
    h = s * c / (1 + c)
    return c, x1, x2, h * conj(x1), h * conj(x2)


@register_jitable(fastmath={"contract"})
def manakov_layer(S: tuple[Any, ...], a: Any, b1: Any, b2: Any) -> tuple[Any, Any, Any]:
    """One layer of two polarisations, applied to (a, b1, b2). S is from `manakov_entries`.

    The new a is c (a + Q b), and b gains s c Q^H (a + the new a) / (1 + c).
    """
    c, x1, x2, y1, y2 = S
    new = c * (a + x1 * b1 + x2 * b2)
    return new, b1 + y1 * (a + new), b2 + y2 * (a + new)


@register_jitable
def put(x: Real, i: int, gap: int, column: tuple[Any, Any, Any]) -> None:
    """Store a column of three vectors from x[i] on, `gap` apart."""
    store(x, i, column[0])
    store(x, i + gap, column[1])
    store(x, i + 2 * gap, column[2])
