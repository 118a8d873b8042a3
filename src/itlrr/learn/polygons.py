"""The labelled pixels that are trained on, each with the polygon that it belongs to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, from_clusters
from itlrr.core.data.ground import Ground
from itlrr.core.data.patches import number_patches
from itlrr.errors import Detail, notice
from itlrr.learn.samples import Samples
from itlrr.learn.thinning import thin
from itlrr.learn.validation.splits import usable_labels

TOUCHING = 1.5
"""Pixels whose centres are closer than this touch, at least at a corner."""


class Labelled(NamedTuple):
    """The labelled pixels of an image. Work on them does not grow with the image's size."""

    pixels: Array
    """Rising flat indices."""
    classes: Array
    drawn: Array | None = None
    """The number of the shape that each comes from, or 0."""
    from_clusters: Array | bool = False

    @staticmethod
    def of(labels: ClassMap) -> "Labelled":
        pixels, drawn = np.flatnonzero(labels.data > 0), labels._drawn
        known = drawn is not None and drawn.shape == labels.data.shape
        numbers = np.asarray(drawn).flat[pixels] if known else None
        return Labelled(
            pixels, labels.data.flat[pixels], numbers, from_clusters(labels).flat[pixels]
        )

    def within(self, mask: Array) -> Array:
        """A flag for each label, from one for each pixel of the image."""
        return mask.flat[self.pixels]

    def take(self, rows: Array) -> "Labelled":
        return Labelled._make(one[rows] if isinstance(one, np.ndarray) else one for one in self)


def find_polygons(labelled: Labelled, width: int) -> Array:
    """Number the polygons of the labelled pixels from 0, in an image of this width.

    Pixels of one class that touch, also at a corner, are one polygon: holding out one of two
    polygons that touch would test on the neighbours of training pixels. So are the pieces into
    which the grid has cut a drawn polygon.
    """
    pixels, classes, drawn, _ = labelled
    polygons = number_patches(pixels, classes, width, corners=True)
    if drawn is not None and drawn.any():
        pieces = np.column_stack([classes.astype(np.int64), drawn])[drawn > 0]
        owners = polygons.max() + 1 + np.unique(pieces, axis=0, return_inverse=True)[1].ravel()
        polygons = _merged(polygons, polygons[drawn > 0], owners)
    return polygons


def _merged(polygons: Array, first: Array, second: Array) -> Array:
    """The polygons numbered anew from 0, after each of `first` is joined to that of `second`."""
    from scipy.sparse import coo_array, csgraph

    size = max(polygons.max(), second.max(initial=0)) + 1
    links = coo_array((np.ones(len(first), bool), (first, second)), (size, size))
    joined = csgraph.connected_components(links, directed=False)[1][polygons]
    return np.unique(joined, return_inverse=True)[1]


def _join_across_images(labelled: Samples, ground: Ground, quietly: bool) -> Array:
    """The groups, where those of one class that share ground or touch in two images are one."""
    from scipy.spatial import KDTree

    rows = [np.flatnonzero(labelled.images == image) for image in range(len(ground.sites))]
    # A third axis keeps the classes apart.
    codes = np.unique(labelled.targets, return_inverse=True)[1]
    furthest = TOUCHING * ground.pixel_sizes.max()
    points = np.column_stack([labelled.positions, 2 * furthest * codes])
    links = [np.empty((2, 0), int)]
    for image, own in enumerate(rows):
        is_near = ground.sites[labelled.images] == ground.sites[image]
        others = np.flatnonzero(is_near & (labelled.images != image))
        sizes = ground.pixel_sizes[labelled.images[others]].clip(ground.pixel_sizes[image])
        apart, nearest = KDTree(points[own]).query(points[others], distance_upper_bound=furthest)
        found = apart < TOUCHING * sizes
        links.append(labelled.groups[np.array([others[found], own[nearest[found]]])])
    first, second = np.hstack(links)
    if not len(first):
        return labelled.groups
    groups = _merged(labelled.groups, first, second)
    if not quietly:
        notice(
            f"{len(np.unique(groups[np.isin(labelled.groups, first)])):,} polygon(s) or point(s) "
            "lie on more than one image. Each counts once, and is held out from all of them.",
            Detail,
        )
    return groups


def choose_training(
    labels: Sequence[Labelled],
    is_valid: Sequence[Array],
    ground: Ground,
    limit: int,
    seed: int,
    are_dates: bool = False,
) -> Samples:
    """At most `limit` of the images' labels on valid pixels, as yet without spectra or features.

    They are in raster order, image by image. `is_valid` has a flag for each label of each image. A
    polygon stays one where a cloud cuts it. Images that `are_dates` of one place are meant to
    share labels, which then draws no notice.
    """
    parts, count = [], 0
    for image, usable, cube in zip(labels, is_valid, ground.images, strict=True):
        parts.append((image.classes, count + find_polygons(image, cube.shape[1]), usable))
        count += len(image.pixels)
    classes, polygons, usable = map(np.concatenate, zip(*parts, strict=True))
    kept = np.flatnonzero(usable_labels(classes, usable))
    located = Samples.at([image.pixels for image in labels], ground)
    flags = np.concatenate([np.broadcast_to(one.from_clusters, len(one.pixels)) for one in labels])
    located = located._replace(targets=classes, groups=polygons, from_clusters=flags)
    if len(np.unique(ground.sites)) < len(labels):
        located = located._replace(groups=_join_across_images(located, ground, are_dates))
    # As polygons of their own, checked labels keep their share beside a whole map of clusters.
    units = np.where(flags, located.groups + located.groups.max() + 1, located.groups)
    thinned = thin(classes[kept], units[kept], limit, seed, located.pixels[kept])
    return located.take(kept[thinned])
