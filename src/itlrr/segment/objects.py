"""The connected objects of a mask, and the splitting of those that touch."""

from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.patches import find_runs, from_runs

NECK = 0.85
"""An object is cut where it narrows to this share of the width of the parts on both sides. With
more, ragged edges would cut single seeds too."""
ROUGHNESS = 2
"""In pixels. It is added to each half width, so that a ragged edge cuts no small object."""
SPECK = 4
"""Holes of up to this many pixels are errors of the map, and no gaps between objects."""


class Region(NamedTuple):
    """Some pixels of an image, as runs along its rows, in reading order. Regions may overlap.

    A mask of the box around a long diagonal object would take far more room than its pixels.
    """

    rows: Array
    starts: Array
    """The column of each run's first pixel."""
    lengths: Array

    @property
    def size(self) -> int:
        return int(self.lengths.sum())

    @property
    def pixels(self) -> tuple[Array, Array]:
        """The pixels' rows and columns, to index an image with."""
        return np.repeat(self.rows, self.lengths), from_runs(self.starts, self.lengths)

    def in_rows(self, rows: slice) -> "Region":
        first, end = np.searchsorted(self.rows, [rows.start, rows.stop])
        return Region._make(part[first:end] for part in self)


def region_of(pixels: Array, columns: int) -> Region:
    """From flat indices."""
    pixels = np.unique(pixels)
    firsts, lengths = find_runs(pixels, np.zeros(len(pixels), bool), columns)
    return Region(*np.divmod(pixels[firsts], columns), lengths)


def find_objects(mask: Array, least: int, split: bool) -> tuple[list[Region], int]:
    """In reading order, and how many had under `least` pixels. A shared corner joins two pixels."""
    from skimage.measure import label

    numbers, count = label(mask, connectivity=2, return_num=True)
    numbers[(np.bincount(numbers.ravel()) < least)[numbers]] = 0
    found = _regions(numbers)
    dropped = count - len(found)
    if split:
        found = [part for one in found for part in _split(one, least)]
    return _in_reading_order(found), dropped


def numbered_objects(numbers: Array) -> dict[int, Region]:
    """The pixels of each number but 0."""
    return dict(zip(np.unique(numbers[numbers > 0]).tolist(), _regions(numbers), strict=True))


def _regions(numbers: Array, top: int = 0, left: int = 0) -> list[Region]:
    """One for each number but 0."""
    changes, inside = np.ones((len(numbers), numbers.shape[1] + 1), bool), numbers > 0
    changes[:, 1:-1] = numbers[:, 1:] != numbers[:, :-1]
    rows, starts = np.nonzero(changes[:, :-1] & inside)
    lengths = np.nonzero(changes[:, 1:] & inside)[1] + 1 - starts
    order = np.argsort(owners := numbers[rows, starts], kind="stable")
    runs = np.stack([rows + top, starts + left, lengths])[:, order]
    firsts = np.unique(owners[order], return_index=True)[1]
    return [Region(*part) for part in np.split(runs, firsts, axis=1)[1:]]


def _split(region: Region, least: int) -> list[Region]:
    rows, columns = region.pixels
    top, left = int(rows[0]), int(columns.min())
    mask = np.zeros((np.ptp(rows) + 1, np.ptp(columns) + 1), bool)
    mask[rows - top, columns - left] = True
    return _regions(_parts(mask, least), top, left)


def _in_reading_order(regions: list[Region]) -> list[Region]:
    """Line by line, as seeds lie on a tray, though the tops of a line's objects differ.

    An object is in the line of the first one, if the middle of each is within the other's rows.
    """
    lines: list[list[Region]] = []
    for region in sorted(regions, key=lambda one: one.rows[0] + one.rows[-1]):
        own, first = region.rows, (lines[-1][0] if lines else region).rows
        apart = (own[0] + own[-1]) - (first[0] + first[-1])
        if lines and apart <= min(own[-1] - own[0], first[-1] - first[0]):
            lines[-1].append(region)
        else:
            lines.append([region])
    return [one for line in lines for one in sorted(line, key=lambda one: one.starts.min())]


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
