"""A numba type that holds 16 single-precision complex numbers and computes on all at once.

The compiler does not vectorise an in-place FFT by itself, so the vectors are spelt out here; LLVM
maps them to whatever the processor has. numba's cache does not watch this file: after an edit,
delete `__pycache__` beside it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # its type would count the compiler's own first argument

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_PAIR = ir.ArrayType(_VECTOR, 2)  # real parts, imaginary parts
_FLAGS = ("nnan", "ninf", "nsz", "contract")  # lets products with a constant 0 or 1 fold away


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


lanes = LanesType()


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PAIR)


def _pack(builder: Any, real: Any, imag: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), real, 0), imag, 1)


def _unpack(context: Any, builder: Any, value: Any, kind: Any) -> list[Any]:
    """The real and imaginary vectors; a plain number is copied to every lane."""
    if kind == lanes:
        return [builder.extract_value(value, i) for i in (0, 1)]
    number = context.cast(builder, value, kind, types.complex64)
    index, empty = ir.IntType(32), _VECTOR(ir.Undefined)
    firsts = [
        builder.insert_element(empty, builder.extract_value(number, i), index(0)) for i in (0, 1)
    ]
    return [builder.shuffle_vector(x, empty, ir.VectorType(index, WIDTH)(None)) for x in firsts]


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _PAIR.as_pointer()), [index])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index] of a contiguous float32 array of shape (N, 2, WIDTH); bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return lanes(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index] = value."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return types.none(array, types.intp, lanes), generate


@intrinsic
def power(_: Any, value: Any) -> Any:
    """|value|²."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        squares = [
            builder.fmul(x, x, flags=_FLAGS) for x in _unpack(context, builder, args[0], lanes)
        ]
        return _pack(builder, builder.fadd(*squares, flags=_FLAGS), _VECTOR(None))

    return lanes(lanes), generate


def _define(symbol: Any, formula: Callable[..., tuple[Any, Any]]) -> None:
    """Give lanes a binary operator; `formula(op, a, b, c, d)` combines a + jb with c + jd."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def op(name: str, x: Any, y: Any) -> Any:
                return getattr(builder, "f" + name)(x, y, flags=_FLAGS)

            parts = _unpack(context, builder, args[0], left) + _unpack(
                context, builder, args[1], right
            )
            return _pack(builder, *formula(op, *parts))

        return lanes(left, right), generate

    def call(left: Any, right: Any) -> Any:
        return apply(left, right)

    @overload(symbol)
    def _(left: Any, right: Any) -> Any:
        return call if lanes in (left, right) else None


_define(operator.add, lambda op, a, b, c, d: (op("add", a, c), op("add", b, d)))
_define(operator.sub, lambda op, a, b, c, d: (op("sub", a, c), op("sub", b, d)))
_define(
    operator.mul,
    lambda op, a, b, c, d: (
        op("sub", op("mul", a, c), op("mul", b, d)),
        op("add", op("mul", a, d), op("mul", b, c)),
    ),
)
