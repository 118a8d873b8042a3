"""What a task is given: one window of an image."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from itlrr.census import Survey
from itlrr.cube import Array, Cube
from itlrr.lazy import Source
from itlrr.runtime import Job
from itlrr.scene import Scene, gather
from itlrr.tiles.grid import Tile, Window
from itlrr.tiles.store import Store

Reader = Cube | Callable[[], Cube]
Conversion = Callable[[Scene], Scene]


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

    def remember(self, name: str, compute: Callable[[], Any]) -> Any:
        if name not in self.memo:
            self.memo[name] = compute()
        return self.memo[name]

    def scene(self) -> Scene:
        """The window's valid pixels, which must not be changed."""

        def read() -> Scene:
            scene = gather(opened(self.reader), self.found)
            return self.convert(scene) if self.convert else scene

        return self.remember("scene", read)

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


def opened(reader: Reader) -> Cube:
    return reader() if callable(reader) else reader


def _read(data: Source, window: Window, bad_bands: Array, nodata: Any, mask: Any) -> Cube:
    return Cube(data[window], bad_bands=bad_bands, nodata=nodata, mask=mask)


def reader_for(cube: Cube, window: Window) -> Reader:
    """A worker reads its window of a file itself. Any other array's is sent to it."""
    if isinstance(cube.data, Source) and cube.data.windowed and cube.sources:
        mask = None if cube.mask is None else cube.mask[window]
        return partial(_read, cube.data, window, cube.bad_bands, cube.nodata, mask)
    return cube.window(*window)
