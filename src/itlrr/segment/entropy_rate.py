"""Entropy rate superpixels (Liu, Tuzel, Ramalingam and Chellappa, CVPR 2011)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from itlrr.core.api.public import public
from itlrr.core.data.cube import Array, Cube
from itlrr.core.pixels.moments import Moments
from itlrr.core.pixels.scene import prepare
from itlrr.core.runtime.threads import interruptible
from itlrr.errors import InputError, check_integer
from itlrr.segment.guide import guide_image, to_grey

SIGMA = 5.0
"""The width, in grey levels, of the kernel that weighs the edge between two pixels."""
BALANCE = 0.5
"""The weight of equal sizes against the entropy rate: the authors' lambda."""
NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (-1, 1))
"""Right, down, down-right, up-right. This order breaks ties, so it is part of the result."""


@public
def ers(image: Cube | ArrayLike, n_segments: int) -> Array:
    """Cut an image into connected regions of like pixels and similar size.

    Args:
        image: Rows x columns, or with up to three channels. Whole numbers in 0..255 are used as
            they are, and other values are stretched to that range. A `Cube`, or an array with
            more channels, is first reduced to its first principal component.
        n_segments: The number of regions. There are more only where NaN pixels cut the image
            into more islands than that.

    Returns:
        Rows x columns of labels from 1, with 0 at NaN pixels.

    Examples:
        >>> import itlrr
        >>> itlrr.ers([[0, 1, 200, 201], [1, 0, 201, 200]], 2).tolist()
        [[1, 1, 2, 2], [1, 1, 2, 2]]
    """
    if not isinstance(image, Cube) and np.ndim(image) not in (2, 3):
        raise InputError(f"An image has 2 or 3 axes, but this has {np.ndim(image)}. Reshape it.")
    plain = not isinstance(image, Cube) and (np.ndim(image) == 2 or np.shape(image)[2] <= 3)
    scene = prepare(np.atleast_3d(image) if plain else image, dtype=np.float64)
    check_count(n_segments, len(scene.spectra))
    if not plain:
        return merge_regions(guide_image(scene, Moments.of(scene.spectra)), n_segments)
    grey = scene.spectra
    if not np.array_equal(grey, np.clip(np.round(grey), 0, 255)):
        grey = to_grey(grey, grey.min(), grey.max())
    return merge_regions(scene.image(grey), n_segments)


def check_count(n_segments: Any, pixels: int) -> int:
    count = check_integer("The number of segments", n_segments)
    if count > pixels:
        raise InputError(
            f"{count} segments are more than the image's {pixels} valid pixels. Ask for fewer."
        )
    return count


def edge_weights(grey: Array, sigma: float = SIGMA, portable: bool = False) -> Array:
    """Rows x columns x 4: exp(-d² / 2 sigma²) to each neighbour, or -1 where there is none."""
    from itlrr.segment._graph import exponentiate

    rows, columns, _ = grey.shape
    padded = np.pad(grey, ((1, 1), (0, 1), (0, 0)), constant_values=np.nan)
    weights = np.empty((rows, columns, 4))
    for k, (down, right) in enumerate(NEIGHBOURS):
        step = grey - padded[1 + down : 1 + down + rows, right : right + columns]
        squared = np.einsum("ijk,ijk->ij", step, step) * (down**2 + right**2)
        weights[:, :, k] = -squared / (2 * sigma**2)
    exponentiate(weights.reshape(-1), portable)
    return weights


def segmenter(
    grey: Array,
    sigma: float = SIGMA,
    balance: float = BALANCE,
    start: tuple[int, int] | None = None,
    portable: bool = False,
) -> Callable[[int], Array]:
    """ERS for any count, on a rows x columns x channels image that is already in grey levels.

    Most of the time goes into the first merges. With a `start` of (regions, segments), all counts
    share those that lead to so many regions, on the way to so many segments. `portable` rounds
    alike on every system. Without it, ties are broken as in the authors' code on this system.
    """
    from itlrr.segment._graph import Graph

    valid = ~np.isnan(grey[:, :, 0])
    offsets = np.array([down * valid.shape[1] + right for down, right in NEIGHBOURS])
    graph = Graph(
        edge_weights(grey, sigma, portable).ravel(), offsets, int(valid.sum()), balance, portable
    )
    if start:
        interruptible(graph.begin, *start)
    return lambda count: renumber(interruptible(graph.merge, count).reshape(valid.shape), valid)


def merge_regions(grey: Array, n_segments: int) -> Array:
    return segmenter(grey)(n_segments)


def renumber(labels: Array, valid: Array) -> Array:
    """Non-negative labels as 1..n, with 0 outside `valid`."""
    used = np.bincount(labels[valid], minlength=labels.max() + 1) > 0
    return np.where(valid, np.cumsum(used)[labels], 0).astype(np.int32)
