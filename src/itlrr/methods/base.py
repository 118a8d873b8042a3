"""What a method is given, and what it returns.

A method that needs the whole image at once is a function
`(scene, job, *, option=default, ...) -> Features`. It may overwrite `scene.spectra`, which is its
own copy. One that is transferable to other tiles and images is a function
`(runs, *, option=default, ...) -> Extractor`, which fits that to some images.
"""

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.pixels.compact import CompactRows
from itlrr.core.pixels.moments import Moments
from itlrr.core.pixels.scene import Scene, take_rows, valid_rows
from itlrr.core.saving.parts import Part
from itlrr.tiles.tile import Tile


class Features(NamedTuple):
    values: Array
    """One row for each pixel, or for each bin of pixels."""
    segments: Array | None = None
    residuals: Array | None = None
    bins: Array | None = None
    """Where pixels share their features, each one's row of the `values`."""

    @property
    def of_pixels(self) -> CompactRows:
        return CompactRows(self.values, self.bins)

    def arrays(self) -> dict[str, Array]:
        """The fields that `of_pixels` needs, to be stored."""
        return {"values": self.values} | ({} if self.bins is None else {"bins": self.bins})


@dataclass(frozen=True, eq=False)
class Representation:
    """An image's features, with what a report shows beside them."""

    features: Cube
    """A tiled run's features are read from its work folder, and last only as long as the run."""
    valid: Array
    segments: Array | None = None
    residuals: Array | None = None

    def scene(self) -> Scene:
        values = valid_rows(np.asarray(self.features.data), self.valid)
        return Scene(values, self.valid, np.arange(values.shape[1]))


@dataclass(frozen=True)
class Extractor(Part, found_in=("itlrr.methods",)):
    """Every parameter and projection of some features, so that they mean the same in any tile.

    It is fitted without labels. Its `kind` is the name of its method.
    """

    is_slow: ClassVar[bool] = False
    """Whether its features take longer to compute than to read from a disk."""
    measured: tuple[Moments, Array] | None = field(default=None, compare=False, kw_only=True)
    """The moments of the spectra that were fitted to, and some of those spectra, if it took a
    sample. They spare the model a pass over the images."""

    def width(self, bands: int) -> int:
        """The number of features, for spectra of so many bands."""
        raise NotImplementedError

    def stored_bytes(self, bands: int) -> float:
        """For each pixel, of its `Features.arrays`."""
        return 4 * self.width(bands)

    def transform(self, tile: Tile, rows: Array, keep_regions: bool = False) -> Features:
        """The features at some rising `rows` of a tile. `keep_regions` helps a second call."""
        raise NotImplementedError

    def whole_image(self) -> Representation | None:
        """The features of the one image that it holds for, if it is such an extractor."""
        return None


@dataclass(frozen=True)
class Precomputed(Extractor):
    """Features that were solved for one image as a whole, and hold for it alone."""

    representation: Representation

    def width(self, bands: int) -> int:
        return self.representation.features.shape[2]

    def transform(self, tile: Tile, rows: Array, keep_regions: bool = False) -> Features:
        image = np.asarray(self.representation.features.data[tile.bounds.window])
        return Features(take_rows(valid_rows(image, tile.survey.valid), rows))

    def whole_image(self) -> Representation:
        return self.representation
