"""Merging the small patches of a map into their neighbours."""

import math
import re
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.ground import map_shape
from itlrr.errors import InputError
from itlrr.io.common.areas import pixel_areas

SQUARE_METRES = {"m2": 1, "m²": 1, "m^2": 1, "sqm": 1, "ha": 1e4, "km2": 1e6, "km²": 1e6}
SQUARE_METRES |= {"cm2": 1e-4, "cm²": 1e-4, "mm2": 1e-6, "mm²": 1e-6}


def least_pixels(area: Any, cube: Cube, pixel: float | None = None) -> int:
    """From a number of pixels, or text such as "500m2" or "0.5ha".

    `pixel` is a pixel's area in square metres, if it is not to come from the cube's location.
    """
    if area is None:
        return 0
    match = re.fullmatch(r"(\d{1,15}\.?\d*|\.\d+)\s*(.*)", str(area).strip().lower())
    if not match or match[2] not in ("", "px", "pixel", "pixels", *SQUARE_METRES):
        raise InputError(
            f"The least area must be in pixels, such as 5, or have a unit, such as 500m2 or 0.5ha, "
            f"not {area!r}."
        )
    size = float(match[1])
    if match[2] in SQUARE_METRES:
        metres = np.array(pixel) if pixel else pixel_areas(cube, map_shape(cube))
        if metres is None:
            raise InputError(
                "The image's georeferencing gives its pixels no one size on the ground. Give the "
                "least area in pixels, such as 5."
            )
        size *= SQUARE_METRES[match[2]] / metres.mean()
    if size >= cube.shape[0] * cube.shape[1]:
        raise InputError(f"The least area, {area}, is as large as the image. Give a smaller one.")
    return math.ceil(round(size, 6))


def merge_small_patches(classes: Array, least: int) -> Array:
    """A smaller patch takes the class of the largest beside it, or 0 if none can help it grow.

    Pixels that touch at a corner are of one patch, as they are for the labels.
    """
    from skimage.measure import label

    while True:
        patches = label(classes, connectivity=2)
        sizes = np.bincount(patches.ravel())
        sizes[0] = 0
        small, own = sizes < least, np.zeros(len(sizes), classes.dtype)
        small[0], own[patches] = False, classes
        joins = _largest_neighbours(patches, sizes, small)
        if (joins == np.arange(len(joins))).all():
            return np.where(small, 0, own).astype(classes.dtype)[patches]
        while (joins != joins[joins]).any():
            joins = joins[joins]
        classes = own[joins][patches]


def _largest_neighbours(patches: Array, sizes: Array, small: Array) -> Array:
    """For each small patch, the largest of it and those that it touches. Others keep themselves."""
    order = np.argsort(sizes, kind="stable")
    ranks = np.argsort(order)
    best, padded = ranks.copy(), np.pad(patches, 1)
    rows, columns = np.nonzero(small[patches])
    own = patches[rows, columns]
    for down, across in np.ndindex(3, 3):
        np.maximum.at(best, own, ranks[padded[rows + down, columns + across]])
    return order[best]
