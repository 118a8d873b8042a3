"""Irregular regions, each seen through its bounding box."""

from dataclasses import dataclass

import numpy as np

from itlrr.cube import Array


@dataclass(frozen=True)
class Region:
    box: tuple[slice, slice]
    mask: Array
    """Over the box: True on the region's own pixels, False on its complement."""

    def sparse_weight(self, alpha: float, bands: int) -> float:
        """lambda_i = alpha / sqrt(max(h_i, w_i) B)."""
        return alpha / float(np.sqrt(max(self.mask.shape) * bands))


def find_regions(segments: Array) -> list[Region]:
    """The regions of a map labelled from 1, largest box first so that threads end together."""
    from scipy.ndimage import find_objects

    boxes = enumerate(find_objects(segments), 1)
    regions = [Region(box, segments[box] == label) for label, box in boxes if box is not None]
    return sorted(regions, key=lambda region: -region.mask.size)


def pixel_rows(segments: Array) -> Array:
    """Each valid pixel's row in the pixels x bands matrix, and -1 elsewhere."""
    valid = segments > 0
    return np.where(valid, np.cumsum(valid).reshape(valid.shape) - 1, -1).astype(np.int32)
