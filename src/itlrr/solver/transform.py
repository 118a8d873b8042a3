"""The DFT of every slice, at half the cost of `fourier`'s product, and its inverse.

Cosines see only x[b] + x[B - b], and sines only x[b] - x[B - b]. So a spectrum is folded, and
each half is multiplied by a matrix of a quarter of the size. The result is *planar*: a matrix with
the real parts of some batches and then their imaginary parts.
"""

import functools
from dataclasses import dataclass

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.runtime import kernel
from itlrr.solver.lanes import BATCH, LANES, MATRIX, load, load_vector, store, store_vector


@kernel(f"void({MATRIX}, {MATRIX}, {MATRIX})")
def fold(x: Array, even: Array, odd: Array) -> None:
    """even, odd = x[b] + x[-b], x[b] - x[-b], for b up to half the bands."""
    bands = np.uint64(x.shape[1])
    for i in range(len(x)):
        even[i, 0], odd[i, 0] = 2 * x[i, 0], 0
        for b in range(np.uint64(1), np.uint64(even.shape[1])):
            first, second = x[i, b], x[i, bands - b]
            even[i, b], odd[i, b] = first + second, first - second


@kernel(f"void({MATRIX}, {MATRIX}, {MATRIX})")
def unfold(even: Array, odd: Array, x: Array) -> None:
    """x[b], x[-b] = even + odd, even - odd."""
    bands = np.uint64(x.shape[1])
    for i in range(len(x)):
        for b in range(even.shape[1]):
            x[i, b] = even[i, b] + odd[i, b]
        for b in range(np.uint64(1), np.uint64(even.shape[1])):
            x[i, bands - b] = even[i, b] - odd[i, b]


@kernel(f"void({MATRIX}, {BATCH}, i8[::1])")
def interleave(planar: Array, spectrum: Array, batches: Array) -> None:
    for k in range(len(batches)):
        for i in range(len(planar)):
            real = load_vector(planar, i, k * LANES)
            store(
                spectrum, i, batches[k], (real, load_vector(planar, i, (len(batches) + k) * LANES))
            )


@kernel(f"void({BATCH}, i8[::1], {MATRIX})")
def separate(spectrum: Array, batches: Array, planar: Array) -> None:
    for k in range(len(batches)):
        for i in range(len(planar)):
            real, imaginary = load(spectrum, i, batches[k])
            store_vector(planar, i, k * LANES, real)
            store_vector(planar, i, (len(batches) + k) * LANES, imaginary)


def _halves(planar: Array) -> Array:
    return planar.reshape(len(planar), 2, -1).swapaxes(0, 1)


@dataclass(frozen=True)
class Transform:
    """Between spectra and some `batches` of their unnormalised DFT. The others count as zero."""

    bands: int
    batches: Array
    forward: Array
    """Cosines and sines, each folded bands x slices."""
    inverse: Array
    columns: Array
    """The planar columns that can differ from zero."""
    norms: Array
    """Divided by these, those columns are an orthonormal transform's."""
    places: Array
    """Where each of them stands among the `bands` columns of the whole transform."""

    def read(self, spectrum: Array) -> Array:
        planar = np.empty((len(spectrum), 2 * LANES * len(self.batches)), np.float32)
        separate(spectrum, self.batches, planar)
        return planar

    def write(self, planar: Array, spectrum: Array) -> None:
        interleave(planar, spectrum, self.batches)

    def to_slices(self, x: Array, spectrum: Array) -> None:
        folded = np.empty((2, len(x), self.forward.shape[1]), np.float32)
        fold(x, folded[0], folded[1])
        planar = np.empty((len(x), 2 * self.forward.shape[2]), np.float32)
        np.matmul(folded, self.forward, out=_halves(planar))
        self.write(planar, spectrum)

    def to_bands(self, spectrum: Array) -> Array:
        folded = _halves(self.read(spectrum)) @ self.inverse
        unfold(folded[0], folded[1], x := np.empty((len(spectrum), self.bands), np.float32))
        return x


@functools.lru_cache(maxsize=16)
def transform(bands: int, batches: tuple[int, ...] | None = None) -> Transform:
    half = np.arange(bands // 2 + 1)
    chosen = np.array(range(-(-len(half) // LANES)) if batches is None else batches, np.int64)
    slices = (chosen[:, None] * LANES + np.arange(LANES)).ravel()
    # The first band or slice is its own mirror image, and so is the middle one if there is one.
    mirrored, own = (np.where(2 * k % bands == 0, 1, 2) for k in (half, slices))
    live = np.array([slices < len(half), (slices < len(half)) & (own == 2)])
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
