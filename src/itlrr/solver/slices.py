"""One iteration's work on one batch of Fourier slices of one region."""

import math
from dataclasses import dataclass

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import inline, kernel
from itlrr.core.runtime.simd import fma
from itlrr.solver.batched import FLAGS, empty_batch
from itlrr.solver.boxes import ROWS, expand, gather, scatter
from itlrr.solver.lanes import BATCH, LANES, load, splat, squared, store, transposed
from itlrr.solver.subspace import shrink_slices


@inline
def add_scaled(box: Array, reach: Array, t: Array, batch: int, push: float) -> float:
    """box += push T wherever `reach` names a row. Returns the least norm that a slice was added."""
    total, table = splat(0.0), empty_batch(1, 1)
    for i in range(reach.shape[0]):
        for j in range(reach.shape[1]):
            if reach[i, j] >= 0:
                m, extra = load(box, i, j), load(t, reach[i, j], batch)
                real = fma(extra[0], splat(push), m[0])
                store(box, i, j, (real, fma(extra[1], splat(push), m[1])))
                total = total + squared(extra)
    store(table, 0, 0, (total, total))
    least = np.inf
    for lane in range(LANES):
        least = min(least, table[0, 0, lane]) if table[0, 0, lane] > 0 else least
    return push * np.sqrt(least) if least < np.inf else 0.0


@kernel(
    f"UniTuple({BATCH}, 2)({BATCH}, {BATCH}, {ROWS}, {ROWS}, {FLAGS}, {FLAGS}, {BATCH}, {BATCH}, "
    "i8, f8, f8, f8, f8, f8)"
)
def update_box(
    left: Array,
    right: Array,
    own: Array,
    reach: Array,
    inside: Array,
    outside: Array,
    spectrum: Array,
    t: Array,
    batch: int,
    push: float,
    negligible: float,
    p: float,
    cut: float,
    tolerance: float,
) -> tuple[Array, Array]:
    """N <- shrink((spectrum inside, N outside) + push T), and then spectrum <- N inside.

    Shrinking moves no singular value by more than the cut. It is left out if that comes to a
    `negligible` share of what T adds to each slice. This is one call, since threads would
    otherwise wait for the interpreter between its parts.
    """
    rows, columns = own.shape
    box = empty_batch(rows, columns)
    expand(left, right, outside, box)
    gather(box, own, spectrum, batch)
    added = add_scaled(box, reach, t, batch, push) if push else 0.0
    if cut * math.sqrt(columns) < negligible * added:
        left, right = transposed(box), empty_batch(columns, columns)
        for i in range(columns):
            for j in range(columns):
                store(right, i, j, (splat(1.0 if i == j else 0.0), splat(0.0)))
    else:
        left, right = shrink_slices(box, right, p, cut, tolerance, 2 - p, 0)
        expand(left, right, inside, box)
    scatter(box, own, spectrum, batch)
    return left, right


@dataclass
class Slices:
    """N_i as factors, with the `box_rows` of its own pixels and of those where T is added."""

    own: Array
    reach: Array
    inside: Array
    outside: Array
    batch: int
    left: Array
    right: Array

    @property
    def cost(self) -> int:
        return self.own.size * (len(self.right) + 4)

    def update(self, spectrum: Array, t: Array, *numbers: float) -> None:
        places = self.own, self.reach, self.inside, self.outside
        self.left, self.right = update_box(
            self.left, self.right, *places, spectrum, t, self.batch, *numbers
        )
