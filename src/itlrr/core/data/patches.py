"""Sets of pixels as rising flat indices: their runs, and the patches that they form."""

import numpy as np

from itlrr.core.data.cube import Array


def find_runs(pixels: Array, values: Array, width: int) -> tuple[Array, Array]:
    """The first position and the length of each run: pixels of one value, side by side in a row."""
    first = np.ones(len(pixels), bool)
    first[1:] = (np.diff(pixels) != 1) | (values[1:] != values[:-1]) | (pixels[1:] % width == 0)
    starts = np.flatnonzero(first)
    return starts, np.diff(starts, append=len(pixels))


def from_runs(starts: Array, lengths: Array) -> Array:
    """All the numbers of the runs, one run after the other."""
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


def number_patches(pixels: Array, values: Array, width: int, corners: bool) -> Array:
    """Each pixel's patch of one value, counted from 0 in the order of their first pixels.

    With `corners`, pixels that touch only at a corner are joined too.
    """
    from scipy.sparse import coo_array, csgraph

    if not len(pixels):
        return np.empty(0, np.int64)
    starts, lengths = find_runs(pixels, values, width)
    # With a spare column, so that the end of a row touches no other row's start.
    first = pixels[starts] + pixels[starts] // width
    last, below = first + lengths - 1, width + 1
    low = np.searchsorted(last, first + below - corners)
    counts = np.searchsorted(first, last + below + corners, "right") - low
    upper, lower = np.repeat(np.arange(len(starts)), counts), from_runs(low, counts)
    same = values[starts[upper]] == values[starts[lower]]
    links = coo_array((same[same], (upper[same], lower[same])), (len(starts),) * 2)
    patches = csgraph.connected_components(links, directed=False)[1]
    return np.repeat(patches.astype(np.int64), lengths)
