"""Between the pixels' spectra and a region's box, for one batch of Fourier slices."""

import numpy as np

from itlrr.cube import Array
from itlrr.runtime import kernel
from itlrr.solver.batched import product
from itlrr.solver.lanes import BATCH, fma, load, splat, store, transposed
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


@kernel(f"{BATCH}({BATCH}, {BATCH})")
def expand(left: Array, right: Array) -> Array:
    """N from its factors. Only these are kept between iterations, which saves most of a box."""
    return product(transposed(left), transposed(right[: len(left)]), True)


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


@kernel(
    f"UniTuple({BATCH}, 2)({BATCH}, {BATCH}, {ROWS}, {ROWS}, {BATCH}, {BATCH}, i8, f8, f8, f8, f8)"
)
def update_box(
    left: Array,
    right: Array,
    own: Array,
    reach: Array,
    spectrum: Array,
    t: Array,
    batch: int,
    push: float,
    p: float,
    cut: float,
    tolerance: float,
) -> tuple[Array, Array]:
    """N <- shrink((spectrum inside, N outside) + push T), and then spectrum <- N inside.

    T is added wherever `reach` names a row.
    """
    box = expand(left, right)
    gather(box, own, spectrum, batch)
    if push:
        for i in range(reach.shape[0]):
            for j in range(reach.shape[1]):
                if reach[i, j] >= 0:
                    m, extra = load(box, i, j), load(t, reach[i, j], batch)
                    real = fma(extra[0], splat(push), m[0])
                    store(box, i, j, (real, fma(extra[1], splat(push), m[1])))
    left, right = shrink_slices(box, right, p, cut, tolerance)
    scatter(expand(left, right), own, spectrum, batch)
    return left, right
