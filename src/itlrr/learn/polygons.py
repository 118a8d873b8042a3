"""The labelled pixels that are trained on, each with the polygon that it belongs to."""

from collections.abc import Sequence

import numpy as np

from itlrr.core.cube import Array, ClassMap
from itlrr.learn.samples import Samples
from itlrr.learn.thinning import thin
from itlrr.learn.validation.splits import usable_labels


def find_polygons(labels: ClassMap, pixels: Array) -> Array:
    """Number the polygons of some labelled pixels from 0.

    Pixels of one class that touch, also at a corner, are one polygon: holding out one of two
    polygons that touch would test on the neighbours of training pixels. So are the pieces into
    which the grid has cut a drawn polygon.
    """
    from scipy.sparse import coo_array, csgraph
    from skimage.measure import label

    patches, count = label(labels.data, connectivity=2, return_num=True)
    polygons, drawn = patches.flat[pixels], labels._drawn
    if drawn is not None and drawn.shape == patches.shape:
        both = (patches > 0) & (drawn > 0)
        pieces = np.column_stack([labels.data[both].astype(np.int64), drawn[both]])
        owners = count + 1 + np.unique(pieces, axis=0, return_inverse=True)[1].ravel()
        size = owners.max(initial=count) + 1
        links = coo_array((np.ones(len(owners), bool), (patches[both], owners)), (size, size))
        polygons = csgraph.connected_components(links, directed=False)[1][polygons]
    return np.unique(polygons, return_inverse=True)[1]


def choose_training(
    labels: Sequence[ClassMap], valid: Sequence[Array], limit: int, seed: int
) -> Samples:
    """At most `limit` of the images' labels on valid pixels, as yet without spectra or features.

    They are in raster order, image by image. A polygon stays one where a cloud cuts it.
    """
    marked, parts, count = [np.flatnonzero(image.data) for image in labels], [], 0
    for image, pixels, usable in zip(labels, marked, valid, strict=True):
        polygons = count + find_polygons(image, pixels)
        parts.append((image.data.flat[pixels], polygons, usable.flat[pixels]))
        count += len(pixels)
    classes, polygons, usable = map(np.concatenate, zip(*parts, strict=True))
    kept = np.flatnonzero(usable_labels(classes, usable))
    kept = kept[thin(classes[kept], polygons[kept], limit, seed)]
    located = Samples.at(marked, [part.shape for part in valid])
    return located._replace(labels=classes, groups=polygons).take(kept)
