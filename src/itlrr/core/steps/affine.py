"""Steps that only pick, mix and scale bands. The fit and the matching of bands make them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.steps.base import Step, Steps


@dataclass(frozen=True)
class Picking(Step):
    kept: Array
    """A flag for each band."""

    def __call__(self, spectra: Array) -> Array:
        return spectra[:, self.kept]


def picking(kept: Array) -> Steps:
    return () if kept.all() else (Picking(kept),)


@dataclass(frozen=True)
class Affine(Step):
    """spectra @ matrix + offset. A matrix with one axis is a diagonal."""

    matrix: Array
    offset: Array

    def __call__(self, spectra: Array) -> Array:
        matrix, offset = self._in_float32
        return (spectra * matrix if matrix.ndim == 1 else spectra @ matrix) + offset

    @cached_property
    def _in_float32(self) -> tuple[Array, Array]:
        return self.matrix.astype(np.float32), self.offset.astype(np.float32)
