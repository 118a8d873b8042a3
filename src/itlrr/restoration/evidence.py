"""What cleaning must keep: misfits that are too broad, or too widely shared, to be faults.

Noise and impulses strike values one by one. How often they do in each band shows in the misfits
that stand alone, and that tells how unlikely it is for several to meet by chance.
"""

import numpy as np

from itlrr.core.data.cube import Array

LEVELS = (2, 5)
"""In deviations of the noise: one for faint features, and one for noise with long tails."""
FAINT = 10
"""A feature that is found only at the lower level vouches for values up to this size."""
WIDTHS = (5, 7, 11, 19)
"""In bands. A wider window sees through denser impulses."""
CHANCE = 1e-6
"""The share of all values that may be faults and yet be kept."""
LINE = 5
"""This many values in a straight line, one pixel wide, are a detector's fault."""


def signal(misfit: Array) -> Array:
    """Where the misfit is real. It is rows x columns x bands, in deviations, or else NaN."""
    found = np.zeros(misfit.shape, bool)
    known = ~np.isnan(misfit)
    # An impulse that strikes a faint feature is no part of it.
    for level, fitting in zip(LEVELS, ((misfit < FAINT) & (misfit > -FAINT), known), strict=True):
        for marks in (misfit > level, misfit < -level):
            rate = lone_rate(marks, known)
            found |= marks & fitting & (broad(marks, rate) | shared(marks, rate))
    return found


def smoother_as_given(given: Array, mended: Array, faults: Array) -> Array:
    """The faults that lie closer to a sound band beside them than their replacements do."""
    pixel, band = np.nonzero(faults)
    beside = np.clip([band - 1, band + 1], 0, faults.shape[1] - 1)
    sound = np.where(faults[pixel, beside], np.inf, mended[pixel, beside])
    before, after = (np.abs(values[pixel, band] - sound).min(axis=0) for values in (given, mended))
    found = np.zeros_like(faults)
    found[pixel, band] = before < after
    return found


def lone_rate(marks: Array, known: Array) -> Array:
    """For each band, the share of marks among the values that have none in the bands beside."""
    apart = known & (_sums(marks, 3, 2) == marks)
    return ((marks & apart).sum(axis=(0, 1)) + 0.5) / (apart.sum(axis=(0, 1)) + 1)


def broad(marks: Array, rate: Array) -> Array:
    """The windows along a spectrum that are mostly marks, and more than chance would bring."""
    from scipy.ndimage import uniform_filter1d

    found = np.zeros_like(marks)
    for width in WIDTHS:
        needed = np.maximum(_needed(width, uniform_filter1d(rate, width), CHANCE), width // 2 + 1)
        found |= _sums(_sums(marks, width, 2) >= needed, width, 2) > 0
    return found


def shared(marks: Array, rate: Array) -> Array:
    """The marks in or beside a block of 3 x 3 pixels that holds more than chance would bring."""
    lines = np.zeros_like(marks)
    for along, across in ((0, 1), (1, 0)):
        thin = marks & (_sums(marks, 3, across) == 1)
        lines |= _sums(_sums(thin, LINE, along) == LINE, LINE, along) > 0
    marks = marks & ~lines
    centres = marks & (_block(marks) > np.maximum(_needed(8, rate, CHANCE / rate), 1))
    return marks & (_block(centres) > 0)


def _needed(trials: int, rate: Array, chance: Array | float) -> Array:
    """The fewest marks, in so many values, that are less likely than `chance`."""
    from scipy.special import bdtrc

    tails = bdtrc(np.arange(trials)[:, None], trials, rate)
    return (1 + (tails >= chance).sum(axis=0)).astype(np.uint8)


def _block(marks: Array) -> Array:
    return _sums(_sums(marks, 3, 0), 3, 1)


def _sums(counts: Array, width: int, axis: int) -> Array:
    """Over a centred window, with zeros beyond the ends."""
    counts = np.moveaxis(counts.view(np.uint8), axis, 0)
    sums = counts.copy("K")
    for step in range(1, width // 2 + 1):
        sums[step:] += counts[:-step]
        sums[:-step] += counts[step:]
    return np.moveaxis(sums, 0, axis)
