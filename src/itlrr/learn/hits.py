"""The strongest objects in an image of scores."""

from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array

REACH = 64
"""Pixels around a peak in which its object is outlined."""
TRIES = 200
"""Pixels that are looked at for each object that is wanted. Most lie in one that is known."""


class Hit(NamedTuple):
    row: int
    column: int
    pixels: int


def find_hits(scores: Array, kinds: Array, count: int) -> list[Hit]:
    """An object is a peak with the joined pixels of its kind that reach a third of its height.

    Heights are from the median score. A peak on the flank of a stronger object is part of that.
    """
    from scipy.ndimage import label

    values = scores[~np.isnan(scores)]
    floor = float(np.median(values[:: len(values) // 2**16 + 1]))
    tried = min(TRIES * count, len(values))
    peaks = np.flatnonzero((scores >= np.partition(values, -tried)[-tried]) & (scores > floor))
    claimed, hits = np.zeros(scores.shape, bool), list[Hit]()
    for peak in peaks[np.argsort(-scores.flat[peaks], kind="stable")][:tried].tolist():
        row, column = divmod(peak, scores.shape[1])
        if claimed[row, column]:
            continue
        top, left = max(row - REACH, 0), max(column - REACH, 0)
        window = np.s_[top : row + REACH + 1, left : column + REACH + 1]
        high = scores[window] >= floor + (scores[row, column] - floor) / 3
        patches = label(high & (kinds[window] == kinds[row, column]), np.ones((3, 3)))[0]
        own = patches == patches[row - top, column - left]
        if not (own & claimed[window]).any():
            hits.append(Hit(row, column, int(own.sum())))
        claimed[window] |= own
        if len(hits) == count:
            break
    return hits
