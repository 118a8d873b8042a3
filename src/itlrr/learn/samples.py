"""The pixels that classifiers are fitted to and applied to."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.ground import Ground

MAX_TRAINING = 6000
"""LIBSVM's time and the kernel matrices grow with the square of the training set."""


class Samples(NamedTuple):
    """Each field is an array with a row for each pixel, or None where that is not known."""

    features: Any = None
    spectra: Any = None
    """Of a whole tile, they are `CompactSpectra`."""
    labels: Any = None
    """Class ids."""
    groups: Any = None
    """The polygon of each label. Validation never splits one."""
    images: Any = None
    """Which image a pixel lies in, counted from 0."""
    pixels: Any = None
    """Its flat index there."""
    positions: Any = None
    """Its row and column on a `Ground`, which for one image is that image's own grid."""

    @staticmethod
    def at(pixels: Sequence[Array], ground: Ground) -> "Samples":
        """From the flat indices of some pixels of each image."""
        positions = [ground.positions(image, own) for image, own in enumerate(pixels)]
        return Samples(
            images=np.repeat(np.arange(len(pixels)), [len(own) for own in pixels]),
            pixels=np.concatenate(pixels),
            positions=np.concatenate(positions),
        )

    @staticmethod
    def joined(parts: Sequence["Samples"]) -> "Samples":
        """The rows of all, with the fields that all have."""
        return Samples._make(
            None if any(part is None for part in field) else np.concatenate(field)
            for field in zip(*parts, strict=True)
        )

    def take(self, rows: Array | slice) -> "Samples":
        return Samples._make(None if field is None else field[rows] for field in self)

    @property
    def nbytes(self) -> int:
        return sum(field.nbytes for field in self if field is not None)
