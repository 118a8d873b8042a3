"""The labelled pixels that are trained on, each with the polygon that it belongs to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from itlrr.core.cube import Array, ClassMap
from itlrr.learn.splits import places, usable_labels
from itlrr.learn.thinning import thin


class Canvas:
    """Several images laid one below the other, so far apart that no pixel is near another's."""

    def __init__(self, shapes: Sequence[tuple[int, ...]]) -> None:
        self.widths = [shape[1] for shape in shapes]
        self.columns = max(self.widths)
        self.stride = 3 * max(max(shape) for shape in shapes) * self.columns

    def place(self, image: int, pixels: Array) -> Array:
        """From flat indices of an image to those of the canvas."""
        row, column = np.divmod(pixels, self.widths[image])
        return image * self.stride + row * self.columns + column

    def images(self, pixels: Array) -> Array:
        return pixels // self.stride

    def within(self, image: int, pixels: Array) -> tuple[Array, Array]:
        """Which of these pixels of the canvas lie in an image, and their flat indices there."""
        positions = np.flatnonzero(self.images(pixels) == image)
        row, column = np.divmod(pixels[positions] % self.stride, self.columns)
        return positions, row * self.widths[image] + column


class Training(NamedTuple):
    """The arrays have one entry for each pixel, in raster order."""

    pixels: Array
    """Flat indices of the canvas."""
    labels: Array
    polygons: Array
    canvas: Canvas

    def places(self, pixels: Array) -> Array:
        return places(pixels, self.canvas.columns)


def find_polygons(labels: ClassMap, pixels: Array) -> Array:
    """Number the polygons of some labelled pixels from 0.

    Pixels of one class that touch, also at a corner, are one polygon: holding out one of two
    polygons that touch would test on the neighbours of training pixels. So are the pieces into
    which the grid has cut a drawn polygon.
    """
    from scipy.sparse import coo_array, csgraph
    from skimage.measure import label

    patches, count = label(labels.data, connectivity=2, return_num=True)
    found, drawn = patches.flat[pixels], labels._drawn
    if drawn is not None and drawn.shape == patches.shape:
        both = (patches > 0) & (drawn > 0)
        pieces = np.column_stack([labels.data[both].astype(np.int64), drawn[both]])
        owners = count + 1 + np.unique(pieces, axis=0, return_inverse=True)[1].ravel()
        size = owners.max(initial=count) + 1
        links = coo_array((np.ones(len(owners), bool), (patches[both], owners)), (size, size))
        found = csgraph.connected_components(links, directed=False)[1][found]
    return np.unique(found, return_inverse=True)[1]


def choose_training(
    labels: Sequence[ClassMap], valid: Sequence[Array], limit: int, seed: int
) -> Training:
    """From each image's labels on valid pixels. A polygon stays one where a cloud cuts it."""
    canvas, parts, count = Canvas([part.shape for part in valid]), [], 0
    for k, (image, usable) in enumerate(zip(labels, valid, strict=True)):
        marked = np.flatnonzero(image.data)
        polygons = count + find_polygons(image, marked)
        parts.append(
            (canvas.place(k, marked), image.data.flat[marked], polygons, usable.flat[marked])
        )
        count += len(marked)
    pixels, known, polygons, usable = map(np.concatenate, zip(*parts, strict=True))
    kept = np.flatnonzero(usable_labels(known, usable))
    kept = kept[thin(known[kept], polygons[kept], limit, seed)]
    return Training(pixels[kept], known[kept], polygons[kept], canvas)
