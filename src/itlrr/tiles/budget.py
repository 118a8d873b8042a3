"""How much memory a job needs, and whether it runs whole or in tiles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.cube import Cube
from itlrr.core.memory import format_size, parse_memory
from itlrr.core.runtime import Progress, count_jobs, silent
from itlrr.errors import InputError, check_integer, notice
from itlrr.tiles.grid import MIN_TILE, halo_for

OVERHEAD = 400e6
"""Python, the libraries and the compiler."""
TILED_OVERHEAD = 900e6
"""The same with a classifier's kernel matrices and the strips that are being written."""
MAX_TILE = 384
"""Larger tiles save little overlap, and lose more to the cache and to idle threads."""
MAX_WHOLE = 512**2
"""Pixels. A larger image is mapped in tiles whatever the budget, and so alike on every machine."""
CREW = 4
"""Threads that one tile keeps busy. With no budget given, fewer tiles at once save memory."""


class Demand(NamedTuple):
    """What a job asks of the memory."""

    per_pixel: Callable[[int, int], float]
    """Bytes, from the number of bands and of threads."""
    obstacle: str = ""
    """What forbids tiles, if anything does."""
    bands: int = 0
    """Of a second copy of the spectra, where they are converted to other bands."""
    streamed: bool = False
    """Nothing large is kept of a finished tile, so a large image gains nothing by being whole."""

    def cost(self, bands: int, threads: int) -> float:
        return self.per_pixel(bands, threads) + 4 * self.bands

    def whole(self, shape: tuple[int, ...], threads: int) -> float:
        return OVERHEAD + shape[0] * shape[1] * self.cost(shape[2], threads)


def copies(count: int) -> Callable[[int, int], float]:
    """For a job that holds this many float32 cubes at once."""
    return lambda bands, _: 4 * count * max(bands, 16) + 400


def _need(tile: int, side: int, cost: float) -> float:
    return min(tile + 2 * halo_for(tile), side) ** 2 * cost


class Layout(NamedTuple):
    tile: int
    threads: int


@dataclass(frozen=True)
class Resources:
    """What a run may use. `pipeline.arguments` makes these fields a function's keywords."""

    memory: Any = None
    tile: int | None = None
    scheduler: str | None = None
    work: str | Path | None = None
    n_jobs: int | None = None
    progress: Progress = silent

    def __post_init__(self) -> None:
        parse_memory(self.memory)
        count_jobs(self.n_jobs)
        if self.tile is not None:
            object.__setattr__(self, "tile", check_integer("tile", self.tile, MIN_TILE))

    @property
    def more_memory(self) -> str:
        return "free some memory" if self.memory is None else "raise --memory"

    def layout(self, cube: Cube, demand: Demand) -> Layout | None:
        """None if the job runs whole."""
        budget, threads = parse_memory(self.memory), count_jobs(self.n_jobs)
        rows, columns, bands = cube.shape
        windowed = getattr(cube.data, "windowed", True)
        held = rows * columns * bands * np.dtype(cube.data.dtype).itemsize
        if windowed and (type(cube.data) is not np.ndarray or self.memory is None):
            held = 0
        need = demand.whole(cube.shape, threads) + held
        forced = self.tile is not None or self.scheduler is not None
        spare = budget - TILED_OVERHEAD - held - 40 * rows * columns
        cost, side = 1.25 * demand.cost(bands, 1), max(rows, columns)
        if demand.streamed and self.memory is None:
            threads = min(threads, max(2, threads // CREW))
        if need <= budget and not forced:
            if demand.streamed and not demand.obstacle and rows * columns > MAX_WHOLE:
                return Layout(
                    MAX_TILE, int(np.clip(spare // _need(MAX_TILE, side, cost), 1, threads))
                )
            return None
        cause = f"This job needs about {format_size(need)}, and the budget is {format_size(budget)}"
        if obstacle := demand.obstacle:
            raise InputError(
                f"Tiles cannot be used with {obstacle}. Leave out --tile and --scheduler, or use "
                "the defaults."
                if forced
                else f"{cause}, but tiles cannot be used with {obstacle}. Use the defaults, crop "
                f"the scene, or {self.more_memory}."
            )
        if not windowed:
            if 2 * held + TILED_OVERHEAD > budget:
                raise InputError(
                    f"{cause}. The file's format cannot be read in windows. Convert it to ENVI, "
                    f"GeoTIFF, .npy or Zarr, or {self.more_memory}."
                )
            notice("The file's format cannot be read in windows, so the cube is loaded whole.")
        layout = self._fit(spare, cost, threads, side)
        if not forced:
            notice(f"{cause}. Working in tiles of up to {layout.tile} x {layout.tile} pixels.")
        return layout

    def _fit(self, spare: float, cost: float, threads: int, side: int) -> Layout:
        """The size leaves room for two tiles at once, so that threads do not change the result."""
        need = partial(_need, side=side, cost=cost)
        if self.scheduler is not None and self.tile is not None:
            return Layout(self.tile, threads)
        sizes = [self.tile] if self.tile else [MAX_TILE, 320, 256, 192, 128]
        tile = next((size for size in sizes if 2 * need(size) <= spare), sizes[-1])
        if need(tile) > spare:
            raise InputError(
                f"The budget is {format_size(need(tile) - spare)} too small even for tiles of "
                f"{tile} pixels. {'Give a smaller --tile' if self.tile else 'Crop the scene'}, or "
                f"{self.more_memory}."
            )
        return Layout(tile, min(threads, int(spare // need(tile))))
