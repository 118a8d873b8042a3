"""Irregular regions, each seen through its bounding box."""

from dataclasses import dataclass

import numpy as np

from itlrr.core.data.cube import Array


@dataclass(frozen=True)
class BoxedRegion:
    box: tuple[slice, slice]
    mask: Array
    """Over the box: True on the region's own pixels, False on its complement."""

    def sparse_weight(self, alpha: float, bands: int) -> float:
        """lambda_i = alpha / sqrt(max(h_i, w_i) B)."""
        return alpha / float(np.sqrt(max(self.mask.shape) * bands))


def bounding_boxes(segments: Array) -> Array:
    """A row for each region of a map labelled from 1: label, pixels, top, left, height, width."""
    flat, width = segments.ravel(), segments.shape[1]
    # Only the ends of each run along a row can be the edge of a box.
    begins = np.append(True, flat[1:] != flat[:-1])
    begins[::width] = True
    starts = np.flatnonzero(begins)
    lengths, labels = np.diff(starts, append=flat.size), flat[starts]
    sizes, (row, column) = np.bincount(labels, lengths).astype(np.int64), np.divmod(starts, width)
    low, high = np.full((2, len(sizes)), flat.size), np.zeros((2, len(sizes)), np.int64)
    for axis, (start, stop) in enumerate([(row, row + 1), (column, column + lengths)]):
        np.minimum.at(low[axis], labels, start)
        np.maximum.at(high[axis], labels, stop)
    table = np.column_stack([np.arange(len(sizes)), sizes, *low, *(high - low)])
    return table[1:][sizes[1:] > 0]


def find_regions(segments: Array) -> list[BoxedRegion]:
    """The regions of a map labelled from 1, largest box first so that threads end together."""
    regions = []
    for label, _, top, left, height, width in bounding_boxes(segments).tolist():
        box = slice(top, top + height), slice(left, left + width)
        regions.append(BoxedRegion(box, segments[box] == label))
    return sorted(regions, key=lambda region: -region.mask.size)
