"""The kernel of `binning`. `rows` has each pixel's row among the spectra, or -1, as `bins` has."""

from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import inline, kernel

SPECTRA, ROWS = "f4[:, ::1]", "i4[:, ::1]"


@inline
def average(spectra: Array, rows: Array, bins: Array, side: int, means: Array) -> None:
    for down in range(bins.shape[0]):
        for across in range(bins.shape[1]):
            own, count = np.uint32(bins[down, across]), 0
            for i in range(down * side, min(down * side + side, rows.shape[0])):
                for j in range(across * side, min(across * side + side, rows.shape[1])):
                    if rows[i, j] >= 0:
                        row, count = np.uint32(rows[i, j]), count + 1
                        for band in range(spectra.shape[1]):
                            means[own, band] += spectra[row, band]
            for band in range(spectra.shape[1] if count else 0):
                means[own, band] *= np.float32(1 / count)


@inline
def closest(spectra: Array, row: np.uint32, means: Array, own: int, others: Any) -> int:
    """Of a pixel's own bin and three others, which are -1 where they are empty."""
    a, b, c = others
    a, b, c = own if a < 0 else a, own if b < 0 else b, own if c < 0 else c
    to_own = to_a = to_b = to_c = np.float32(0)
    for band in range(spectra.shape[1]):
        value = spectra[row, band]
        to_own += (value - means[np.uint32(own), band]) ** 2
        to_a += (value - means[np.uint32(a), band]) ** 2
        to_b += (value - means[np.uint32(b), band]) ** 2
        to_c += (value - means[np.uint32(c), band]) ** 2
    first, second = own + (a - own) * (to_a < to_own), b + (c - b) * (to_c < to_b)
    return int(first + (second - first) * (min(to_b, to_c) < min(to_own, to_a)))


@inline
def neighbour(number: int, offset: int, side: int, count: int) -> int:
    """Along one axis, the bin that is next nearest to the pixel at an offset in a bin."""
    return min(number + 1, count - 1) if 2 * offset >= side else max(number - 1, 0)


@kernel(f"void({SPECTRA}, {ROWS}, {ROWS}, i8, {SPECTRA}, i4[::1])", _nrt=False)
def fill_bins(
    spectra: Array, rows: Array, bins: Array, side: int, means: Array, nearest: Array
) -> None:
    """`means` <- those of the bins, from zero. `nearest` <- the bin that each pixel takes."""
    average(spectra, rows, bins, side, means)
    for i in range(rows.shape[0]):
        own, other = bins[i // side], bins[neighbour(i // side, i % side, side, len(bins))]
        for across in range(len(own)):
            for j in range(across * side, min(across * side + side, rows.shape[1])):
                if rows[i, j] >= 0:
                    beside = neighbour(across, j - across * side, side, len(own))
                    row, others = np.uint32(rows[i, j]), (own[beside], other[across], other[beside])
                    nearest[row] = closest(spectra, row, means, own[across], others)
