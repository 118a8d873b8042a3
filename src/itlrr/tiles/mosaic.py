"""The tiles of a stage as one image, which is blended when it is read."""

from collections.abc import Callable

import numpy as np

from itlrr.cube import Array
from itlrr.lazy import Source
from itlrr.tiles.grid import Tile, overlap, relative
from itlrr.tiles.run import TiledRun


class Mosaic(Source):
    """Each tile's array `name` covers its window, and is NaN at invalid pixels.

    With `mapped`, the tile's values are first taken through its own affine map, which is the
    array "map" of that stage: a matrix, with the offset as its last row. With `cores`, the arrays
    cover only the cores, and nothing is blended.
    """

    def __init__(
        self, run: TiledRun, stage: str, name: str, mapped: str | None = None, cores: bool = False
    ) -> None:
        self.store = run.store
        self.tiles = [tile._replace(window=tile.core) if cores else tile for tile in run.tiles]
        self.stage, self.name, self.mapped = stage, name, mapped
        first = self.tiles[0].number
        width = self.store.array(mapped or stage, first, "map" if mapped else name).shape[-1]
        self.shape, self.dtype = (*run.cube.shape[:2], width), np.dtype(np.float32)

    def __getitem__(self, key: object) -> Array:
        # In one go where possible: small strips would read each chunk many times.
        window = key if isinstance(key, tuple) else (key, slice(None))
        if len(window) == 2 and all(isinstance(s, slice) and s.step is None for s in window):
            spans = (range(length)[s] for s, length in zip(window, self.shape, strict=False))
            return self.read(*(slice(span.start, span.start + len(span)) for span in spans))
        return super().__getitem__(key)

    def _transform(self, tile: Tile) -> Callable[[Array], Array]:
        if self.mapped is None:
            return lambda values: values
        matrix = self.store.array(self.mapped, tile.number, "map")[...]
        return lambda values: values @ matrix[:-1] + matrix[-1]

    def read(self, rows: slice, columns: slice) -> Array:
        size = (rows.stop - rows.start, columns.stop - columns.start)
        total = np.zeros((*size, self.shape[2]), np.float32)
        weight = np.zeros((*size, 1), np.float32)
        for tile in self.tiles:
            if part := overlap(tile.window, (rows, columns)):
                there, here = relative(part, tile.window), relative(part, (rows, columns))
                stored = self.store.array(self.stage, tile.number, self.name)[there]
                share = tile.weights()[there][:, :, None]
                total[here] += self._transform(tile)(stored) * share
                weight[here] += share
        total /= np.where(weight > 0, weight, np.float32(np.nan))
        return total
