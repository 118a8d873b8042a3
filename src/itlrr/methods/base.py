"""What a method is given, and what it returns.

A method that needs the whole image at once is a function
`(scene, job, *, option=default, ...) -> Features`. It may overwrite `scene.spectra`, which is its
own copy. One that can be carried to other windows and images is a function
`(runs, *, option=default, ...) -> Plan`, which sees only their statistics.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.cube import Array, Cube
from itlrr.core.moments import Moments
from itlrr.core.scene import Scene, take_rows, valid_rows
from itlrr.tiles.piece import Piece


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


class Plan:
    """All that must be the same in every window. `rows` count the window's valid pixels."""

    settled = True
    """False while `project` still waits for the moments of what `solve` gives."""

    def solve(self, piece: Piece, rows: Array) -> Array:
        raise NotImplementedError

    def settle(self, moments: Moments) -> "Plan":
        return self

    def project(self, values: Array) -> Array:
        return values

    def apply(self, piece: Piece, rows: Array) -> Features:
        """The features. A plan may have a cheaper way to them, where `rows` are many."""
        return Features(self.project(self.solve(piece, rows)))


@dataclass(frozen=True)
class Stored(Plan):
    """Features that were computed for one image, and hold for it alone."""

    image: Any

    def solve(self, piece: Piece, rows: Array) -> Array:
        values = valid_rows(np.asarray(self.image[piece.tile.window]), piece.found.valid)
        return take_rows(values, rows)
