"""A run over one image: its windows, its workers, and where their results are kept.

An image that fits in memory is one window. Its tasks run in turn, each with all the threads.
"""

import hashlib
import json
import tempfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.cube import Array, Cube
from itlrr.core.runtime import Job, Map, Progress, threads
from itlrr.core.scene import check_survey, checked_survey
from itlrr.core.value_counts import Survey, ValueCounts, count_values
from itlrr.core.version import __version__
from itlrr.errors import InputError, notice
from itlrr.tiles.budget import Demand, Layout, Resources
from itlrr.tiles.grid import Tile, make_tiles
from itlrr.tiles.mosaic import Mosaic
from itlrr.tiles.piece import Conversion, Piece, Reader, opened, reader_for
from itlrr.tiles.store import Folder, Memory, Store
from itlrr.tiles.workers import Call, Workers, in_turn, workers

Task = Callable[..., Mapping[str, Any]]
"""`task(piece, *arguments)` returns named arrays."""


@dataclass(frozen=True)
class Run:
    cube: Cube
    found: Survey
    tiles: list[Tile]
    """Those with a valid pixel in their core. The others are never looked at again."""
    store: Store
    workers: Workers
    job: Job
    size: int | None = None
    """Of a tile, or None if the image is one window."""
    convert: Conversion | None = None
    memo: dict[str, Any] | None = None
    helpers: Map = map
    """The threads that the tiles share, so that none is idle while the last tile is solved."""

    @property
    def valid(self) -> Array:
        return self.found.valid

    @property
    def tiling(self) -> dict[str, int]:
        """For an output's record, since the result depends on it a little."""
        return {"tile": self.size} if self.size else {}

    def _piece(self, tile: Tile) -> Piece:
        if self.size is None:
            memo = {} if self.memo is None else self.memo
            return Piece(tile, self.store, self.found, self.cube, self.convert, self.job, memo)
        found = replace(self.found, valid=self.valid[tile.window])
        reader = reader_for(self.cube, tile.window)
        return Piece(tile, self.store, found, reader, self.convert, Job(self.helpers))

    def stage(self, name: str, title: str, task: Task, *arguments: Any) -> None:
        """Run a task on every tile that has not finished it, and keep what it returns."""
        left = [tile for tile in self.tiles if not self.store.has(name, tile.number)]
        results = self.workers(
            Call(_stored, (task, name, self._piece(t), *arguments)) for t in left
        )
        if self.size is not None:
            total = len(self.tiles)
            results = _counted(title, results, total - len(left), total, self.job.progress)
        for _ in results:
            pass

    def keyed(self, name: str, *inputs: Any) -> str:
        """A name for a stage whose inputs may have changed since an interrupted run."""
        if self.size is None:
            self.store.drop(name)
            return name
        import joblib

        return f"{name}-{joblib.hash((self.convert, inputs))}"

    def only(self, tiles: list[Tile]) -> "Run":
        return replace(self, tiles=tiles)

    def load(self, stage: str, *names: str) -> Iterator[dict[str, Array]]:
        return (self.store.load(stage, tile.number, *names) for tile in self.tiles)

    def image(self, stage: str, name: str, cores: bool = False) -> Any:
        """From arrays that cover the tiles' windows, or their `cores`. It lasts for the run."""
        if self.size is None:
            return self.store.array(stage, 0, name)
        tiles = [tile._replace(window=tile.core) if cores else tile for tile in self.tiles]
        return Mosaic(self.store, tiles, self.cube.shape, stage, name)

    def plane(self, stage: str, name: str, fill: float = np.nan) -> Array:
        """Rows x columns in memory, from arrays that cover the cores."""
        plane = np.full(
            self.valid.shape, fill, self.store.array(stage, self.tiles[0].number, name).dtype
        )
        for tile, saved in zip(self.tiles, self.load(stage, name), strict=True):
            plane[tile.core] = saved[name]
        return plane


def _stored(task: Task, stage: str, piece: Piece, *arguments: Any) -> None:
    if not piece.store.has(stage, piece.tile.number):
        piece.store.save(stage, piece.tile.number, task(piece, *arguments))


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
def open_run(
    cube: Cube, demand: Demand, resources: Resources, parameters: Mapping[str, Any]
) -> Iterator[Run]:
    """`parameters` are what, beside the cube, an interrupted run must share to be resumed."""
    layout = resources.layout(cube, demand)
    # The limit on BLAS also covers what this process sums and blends between the stages.
    with threads(resources.n_jobs) as run:
        job = Job(run, resources.progress)
        if layout is None:
            whole = make_tiles(cube.shape, max(cube.shape))
            yield Run(cube, checked_survey(cube), whole, Memory(), in_turn, job, memo={})
        else:
            with _in_tiles(cube, layout, resources, parameters, job) as tiled:
                yield tiled


@contextmanager
def _in_tiles(
    cube: Cube, layout: Layout, resources: Resources, parameters: Mapping[str, Any], job: Job
) -> Iterator[Run]:
    """The work folder is removed when the block succeeds, and kept for a resumption if not."""
    work = resources.work
    store = Folder(Path(work or tempfile.mkdtemp(prefix="itlrr-")).absolute())
    identity: dict[str, Any] = {
        "release": __version__,
        "parameters": json.dumps(parameters, default=_digest),
    }
    begun = finished = False
    holding = ExitStack()
    try:
        holding.enter_context(store.held())
        earlier = store.check(__version__)
        store.compare(earlier, identity)
        # The free memory changes from run to run, and must not undo the finished tiles.
        automatic = earlier and resources.tile is None and resources.memory is None
        size = earlier["tile size"] if earlier and automatic else layout.tile
        count = max(1, min(layout.threads, layout.threads * layout.tile**2 // size**2))
        tiles = make_tiles(cube.shape, size)
        with workers(resources.scheduler, count) as crew:
            found, digest = _survey(cube, tiles, crew, job.progress)
            identity |= {"tile size": size, "input": digest}
            store.compare(earlier, identity)
            if earlier:
                notice(f"Resuming from the finished tiles in {store.folder}.")
            else:
                store.begin(identity)
            begun = True
            live = [tile for tile in tiles if found.valid[tile.core].any()]
            helpers = map if resources.scheduler else job.run
            yield Run(cube, found, live, store, crew, job, size, helpers=helpers)
        finished = True
    except OSError as error:
        raise InputError(
            f"Cannot work in {store.folder}: {error.strerror or error}. Free some space, or choose "
            "another folder (--work), and repeat the command to resume."
        ) from error
    finally:
        with holding:
            if finished or work is None or (begun and store.is_bare()):
                store.remove()


def _count(reader: Reader) -> tuple[ValueCounts, int]:
    cube = opened(reader)
    return count_values(cube), zlib.crc32(np.ascontiguousarray(cube.data).view(np.uint8).data)


def _survey(cube: Cube, tiles: list[Tile], crew: Workers, progress: Progress) -> tuple[Survey, str]:
    """The valid pixels and bands, and a digest of all that the result depends on."""
    present, filled = np.zeros(cube.shape[:2], np.int32), np.zeros(cube.shape[2], bool)
    infinite, checksums = 0, []
    results = crew(Call(_count, (reader_for(cube, tile.core),)) for tile in tiles)
    counted = _counted("Reading", results, 0, len(tiles), progress)
    for tile, (counts, checksum) in zip(tiles, counted, strict=True):
        present[tile.core] = counts.present
        filled |= counts.filled
        infinite += counts.infinite
        checksums.append(checksum)
    found = check_survey(cube, ValueCounts(present, filled, infinite).survey())
    return found, _digest([_digest(part) for part in (checksums, present, filled)])
