"""What a method is given, and what it returns.

A method that needs the whole image at once is a function
`(scene, job, *, option=default, ...) -> Features`. It may overwrite `scene.spectra`, which is its
own copy. One that can be carried to other tiles and images is a function
`(runs, *, option=default, ...) -> Extractor`, which fits that to some images.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from itlrr.core.cube import Array, Cube
from itlrr.core.moments import Moments
from itlrr.core.scene import Scene, take_rows, valid_rows
from itlrr.tiles.tile import Tile


class Features(NamedTuple):
    values: Array
    """One row for each valid pixel."""
    segments: Array | None = None
    residuals: Array | None = None


@dataclass(frozen=True, eq=False)
class Representation:
    """An image's features, with what a report shows beside them."""

    features: Cube
    """Those of a tiled run are read from its work folder, and last only as long as the run."""
    valid: Array
    segments: Array | None = None
    residuals: Array | None = None

    def scene(self) -> Scene:
        values = valid_rows(np.asarray(self.features.data), self.valid)
        return Scene(values, self.valid, np.arange(values.shape[1]))


class BandStatistics(NamedTuple):
    """Of each band, over an even sample of the images that an extractor was fitted to."""

    mean: Array
    deviation: Array
    covariance: Array | None = None
    """A model file does not hold it."""

    @staticmethod
    def of(moments: Moments) -> "BandStatistics":
        return BandStatistics(
            moments.mean, np.sqrt(np.diag(moments.covariance)), moments.covariance
        )


@dataclass(frozen=True)
class Extractor:
    """Every parameter and projection of some features, so that they mean the same in any tile.

    It is fitted without labels. `itlrr.FeatureExtractor` is its public front.
    """

    statistics: BandStatistics | None

    def transform(self, tile: Tile, rows: Array, again: bool = False) -> Features:
        """The features at some rising `rows` of a tile. `again` says that it will be revisited."""
        raise NotImplementedError


@dataclass(frozen=True)
class Precomputed(Extractor):
    """Features that were solved for one image as a whole, and hold for it alone."""

    representation: Representation

    def transform(self, tile: Tile, rows: Array, again: bool = False) -> Features:
        image = np.asarray(self.representation.features.data[tile.bounds.window])
        return Features(take_rows(valid_rows(image, tile.survey.valid), rows))
