"""Overlapping tiles, and the weights that blend them."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from itlrr.core.cube import Array

MIN_TILE = 16
MIN_SAMPLED = 4
"""Sampled tiles are solved twice, so there are few: this many, or the root of their number."""
Window = tuple[slice, slice]


def halo_for(size: int) -> int:
    """How far a tile reaches into its neighbours. 32 is about the radius of the largest regions."""
    return min(32, size // 3)


class Tile(NamedTuple):
    """The cores of the tiles cover the image once. The windows add the halo."""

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


def make_tiles(shape: tuple[int, ...], size: int) -> list[Tile]:
    """Cores of equal size, at most `size` pixels on a side."""
    halo = halo_for(size)

    def spans(length: int) -> list[tuple[slice, slice]]:
        count = -(-length // size)
        edges = pairwise(length * k // count for k in range(count + 1))
        return [(slice(a, b), slice(max(a - halo, 0), min(b + halo, length))) for a, b in edges]

    pairs = [(down, across) for down in spans(shape[0]) for across in spans(shape[1])]
    return [Tile(k, (a[0], b[0]), (a[1], b[1])) for k, (a, b) in enumerate(pairs)]


def spread_out(tiles: list[Tile]) -> list[Tile]:
    """A few tiles that stand for all: one drawn from each of as many stretches of the list."""
    count = min(len(tiles), max(MIN_SAMPLED, math.isqrt(len(tiles))))
    edges = np.arange(count + 1) * len(tiles) // max(count, 1)
    return [tiles[k] for k in np.random.default_rng(0).integers(edges[:-1], edges[1:])]
