"""Overlapping tiles, and the weights that blend them."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array

MIN_TILE = 16
MIN_SAMPLED = 4
"""This many tiles stand for the map in a fit, or the square root of the number of tiles."""
SAMPLE_WINDOW, MIN_WINDOWS = 128, 9
"""The side and the least number of the windows that the features of a tiled image are fitted to.

Each holds six of the largest regions, and together they are as much work as one tile.
"""
Window = tuple[slice, slice]


MAX_TILE = 384
"""Larger tiles save little overlap, and lose more to the cache and to idle threads."""
MAX_WHOLE = 512**2
"""Pixels. A larger image is mapped in tiles whatever the budget, and so alike on every machine."""
HALO = 32
"""How far a tile reaches into its neighbours: about the radius of the largest regions."""


class Tiling(NamedTuple):
    """How images are cut where the budget allows. A map depends on it, so a model keeps it."""

    max_whole: int = MAX_WHOLE
    size: int = MAX_TILE
    halo: int = HALO

    def halo_for(self, size: int) -> int:
        return min(self.halo, size // 3)


class Bounds(NamedTuple):
    """Where a tile lies. The cores of the tiles cover the image once. The windows add the halo."""

    number: int
    core: Window
    window: Window

    @property
    def inner(self) -> Window:
        """The core, counted from the window's corner."""
        return relative(self.core, self.window)

    def weights(self) -> Array:
        """Over the window: a ramp across each overlap, so that neighbours fade into each other."""
        ramps = []
        for core, window in zip(self.core, self.window, strict=True):
            centres, ramp = np.arange(window.start, window.stop) + 0.5, np.float32(1)
            for edge, end in ((core.start, window.start), (core.stop, window.stop)):
                if edge != end:
                    ramp = ramp * np.minimum((centres - end) / (2 * (edge - end)), 1)
            ramps.append(np.broadcast_to(ramp, centres.shape))
        return np.outer(*ramps).astype(np.float32)


def relative(part: Window, whole: Window) -> Window:
    rows, columns = (
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(part, whole, strict=True)
    )
    return rows, columns


def overlap(first: Window, second: Window) -> Window | None:
    rows, columns = (
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )
    return (rows, columns) if rows.start < rows.stop and columns.start < columns.stop else None


def make_tiles(shape: tuple[int, ...], size: int, halo: int) -> list[Bounds]:
    """Cores of equal size, at most `size` pixels on a side."""

    def spans(length: int) -> list[tuple[slice, slice]]:
        count = -(-length // size)
        edges = pairwise(length * k // count for k in range(count + 1))
        return [(slice(a, b), slice(max(a - halo, 0), min(b + halo, length))) for a, b in edges]

    pairs = [(down, across) for down in spans(shape[0]) for across in spans(shape[1])]
    return [Bounds(k, (a[0], b[0]), (a[1], b[1])) for k, (a, b) in enumerate(pairs)]


def representatives(
    tiles: list[Bounds], valid: Array, least: int = MIN_SAMPLED
) -> list[tuple[Bounds, list[Bounds]]]:
    """The list is cut into a few stretches. Each comes with one of its tiles, drawn at random.

    A tile that is mostly empty cannot stand for fuller ones, so the fullest then takes its place.
    """
    count = min(len(tiles), max(least, math.isqrt(len(tiles))))
    edges = np.arange(count + 1) * len(tiles) // count
    sizes, chosen = np.array([np.count_nonzero(valid[tile.core]) for tile in tiles]), []
    drawn = np.random.default_rng(0).integers(edges[:-1], edges[1:])
    for k, (start, stop) in zip(drawn, pairwise(edges), strict=True):
        fullest = start + sizes[start:stop].argmax()
        chosen.append((tiles[k if 2 * sizes[k] >= sizes[fullest] else fullest], tiles[start:stop]))
    return chosen


def flat_indices(flags: Array, window: Window, width: int) -> Array:
    """The flat indices of the pixels that are flagged in a window, in an image of this width."""
    rows, columns = (np.arange(side.start, side.stop) for side in window)
    return (rows[:, None] * width + columns)[flags]
