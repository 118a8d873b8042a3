"""One shrinkage step on every region, which is all that the flow needs when beta = 0.

With no global term and a vanishing alpha, nothing turns the singular vectors of a box: every
iteration only shrinks the same singular values further. One step with a matching cut does the
same with one SVD.
"""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import numbered
from itlrr.core.runtime.compiling import kernel
from itlrr.core.runtime.threads import Map, run_each
from itlrr.solver.batched import empty_batch
from itlrr.solver.boxes import ROWS, expand, gather, scatter
from itlrr.solver.fourier import in_batches
from itlrr.solver.lanes import BATCH, empty_rows, load, scale, splat, store, zero
from itlrr.solver.rank_one import shrink_rank_one
from itlrr.solver.regions import bounding_boxes
from itlrr.solver.settings import SVD_TOLERANCE
from itlrr.solver.subspace import shrink_slices

TASK = 8192
"""Pixels that a thread takes at once: some milliseconds."""


@kernel(f"void({BATCH}, {ROWS}, {BATCH}, i8)")
def fill_with_mean(box: Array, own: Array, spectrum: Array, batch: int) -> None:
    """Every place of the box <- the mean over the region."""
    total, count = zero(), 0
    for i in range(own.shape[0]):
        for j in range(own.shape[1]):
            if own[i, j] >= 0:
                value = load(spectrum, own[i, j], batch)
                total, count = (total[0] + value[0], total[1] + value[1]), count + 1
    for i in range(own.shape[0]):
        for j in range(own.shape[1]):
            store(box, i, j, scale(total, splat(1 / count)))


@kernel(f"void({ROWS}, {ROWS}, i8[:, ::1], {BATCH}, {BATCH}, f8, f8, f8, f8, f8)")
def shrink_boxes(
    segments: Array,
    rows: Array,
    boxes: Array,
    spectrum: Array,
    out: Array,
    p: float,
    cut: float,
    noise: float,
    tolerance: float,
    error_slope: float,
) -> None:
    """out <- shrink(spectrum inside, its mean outside), on the pixels of each box's region."""
    for k in range(len(boxes)):
        top, first, height, width = boxes[k, 2], boxes[k, 3], boxes[k, 4], boxes[k, 5]
        shape = max(height, width), min(height, width)
        own, inside = np.empty(shape, np.int32), np.empty(shape, np.bool_)
        for i in range(shape[0]):
            for j in range(shape[1]):
                place = (top + i, first + j) if height >= width else (top + j, first + i)
                inside[i, j] = segments[place] == boxes[k, 0]
                own[i, j] = rows[place] if inside[i, j] else -1
        edge = noise * np.sqrt(boxes[k, 1] / own.size) * (np.sqrt(height) + np.sqrt(width))
        box, unknown = empty_batch(*shape), empty_batch(0, shape[1])
        for batch in range(spectrum.shape[1]):
            if shrink_rank_one(own, spectrum, out, batch, p, cut + edge, tolerance):
                continue
            fill_with_mean(box, own, spectrum, batch)
            gather(box, own, spectrum, batch)
            left, right = shrink_slices(box, unknown, p, cut + edge, tolerance, error_slope)
            expand(left, right, inside, box)
            scatter(box, own, out, batch)


def shrink_regions(
    spectrum: Array,
    segments: Array,
    p: float,
    cut: float,
    noise: float = 0.0,
    thread_map: Map = map,
    out: Array | None = None,
    wanted: Array | None = None,
    tolerance: float = SVD_TOLERANCE,
    error_slope: float | None = None,
) -> Array:
    """The low-rank part of each region, for slices laid out as in `fourier`.

    The complement of a region starts at its mean spectrum. From zero, the outline of the mask
    would itself cost rank. In each box the cut is raised by the largest singular value that
    entries of deviation `noise` would give. With `wanted` flat indices of the image, only the
    regions that hold them are solved.
    """
    out = empty_rows(*spectrum.shape) if out is None else out
    source, target, rows = in_batches(spectrum), in_batches(out), numbered(segments > 0)
    boxes, slope = bounding_boxes(segments), error_slope or 2 - p
    if wanted is not None:
        boxes = boxes[np.isin(boxes[:, 0], segments.flat[wanted], kind="table")]
    ends = np.flatnonzero(np.diff(np.cumsum(boxes[:, 1]) // TASK)) + 1

    def shrink(some: Array) -> None:
        shrink_boxes(segments, rows, some, source, target, p, cut, noise, tolerance, slope)

    run_each(thread_map, shrink, np.split(boxes, ends))
    return out
