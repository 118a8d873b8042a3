"""Between the pixels' spectra and a region's box, for one batch of Fourier slices."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import force_inline, kernel
from itlrr.solver.batched import multiply
from itlrr.solver.lanes import BATCH, load, store, transposed
from itlrr.solver.regions import BoxedRegion

ROWS = "i4[:, ::1]"


def box_rows(region: BoxedRegion, rows: Array) -> tuple[Array, Array]:
    """The spectrum row at each place of the box: for the region's own pixels, and for all.

    Both are turned so that the box is tall, which leaves its singular values as they are.
    """
    every = rows[region.box]
    own = np.where(region.mask, every, np.int32(-1))
    if every.shape[0] < every.shape[1]:
        own, every = own.T, every.T
    return np.ascontiguousarray(own), np.ascontiguousarray(every)


@force_inline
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
