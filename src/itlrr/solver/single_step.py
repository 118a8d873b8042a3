"""One shrinkage step on every region, which is all that the flow needs when beta = 0.

With no global term and a vanishing alpha, nothing turns the singular vectors of a box: every
iteration only shrinks the same singular values further. One step with a matching cut does the
same with one SVD.
"""

import numpy as np

from itlrr.cube import Array
from itlrr.runtime import kernel
from itlrr.solver.batched import empty_batch
from itlrr.solver.boxes import ROWS, box_rows, expand, gather, scatter
from itlrr.solver.fourier import in_batches
from itlrr.solver.lanes import BATCH, empty_rows, load, scale, splat, store, zero
from itlrr.solver.regions import find_regions, pixel_rows
from itlrr.solver.subspace import TOLERANCE, shrink_slices


@kernel(f"void({BATCH}, {ROWS}, {BATCH}, i8)")
def fill_with_mean(box: Array, own: Array, spectrum: Array, batch: int) -> None:
    """Every place of the box <- the mean over the region."""
    total, count = zero(), 0
    for row in own.flat:
        if row >= 0:
            value = load(spectrum, row, batch)
            total, count = (total[0] + value[0], total[1] + value[1]), count + 1
    for i in range(own.shape[0]):
        for j in range(own.shape[1]):
            store(box, i, j, scale(total, splat(1 / count)))


@kernel(f"void({ROWS}, {BATCH}, {BATCH}, f8, f8)")
def shrink_region(own: Array, spectrum: Array, out: Array, p: float, cut: float) -> None:
    """out <- shrink(spectrum inside, its mean outside), on one region's pixels."""
    box, nothing = empty_batch(own.shape[0], own.shape[1]), empty_batch(0, own.shape[1])
    for batch in range(spectrum.shape[1]):
        fill_with_mean(box, own, spectrum, batch)
        gather(box, own, spectrum, batch)
        left, right = shrink_slices(box, nothing, p, cut, TOLERANCE)
        scatter(expand(left, right), own, out, batch)


def shrink_regions(
    spectrum: Array, segments: Array, p: float, cut: float, noise: float = 0.0
) -> Array:
    """The low-rank part of each region, for slices laid out as in `fourier`.

    The complement of a region starts at its mean spectrum. From zero, the outline of the mask
    would itself cost rank. In each box the cut is raised by the largest singular value that
    entries of deviation `noise` would give.
    """
    out, rows = empty_rows(*spectrum.shape), pixel_rows(segments)
    source, target = in_batches(spectrum), in_batches(out)
    for region in find_regions(segments):
        own = box_rows(region, rows)[0]
        edge = noise * np.sqrt(region.mask.mean()) * np.sqrt(own.shape).sum() if noise else 0
        shrink_region(own, source, target, p, cut + edge)
    return out
