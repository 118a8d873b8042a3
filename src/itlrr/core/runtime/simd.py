"""Arithmetic on several float32 numbers at once, for Numba's kernels.

A *vector* holds one number in each of its *lanes*. LLVM maps it to whatever registers the processor
has, and no lane's result depends on how many lanes there are.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen, config
from numba.extending import lower_builtin, models, register_model, type_callable

MATRIX = "f4[:, ::1]"
# Those that Numba compiles for, and keys its cache by.
_FEATURES = vars(config)["CPU_FEATURES"]
_FEATURES = codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES
REGISTER = 16 if "+avx512f" in _FEATURES else 8
"""The lanes of this processor's widest registers, or of two narrow ones."""

# Callers leave out an intrinsic's first parameter, which a type checker cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic

_INDEX = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"itlrr_float32x{lanes}")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(ir.FloatType(), self.lanes)


@register_model(Vector)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.llvm)


def _primitive(signature: Any, emit: Callable[..., Any]) -> Any:
    """A typed intrinsic's answer, from a function of the builder and the arguments' values."""
    return signature, lambda _context, builder, _signature, values: emit(builder, *values)


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    vector = values[0].type
    kind = ir.FunctionType(vector, [vector] * len(values))
    name = f"llvm.{name}.v{vector.count}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _define(symbol: Any, instruction: str) -> None:
    """An overload would be compiled as a function of its own, which takes longer."""
    type_callable(symbol)(lambda _: lambda a, b: a if isinstance(a, Vector) and a == b else None)
    lower_builtin(symbol, Vector, Vector)(
        lambda _context, ll, _signature, values: getattr(ll, instruction)(*values)
    )


for _symbol, _instruction in {
    "add": "fadd",
    "sub": "fsub",
    "mul": "fmul",
    "truediv": "fdiv",
}.items():
    _define(getattr(operator, _symbol), _instruction)


@intrinsic
def negate(_typing: Any, a: Any) -> Any:
    return _primitive(a(a), lambda ll, x: ll.fneg(x))


@intrinsic
def sqrt(_typing: Any, a: Any) -> Any:
    return _primitive(a(a), lambda ll, x: _llvm(ll, "sqrt", x))


@intrinsic
def fma(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c."""
    return _primitive(a(a, b, c), lambda ll, *xs: _llvm(ll, "fmuladd", *xs))


@intrinsic
def power_of_two(_typing: Any, a: Any) -> Any:
    """2^a, for whole numbers from -126 to 127."""

    def emit(ll: Any, x: Any) -> Any:
        whole = ir.VectorType(_INDEX, a.lanes)
        exponent = ll.add(ll.fptosi(x, whole), whole([127] * a.lanes))
        return ll.bitcast(ll.shl(exponent, whole([23] * a.lanes)), x.type)

    return _primitive(a(a), emit)


@intrinsic
def where_greater(_typing: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """In each lane, `yes` if a > b and `no` otherwise."""
    return _primitive(
        a(a, b, yes, no), lambda ll, x, y, p, q: ll.select(ll.fcmp_ordered(">", x, y), p, q)
    )


@intrinsic
def any_greater(_typing: Any, a: Any, b: Any) -> Any:
    def emit(ll: Any, x: Any, y: Any) -> Any:
        bits = ll.bitcast(ll.fcmp_ordered(">", x, y), ir.IntType(a.lanes))
        return ll.icmp_unsigned("!=", bits, bits.type(0))

    return _primitive(types.boolean(a, b), emit)


def address(context: Any, ll: Any, kind: Any, values: Any, vector: Vector, part: int = 0) -> Any:
    """The address of the vector at array[i, j], or of the one that is `part` vectors further on.

    `values` begin with the array, i and j, and `kind` is the array's type.
    """
    array, i, j = values[:3]
    view = context.make_array(kind)(context, ll, array)
    down, across, *_ = cgutils.unpack_tuple(ll, view.strides)
    start = ll.bitcast(view.data, ir.IntType(8).as_pointer())
    first = ll.gep(start, [ll.add(ll.mul(i, down), ll.mul(j, across))])
    return ll.bitcast(ll.gep(first, [_INDEX(4 * vector.lanes * part)]), vector.llvm.as_pointer())


@intrinsic
def store_vector(_typing: Any, matrix: Any, i: Any, j: Any, value: Any) -> Any:
    """Into row i, from column j on."""

    def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
        ll.store(values[3], address(context, ll, matrix, values, value), align=4)
        return context.get_dummy_value()

    return types.void(matrix, types.intp, types.intp, value), emit


def vector_makers(lanes: int) -> tuple[Any, Any]:
    """`splat` and `load_vector`, for vectors of this many lanes."""
    vector = Vector(lanes)

    @intrinsic
    def splat(_typing: Any, value: Any) -> Any:
        """One number in every lane."""

        def emit(ll: Any, x: Any) -> Any:
            first = ll.insert_element(vector.llvm(ir.Undefined), x, _INDEX(0))
            return ll.shuffle_vector(first, first, ir.VectorType(_INDEX, lanes)(None))

        return _primitive(vector(types.float32), emit)

    @intrinsic
    def load_vector(_typing: Any, matrix: Any, i: Any, j: Any) -> Any:
        """matrix[i, j : j + lanes]."""

        def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
            return ll.load(address(context, ll, matrix, values, vector), align=4)

        return vector(matrix, types.intp, types.intp), emit

    return splat, load_vector
