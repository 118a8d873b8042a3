"""The pixels, or rows of a table, that predictors are fitted to and applied to."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.ground import Ground
from itlrr.core.pixels.compact import CompactRows

MAX_TRAINING = 6000
"""LIBSVM's time and the kernel matrices grow with the square of the training set."""


class Samples(NamedTuple):
    """Each field is an array with a row for each sample, or None where that is not known."""

    features: Any = None
    spectra: Any = None
    """For a whole tile, the features and the spectra are `CompactRows`."""
    targets: Any = None
    """Class ids, or measured numbers with a column for each quantity."""
    groups: Any = None
    """The polygon or the specimen of each sample. Validation never splits a group."""
    images: Any = None
    """Which image a pixel lies in, counted from 0. A table has no images, pixels or positions."""
    pixels: Any = None
    """The pixel's flat index in its image."""
    positions: Any = None
    """The pixel's row and column on a `Ground`, which for one image is that image's own grid."""
    from_clusters: Any = None
    """Whether a label comes from a cluster, unchecked. Such labels are never tested on."""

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

    def part(self, rows: slice) -> "Samples":
        """As `take`, but `CompactRows` stay so, for `apply`."""
        return Samples._make(
            one.part(rows) if isinstance(one, CompactRows) else None if one is None else one[rows]
            for one in self
        )

    def apply(self, field: str, function: Callable[[Array], Array]) -> Array:
        """A function of each row of a field."""
        values = getattr(self, field)
        return values.apply(function) if isinstance(values, CompactRows) else function(values)

    def repeated(self) -> Array:
        """Which rows repeat an earlier image's, in the images that are mostly such copies.

        A spectrum that recurs within one image is no sign of a copy: it may be saturated.
        """
        rows = np.column_stack([self.spectra, self.targets])
        _, first, kinds = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        pairs = np.column_stack([kinds.ravel(), self.images])
        _, alike, counts = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
        original = first[kinds.ravel()]
        copies = (self.images[original] != self.images) & (counts[alike.ravel()] == 1)
        # Those that are one polygon with their original are held out together already.
        copies &= self.groups[original] != self.groups
        return (
            copies & (np.bincount(self.images, copies) > np.bincount(self.images) / 2)[self.images]
        )

    @property
    def nbytes(self) -> int:
        return sum(field.nbytes for field in self if field is not None)
