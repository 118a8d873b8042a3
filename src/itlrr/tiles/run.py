"""A run over one image: its tiles, its workers, and where their results are kept.

An image that fits in memory is one tile. Its tasks run in turn, each with all the threads.
"""

import tempfile
import uuid
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.value_counts import Survey, ValueCounts, count_values
from itlrr.core.pixels.scene import check_survey, checked_survey
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.core.runtime.threads import (
    Job,
    Map,
    Progress,
    count_jobs,
    single_threaded_blas,
    thread_pool,
)
from itlrr.core.steps.base import Step, Steps
from itlrr.core.version import __version__
from itlrr.errors import InputError, notice
from itlrr.tiles.budget import Demand, Layout, Resources
from itlrr.tiles.grid import MIN_WINDOWS, SAMPLE_WINDOW, Bounds, Tiling, make_tiles, representatives
from itlrr.tiles.stage import Stage
from itlrr.tiles.store import Folder, Memory, Store
from itlrr.tiles.tile import Reader, Tile, opened, reader_for
from itlrr.tiles.workers import Call, Workers, in_turn, workers

Task = Callable[..., Mapping[str, Any]]
"""`task(tile, *arguments)` returns named arrays."""


@dataclass(frozen=True)
class Run:
    cube: Cube
    survey: Survey
    tiles: list[Bounds]
    """The tiles with a valid pixel in their core. The others are never looked at again."""
    store: Store
    workers: Workers
    job: Job
    layout: Layout
    steps: Steps = ()
    loaded: dict[str, Any] | None = None
    """A whole image's spectra, kept between tasks. With None they are read for each task."""
    helpers: Map = map
    """The threads that the tiles share, so that none is idle while the last tile is solved."""
    has_spare_threads: bool = True
    """Whether there are more of those than tiles in work. If not, only the last tiles use them."""
    content: str = field(default_factory=lambda: uuid.uuid4().hex)
    """A fingerprint of a tiled image's values. A whole image has one that never recurs."""

    @property
    def valid(self) -> Array:
        return self.survey.valid

    @property
    def is_whole(self) -> bool:
        return self.layout.tile is None

    def record(self) -> dict[str, int]:
        """The tiles' size, for an output's record, since the result depends on it a little."""
        return {"tile": self.layout.tile} if self.layout.tile else {}

    def then(self, *steps: Step) -> "Run":
        """With more steps after those that it has."""
        return replace(self, steps=self.steps + steps)

    def only(self, tiles: list[Bounds]) -> "Run":
        return replace(self, tiles=tiles)

    def sampled(self) -> "Run":
        """With some small windows in place of the tiles, to stand for all of them.

        Tiles that are smaller still have smaller regions, and so must stand for themselves.
        """
        if self.layout.tile is None:
            return self
        small = self.layout.tile < SAMPLE_WINDOW
        windows = self.tiles if small else make_tiles(self.valid.shape, SAMPLE_WINDOW, 0)
        live = [window for window in windows if self.valid[window.core].any()]
        return self.only([one for one, _ in representatives(live, self.valid, MIN_WINDOWS)])

    def tile(self, bounds: Bounds) -> Tile:
        if self.is_whole and self.valid[bounds.core].shape == self.valid.shape:
            loaded = {} if self.loaded is None else self.loaded
            return Tile(bounds, self.store, self.survey, self.cube, self.steps, self.job, loaded)
        survey = replace(self.survey, valid=self.valid[bounds.window])
        reader = reader_for(self.cube, bounds.window)
        return Tile(bounds, self.store, survey, reader, self.steps, Job(self.helpers))

    def key(self, name: str, task: Task, *arguments: Any) -> str:
        """What a stage is kept under: all that it depends on, but for the image."""
        given = tuple(
            (one.content, one.steps) if isinstance(one, Run) else one for one in arguments
        )
        return f"{name}-{fingerprint(self.steps, task, given)}"

    def stage(self, name: str, title: str, task: Task, *arguments: Any) -> Stage:
        """Run a task on every tile that has not finished it with these arguments.

        For an argument that is the run of another image on this grid, the task gets its tile.
        """

        def on(bounds: Bounds, run: Run = self) -> list[Any]:
            given = run, *arguments
            return [one.tile(bounds) if isinstance(one, Run) else one for one in given]

        if self.is_whole:
            store = Memory()
            store.save(name, 0, task(*on(self.tiles[0])))
            return Stage(store, name, self.tiles, self.valid.shape)
        key = self.key(name, task, *arguments)
        left = [bounds for bounds in self.tiles if not self.store.has(key, bounds.number)]
        # Handing work to a thread that has no core of its own only costs time.
        early, last = (
            self if self.has_spare_threads else replace(self, helpers=map),
            left[-self.layout.threads :],
        )
        given = (on(bounds, self if bounds in last else early) for bounds in left)
        results = self.workers(Call(_save, (key, task, *one)) for one in given)
        total = len(self.tiles)
        for _ in _counted(title, results, total - len(left), total, self.job.progress):
            pass
        return Stage(self.store, key, self.tiles, self.valid.shape)


def _save(key: str, task: Task, tile: Tile, *arguments: Any) -> None:
    if not tile.store.has(key, tile.bounds.number):
        tile.store.save(key, tile.bounds.number, task(tile, *arguments))


def _counted(
    title: str, results: Iterator[Any], done: int, total: int, progress: Progress
) -> Iterator[Any]:
    progress(f"{title} (tiles)", done, total)
    for count, result in enumerate(results, done + 1):
        progress(f"{title} (tiles)", count, total)
        yield result


@contextmanager
def open_run(
    cube: Cube, demand: Demand, resources: Resources, parameters: Mapping[str, Any]
) -> Iterator[Run]:
    """`parameters` are what, beside the cube, an interrupted run must share to be resumed."""
    # The limit on BLAS also covers what this process sums and blends between the stages.
    with single_threaded_blas(), persistent_run(cube, demand, resources, parameters) as run:
        yield run


@contextmanager
def persistent_run(
    cube: Cube, demand: Demand, resources: Resources, parameters: Mapping[str, Any]
) -> Iterator[Run]:
    """A run that may stay open while the caller does other work, and so leaves BLAS alone.

    It must be used within `single_threaded_blas`.
    """
    layout = resources.layout(cube, demand)
    with thread_pool(resources.n_jobs) as thread_map:
        job = Job(thread_map, resources.on_progress)
        if layout.tile is None:
            whole = make_tiles(cube.shape, max(cube.shape), 0)
            yield Run(cube, checked_survey(cube), whole, Memory(), in_turn, job, layout, loaded={})
        else:
            with _in_tiles(cube, layout, demand.tiling, resources, parameters, job) as run:
                yield run


@contextmanager
def _in_tiles(
    cube: Cube,
    layout: Layout,
    tiling: Tiling,
    resources: Resources,
    parameters: Mapping[str, Any],
    job: Job,
) -> Iterator[Run]:
    """The work folder is removed when the block succeeds, and kept for a resumption if not."""
    assert layout.tile is not None
    store = Folder(Path(resources.work or tempfile.mkdtemp(prefix="itlrr-")).absolute())
    identity: dict[str, Any] = {
        "release": __version__,
        "parameters": fingerprint(parameters, tiling),
    }
    begun = finished = False
    with store.held():
        try:
            earlier = store.resumable(store.manifest(__version__), identity)
            # The free memory changes from run to run, and must not undo the finished tiles.
            automatic = resources.tile is None and resources.memory is None
            size = earlier["tile size"] if earlier and automatic else layout.tile
            count = max(1, min(layout.threads, layout.threads * layout.tile**2 // size**2))
            tiles = make_tiles(cube.shape, size, tiling.halo_for(size))
            with workers(resources.scheduler, count) as tile_workers:
                survey, content = _survey(cube, tiles, tile_workers, job.progress)
                identity |= {"tile size": size, "input": content}
                if store.resumable(earlier, identity):
                    notice(f"Resuming from the finished tiles in {store.folder}.")
                store.describe(identity)
                begun = True
                live = [bounds for bounds in tiles if survey.valid[bounds.core].any()]
                helpers = map if resources.scheduler else job.thread_map
                layout = layout._replace(tile=size, threads=count)
                run = Run(cube, survey, live, store, tile_workers, job, layout, helpers=helpers)
                has_spare = count < count_jobs(resources.n_jobs)
                yield replace(run, content=content, has_spare_threads=has_spare)
            finished = True
        except InputError:
            if begun:
                with suppress(InputError):
                    store.describe(identity, failed=True)
            raise
        finally:
            if finished or resources.work is None or (begun and store.is_bare()):
                store.remove()


def _count(reader: Reader) -> tuple[ValueCounts, int]:
    cube = opened(reader)
    return count_values(cube), zlib.crc32(np.ascontiguousarray(cube.data).view(np.uint8).data)


def _survey(
    cube: Cube, tiles: list[Bounds], tile_workers: Workers, progress: Progress
) -> tuple[Survey, str]:
    """The valid pixels and bands, and a fingerprint of those and of the values."""
    present = np.zeros(cube.shape[:2], np.min_scalar_type(cube.shape[2]))
    filled, infinite, checksums = np.zeros(cube.shape[2], bool), 0, []
    results = tile_workers(Call(_count, (reader_for(cube, bounds.core),)) for bounds in tiles)
    counted = _counted("Reading", results, 0, len(tiles), progress)
    for bounds, (counts, checksum) in zip(tiles, counted, strict=True):
        present[bounds.core] = counts.present
        filled |= counts.filled
        infinite += counts.infinite
        checksums.append(checksum)
    survey = check_survey(cube, ValueCounts(present, filled, infinite).survey())
    return survey, fingerprint(checksums, present, filled)
