"""Arithmetic on LANES numbers at once, for Numba.

The slices of a region are small matrices of one shape, too small for LAPACK to be efficient.
So each SIMD lane takes one slice: a kernel is written as if for a single matrix, and runs for
LANES of them. LLVM maps the vectors to whatever the processor has.

A *batch* is a float32 array of rows x columns x WIDTH. Its last axis holds LANES real parts and
then LANES imaginary parts. In a kernel, a complex entry is a pair (real, imaginary) of vectors.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from itlrr.core.runtime import inline

LANES = 8
WIDTH = 2 * LANES
BATCH = "f4[:, :, :]"
MATRIX = "f4[:, ::1]"

# Callers leave out an intrinsic's first parameter, which a type checker cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"itlrr_float32x{LANES}")


vector = VectorType()
entry = types.UniTuple(vector, 2)


@register_model(VectorType)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _primitive(signature: Any, emit: Callable[..., Any]) -> Any:
    """A typed intrinsic's answer, from a function of the builder and the arguments' values."""
    return signature, lambda _context, builder, _signature, values: emit(builder, *values)


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, values)


def _define(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(_typing: Any, a: Any, b: Any) -> Any:
        return _primitive(vector(a, b), lambda ll, x, y: getattr(ll, instruction)(x, y))

    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == vector else None)


for _symbol, _instruction in {
    "add": "fadd",
    "sub": "fsub",
    "mul": "fmul",
    "truediv": "fdiv",
}.items():
    _define(getattr(operator, _symbol), _instruction)


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    """One number in every lane."""

    def emit(ll: Any, x: Any) -> Any:
        first = ll.insert_element(_VECTOR(ir.Undefined), x, _INDEX(0))
        return ll.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    return _primitive(vector(types.float32), emit)


@intrinsic
def negate(_typing: Any, a: Any) -> Any:
    return _primitive(vector(vector), lambda ll, x: ll.fneg(x))


@intrinsic
def sqrt(_typing: Any, a: Any) -> Any:
    return _primitive(vector(vector), lambda ll, x: _llvm(ll, "sqrt", x))


@intrinsic
def fma(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c."""
    return _primitive(vector(vector, vector, vector), lambda ll, *xs: _llvm(ll, "fmuladd", *xs))


@intrinsic
def where_greater(_typing: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """In each lane, `yes` if a > b and `no` otherwise."""
    return _primitive(
        vector(vector, vector, vector, vector),
        lambda ll, x, y, p, q: ll.select(ll.fcmp_ordered(">", x, y), p, q),
    )


@intrinsic
def any_greater(_typing: Any, a: Any, b: Any) -> Any:
    def emit(ll: Any, x: Any, y: Any) -> Any:
        bits = ll.bitcast(ll.fcmp_ordered(">", x, y), ir.IntType(LANES))
        return ll.icmp_unsigned("!=", bits, bits.type(0))

    return _primitive(types.boolean(vector, vector), emit)


def _address(context: Any, ll: Any, kind: Any, values: Any, part: int = 0) -> Any:
    """Of the vector that starts at array[i, j], or of the one that is `part` vectors further on."""
    array, i, j = values[:3]
    view = context.make_array(kind)(context, ll, array)
    down, across, *_ = cgutils.unpack_tuple(ll, view.strides)
    start = ll.bitcast(view.data, ir.IntType(8).as_pointer())
    first = ll.gep(start, [ll.add(ll.mul(i, down), ll.mul(j, across))])
    return ll.bitcast(ll.gep(first, [_INDEX(4 * LANES * part)]), _VECTOR.as_pointer())


@intrinsic
def load(_typing: Any, batch: Any, i: Any, j: Any) -> Any:
    """Entry (i, j) of a batch. The first two axes may have any strides."""

    def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
        parts = [ll.load(_address(context, ll, batch, values, k), align=4) for k in (0, 1)]
        return context.make_tuple(ll, entry, parts)

    return entry(batch, types.intp, types.intp), emit


@intrinsic
def store(_typing: Any, batch: Any, i: Any, j: Any, value: Any) -> Any:
    def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
        for k in (0, 1):
            place = _address(context, ll, batch, values, k)
            ll.store(ll.extract_value(values[3], k), place, align=4)
        return context.get_dummy_value()

    return types.void(batch, types.intp, types.intp, entry), emit


@intrinsic
def load_vector(_typing: Any, matrix: Any, i: Any, j: Any) -> Any:
    """matrix[i, j : j + LANES]."""

    def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
        return ll.load(_address(context, ll, matrix, values), align=4)

    return vector(matrix, types.intp, types.intp), emit


@intrinsic
def store_vector(_typing: Any, matrix: Any, i: Any, j: Any, value: Any) -> Any:
    def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
        ll.store(values[3], _address(context, ll, matrix, values), align=4)
        return context.get_dummy_value()

    return types.void(matrix, types.intp, types.intp, vector), emit


@intrinsic
def transposed(_typing: Any, batch: Any) -> Any:
    """A view with rows and columns swapped. Numba's own transpose takes seconds to compile."""
    kind = batch.copy(layout="A")

    def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
        view = context.make_array(kind)(context, ll, values[0])
        for name in ("shape", "strides"):
            down, across, lane = cgutils.unpack_tuple(ll, getattr(view, name))
            setattr(view, name, cgutils.pack_array(ll, [across, down, lane]))
        context.nrt.incref(ll, kind, view._getvalue())
        return view._getvalue()

    return kind(kind), emit


@inline
def zero() -> Any:
    return splat(0.0), splat(0.0)


@inline
def conjugate(a: Any) -> Any:
    return a[0], negate(a[1])


@inline
def add(a: Any, b: Any) -> Any:
    return a[0] + b[0], a[1] + b[1]


@inline
def subtract(a: Any, b: Any) -> Any:
    return a[0] - b[0], a[1] - b[1]


@inline
def scale(a: Any, factor: Any) -> Any:
    """A complex entry times a real vector."""
    return a[0] * factor, a[1] * factor


@inline
def multiply_add(a: Any, b: Any, total: Any) -> Any:
    """total + a b, for complex entries."""
    real = fma(a[0], b[0], fma(negate(a[1]), b[1], total[0]))
    return real, fma(a[0], b[1], fma(a[1], b[0], total[1]))


@inline
def squared(a: Any) -> Any:
    return fma(a[0], a[0], a[1] * a[1])


@inline
def reciprocal(a: Any, floor: Any) -> Any:
    """1 / a where a > floor, and 0 elsewhere."""
    return where_greater(a, floor, splat(1.0) / a, splat(0.0))


def empty_rows(rows: int, columns: int) -> Any:
    """A float32 matrix that starts on a cache line, so that no vector straddles two."""
    memory = np.empty(rows * columns + 16, np.float32)
    start = -memory.ctypes.data // 4 % 16
    return memory[start : start + rows * columns].reshape(rows, columns)
