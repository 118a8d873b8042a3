"""An image with its pixels averaged in square bins, and the way back to its pixels."""

from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import row_numbers


class Bins(NamedTuple):
    valid: Array
    """Over the grid of bins: which of them hold a valid pixel."""
    means: Array
    """The mean spectrum of each valid bin."""
    nearest: Array
    """For each valid pixel, the row in `means` of the most similar of the four bins around it.

    A bin on a border mixes two materials. Its pixels take the pure bins beside it, so the border
    stays where it is.
    """


def bin_pixels(spectra: Array, valid: Array, side: int) -> Bins:
    """`spectra` are those of the `valid` pixels. Bins begin at the corner, and the last are cut."""
    from itlrr.core.pixels._binning import fill_bins

    filled = np.zeros([-(-length // side) for length in valid.shape], bool)
    for down, across in np.ndindex(side, side):
        part = valid[down::side, across::side]
        filled[: part.shape[0], : part.shape[1]] |= part
    means = np.zeros((np.count_nonzero(filled), spectra.shape[1]), np.float32)
    nearest, spectra = np.empty(len(spectra), np.int32), np.require(spectra, np.float32, ["C", "W"])
    fill_bins(spectra, row_numbers(valid), row_numbers(filled), side, means, nearest)
    return Bins(filled, means, nearest)
