"""A box whose slices keep at most one singular value, which most do, shrunk without building it."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import kernel
from itlrr.core.runtime.simd import any_greater, where_greater
from itlrr.solver.batched import TINY, empty_batch
from itlrr.solver.boxes import ROWS
from itlrr.solver.lanes import (
    BATCH,
    LANES,
    add,
    conjugate,
    load,
    multiply_add,
    reciprocal,
    scale,
    splat,
    squared,
    store,
    subtract,
    zero,
)


@kernel(f"b1({ROWS}, {BATCH}, {BATCH}, i8, f8, f8, f8)")
def shrink_rank_one(
    own: Array, spectrum: Array, out: Array, batch: int, p: float, cut: float, tolerance: float
) -> bool:
    """One power step from a constant, on A = the region's mean + D, where D is zero outside it.

    With u = A 1 and v = A^H u, A is about u v^H / |u|². Nothing is written, and the answer is
    False, unless what that leaves of A is too little to survive, or to turn v by much.
    """
    height, width = own.shape
    u, v, table = empty_batch(height, 1), empty_batch(width, 1), empty_batch(1, 1)
    mean, count = zero(), 0
    for i in range(height):
        for j in range(width):
            if own[i, j] >= 0:
                mean, count = add(mean, load(spectrum, own[i, j], batch)), count + 1
    mean = scale(mean, splat(1 / count))
    for j in range(width):
        store(v, j, 0, zero())
    total, length, whole = squared(mean) * splat(height * width), splat(0.0), zero()
    for i in range(height):
        row = scale(mean, splat(width))
        for j in range(width):
            if own[i, j] >= 0:
                d = subtract(load(spectrum, own[i, j], batch), mean)
                row, total = add(row, d), total + squared(d)
        for j in range(width):
            if own[i, j] >= 0:
                d = subtract(load(spectrum, own[i, j], batch), mean)
                store(v, j, 0, multiply_add(conjugate(d), row, load(v, j, 0)))
        store(u, i, 0, row)
        length, whole = length + squared(row), add(whole, row)
    inverse, kept, along = reciprocal(length, splat(TINY)), splat(0.0), zero()
    for j in range(width):
        entry = multiply_add(conjugate(mean), whole, load(v, j, 0))
        store(v, j, 0, entry)
        kept, along = kept + squared(entry), add(along, entry)
    sine2 = splat(1.0) - squared(along) * reciprocal(kept * splat(width), splat(TINY))
    # The allowance is for rounding.
    tail = total * splat(1 + 1e-5) - kept * inverse
    turned = where_greater(total, splat(cut**2), tail * sine2, splat(0.0))
    if any_greater(tail, splat(cut**2)) or any_greater(turned, splat((tolerance * cut) ** 2)):
        return False
    store(table, 0, 0, (kept * inverse, inverse))
    for lane in range(LANES):
        sigma = np.sqrt(table[0, 0, lane])
        table[0, 0, lane] = 1 - np.float32(cut / sigma) ** np.float32(2 - p) if sigma > cut else 0.0
    share, inverse = load(table, 0, 0)
    for i in range(height):
        row = scale(load(u, i, 0), share * inverse)
        for j in range(width):
            if own[i, j] >= 0:
                store(out, own[i, j], batch, multiply_add(row, conjugate(load(v, j, 0)), zero()))
    return True
