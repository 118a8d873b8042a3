"""One shrinkage step on every region, which is all that the flow needs when beta = 0.

With no global term and a vanishing alpha, nothing turns the singular vectors of a box: every
iteration only shrinks the same singular values further. One step with a matching cut does the
same with one SVD.
"""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import kernel
from itlrr.core.runtime.threads import Map, run_each
from itlrr.solver.batched import empty_batch
from itlrr.solver.boxes import ROWS, expand
from itlrr.solver.fourier import in_batches
from itlrr.solver.lanes import BATCH, add, empty_rows, load, scale, splat, store, zero
from itlrr.solver.rank_one import MEMBERS, shrink_rank_one
from itlrr.solver.settings import SVD_TOLERANCE
from itlrr.solver.subspace import shrink_slices

TASK = 8192
"""Pixels that a thread takes at once: some milliseconds."""


@kernel(f"void({ROWS}, i8[:, ::1], {MEMBERS})", _nrt=False)
def list_members(segments: Array, boxes: Array, members: Array) -> None:
    """Sort the pixels by region. Each label gets its row of `boxes`, which begin as zeros.

    That row holds the end and the start of its `members`, its height and width, and its top and
    left. The box of the members is turned so that it is tall, which leaves its singular values.
    """
    boxes[:, 4:] = max(segments.shape)
    for i in range(segments.shape[0]):
        for j in range(segments.shape[1]):
            box = boxes[np.uint32(segments[i, j])]
            box[0], box[2], box[3] = box[0] + 1, i + 1, max(box[3], j + 1)
            box[4], box[5] = min(box[4], i), min(box[5], j)
    start = boxes[0, 0] = 0
    for label in range(1, len(boxes)):
        box = boxes[label]
        box[0], box[1], start = start, start, start + box[0]
        box[2], box[3] = box[2] - box[4], box[3] - box[5]
    row = 0
    for i in range(segments.shape[0]):
        for j in range(segments.shape[1]):
            if segments[i, j]:
                box = boxes[np.uint32(segments[i, j])]
                member, is_wide = members[np.uint32(box[0])], np.uint32(box[2] < box[3])
                member[0], member[1 + is_wide], member[2 - is_wide] = row, i - box[4], j - box[5]
                box[0], row = box[0] + 1, row + 1


@kernel(f"void({BATCH}, b1[:, ::1], {MEMBERS}, {BATCH}, i8)", _nrt=False)
def fill_box(box: Array, inside: Array, members: Array, spectrum: Array, batch: int) -> None:
    """The box <- the region's pixels, and their mean at all other places."""
    total = zero()
    for k in range(len(members)):
        total = add(total, load(spectrum, members[k, 0], batch))
    for i in range(box.shape[0]):
        for j in range(box.shape[1]):
            store(box, i, j, scale(total, splat(1 / len(members))))
    for k in range(len(members)):
        store(box, members[k, 1], members[k, 2], load(spectrum, members[k, 0], batch))
        inside[members[k, 1], members[k, 2]] = True


@kernel(f"void(i8[:, ::1], {MEMBERS}, {BATCH}, {BATCH}, f8, f8, f8, f8, f8, i8)")
def shrink_boxes(
    boxes: Array,
    members: Array,
    spectrum: Array,
    out: Array,
    p: float,
    cut: float,
    noise: float,
    tolerance: float,
    error_slope: float,
    max_rank: int,
) -> None:
    """out <- shrink(spectrum inside, its mean outside), on the pixels of each box's region."""
    longest = 0
    for k in range(len(boxes)):
        longest = max(longest, boxes[k, 2], boxes[k, 3])
    u, v, table = empty_batch(longest, 1), empty_batch(longest, 1), empty_batch(1, 1)
    for k in range(len(boxes)):
        own = members[boxes[k, 1] : boxes[k, 0]]
        height, width = max(boxes[k, 2], boxes[k, 3]), min(boxes[k, 2], boxes[k, 3])
        edge = noise * np.sqrt(len(own) / (height * width)) * (np.sqrt(height) + np.sqrt(width))
        for batch in range(spectrum.shape[1]):
            limits = p, cut + edge, tolerance
            if shrink_rank_one(own, spectrum, out, batch, limits, u[:height], v[:width], table):
                continue
            box, inside = empty_batch(height, width), np.zeros((height, width), np.bool_)
            fill_box(box, inside, own, spectrum, batch)
            unknown = empty_batch(0, width)
            left, right = shrink_slices(
                box, unknown, p, cut + edge, tolerance, error_slope, max_rank
            )
            expand(left, right, inside, box)
            for n in range(len(own)):
                store(out, own[n, 0], batch, load(box, own[n, 1], own[n, 2]))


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
    max_rank: int = 0,
) -> Array:
    """The low-rank part of each region, for slices laid out as in `fourier`.

    The complement of a region starts at its mean spectrum. From zero, the outline of the mask
    would itself cost rank. In each box the cut is raised by the largest singular value that
    entries of deviation `noise` would give. With `wanted` flat indices of the image, only the
    regions that hold them are solved. `max_rank` is that of `shrink_slices`.
    """
    out = empty_rows(*spectrum.shape) if out is None else out
    source, target, slope = in_batches(spectrum), in_batches(out), error_slope or 2 - p
    boxes = np.zeros((int(segments.max()) + 1, 6), np.int64)
    members = np.empty((np.count_nonzero(segments), 3), np.int32)
    list_members(np.ascontiguousarray(segments, np.int32), boxes, members)
    is_solved = boxes[:, 0] > boxes[:, 1]
    if wanted is not None:
        is_solved &= np.bincount(segments.take(wanted), minlength=len(boxes)) > 0
    boxes = boxes[is_solved]
    ends = np.flatnonzero(np.diff(np.cumsum(boxes[:, 0] - boxes[:, 1]) // TASK)) + 1

    def shrink(some: Array) -> None:
        shrink_boxes(some, members, source, target, p, cut, noise, tolerance, slope, max_rank)

    run_each(thread_map, shrink, np.split(boxes, ends))
    return out
