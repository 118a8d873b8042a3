"""The labelled pixels that are trained on, each with the polygon that it belongs to."""

from typing import NamedTuple

import numpy as np

from itlrr.cube import Array, ClassMap
from itlrr.errors import notice


class Training(NamedTuple):
    """The arrays have one entry for each pixel, in raster order."""

    pixels: Array
    """Flat indices."""
    labels: Array
    polygons: Array
    columns: int
    """Of the image."""

    def places(self, pixels: Array) -> Array:
        return np.column_stack(np.divmod(pixels, self.columns))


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


def _ranks(groups: Array, order: Array) -> Array:
    """Each item's place within its group, when the items are taken in `order`."""
    order = order[np.argsort(groups[order], kind="stable")]
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks


def thin(labels: Array, polygons: Array, limit: int, seed: int) -> Array:
    """The positions of at most `limit` pixels.

    Every polygon keeps a pixel first. Then the classes take turns, and within a class its
    polygons do, so that only the largest of each are thinned.
    """
    if len(labels) <= limit:
        return np.arange(len(labels))
    shuffled = np.random.default_rng(seed).permutation(len(labels))
    in_polygon = _ranks(polygons, shuffled)
    in_class = _ranks(labels, shuffled[np.argsort(in_polygon[shuffled], kind="stable")])
    notice(
        f"Training on {limit:,} of {len(labels):,} labelled pixels, to bound the time. The "
        "largest classes and polygons were thinned at random."
    )
    return np.sort(np.lexsort((in_class, in_polygon > 0))[:limit])


def choose_training(labels: ClassMap, usable: Array, limit: int, seed: int) -> Training:
    """From the labels that are `usable`. A polygon stays one where a cloud or a mask cuts it."""
    pixels = np.flatnonzero(usable)
    known, polygons = usable.flat[pixels], find_polygons(labels, pixels)
    kept = thin(known, polygons, limit, seed)
    return Training(pixels[kept], known[kept], polygons[kept], usable.shape[1])
