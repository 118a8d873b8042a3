"""Faults of a detector element, which run along a whole column or row of one band."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene

MIN_LENGTH = 16
NEIGHBOURHOOD = 11
SIGNIFICANCE = 5.0
"""In standard errors of a line's median."""


def dead_lines(scene: Scene) -> Array:
    """Pixels x bands: True along each line that is constant, where most of that band's are not."""
    image = scene.image(scene.spectra)
    dead = np.zeros(scene.spectra.shape, bool)
    for axis, line in zip((1, 0), np.nonzero(scene.valid), strict=True):
        long = scene.valid.sum(axis)[:, None] >= MIN_LENGTH
        flat = long & (np.fmax.reduce(image, axis) == np.fmin.reduce(image, axis))
        # A line that is flat in every band is a feature of the scene, such as a border.
        flat &= (flat.sum(axis=0) < long.sum() / 2) & ~flat.all(axis=1, keepdims=True)
        dead |= flat[line]
    return dead


def stripes(scene: Scene, misfit: Array) -> Array:
    """Pixels x bands: the offset that a line's misfits share, where it cannot be chance."""
    from scipy.ndimage import median_filter

    offsets = np.zeros_like(misfit)
    for axis, line in zip((1, 0), np.nonzero(scene.valid), strict=True):
        count = scene.valid.sum(axis)[:, None]
        if not (long := count[:, 0] >= MIN_LENGTH).any():
            continue
        ordered = np.sort(np.moveaxis(scene.image(misfit - offsets), axis, 2), axis=2)  # NaN last
        low, middle, high = (
            np.take_along_axis(ordered, count[:, None] * k // 4, 2)[:, :, 0] for k in (1, 2, 3)
        )
        # What neighbouring lines share belongs to the scene.
        middle[long] -= median_filter(middle[long], (NEIGHBOURHOOD, 1), mode="mirror")
        error = 0.93 * (high - low) / np.sqrt(np.maximum(count, 1))
        offsets += np.where(long[:, None] & (np.abs(middle) > SIGNIFICANCE * error), middle, 0)[
            line
        ]
    return offsets
