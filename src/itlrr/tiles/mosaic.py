"""The tiles of a stage as one image, which is blended when it is read."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.lazy import Source
from itlrr.tiles.grid import Bounds, overlap, relative
from itlrr.tiles.store import Store


class Mosaic(Source):
    """Each tile's array `name` covers its window, and is NaN at invalid pixels."""

    def __init__(
        self, store: Store, tiles: list[Bounds], shape: tuple[int, ...], stage: str, name: str
    ) -> None:
        self.store, self.tiles, self.stage, self.name = store, tiles, stage, name
        width = store.array(stage, tiles[0].number, name).shape[-1]
        self.shape, self.dtype = (shape[0], shape[1], width), np.dtype(np.float32)

    def read(self, rows: slice, columns: slice) -> Array:
        size = (rows.stop - rows.start, columns.stop - columns.start)
        total = np.zeros((*size, self.shape[2]), np.float32)
        weight = np.zeros((*size, 1), np.float32)
        for tile in self.tiles:
            if part := overlap(tile.window, (rows, columns)):
                there, here = relative(part, tile.window), relative(part, (rows, columns))
                share = tile.weights()[there][:, :, None]
                total[here] += self.store.array(self.stage, tile.number, self.name)[there] * share
                weight[here] += share
        total /= np.where(weight > 0, weight, np.float32(np.nan))
        return total
