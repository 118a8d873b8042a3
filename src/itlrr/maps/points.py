"""Points to label: which pixels may be chosen, and the file that they go to."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from itlrr.core.api.options import label_options
from itlrr.core.api.types import FileName
from itlrr.core.data.cube import Array, ClassMap, Cube, real_names
from itlrr.core.data.ground import places
from itlrr.delivery import Delivery, File
from itlrr.errors import InputError, notice
from itlrr.io.containers.layers import Fields
from itlrr.io.labels.joining import labels_for
from itlrr.io.labels.masks import open_mask
from itlrr.learn import active_learning
from itlrr.learn.samples import Samples
from itlrr.model.features import ImageFeatures


def open_labels_so_far(
    delivery: Delivery, cubes: Sequence[Cube], labels: Any, options: Any
) -> list[ClassMap]:
    """For each cube. `options` are the `LabelOptions`. The files are protected."""
    if labels is None:
        return [ClassMap(np.zeros(cube.shape[:2], np.uint8)) for cube in cubes]
    given = labels_for(cubes, labels, *label_options(options))
    delivery.protect(sum((part.sources for part in given), ()))
    return given


def free_pixels(delivery: Delivery, cube: Cube, given: ClassMap, within: Any) -> Array:
    """A mask of the pixels that have no label, and are allowed."""
    free = given.data == 0
    if within is not None:
        region = open_mask(within, cube)
        delivery.protect(region.sources)
        free &= region.data > 0
    return free if cube.lookup is None else free & shown_pixels(cube)


def shown_pixels(cube: Cube) -> Array:
    """Of a swath, only the pixels that its map shows can be pointed at."""
    shown = np.full(cube.shape[:2], cube.lookup is None)
    if cube.lookup is not None:
        shown[tuple(cube.lookup[cube.lookup[:, :, 0] >= 0].T)] = True
    return shown


def at_most(count: int, free: Array) -> int:
    if not (left := int(np.count_nonzero(free))):
        raise InputError(
            "No pixel is left to suggest: all are labelled, hold no data, or lie outside --within. "
            "Allow a larger area."
        )
    if left < count:
        notice(f"Only {left:,} pixel(s) are left to suggest, and not {count:,}.")
    return min(count, left)


def most_useful(
    features: ImageFeatures,
    classifier: Any,
    labels: ClassMap,
    free: Array,
    count: int,
    seed: int,
) -> tuple[Array, Fields]:
    """Flat indices of pixels that a classifier doubts or does not know, or else of typical ones."""
    pool = active_learning.draw_pool(free, count, seed)
    samples = features.at(pool, "Solving at the candidates")
    return among(samples, classifier, labels, count, seed)


def among(
    samples: Samples, classifier: Any, labels: ClassMap, count: int, seed: int
) -> tuple[Array, Fields]:
    """As `most_useful`, of some pixels whose features are at hand."""
    pool = samples.pixels
    if classifier is None:
        return pool[active_learning.representatives(samples.features, count, seed)], {}
    chosen, scores, unknown = active_learning.most_useful(classifier, samples, count, seed)
    # As the user would type them.
    names = np.array([real_names(labels).get(k, str(k)) for k in classifier.classes], object)
    first, second = names[np.argsort(-scores, axis=1, kind="stable")[:, :2].T]
    reasons = np.where(unknown, "unknown ground", "doubtful").astype(object)
    return pool[chosen], {"likeliest": first, "second": second, "reason": reasons}


def deliver_points(
    delivery: Delivery, output: File, cube: Cube, pixels: Array, more: Fields
) -> Array:
    """Write the points if a file was named, and return their rows and columns."""
    points = places(pixels, cube.shape[1])
    if output is not None:
        with delivery:
            write_points(delivery, output, cube, points, more)
    return points


def write_points(
    delivery: Delivery, path: FileName, cube: Cube, points: Array, more: Fields
) -> None:
    """With an empty field "class", for the user to fill in."""
    fields = {"rank": np.arange(1, len(points) + 1), "class": np.full(len(points), None)}
    fields |= {**more, "row": points[:, 0], "column": points[:, 1]}
    delivery.write_points(path, cube, points, fields)
