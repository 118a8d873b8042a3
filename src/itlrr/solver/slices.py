"""One iteration's work on one batch of Fourier slices of one region."""

import math
from dataclasses import dataclass

import numpy as np

from itlrr.cube import Array
from itlrr.runtime import inline, kernel
from itlrr.solver.batched import FLAGS, empty_batch
from itlrr.solver.boxes import ROWS, expand, gather, scatter
from itlrr.solver.lanes import BATCH, LANES, WIDTH, fma, load, splat, squared, store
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
    f"Tuple(({BATCH}, f8))({BATCH}, {BATCH}, {ROWS}, {ROWS}, {FLAGS}, {BATCH}, {BATCH}, i8, f8)"
)
def pushed_box(
    left: Array,
    right: Array,
    own: Array,
    reach: Array,
    outside: Array,
    spectrum: Array,
    t: Array,
    batch: int,
    push: float,
) -> tuple[Array, float]:
    """(spectrum inside, N outside) + push T, and what `add_scaled` returns."""
    box = empty_batch(own.shape[0], own.shape[1])
    expand(left, right, outside, box)
    gather(box, own, spectrum, batch)
    return box, add_scaled(box, reach, t, batch, push) if push else 0.0


@kernel(f"void({BATCH}, {BATCH}, {ROWS}, {FLAGS}, {BATCH}, {BATCH}, i8)")
def scatter_product(
    left: Array, right: Array, own: Array, inside: Array, box: Array, spectrum: Array, batch: int
) -> None:
    """spectrum <- N inside, by way of `box`."""
    expand(left, right, inside, box)
    scatter(box, own, spectrum, batch)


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

    def update(
        self,
        spectrum: Array,
        t: Array,
        push: float,
        negligible: float,
        p: float,
        cut: float,
        tolerance: float,
    ) -> None:
        """N <- shrink((spectrum inside, N outside) + push T), and then spectrum <- N inside.

        Shrinking moves no singular value by more than the cut. It is left out if that comes to a
        `negligible` share of what T adds to each slice.
        """
        own, batch, columns = self.own, self.batch, self.own.shape[1]
        box, added = pushed_box(
            self.left, self.right, own, self.reach, self.outside, spectrum, t, batch, push
        )
        if cut * math.sqrt(columns) < negligible * added:
            self.left, self.right = box.swapaxes(0, 1), np.zeros((columns, columns, WIDTH), "f4")
            self.right[range(columns), range(columns), :LANES] = 1
            scatter(box, own, spectrum, batch)
        else:
            self.left, self.right = shrink_slices(box, self.right, p, cut, tolerance)
            scatter_product(self.left, self.right, own, self.inside, box, spectrum, batch)
