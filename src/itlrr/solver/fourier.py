"""The DFT along the bands, as a matrix product.

At hyperspectral band counts a product is about as quick as an FFT, takes prime lengths in its
stride, and lands directly in the layout that the kernels read. That layout is *interleaved*: each
batch of slices has its real parts and then its imaginary parts. A *planar* matrix has the real
parts of all its batches first.
"""

import functools
from dataclasses import dataclass

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.solver.lanes import LANES, WIDTH


def in_batches(spectrum: Array) -> Array:
    """Pixels x batches x WIDTH, as a view of interleaved columns."""
    return spectrum.reshape(len(spectrum), spectrum.shape[1] // WIDTH, WIDTH)


@dataclass(frozen=True)
class Transform:
    """Between spectra and some `batches` of their unnormalised DFT. The others count as zero."""

    bands: int
    batches: Array
    forward: Array
    """Cosines and sines, each for the first half of the bands x slices (see `folding`)."""
    inverse: Array
    columns: Array
    """The planar columns that can differ from zero: the cosines by rising frequency, and then the
    sines. That order does not depend on `LANES`."""
    norms: Array
    """Divided by these, those columns are an orthonormal transform's."""
    places: Array
    """Where each of them stands among the `bands` columns of the whole transform."""

    def interleaved(self, together: int) -> Array:
        """Where each of the `columns` stands, if a batch is filled with only so many slices."""
        part, place = np.divmod(self.columns, LANES * len(self.batches))
        batch, lane = np.divmod(place, min(together, LANES))
        return batch * WIDTH + part * LANES + lane

    def matrix(self, together: int = LANES) -> Array:
        """`forward` unfolded: spectra @ matrix is their transform, `interleaved` in that way."""
        band, places = np.arange(self.bands)[:, None], self.interleaved(together)
        cosines, sines = self.forward[:, np.minimum(band, self.bands - band).ravel()]
        cosines *= np.where(2 * band % self.bands == 0, 2, 1)
        sines *= np.where(2 * band > self.bands, -1, 1)
        matrix = np.zeros((self.bands, WIDTH * (places.max() // WIDTH + 1)), np.float32)
        matrix[:, places] = np.hstack([cosines, sines])[:, self.columns]
        return matrix


@functools.lru_cache(maxsize=16)
def transform(
    bands: int, batches: tuple[int, ...] | None = None, limit: int | None = None
) -> Transform:
    """With a `limit`, only that many of the lowest frequencies."""
    half = np.arange(bands // 2 + 1)
    count = min(len(half), limit or bands)
    chosen = np.array(range(-(-count // LANES)) if batches is None else batches, np.int64)
    slices = (chosen[:, None] * LANES + np.arange(LANES)).ravel()
    # The first band or slice is its own mirror image, and so is the middle one if there is one.
    mirrored, own = (np.where(2 * k % bands == 0, 1, 2) for k in (half, slices))
    live = np.array([slices < count, (slices < count) & (own == 2)])
    angles = 2 * np.pi / bands * np.outer(half, slices)
    waves = np.array([np.cos(angles), -np.sin(angles) * (mirrored == 2)[:, None]]) * live[:, None]
    forward, inverse = waves * mirrored[:, None] / 2, (waves * own / bands).swapaxes(1, 2)
    columns = np.flatnonzero(live)
    return Transform(
        bands,
        chosen,
        np.ascontiguousarray(forward, np.float32),
        np.ascontiguousarray(inverse, np.float32),
        columns,
        np.sqrt(bands / np.tile(own, 2)[columns]),
        np.concatenate([slices, bands - slices])[columns],
    )
