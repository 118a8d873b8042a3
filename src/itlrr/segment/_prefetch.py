"""A hint to the processor, for Numba."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from itlrr.core.runtime.simd import intrinsic


@intrinsic
def prefetch(_typing: Any, array: Any, row: Any) -> Any:
    """Start to bring the beginning of array[row] into the cache, and do not wait for it."""

    def emit(context: Any, ll: Any, _signature: Any, values: Any) -> Any:
        view, number = context.make_array(array)(context, ll, values[0]), ir.IntType(32)
        start = ll.bitcast(view.data, cgutils.voidptr_t)
        place = ll.gep(start, [ll.mul(values[1], ll.extract_value(view.strides, 0))])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = cgutils.get_or_insert_function(ll.module, kind, "llvm.prefetch.p0")
        ll.call(function, [place, number(0), number(3), number(1)])  # to read, keep, as data
        return context.get_dummy_value()

    return types.void(array, types.intp), emit
