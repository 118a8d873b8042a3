"""The arrays that one task returned for each tile of a run."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.tiles.grid import Bounds
from itlrr.tiles.mosaic import Mosaic
from itlrr.tiles.store import Memory, Store


@dataclass(frozen=True)
class Stage:
    """In a work folder, it lasts as long as the run."""

    store: Store
    key: str
    tiles: list[Bounds]
    shape: tuple[int, ...]
    """The rows and columns of the image."""

    def load(self, *names: str) -> Iterator[dict[str, Array]]:
        """For each tile, the named arrays, or all."""
        return (self.store.load(self.key, tile.number, *names) for tile in self.tiles)

    def image(self, name: str) -> Any:
        """Rows x columns x bands, from arrays that cover the windows. It may be read lazily."""
        if isinstance(self.store, Memory):
            return self.store.array(self.key, 0, name)
        return Mosaic(self.store, self.tiles, self.shape, self.key, name)

    def plane(self, name: str) -> Array:
        """Rows x columns in memory, from arrays that cover the cores."""
        dtype = self.store.array(self.key, self.tiles[0].number, name).dtype
        plane = np.full(self.shape, no_data(dtype), dtype)
        for tile, arrays in zip(self.tiles, self.load(name), strict=True):
            plane[tile.core] = arrays[name]
        return plane

    def drop(self) -> None:
        self.store.drop(self.key)


def no_data(dtype: np.dtype) -> float:
    return np.nan if dtype.kind == "f" else 0


def concatenate(stages: list[Stage], name: str) -> Array:
    """The rows of one array of every tile."""
    parts = [arrays[name] for stage in stages for arrays in stage.load(name)]
    return np.concatenate(parts) if len(parts) > 1 else parts[0]
