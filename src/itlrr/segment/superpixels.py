"""Every way to cut a scene into regions, behind one function."""

import numbers
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, as_integer_map, check_grid
from itlrr.core.pixels.moments import Moments
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Map
from itlrr.errors import InputError
from itlrr.segment.entropy_rate import SIGMA, check_count, merge_regions, renumber
from itlrr.segment.guide import contrast_image, guide_image, smooth_image

SEGMENTERS = ("ers", "mnf", "slic", "grid")
REGION_SIZE = 700
"""Pixels per region when no count is given: the paper's 30 regions on Indian Pines."""


def default_count(pixels: int, size: float = REGION_SIZE) -> int:
    return max(1, round(pixels / size))


def segment_scene(
    scene: Scene,
    segments: Any,
    thread_map: Map = map,
    moments: Moments | None = None,
    method: str = "ers",
    components: int = 1,
) -> Array:
    """Regions 1..n from a count, from None or from the user's own label map."""
    if segments is not None and not isinstance(segments, numbers.Number):
        if np.ndim(segments) == 0:
            raise InputError(f"segments must be a count or a label map, not {segments!r}.")
        labels = as_integer_map(segments, "segments")
        check_grid(labels, scene.valid.shape, "segments")
        return renumber(
            np.unique(labels, return_inverse=True)[1].reshape(labels.shape), scene.valid
        )
    pixels = len(scene.spectra)
    count = default_count(pixels) if segments is None else check_count(segments, pixels)
    if method == "grid" or count == 1:
        return _grid(scene.valid, count)
    moments = moments or Moments.of(scene.spectra, thread_map)
    if method == "mnf":
        image = smooth_image(scene, moments, components, thread_map)
        return merge_regions(contrast_image(image, SIGMA), count)
    grey = guide_image(scene, moments, components, thread_map)
    return merge_regions(grey, count) if method == "ers" else _slic(grey, scene.valid, count)


def _grid(valid: Array, count: int) -> Array:
    rows, columns = valid.shape
    down = int(np.clip(round(np.sqrt(count * rows / columns)), 1, min(rows, count)))
    across = int(np.clip(round(count / down), 1, columns))
    row, column = np.arange(rows) * down // rows, np.arange(columns) * across // columns
    return renumber(row[:, None] * across + column, valid)


def _slic(grey: Array, valid: Array, count: int) -> Array:
    from skimage.segmentation import slic

    mask = None if valid.all() else valid
    labels = slic(np.nan_to_num(grey), count, compactness=0.3, convert2lab=False, mask=mask)
    return renumber(labels, valid)
