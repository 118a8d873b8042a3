"""Complex arithmetic on LANES matrices at once, for Numba.

The slices of a region are small matrices of one shape, too small for LAPACK to be efficient.
So each SIMD lane takes one slice: a kernel is written as if for a single matrix, and runs for
LANES of them.

A *batch* is a float32 array of rows x columns x WIDTH. Its last axis holds LANES real parts and
then LANES imaginary parts. In a kernel, a complex entry is a pair (real, imaginary) of vectors.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from itlrr.core.runtime.compiling import inline
from itlrr.core.runtime.simd import (
    REGISTER,
    Vector,
    address,
    fma,
    intrinsic,
    negate,
    vector_makers,
    where_greater,
)

LANES = 8
WIDTH = 2 * LANES
STACKED = 2 if REGISTER >= 2 * LANES else 1
"""Entries that fit in one register. No result depends on it."""
BATCH = "f4[:, :, :]"

vector = Vector(LANES)
entry = types.UniTuple(vector, 2)
splat, load_vector = vector_makers(LANES)
splat_stack, _ = vector_makers(STACKED * LANES)


@intrinsic
def load(_typing: Any, batch: Any, i: Any, j: Any) -> Any:
    """Entry (i, j) of a batch. The first two axes may have any strides."""

    def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
        parts = [ll.load(address(context, ll, batch, values, vector, k), align=4) for k in (0, 1)]
        return context.make_tuple(ll, entry, parts)

    return entry(batch, types.intp, types.intp), emit


@intrinsic
def store(_typing: Any, batch: Any, i: Any, j: Any, value: Any) -> Any:
    def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
        for k in (0, 1):
            place = address(context, ll, batch, values, vector, k)
            ll.store(ll.extract_value(values[3], k), place, align=4)
        return context.get_dummy_value()

    return types.void(batch, types.intp, types.intp, entry), emit


def _shuffle(ll: Any, x: Any, y: Any, lanes: range) -> Any:
    return ll.shuffle_vector(x, y, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))


@intrinsic
def load_stack(_typing: Any, batch: Any, i: Any, other_i: Any, j: Any) -> Any:
    """Entries (i, j) and (other_i, j) as one of twice the lanes, or the first if `STACKED` is 1."""
    kind = types.UniTuple(Vector(STACKED * LANES), 2)

    def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
        def part(row: Any, k: int) -> Any:
            place = address(context, ll, batch, (values[0], row, values[3]), vector, k)
            return ll.load(place, align=4)

        lanes = range(STACKED * LANES)
        parts = [_shuffle(ll, part(values[1], k), part(values[2], k), lanes) for k in (0, 1)]
        return context.make_tuple(ll, kind, parts)

    return kind(batch, types.intp, types.intp, types.intp), emit


@intrinsic
def store_stack(_typing: Any, batch: Any, i: Any, j: Any, other_j: Any, value: Any) -> Any:
    """The entries that were stacked go to (i, j) and (i, other_j)."""

    def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
        for k, part in enumerate(cgutils.unpack_tuple(ll, values[4])):
            for half in range(STACKED):
                place = address(context, ll, batch, (*values[:2], values[2 + half]), vector, k)
                lanes = range(half * LANES, (half + 1) * LANES)
                ll.store(_shuffle(ll, part, part, lanes), place, align=4)
        return context.get_dummy_value()

    return types.void(batch, types.intp, types.intp, types.intp, value), emit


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
