"""Between the pixels' spectra and a region's box, for one batch of Fourier slices."""

from dataclasses import dataclass

import numpy as np

from itlrr.cube import Array
from itlrr.runtime import inline, kernel
from itlrr.solver.batched import FLAGS, empty_batch, multiply
from itlrr.solver.lanes import BATCH, LANES, fma, load, splat, squared, store, transposed
from itlrr.solver.regions import Region
from itlrr.solver.subspace import shrink_slices

ROWS = "i4[:, ::1]"


def box_rows(region: Region, rows: Array) -> tuple[Array, Array]:
    """The spectrum row at each place of the box: for the region's own pixels, and for all.

    Both are turned so that the box is tall, which leaves its singular values as they are.
    """
    every = rows[region.box]
    own = np.where(region.mask, every, np.int32(-1))
    if every.shape[0] < every.shape[1]:
        own, every = own.T, every.T
    return np.ascontiguousarray(own), np.ascontiguousarray(every)


@inline
def expand(left: Array, right: Array, wanted: Array, box: Array) -> None:
    """N from its factors. Only these are kept between iterations, which saves most of a box."""
    multiply(transposed(left), transposed(right[: len(left)]), True, wanted, box)


@kernel(f"void({BATCH}, {ROWS}, {BATCH}, i8)")
def gather(box: Array, own: Array, spectrum: Array, batch: int) -> None:
    for i in range(own.shape[0]):
        for j in range(own.shape[1]):
            if own[i, j] >= 0:
                store(box, i, j, load(spectrum, own[i, j], batch))


@kernel(f"void({BATCH}, {ROWS}, {BATCH}, i8)")
def scatter(box: Array, own: Array, spectrum: Array, batch: int) -> None:
    for i in range(own.shape[0]):
        for j in range(own.shape[1]):
            if own[i, j] >= 0:
                store(spectrum, own[i, j], batch, load(box, i, j))


@kernel(f"f8({BATCH}, {ROWS}, {BATCH}, i8, f8)")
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


@kernel(f"UniTuple({BATCH}, 2)({BATCH})")
def as_factors(box: Array) -> tuple[Array, Array]:
    """The box itself, and the identity."""
    columns = box.shape[1]
    right = empty_batch(columns, columns)
    for i in range(columns):
        for j in range(columns):
            store(right, i, j, (splat(1.0 if i == j else 0.0), splat(0.0)))
    return transposed(box), right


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
    p: float,
    cut: float,
    tolerance: float,
    negligible: float,
) -> tuple[Array, Array]:
    """N <- shrink((spectrum inside, N outside) + push T), and then spectrum <- N inside.

    T is added wherever `reach` names a row. Shrinking moves no singular value by more than the
    cut. It is left out if that comes to a `negligible` share of what T adds to each slice.
    """
    box = empty_batch(own.shape[0], own.shape[1])
    expand(left, right, outside, box)
    gather(box, own, spectrum, batch)
    added = add_scaled(box, reach, t, batch, push) if push else 0.0
    if cut * np.sqrt(own.shape[1]) < negligible * added:
        left, right = as_factors(box)
    else:
        left, right = shrink_slices(box, right, p, cut, tolerance)
        expand(left, right, inside, box)
    scatter(box, own, spectrum, batch)
    return left, right


@dataclass
class Slices:
    """One batch of Fourier slices of one region's N_i, as factors."""

    places: tuple[Array, Array, Array, Array]
    """The `own`, `reach`, `inside` and `outside` of `update_box`."""
    batch: int
    left: Array
    right: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places[0].shape

    @property
    def cost(self) -> int:
        return self.places[0].size * (len(self.right) + 4)

    def update(self, spectrum: Array, t: Array, *numbers: float) -> None:
        self.left, self.right = update_box(
            self.left, self.right, *self.places, spectrum, t, self.batch, *numbers
        )
