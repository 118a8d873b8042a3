"""A box whose slices keep at most one singular value, which most do, shrunk without building it."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import kernel
from itlrr.core.runtime.simd import any_greater, where_greater
from itlrr.solver.batched import TINY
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

MEMBERS = "i4[:, ::1]"
"""A row for each pixel of a region: its row in the spectrum, and its row and column in the box."""


@kernel(
    f"b1({MEMBERS}, {BATCH}, {BATCH}, i8, UniTuple(f8, 3), {BATCH}, {BATCH}, {BATCH})", _nrt=False
)
def shrink_rank_one(
    members: Array,
    spectrum: Array,
    out: Array,
    batch: int,
    limits: tuple[float, float, float],
    u: Array,
    v: Array,
    table: Array,
) -> bool:
    """One power step from a constant, on A = the region's mean + D, where D is zero outside it.

    With u = A 1 and v = A^H u, A is about u v^H / |u|². Nothing is written, and the answer is
    False, unless what that leaves of A is too little to survive, or to turn v by much. `limits`
    are p, the cut and the tolerance. `u` and `v` are scratch, as long as the box's sides, and so
    is the one entry of `table`.
    """
    (p, cut, tolerance), height, width, mean = limits, len(u), len(v), zero()
    for k in range(len(members)):
        mean = add(mean, load(spectrum, members[k, 0], batch))
    mean = scale(mean, splat(1 / len(members)))
    for i in range(height):
        store(u, i, 0, scale(mean, splat(width)))
    for j in range(width):
        store(v, j, 0, zero())
    total, length, whole = squared(mean) * splat(height * width), splat(0.0), zero()
    for k in range(len(members)):
        i, d = members[k, 1], subtract(load(spectrum, members[k, 0], batch), mean)
        store(u, i, 0, add(load(u, i, 0), d))
        total = total + squared(d)
    for k in range(len(members)):
        j, d = members[k, 2], subtract(load(spectrum, members[k, 0], batch), mean)
        store(v, j, 0, multiply_add(conjugate(d), load(u, members[k, 1], 0), load(v, j, 0)))
    for i in range(height):
        length, whole = length + squared(load(u, i, 0)), add(whole, load(u, i, 0))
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
        store(u, i, 0, scale(load(u, i, 0), share * inverse))
    for k in range(len(members)):
        left, right = load(u, members[k, 1], 0), conjugate(load(v, members[k, 2], 0))
        store(out, members[k, 0], batch, multiply_add(left, right, zero()))
    return True
