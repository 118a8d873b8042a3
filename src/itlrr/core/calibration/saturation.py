"""The count at which a sensor stops, as a reference's own readings show it."""

from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.value_counts import strips

BIT_DEPTHS = (8, 10, 12, 14, 15, 16)
MIN_REPEATS = 10
"""Fewer readings may follow an equal one by chance."""
NOISY = 1 / 3
"""Two readings in three of pure noise are above both their neighbours, or below both. Smooth light
gives next to none."""
HOT = 4
"""A dark's highest count is a saturated element only if it is this many times the usual one. A
12-bit camera's dark level may well be 255."""


def ceiling(top: float) -> float:
    """The highest count `top`, if that is the end of a bit depth, or else infinity.

    Some cameras stop a few counts short, or shift 12 bits up to 16.
    """
    is_full = any(0.999 * 2**bits <= top + 1 <= 2**bits for bits in BIT_DEPTHS)
    return top if is_full and float(top).is_integer() else np.inf


def dark_saturation(readings: Any) -> Array:
    top, usual = float(np.fmax.reduce(_tops(readings, None))), np.nan_to_num(readings[:1])
    return np.array(ceiling(top) if top > HOT * np.median(usual) else np.inf)


def white_saturation(readings: Any, marked: Array | None, stated: float | None = None) -> Array:
    """For each band, of the `marked` pixels of rows x columns x bands. Infinity is none.

    A camera may clip at any count. Its readings then stay at their highest value from line to line,
    while the bright readings under that value have noise.
    """
    tops = _tops(readings, marked)
    brightest = float(np.fmax.reduce(tops))
    at_top, repeats, bright, turns = np.zeros(len(tops)), np.zeros(len(tops)), 0, 0
    for part in strips(readings.shape):
        values = _marked(readings, marked, slice(part.start, part.stop + 2))
        before, own, after = values[:-2], values[1:-1], values[2:]
        at_top += np.sum(own == tops, axis=(0, 1))
        repeats += np.sum((own == tops) & (after == tops), axis=(0, 1))
        is_bright = (values > brightest / 2) & (values < tops)
        is_bright = is_bright[:-2] & is_bright[1:-1] & is_bright[2:]
        bright += int(is_bright.sum())
        turns += int(np.sum(is_bright & ((own - before) * (own - after) > 0)))
    is_stuck = (repeats >= MIN_REPEATS) & (repeats > at_top / 2) & (tops > brightest / 2)
    # Counts above the ceiling that the header states have been binned or shifted.
    usual = stated if stated and brightest <= stated else ceiling(brightest)
    return np.where(is_stuck & (turns > NOISY * bright), tops, min(usual, ceiling(brightest)))


def _tops(readings: Any, marked: Array | None) -> Array:
    parts = (_marked(readings, marked, part) for part in strips(readings.shape))
    return np.fmax.reduce([np.fmax.reduce(values, (0, 1)) for values in parts])


def _marked(readings: Any, marked: Array | None, rows: slice) -> Array:
    values = readings[rows]
    return values if marked is None else np.where(marked[rows, :, None], values, np.nan)
