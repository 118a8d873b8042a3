"""The connected objects of a mask, and the splitting of those that touch."""

from typing import NamedTuple

import numpy as np

from itlrr.core.cube import Array

NECK = 0.85
"""An object is cut where it narrows to this share of the width of the parts on both sides. With
more, ragged edges would cut single seeds too."""
ROUGHNESS = 2
"""In pixels. It is added to each half width, so that a ragged edge cuts no small object."""
SPECK = 4
"""Holes of up to this many pixels are errors of the map, and no gaps between objects."""


class Region(NamedTuple):
    """Some pixels of an image. Regions may overlap."""

    window: tuple[slice, slice]
    mask: Array

    @property
    def corner(self) -> Array:
        return np.array([self.window[0].start, self.window[1].start])


def region_of(pixels: Array, columns: int) -> Region:
    """From flat indices."""
    row, column = np.divmod(pixels, columns)
    if not pixels.size:
        return Region(np.s_[0:0, 0:0], np.zeros((0, 0), bool))
    mask = np.zeros((np.ptp(row) + 1, np.ptp(column) + 1), bool)
    top, left = int(row.min()), int(column.min())
    mask[row - top, column - left] = True
    return Region(np.s_[top : top + len(mask), left : left + mask.shape[1]], mask)


def find_objects(mask: Array, least: int, split: bool) -> tuple[list[Region], int]:
    """In reading order, and how many had under `least` pixels. A shared corner joins two pixels."""
    from skimage.measure import label

    numbers, count = label(mask, connectivity=2, return_num=True)
    numbers[(np.bincount(numbers.ravel()) < least)[numbers]] = 0
    found = _regions(numbers, np.zeros(2, int))
    dropped = count - len(found)
    if split:
        found = [part for one in found for part in _regions(_parts(one.mask, least), one.corner)]
    return _in_reading_order(found), dropped


def _regions(numbers: Array, corner: Array) -> list[Region]:
    from skimage.measure import regionprops

    def moved(part: slice, by: int) -> slice:
        return slice(part.start + by, part.stop + by)

    down, across = corner.tolist()
    return [
        Region((moved(one.slice[0], down), moved(one.slice[1], across)), one.image)
        for one in regionprops(numbers)
    ]


def _in_reading_order(regions: list[Region]) -> list[Region]:
    """Line by line, as seeds lie on a tray, though the tops of a line's objects differ.

    An object is in the line of the first one, if the middle of each is within the other's rows.
    """
    lines: list[list[Region]] = []
    for region in sorted(regions, key=lambda one: one.window[0].start + one.window[0].stop):
        own, first = region.window[0], (lines[-1][0] if lines else region).window[0]
        apart = (own.start + own.stop) - (first.start + first.stop)
        if lines and apart < min(own.stop - own.start, first.stop - first.start):
            lines[-1].append(region)
        else:
            lines.append([region])
    return [one for line in lines for one in sorted(line, key=lambda one: one.window[1].start)]


def _parts(mask: Array, least: int) -> Array:
    """A watershed of the distance from the edge. No pixel is lost, and no part is too small."""
    from scipy.ndimage import distance_transform_edt
    from skimage.measure import label
    from skimage.morphology import local_maxima, reconstruction
    from skimage.segmentation import watershed

    if np.count_nonzero(mask) < 2 * max(least, SPECK):
        return mask.view(np.uint8)
    mask = np.pad(mask, 1)
    holes = label(~mask, connectivity=1)
    is_speck = np.bincount(holes.ravel()) <= max(SPECK, least - 1)
    is_speck[holes[0, 0]] = False
    filled = mask | is_speck[holes]
    depth = np.log(distance_transform_edt(filled) + ROUGHNESS)
    peaks = label(local_maxima(reconstruction(depth + np.log(NECK), depth)) & filled)
    while len(ids := np.unique(peaks[peaks > 0])) > 1:
        parts = watershed(-depth, peaks, connectivity=2, mask=filled) * mask
        sizes = np.bincount(parts.ravel(), minlength=ids[-1] + 1)[ids]
        if sizes.min() >= least:
            return parts[1:-1, 1:-1]
        peaks[np.isin(peaks, ids[(sizes < least) & (ids != ids[sizes.argmax()])])] = 0
    return mask[1:-1, 1:-1].view(np.uint8)
