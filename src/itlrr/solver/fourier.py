"""The half spectrum as a matrix product, laid out in batches of slices.

At hyperspectral band counts a product is about as quick as an FFT, takes prime lengths in its
stride, and lands directly in the layout that the kernels read.
"""

import functools
from dataclasses import dataclass

import numpy as np

from itlrr.core.cube import Array
from itlrr.solver.lanes import LANES, WIDTH, empty_rows


@dataclass(frozen=True)
class HalfSpectrum:
    forward: Array
    """Bands x columns: spectra @ forward is their unnormalised DFT."""
    inverse: Array
    used: Array
    """The columns that can differ from zero: one for each band, unless there is a limit."""
    norms: Array
    """The lengths of those columns of `forward`. Divided by them, it is orthogonal."""

    @property
    def batches(self) -> int:
        return self.forward.shape[1] // WIDTH

    def empty(self, pixels: int) -> Array:
        return empty_rows(pixels, self.forward.shape[1])


def in_batches(spectrum: Array) -> Array:
    return spectrum.reshape(len(spectrum), spectrum.shape[1] // WIDTH, WIDTH)


@functools.lru_cache(maxsize=4)
def half_spectrum(bands: int, limit: int | None = None) -> HalfSpectrum:
    """With a `limit`, only that many of the lowest frequencies."""
    slices = min(bands // 2 + 1, limit or bands)
    batches = -(-slices // LANES)
    dft: Array = np.zeros((bands, batches * LANES), complex)
    dft[:, :slices] = np.fft.rfft(np.eye(bands))[:, :slices]
    dft = dft.reshape(bands, batches, LANES)
    forward = np.concatenate([dft.real, dft.imag], axis=2).reshape(bands, -1)
    norms = np.linalg.norm(forward, axis=0)
    used = np.flatnonzero(norms > 0.5)
    forward[:, norms <= 0.5] = 0
    inverse = np.zeros(forward.shape[::-1], np.float32)
    inverse[used] = (forward[:, used] / norms[used] ** 2).T
    return HalfSpectrum(forward.astype(np.float32), inverse, used, norms[used])
