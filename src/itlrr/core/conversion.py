"""From an image's own bands and units to those that the methods are given."""

from dataclasses import dataclass

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.moments import project


@dataclass(frozen=True)
class Conversion:
    """spectra @ matrix + offset. A matrix with one axis is a diagonal."""

    matrix: Array
    offset: Array

    @staticmethod
    def picking(flags: Array) -> "Conversion | None":
        """It keeps the flagged bands. None if that is all of them."""
        if flags.all():
            return None
        matrix = np.eye(len(flags), dtype=np.float32)[:, flags]
        return Conversion(matrix, np.zeros_like(matrix[0]))

    @staticmethod
    def scaled(first: "Conversion | None", gains: Array, offsets: Array) -> "Conversion":
        """`first`, and then a gain and an offset for each band."""
        matrix, offset = (first.matrix, first.offset) if first else (1, 0)
        parts = matrix * gains, offset * gains + offsets
        return Conversion(*(part.astype(np.float32) for part in parts))

    def __call__(self, spectra: Array) -> Array:
        if self.matrix.ndim == 1:
            converted = np.multiply(spectra, self.matrix, dtype=np.float32)
        else:
            converted = project(spectra, np.zeros(len(self.matrix)), self.matrix)
        converted += self.offset
        return converted
