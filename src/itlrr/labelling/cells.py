"""The features of what is on a screen, which is cut into square cells.

At a step, a cell holds every so many pixels. Only those are kept of a tile, so a view of a whole
large image takes no more memory than one of a few tiles.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.compact import CompactRows
from itlrr.core.pixels.scene import row_numbers
from itlrr.learn.samples import Samples
from itlrr.model.features import ImageFeatures
from itlrr.tiles.cache import TileCache
from itlrr.tiles.grid import Bounds, Window
from itlrr.tiles.selection import Selection

SIDE = 64
"""The side of a cell, in its own pixels. Little is then mapped beyond the edge of the screen."""
SMALL_IMAGE = 64
"""Tiles. Of up to this many, all go to the work folder. Of more, only those seen close up do."""


class Cell(NamedTuple):
    step: int
    row: int
    column: int
    """`row` and `column` are counted in cells."""

    def selection(self, shape: tuple[int, ...]) -> Selection:
        size = SIDE * self.step
        window = [slice(k * size, (k + 1) * size) for k in (self.row, self.column)]
        return Selection.of(shape, window, self.step)


class Piece(NamedTuple):
    """What one tile has of a cell."""

    place: Window
    valid: Array
    samples: Samples


class CellFeatures:
    def __init__(self, features: ImageFeatures, memory: float) -> None:
        self.features, self.cache = features, TileCache[Piece](memory)
        edges = [[(part.start, part.stop) for part in tile.core] for tile in features.run.tiles]
        self._starts, self._stops = np.moveaxis(np.array(edges), 2, 0)

    def gather(self, cells: Sequence[Cell], limit: int) -> tuple[dict[Cell, list[Piece]], int]:
        """Up to `limit` of the cells, in order, and the number of tiles still to be solved.

        It solves only a few tiles, so that a new view or a new stroke never waits long. If that
        completes no cell, the next call goes on from there.
        """
        # A whole image's features are all at hand, so its cells need not all be kept beside them.
        cells = cells[:limit] if self.features.run.is_whole else cells
        needs = {cell: self._tiles(cell) for cell in cells}
        lacking = {
            cell: [tile for tile in tiles if (cell, tile.number) not in self.cache]
            for cell, tiles in needs.items()
        }
        waiting = [*{tile.number: tile for tiles in lacking.values() for tile in tiles}.values()]
        if waiting and (all(lacking.values()) or self.features.run.is_whole):
            chosen = waiting[: self.features.run.layout.threads]
            self._solve(chosen, needs)
            waiting = waiting[len(chosen) :]
        ready: dict[Cell, list[Piece]] = {}
        for cell, tiles in needs.items():
            pieces = [piece for tile in tiles if (piece := self.cache.get((cell, tile.number)))]
            if len(pieces) == len(tiles) and len(ready) < limit:
                ready[cell] = pieces
        return ready, len(waiting)

    def _tiles(self, cell: Cell) -> list[Bounds]:
        corner = SIDE * cell.step * np.array([cell.row, cell.column])
        inside = (self._starts < corner + SIDE * cell.step) & (self._stops > corner)
        return [self.features.run.tiles[k] for k in np.flatnonzero(inside.all(axis=1))]

    def _solve(self, tiles: list[Bounds], needs: dict[Cell, list[Bounds]]) -> None:
        run, first = self.features.run, next(iter(needs))
        # Put back last, so that however small the cache is, the first cell gets done.
        held = {tile.number: self.cache.get((first, tile.number)) for tile in needs[first]}
        keep = first.step <= 2 or len(run.tiles) <= SMALL_IMAGE
        for tile, core in zip(tiles, self.features.cores(tiles, keep), strict=True):
            numbers = row_numbers(valid := run.valid[tile.core])
            for cell in [cell for cell in reversed(needs) if tile in needs[cell]]:
                selection = cell.selection(run.valid.shape)
                inside = selection.within(tile.core)
                samples = _take(core, numbers[inside][valid[inside]])
                piece = Piece(selection.part(tile.core), valid[inside], samples)
                self.cache.put((cell, tile.number), piece, samples.nbytes)
                held |= {tile.number: piece} if cell == first else {}
        for number, kept in held.items():
            if kept:
                self.cache.put((first, number), kept, kept.samples.nbytes)


def _take(core: Samples, rows: Array) -> Samples:
    """A copy, whose spectra stay compact."""
    spectra = CompactRows(core.spectra.values[core.spectra.rows[rows]])
    return Samples(core.features[rows], spectra, pixels=core.pixels[rows])
