"""The features of one image: computed tile by tile when they are needed, and kept if they fit."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene, as_image, row_numbers
from itlrr.core.runtime.threads import Job
from itlrr.learn.samples import Samples
from itlrr.methods.base import Extractor, Features
from itlrr.tiles.cache import TileCache
from itlrr.tiles.grid import Bounds, flat_indices
from itlrr.tiles.run import Run
from itlrr.tiles.selection import Selection
from itlrr.tiles.stage import Stage, no_data
from itlrr.tiles.store import Folder
from itlrr.tiles.tile import Tile
from itlrr.tiles.workers import Call

MAX_STORED = 2**32
"""Bytes of features that wait in the work folder between the fit and the map, so that the tiles
with labels are not solved twice. It holds 16 megapixels of the blend's features, or 60 binned."""
PixelFunction = Callable[[Samples, Job], Mapping[str, Array]]
"""From some pixels to named arrays, each with a value or a row of values for every pixel."""
_FIELDS = ("features", "spectra", "pixels")


class _Core(NamedTuple):
    samples: Samples
    """The valid pixels of a tile's core, in raster order."""
    segments: Array | None


@dataclass(frozen=True)
class _CoreReader:
    """Always solves a whole core, so that no value depends on which pixels were asked for."""

    extractor: Extractor
    width: int
    cache: TileCache[Any] = field(compare=False)
    image: int = field(compare=False)
    on_disk: frozenset[int] = field(default=frozenset(), compare=False)
    """The numbers of the tiles whose features go to the work folder."""

    def __call__(self, tile: Tile, keep_regions: bool = False) -> _Core:
        if core := self.cache.get((self.image, number := tile.bounds.number)):
            return core
        rows = np.flatnonzero(tile.in_core)
        if number in self.on_disk:

            def solve() -> dict[str, Array]:
                return self.extractor.transform(tile, rows).arrays()

            features = Features(**tile.stored("features", self.extractor, solve, keep=True))
        else:
            features = self.extractor.transform(tile, rows, keep_regions)
        pixels = flat_indices(tile.core_valid, tile.bounds.core, self.width)
        samples = Samples(features.of_pixels, replace(tile.spectra(), rows=rows), pixels=pixels)
        core = _Core(samples, features.segments)
        size = samples.nbytes + getattr(core.segments, "nbytes", 0)
        self.cache.put((self.image, number), core, size)
        return core


def _pick(tile: Tile, read: _CoreReader, pixels: Array) -> dict[str, Any]:
    samples = read(tile, keep_regions=True).samples
    rows = np.searchsorted(samples.pixels, pixels).clip(max=len(samples.pixels) - 1)
    picked = samples.take(rows[samples.pixels[rows] == pixels])
    return {name: getattr(picked, name) for name in _FIELDS}


def _apply(
    tile: Tile, read: _CoreReader, function: PixelFunction, selection: Selection
) -> dict[str, Array]:
    samples, inside = read(tile).samples, selection.within(tile.bounds.core)
    valid = tile.core_valid[inside]
    if valid.shape != tile.core_valid.shape:
        samples = samples.take(row_numbers(tile.core_valid)[inside][valid])
    return as_images(function(samples, tile.job), valid)


def as_images(results: Mapping[str, Array], valid: Array) -> dict[str, Array]:
    return {name: as_image(rows, valid, no_data(rows.dtype)) for name, rows in results.items()}


class ImageFeatures:
    """The features stay in the `cache`, which several images may share under their `number`s.

    `persistent` says that the run will go on being used, so that what each call put into the work
    folder is removed after it. Otherwise that stays, for an interrupted run to resume from.
    """

    def __init__(
        self,
        run: Run,
        extractor: Extractor,
        persistent: bool = False,
        cache: TileCache[Any] | None = None,
        number: int = 0,
    ) -> None:
        self.run, self.extractor, self._persistent = run, extractor, persistent
        self.cache = cache or TileCache(math.inf if run.is_whole else 0)
        self._read = _CoreReader(extractor, run.valid.shape[1], self.cache, number)
        self._known: Samples | None = None

    def at(self, pixels: Array, title: str, keep: bool = False) -> Samples:
        """The features and spectra at the flat indices of some valid pixels, in that order.

        With `keep`, the next call needs only the tiles of other pixels, and a map that follows
        finds the features of these tiles.
        """
        parts = [] if self._known is None else [self._known]
        wanted = np.setdiff1d(pixels, parts[0].pixels if parts else [])
        if tiles := self.holding(wanted):
            if keep:
                self._store_on_disk(tiles)
            stage = self._stage(tiles, "pixels", title, _pick, wanted)
            parts += [Samples(**arrays) for arrays in stage.load(*_FIELDS)]
            self._release(stage)
        known = Samples.joined(parts)
        order = np.argsort(known.pixels)
        samples = known.take(order[np.searchsorted(known.pixels, pixels, sorter=order)])
        if keep:
            self._known = samples
        return samples

    def cores(self, tiles: list[Bounds], keep: bool) -> Iterator[Samples]:
        """The valid pixels of each tile's core. With `keep`, they also go to the work folder."""
        if keep:
            self._store_on_disk(tiles)
        calls = (Call(self._read, (self.run.tile(bounds),)) for bounds in tiles)
        return (core.samples for core in self.run.workers(calls))

    def holding(self, pixels: Array) -> list[Bounds]:
        """The tiles whose cores hold any of these flat indices."""
        row, column = np.divmod(np.sort(pixels), self.run.valid.shape[1])

        def holds(rows: slice, columns: slice) -> bool:
            own = column[slice(*np.searchsorted(row, [rows.start, rows.stop]))]
            return bool(((own >= columns.start) & (own < columns.stop)).any())

        return [tile for tile in self.run.tiles if holds(*tile.core)]

    def selected(self, selection: Selection) -> list[Bounds]:
        """The tiles whose cores hold a selected, valid pixel."""
        return [t for t in self.run.tiles if self.run.valid[t.core][selection.within(t.core)].any()]

    @contextmanager
    def layers(
        self, title: str, function: PixelFunction, selection: Selection
    ) -> Iterator[dict[str, Any]]:
        """An image of each array that `function` gives, with NaN or 0 at invalid pixels.

        Only the `selected` tiles are solved, of which there must be one. An image with bands may
        be read lazily, and lasts for the block.
        """
        tiles = self.selected(selection)
        stage = self._stage(tiles, "map", title, _apply, function, selection)
        parts = [Bounds(t.number, *[selection.part(t.core)] * 2) for t in tiles]
        stage = replace(stage, tiles=parts, shape=selection.shape)
        yield {
            name: stage.image(name) if values.ndim == 3 else stage.plane(name)
            for name, values in next(stage.load()).items()
        }
        self._release(stage)

    def scene(self) -> Scene:
        """All the features of an image that is worked on whole."""
        values = self._whole().samples.features[:]
        return Scene(values, self.run.valid, np.arange(values.shape[1]))

    def segments(self) -> Array | None:
        """Superpixels end at the edge of a tile, so only a whole image has them to show."""
        return self._whole().segments if self.run.is_whole else None

    def _whole(self) -> _Core:
        return self._read(self.run.tile(self.run.tiles[0]))

    def _stage(self, tiles: list[Bounds], name: str, title: str, task: Any, *more: Any) -> Stage:
        """The tiles that are in memory go first, before others push them out."""
        ordered = sorted(tiles, key=lambda tile: (self._read.image, tile.number) not in self.cache)
        return self.run.only(ordered).stage(name, title, task, self._read, *more)

    def _release(self, stage: Stage) -> None:
        if self._persistent:
            stage.drop()

    def _store_on_disk(self, tiles: list[Bounds]) -> None:
        if isinstance(self.run.store, Folder) and self.extractor.is_slow:
            room = min(MAX_STORED, self.run.store.free_space() / 4)
            each = self.extractor.stored_bytes(len(self.run.survey.usable))
            size = each * (self.run.layout.tile or 0) ** 2
            stored = self._read.on_disk
            new = [tile.number for tile in tiles if tile.number not in stored]
            count = max(int(room // size) - len(stored), 0)
            self._read = replace(self._read, on_disk=stored.union(new[:count]))
