"""A `fourier.Transform` and its inverse at half the cost of the plain product, for the iteration.

Cosines see only x[b] + x[B - b], and sines only x[b] - x[B - b]. So a spectrum is folded, and
each half is multiplied by a matrix of a quarter of the size.
"""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import kernel
from itlrr.core.runtime.simd import MATRIX, store_vector
from itlrr.solver.fourier import Transform
from itlrr.solver.lanes import BATCH, LANES, load, load_vector, store
from itlrr.solver.products import multiply_rows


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


def to_planar(dft: Transform, spectrum: Array) -> Array:
    planar = np.empty((len(spectrum), 2 * LANES * len(dft.batches)), np.float32)
    separate(spectrum, dft.batches, planar)
    return planar


def to_slices(dft: Transform, x: Array, spectrum: Array) -> None:
    """spectrum <- the transform of the spectra x."""
    folded = np.empty((2, len(x), dft.forward.shape[1]), np.float32)
    fold(x, folded[0], folded[1])
    planar = np.empty((len(x), 2 * dft.forward.shape[2]), np.float32)
    for half, matrix, out in zip(folded, dft.forward, _halves(planar), strict=True):
        multiply_rows(half, matrix, out)
    interleave(planar, spectrum, dft.batches)


def to_bands(dft: Transform, spectrum: Array) -> Array:
    even, odd = map(multiply_rows, _halves(to_planar(dft, spectrum)), dft.inverse)
    unfold(even, odd, x := np.empty((len(spectrum), dft.bands), np.float32))
    return x
