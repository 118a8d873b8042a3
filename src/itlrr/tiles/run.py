"""One tiled run: its tiles, its cluster and its work folder."""

import hashlib
import json
import tempfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr._version import __version__
from itlrr.census import Census, Survey, take_census
from itlrr.cube import Array, Cube
from itlrr.errors import InputError, notice
from itlrr.lazy import Source
from itlrr.runtime import Progress, threads
from itlrr.scene import Scene, gather, review
from itlrr.tiles.budget import Layout, Resources
from itlrr.tiles.cluster import Call, connect, in_order
from itlrr.tiles.grid import Tile, Window, make_tiles
from itlrr.tiles.store import Store


@dataclass(frozen=True)
class Piece:
    """What a worker is told about one tile."""

    tile: Tile
    store: Store
    found: Survey
    """With `valid` over the tile's window."""
    source: Cube | Callable[[], Cube] | None

    def cube(self) -> Cube:
        assert self.source is not None
        return self.source() if callable(self.source) else self.source

    def scene(self) -> Scene:
        return gather(self.cube(), self.found)

    @property
    def in_core(self) -> Array:
        """For each valid pixel of the window, whether it is this tile's own."""
        core = np.zeros_like(self.found.valid)
        core[self.tile.inner] = True
        return core[self.found.valid]


def _read(data: Source, window: Window, bad_bands: Array, nodata: Any, mask: Any) -> Cube:
    return Cube(data[window], bad_bands=bad_bands, nodata=nodata, mask=mask)


def _source(cube: Cube, window: Window) -> Cube | Callable[[], Cube]:
    """A worker reads its window of a file itself. Any other array's is sent to it."""
    if isinstance(cube.data, Source) and cube.data.windowed and cube.sources:
        mask = None if cube.mask is None else cube.mask[window]
        return partial(_read, cube.data, window, cube.bad_bands, cube.nodata, mask)
    return cube.window(*window)


def _count(source: Cube | Callable[[], Cube]) -> tuple[Census, int]:
    cube = source() if callable(source) else source
    return take_census(cube), zlib.crc32(np.ascontiguousarray(cube.data).view(np.uint8).data)


def _stored(task: Callable[..., Any], stage: str, piece: Piece, *arguments: Any) -> None:
    if not piece.store.has(stage, piece.tile.number):
        piece.store.save(stage, piece.tile.number, task(piece, *arguments))


@dataclass(frozen=True)
class TiledRun:
    cube: Cube
    found: Survey
    size: int
    tiles: list[Tile]
    """Those with a valid pixel in their core. The others are never looked at again."""
    store: Store
    client: Any
    threads: int
    progress: Progress

    @property
    def valid(self) -> Array:
        return self.found.valid

    def _piece(self, tile: Tile, with_data: bool) -> Piece:
        found = replace(self.found, valid=self.valid[tile.window])
        return Piece(
            tile, self.store, found, _source(self.cube, tile.window) if with_data else None
        )

    def each(
        self, title: str, task: Callable[..., Any], *arguments: Any, with_data: bool = True
    ) -> Iterator[Any]:
        """`task(piece, *arguments)` for every tile."""
        calls = (Call(task, (self._piece(tile, with_data), *arguments)) for tile in self.tiles)
        return _counted(title, in_order(self.client, calls), 0, len(self.tiles), self.progress)

    def stage(
        self,
        name: str,
        title: str,
        task: Callable[..., Any],
        *arguments: Any,
        with_data: bool = True,
    ) -> None:
        """Like `each`, but the arrays that a task returns are kept, and never computed twice."""
        left = [tile for tile in self.tiles if not self.store.has(name, tile.number)]
        calls = (Call(_stored, (task, name, self._piece(t, with_data), *arguments)) for t in left)
        results, total = in_order(self.client, calls), len(self.tiles)
        for _ in _counted(title, results, total - len(left), total, self.progress):
            pass

    def load(self, stage: str, *names: str) -> Iterator[dict[str, Array]]:
        return (self.store.load(stage, tile.number, *names) for tile in self.tiles)


def _counted(
    title: str, results: Iterator[Any], done: int, total: int, progress: Progress
) -> Iterator[Any]:
    progress(f"{title} (tiles)", done, total)
    for count, result in enumerate(results, done + 1):
        progress(f"{title} (tiles)", count, total)
        yield result


def _digest(value: Any) -> str:
    array = np.ascontiguousarray(value)
    return hashlib.sha256(f"{array.shape}{array.dtype}".encode() + array.tobytes()).hexdigest()


@contextmanager
def tiled_run(
    cube: Cube, layout: Layout, resources: Resources, parameters: Mapping[str, Any]
) -> Iterator[TiledRun]:
    """The work folder is removed when the block succeeds, and kept for a resumption if not."""
    work, progress = resources.work, resources.progress
    store = Store(Path(work or tempfile.mkdtemp(prefix="itlrr-")).absolute())
    identity = {"release": __version__, "parameters": json.dumps(parameters, default=_digest)}
    begun = finished = False
    try:
        store.compare(identity)
        earlier = store.check()
        # The free memory changes from run to run, and must not undo the finished tiles.
        automatic = earlier and resources.tile is None and resources.memory is None
        size = earlier["tile size"] if earlier and automatic else layout.tile
        count = max(1, min(layout.threads, layout.threads * layout.tile**2 // size**2))
        tiles = make_tiles(cube.shape, size)
        # The limit on BLAS also covers what this process sums and blends between the stages.
        with threads(1), connect(resources.scheduler, count) as client:
            if not client.nthreads():
                notice("The scheduler has no workers yet. Waiting for one.")
            found, digest = _survey(cube, tiles, client, progress)
            store.begin(identity | {"tile size": size, "input": digest})
            begun = True
            if earlier:
                notice(f"Resuming from the finished tiles in {store.folder}.")
            live = [tile for tile in tiles if found.valid[tile.core].any()]
            yield TiledRun(cube, found, size, live, store, client, count, progress)
        finished = True
    except OSError as error:
        raise InputError(
            f"Cannot work in {store.folder}: {error.strerror or error}. Free some space, or choose "
            "another folder (--work), and repeat the command to resume."
        ) from error
    finally:
        if finished or work is None or (begun and store.is_bare()):
            store.remove()


def _survey(cube: Cube, tiles: list[Tile], client: Any, progress: Progress) -> tuple[Survey, str]:
    """The valid pixels and bands, and a digest of all that the result depends on."""
    present, filled = np.zeros(cube.shape[:2], np.int32), np.zeros(cube.shape[2], bool)
    infinite, checksums = 0, []
    results = in_order(client, (Call(_count, (_source(cube, tile.core),)) for tile in tiles))
    counted = _counted("Reading", results, 0, len(tiles), progress)
    for tile, (census, checksum) in zip(tiles, counted, strict=True):
        present[tile.core] = census.present
        filled |= census.filled
        infinite += census.infinite
        checksums.append(checksum)
    found = review(cube, Census(present, filled, infinite).survey())
    return found, _digest([_digest(part) for part in (checksums, present, filled)])
