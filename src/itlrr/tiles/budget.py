"""How much memory a job needs, and whether it runs whole or in tiles."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from itlrr.core.api.types import FileName
from itlrr.core.data.cube import Cube
from itlrr.core.runtime.memory import format_size, parse_memory
from itlrr.core.runtime.threads import Progress, count_jobs, silent
from itlrr.errors import Alert, Detail, InputError, check_integer, notice
from itlrr.tiles.grid import MIN_TILE, Tiling

OVERHEAD = 400e6
"""Python, the libraries and the compiler."""
TILED_OVERHEAD = 900e6
"""The same with a classifier's kernel matrices and the strips that are being written."""
ON_SCREEN = 2e9
"""The budget of the labelling page, where none is given. A browser and a GIS run beside it."""
USUAL_USE = 0.7
"""The share of its estimate that a tile usually takes."""
SMALLER_TILES = 320, 256, 192, 128
"""The sizes that a tight budget may choose. Smaller ones cost accuracy (docs/large-scenes.md)."""
THREADS_PER_TILE = 4
"""Threads that one tile keeps busy. With no budget given, fewer tiles at once save memory."""


class Demand(NamedTuple):
    """What a job asks of the memory."""

    per_pixel: Callable[[int, int], float]
    """Bytes, from the number of bands and of threads."""
    why_not_tileable: str = ""
    """What needs the whole image at once, such as "the method rpca". Empty if nothing does."""
    bands: int = 0
    """The bands of a second copy of the spectra, where steps convert them."""
    streamed: bool = False
    """Nothing large is kept of a finished tile, so a large image gains nothing by being whole.

    Only the caller's `memory` or `tile` then change how it is cut, and never what is free.
    """
    cached: bool = False
    """Finished tiles are kept in memory, so those in work may take only half of what is spare."""
    tiling: Tiling = Tiling()
    has_regions: bool = False
    """Superpixels end at a tile's edge, so small tiles cost accuracy."""
    on_screen: bool = False
    """Only a screenful is mapped at a time, beside the programs that the user works in."""

    @property
    def planes(self) -> int:
        """Bytes for each pixel of a tiled image: its mask, and its labels, map and confidence."""
        return 4 if self.on_screen else 40

    def cost(self, bands: int, threads: int) -> float:
        return self.per_pixel(bands, threads) + 4 * self.bands

    def whole(self, shape: tuple[int, ...], threads: int) -> float:
        return OVERHEAD + shape[0] * shape[1] * self.cost(shape[2], threads)


def copies(count: int) -> Callable[[int, int], float]:
    """For a job that holds this many float32 cubes at once."""
    return lambda bands, _: 4 * count * max(bands, 16) + 400


class Layout(NamedTuple):
    tile: int | None
    """Pixels on a side, or None if the image is worked on whole."""
    threads: int
    """How many tiles are worked on at once."""
    spare: float
    """The bytes of the budget that this leaves."""
    working: float = 0
    """The bytes that the tiles in work usually take."""


@dataclass(frozen=True)
class Resources:
    """What a run may use. `ScaleOptions` describes the fields."""

    memory: Any = None
    tile: int | None = None
    scheduler: str | None = None
    work: FileName | None = None
    n_jobs: int | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        parse_memory(self.memory)
        count_jobs(self.n_jobs)
        if self.tile is not None:
            object.__setattr__(self, "tile", check_integer("tile", self.tile, MIN_TILE))

    @property
    def on_progress(self) -> Progress:
        return self.progress or silent

    @property
    def more_memory(self) -> str:
        return "free some memory" if self.memory is None else "raise --memory"

    def layout(self, cube: Cube, demand: Demand) -> Layout:
        budget, threads = parse_memory(self.memory), count_jobs(self.n_jobs)
        rows, columns, bands = cube.shape
        windowed = getattr(cube.data, "windowed", True)
        held = rows * columns * bands * np.dtype(cube.data.dtype).itemsize
        if windowed and (type(cube.data) is not np.ndarray or self.memory is None):
            held = 0
        need = demand.whole(cube.shape, threads) + held
        forced = self.tile is not None or self.scheduler is not None
        spare, tiling = (
            budget - TILED_OVERHEAD - held - demand.planes * rows * columns,
            demand.tiling,
        )
        if demand.streamed and self.memory is None:
            threads = min(threads, max(2, threads // THREADS_PER_TILE))

        def tile_need(size: int) -> float:
            side = min(size + 2 * tiling.halo_for(size), max(rows, columns))
            return side**2 * 1.25 * demand.cost(bands, 1)

        def in_tiles(size: int) -> Layout:
            room = spare / 2 if demand.cached else spare
            count = int(np.clip(room // tile_need(size), 1, threads))
            if demand.on_screen and self.memory is None:
                count = min(count, 2 if 2 * USUAL_USE * tile_need(size) < 0.6 * ON_SCREEN else 1)
            need = count * tile_need(size)
            return Layout(size, count, max(spare - need, 0), USUAL_USE * need)

        cause = f"This job needs about {format_size(need)}, and the budget is {format_size(budget)}"
        if demand.streamed and not (demand.why_not_tileable or forced):
            is_large = rows * columns > tiling.max_whole
            usual = in_tiles(tiling.size) if is_large else Layout(None, 1, max(budget - need, 0))
            if need <= budget:
                return usual
            if self.memory is None:
                _warn_if_short(
                    budget - spare + tile_need(tiling.size) if is_large else need, budget
                )
                return usual
        elif need <= budget and not forced:
            return Layout(None, 1, budget - need)
        if reason := demand.why_not_tileable:
            raise InputError(
                f"Tiles cannot be used with {reason}. Leave out --tile and --scheduler, or use "
                "the defaults."
                if forced
                else f"{cause}, but tiles cannot be used with {reason}. Use the defaults, crop "
                f"the scene, or {self.more_memory}."
            )
        if not windowed:
            if 2 * held + TILED_OVERHEAD > budget:
                raise InputError(
                    f"{cause}. The file's format cannot be read in windows. Convert it to ENVI, "
                    f"GeoTIFF, .npy or Zarr, or {self.more_memory}."
                )
            notice(
                "The file's format cannot be read in windows, so the cube is loaded whole.", Detail
            )
        sizes = self._tile_sizes(demand)
        # One tile at a time must fit, so that the number of threads does not change the result.
        size = next((size for size in sizes if tile_need(size) <= spare), sizes[-1])
        if tile_need(size) > spare and not (self.scheduler and self.tile):
            least = budget - spare + tile_need(size)
            self._refuse(least if forced else min(least, need), budget)
        if demand.has_regions and size < min(SMALLER_TILES[-1], max(rows, columns)):
            notice(
                f"Tiles of {size} pixels cut the larger superpixels short, which costs accuracy. "
                f"Give --tile {SMALLER_TILES[-1]} or more, or leave it out.",
                Alert,
            )
        if not forced:
            notice(f"{cause}. Working in tiles of up to {size} x {size} pixels.")
        return in_tiles(size)

    def _tile_sizes(self, demand: Demand) -> list[int]:
        """The sizes that may be chosen, largest first."""
        largest = demand.tiling.size
        if self.tile or (demand.streamed and self.memory is None):
            return [self.tile or largest]
        return [largest, *(size for size in SMALLER_TILES if size < largest)]

    def _refuse(self, least: float, budget: float) -> NoReturn:
        step = 10 ** (len(str(int(least))) - 2)
        enough = format_size(math.ceil(least / step) * step)
        remedy = "Leave out --tile or lower it" if self.tile else "Crop the scene"
        raise InputError(
            f"The budget of {format_size(budget)} is too small: this job needs about {enough}. "
            f"{remedy}, or {self.more_memory}."
        )


def _warn_if_short(need: float, free: float) -> None:
    if need > free:
        notice(
            f"This job needs about {format_size(need)}, and only {format_size(free)} are spare. If "
            "it is slow or is killed, free some memory, or give --memory to work in smaller tiles.",
            Alert,
        )
