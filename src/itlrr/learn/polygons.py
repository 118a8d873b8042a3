"""The labelled pixels that are trained on, each with the polygon that it belongs to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from itlrr.core.cube import Array, ClassMap
from itlrr.core.patches import number_patches
from itlrr.learn.samples import Samples
from itlrr.learn.thinning import thin
from itlrr.learn.validation.splits import usable_labels


class Labelled(NamedTuple):
    """The labelled pixels of an image. Work on them does not grow with the image's size."""

    pixels: Array
    """Rising flat indices."""
    classes: Array
    drawn: Array | None = None
    """The number of the shape that each comes from, or 0."""

    @staticmethod
    def of(labels: ClassMap) -> "Labelled":
        pixels, drawn = np.flatnonzero(labels.data > 0), labels._drawn
        known = drawn is not None and drawn.shape == labels.data.shape
        numbers = np.asarray(drawn).flat[pixels] if known else None
        return Labelled(pixels, labels.data.flat[pixels], numbers)


def find_polygons(labelled: Labelled, width: int) -> Array:
    """Number the polygons of the labelled pixels from 0, in an image of this width.

    Pixels of one class that touch, also at a corner, are one polygon: holding out one of two
    polygons that touch would test on the neighbours of training pixels. So are the pieces into
    which the grid has cut a drawn polygon.
    """
    from scipy.sparse import coo_array, csgraph

    pixels, classes, drawn = labelled
    polygons = number_patches(pixels, classes, width, corners=True)
    if drawn is not None and drawn.any():
        pieces = np.column_stack([classes.astype(np.int64), drawn])[drawn > 0]
        owners = polygons.max() + 1 + np.unique(pieces, axis=0, return_inverse=True)[1].ravel()
        size = owners.max() + 1
        links = coo_array((np.ones(len(owners), bool), (polygons[drawn > 0], owners)), (size, size))
        polygons = csgraph.connected_components(links, directed=False)[1][polygons]
        polygons = np.unique(polygons, return_inverse=True)[1]
    return polygons


def choose_training(
    labels: Sequence[Labelled], valid: Sequence[Array], limit: int, seed: int
) -> Samples:
    """At most `limit` of the images' labels on valid pixels, as yet without spectra or features.

    They are in raster order, image by image. A polygon stays one where a cloud cuts it.
    """
    parts, count = [], 0
    for image, usable in zip(labels, valid, strict=True):
        polygons = count + find_polygons(image, usable.shape[1])
        parts.append((image.classes, polygons, usable.flat[image.pixels]))
        count += len(image.pixels)
    classes, polygons, usable = map(np.concatenate, zip(*parts, strict=True))
    located = Samples.at([image.pixels for image in labels], [part.shape for part in valid])
    kept = np.flatnonzero(usable_labels(classes, usable))
    kept = kept[thin(classes[kept], polygons[kept], limit, seed, located.pixels[kept])]
    return located._replace(labels=classes, groups=polygons).take(kept)
