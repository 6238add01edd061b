"""A numba type that holds 4 double- or 8 single-precision complex numbers, in SIMD lanes.

The compiler does not vectorise an in-place FFT by itself, so the vectors are spelt out here, and
LLVM maps them to whatever the processor has. An array of vectors is contiguous, with the shape (n,
2: real and imaginary, lanes). Kernels read one with `load`, compute with + - * / and the functions
below, and write it with `store`.

Each function's Python body defines what it means, and is what runs when numba is switched off.
"""

import mmap
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.base.compiler import compiled

BYTES = 32  # In a vector. It is the width of AVX2; wider vectors would spill its registers.
DOUBLES = BYTES // 8  # the lanes of a vector in double precision
SINGLE_ROUNDING = 1e-6  # the relative error of a whole transform in single precision, roughly
HUGE_PAGE = 1 << 21  # bytes; Linux's usual size
Parts = tuple[Any, Any]  # the real and imaginary vectors; None stands for zero


class Lanes(types.Type):
    """numba's type of one vector, real or complex, of float32 or float64."""

    def __init__(self, dtype: Any, is_complex: bool = True) -> None:
        self.dtype = dtype
        self.is_complex = is_complex
        element = ir.FloatType() if dtype == types.float32 else ir.DoubleType()
        self.vector = ir.VectorType(element, 8 * BYTES // dtype.bitwidth)
        self.pair = ir.ArrayType(self.vector, 2)
        super().__init__(f"Lanes({dtype}, {is_complex})")


@extending.register_model(Lanes)
class _Model(extending.models.PrimitiveModel):
    """How LLVM holds a vector: as a pair of machine vectors, for the real and imaginary parts."""

    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.pair)


def _parts(context: Any, builder: Any, value: Any, kind: Any, like: Lanes) -> Parts:
    """The real and imaginary machine vectors of a value. A plain number is copied to every lane."""
    if isinstance(kind, Lanes):
        real, imag = (builder.extract_value(value, i) for i in (0, 1))
        return real, imag if kind.is_complex else None
    index = ir.IntType(32)
    empty = like.vector(ir.Undefined)

    def spread(number: Any, source: Any) -> Any:
        number = context.cast(builder, number, source, like.dtype)
        first = builder.insert_element(empty, number, index(0))
        return builder.shuffle_vector(first, empty, ir.VectorType(index, like.vector.count)(None))

    if isinstance(kind, types.Complex):
        real, imag = (builder.extract_value(value, i) for i in (0, 1))
        return spread(real, kind.underlying_float), spread(imag, kind.underlying_float)
    return spread(value, kind), None


def _whole(builder: Any, kind: Lanes, parts: Parts) -> Any:
    """A vector from its real and imaginary parts."""
    value = kind.pair(None)
    for i, part in enumerate(parts):
        value = value if part is None else builder.insert_value(value, part, i)
    return value


def _define(formula: Callable[..., Parts], count: int, gives: type | None, function: Any) -> Any:
    """Compile `function` of `count` arguments as formula(builder, their parts).

    `gives` is float or complex; None means complex if any argument is.
    """

    def result(*kinds: Any) -> Lanes | None:
        vectors = [x for x in kinds if isinstance(x, Lanes)]
        if not vectors or not all(isinstance(x, Lanes | types.Number) for x in kinds):
            return None
        imaginary = any(isinstance(x, types.Complex) for x in kinds)
        imaginary |= any(x.is_complex for x in vectors)
        return Lanes(vectors[0].dtype, imaginary if gives is None else gives is complex)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = signature.return_type
        pairs = zip(args, signature.args, strict=True)
        parts = [part for pair in pairs for part in _parts(context, builder, *pair, kind)]
        return _whole(builder, kind, formula(builder, *parts))

    typer = (lambda x: result(x)) if count == 1 else (lambda x, y: result(x, y))
    extending.type_callable(function)(lambda _: typer)
    mixed = [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)]
    for kinds in [(Lanes,)] if count == 1 else mixed:
        extending.lower_builtin(function, *kinds)(generate)
    return function


def _add(build: Any, x: Any, y: Any) -> Any:
    return y if x is None else x if y is None else build.fadd(x, y, flags=["contract"])


def _sub(build: Any, x: Any, y: Any) -> Any:
    return x if y is None else _add(build, x, build.fneg(y))


def _mul(build: Any, x: Any, y: Any) -> Any:
    return None if x is None or y is None else build.fmul(x, y, flags=["contract"])


def _times(build: Any, a: Any, b: Any, c: Any, d: Any) -> Parts:
    """(a + jb)(c + jd), in LLVM's instructions; a part that is None is zero and costs nothing."""
    real = _sub(build, _mul(build, a, c), _mul(build, b, d))
    imag = _add(build, _mul(build, a, d), _mul(build, b, c))
    return real, imag


def _root(builder: Any, x: Any, _: None) -> Parts:
    name = f"llvm.sqrt.v{x.type.count}{x.type.element.intrinsic_name}"
    module = builder.module
    kind = ir.FunctionType(x.type, [x.type])
    root = module.globals[name] if name in module.globals else ir.Function(module, kind, name)
    return builder.call(root, [x]), None


def _if_positive(build: Any, a: Any, b: Any, test: Any, _: None) -> Parts:
    zero = test.type(None)
    keep = build.fcmp_ordered(">", test, zero)
    return build.select(keep, a, zero), b and build.select(keep, b, zero)


_define(lambda build, a, b, c, d: (_add(build, a, c), _add(build, b, d)), 2, None, operator.add)
_define(lambda build, a, b, c, d: (_sub(build, a, c), _sub(build, b, d)), 2, None, operator.sub)
_define(_times, 2, None, operator.mul)
_define(
    lambda build, a, b, c, _: (build.fdiv(a, c), b and build.fdiv(b, c)), 2, None, operator.truediv
)


@partial(_define, lambda build, a, b: (a, _sub(build, None, b)), 1, None)
def conj(x: Any) -> Any:
    """The complex conjugate of each lane."""
    return np.conj(x)


@partial(
    _define, lambda build, a, b: (_add(build, _mul(build, a, a), _mul(build, b, b)), None), 1, float
)
def power(x: Any) -> Any:
    """|x|² of each lane."""
    return x.real**2 + x.imag**2


@extending.type_callable(power)
def _power_of_a_number(_: Any) -> Callable[[Any], Any]:
    """`power` takes one complex number too. Spelt out in Python, it would compile far slower."""
    return lambda x: x.underlying_float if isinstance(x, types.Complex) else None


@extending.lower_builtin(power, types.Complex)
def _power(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    real, imag = (builder.extract_value(args[0], i) for i in (0, 1))
    return _add(builder, _mul(builder, real, real), _mul(builder, imag, imag))


@partial(_define, _root, 1, float)
def root(x: Any) -> Any:
    """The square root of each lane, which must be real, as a divisor must be too."""
    return np.sqrt(x)


@partial(_define, lambda build, a, b, c, d: (_sub(build, a, d), _add(build, b, c)), 2, complex)
def plus_j(x: Any, y: Any) -> Any:
    """x + j y, without a multiplication."""
    return x + 1j * y


@partial(_define, lambda build, a, b, c, d: (_add(build, a, d), _sub(build, b, c)), 2, complex)
def minus_j(x: Any, y: Any) -> Any:
    """x - j y, without a multiplication."""
    return x - 1j * y


@partial(_define, _if_positive, 2, None)
def if_positive(x: Any, test: Any) -> Any:
    """x in the lanes where `test` is above 0, and 0 in the others."""
    return np.where(test > 0, x, 0)


def load(array: Real, index: Any) -> Any:
    """The vector at `index` of an array of vectors. Bounds are not checked."""
    return array[index, 0] + 1j * array[index, 1]


def store(array: Real, index: Any, value: Any) -> None:
    """Write a vector, or one number to all lanes, at `index`. Bounds are not checked."""
    array[index, 0] = np.real(value)
    array[index, 1] = np.imag(value)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to the vector that `load` or `store` was asked for."""
    kind, index = signature.args[:2]
    data = context.make_array(kind)(context, builder, args[0]).data
    start = builder.bitcast(data, Lanes(kind.dtype).pair.as_pointer())
    return builder.gep(start, [context.cast(builder, args[1], index, types.intp)])


@extending.lower_builtin(load, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=4)


@extending.lower_builtin(store, types.Array, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = Lanes(signature.args[0].dtype)
    value = _whole(builder, kind, _parts(context, builder, args[2], signature.args[2], kind))
    builder.store(value, _address(context, builder, signature, args), align=4)
    return context.get_dummy_value()


extending.type_callable(load)(lambda _: lambda x, i: Lanes(x.dtype) if x.layout == "C" else None)
extending.type_callable(store)(lambda _: lambda x, i, y: types.none if x.layout == "C" else None)


def _ask_for_huge_pages(array: Real) -> None:
    """Ask Linux for huge pages, as NumPy does and numba does not.

    It speeds a long transform up by about half. On other systems it does nothing.
    """


@extending.overload(_ask_for_huge_pages)
def _advise(array: Any) -> Callable[..., None]:
    def do_nothing(array: Any) -> None:  # no lambda: numba compares the annotations too
        pass

    advice = getattr(mmap, "MADV_HUGEPAGE", None)
    if advice is None:  # only Linux has it
        return do_nothing
    signature = types.intc(types.intp, types.intp, types.intc)
    madvise: Any = types.ExternalFunction("madvise", signature)

    def ask(array: Any) -> None:
        if array.nbytes >= 2 * HUGE_PAGE:
            start = np.intp(array.ctypes.data)
            skipped = -start % HUGE_PAGE
            madvise(start + skipped, array.nbytes - skipped, advice)

    return ask


@compiled
def empty(size: int, like: Real) -> Real:
    """An unset array of `size` vectors of the same kind as `like`, aligned to BYTES."""
    array = np.empty((size, 2, like.shape[2]), like.dtype)
    _ask_for_huge_pages(array)
    return array


# Empty arrays to pass as `like`, which tells a kernel the precision and the number of lanes.
DOUBLE = np.empty((0, 2, DOUBLES))
SINGLE = np.empty((0, 2, 2 * DOUBLES), np.float32)


@compiled
def pack(rows: Complex, like: Real) -> Real:
    """Complex rows (count, n) as vectors, with a row in each lane.

    Each further group of rows follows the last, n vectors on, and zeros fill the last group up.
    """
    count, n = rows.shape
    width = like.shape[2]
    x = empty(-(-count // width) * n, like)
    for row in range(-(-count // width) * width):
        first = np.uint64(row // width * n)
        lane = np.uint64(row % width)
        for i in range(np.uint64(n)):
            value = rows[row, i] if row < count else 0j
            x[first + i, 0, lane] = value.real
            x[first + i, 1, lane] = value.imag
    return x


@compiled
def unpack(x: Real, n: int, count: int) -> Complex:
    """The first `count` rows of length n that `pack` put into x, shape (count, n)."""
    rows = np.empty((count, n), np.complex128)
    width = x.shape[2]
    for first in range(0, count, width):
        for i in range(np.uint64(n)):
            at = np.uint64(first // width * n) + i
            # With the lanes outermost, this takes three times as long.
            for lane in range(np.uint64(min(width, count - first))):
                rows[np.uint64(first) + lane, i] = complex(x[at, 0, lane], x[at, 1, lane])
    return rows
