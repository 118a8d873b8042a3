"""What a task is given: one window of an image."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from itlrr.core.cube import Array, Cube
from itlrr.core.lazy import Source
from itlrr.core.runtime import Job
from itlrr.core.scene import Scene, gather
from itlrr.core.value_counts import Survey
from itlrr.tiles.grid import Tile, Window
from itlrr.tiles.store import Store

Reader = Cube | Callable[[], Cube]
Conversion = Callable[[Scene], Scene]
LATTICE = 0.7548776662466927, 0.5698402909980532
"""1/r and 1/r² for r³ = r + 1. The sample is even, and keeps step with no pattern of the image."""


@dataclass(frozen=True)
class Piece:
    tile: Tile
    store: Store
    found: Survey
    """With `valid` over the tile's window."""
    reader: Reader
    convert: Conversion | None = None
    """To the bands that a plan expects."""
    job: Job = field(default_factory=Job)
    memo: dict[str, Any] = field(default_factory=dict)
    """It lasts for one task, or for the whole run where the image is one window."""

    def scene(self) -> Scene:
        """The window's valid pixels, which must not be changed."""
        if "scene" not in self.memo:
            scene = gather(opened(self.reader), self.found)
            self.memo["scene"] = self.convert(scene) if self.convert else scene
        return self.memo["scene"]

    @property
    def core_valid(self) -> Array:
        return self.found.valid[self.tile.inner]

    def own(self, values: Array) -> Array:
        """Of one row for each valid pixel of the window, those of the core."""
        if self.tile.core == self.tile.window:
            return values
        return values[self.in_core]

    @property
    def in_core(self) -> Array:
        """For each valid pixel of the window, whether it is this tile's own."""
        core = np.zeros_like(self.found.valid)
        core[self.tile.inner] = True
        return core[self.found.valid]

    def sample(self, share: float) -> Array:
        """Rows of a share of the core's valid pixels, which do not depend on the tiling."""
        down, across = (np.arange(part.start, part.stop) for part in self.tile.window)
        chosen = (down[:, None] * LATTICE[0] + across * LATTICE[1]) % 1 < share
        return np.flatnonzero(chosen[self.found.valid] & self.in_core)


def opened(reader: Reader) -> Cube:
    return reader() if callable(reader) else reader


def _read(data: Source, window: Window, **fields: Any) -> Cube:
    return Cube(data[window], **fields)


def reader_for(cube: Cube, window: Window) -> Reader:
    """A worker reads its window of a file itself. Any other array's is sent to it."""
    if isinstance(cube.data, Source) and cube.data.windowed and cube.sources:
        mask = None if cube.mask is None else cube.mask[window]
        gaps = {"bad_bands": cube.bad_bands, "nodata": cube.nodata, "_blank": cube._blank}
        return partial(_read, cube.data, window, mask=mask, **gaps)
    return cube.window(*window)
