"""What must be the same in every tile, measured on an even sample of the pixels of some images."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import CHUNK, Moments, gram, project
from itlrr.core.pixels.scene import row_numbers
from itlrr.core.pixels.spectral_clusters import PIXELS
from itlrr.core.runtime.threads import chunks
from itlrr.core.steps.logarithm import find_knee, log_scale
from itlrr.segment.guide import guide_axes
from itlrr.tiles.grid import representatives
from itlrr.tiles.run import Run, Task
from itlrr.tiles.stage import Stage, concatenate
from itlrr.tiles.tile import Tile

SAMPLE = 2**15
"""Pixels that a projection is fitted to: forty for each column of the widest."""
MAX_TILES = 128
"""Of an image with more, so many stand for all, which spares most of a pass over it."""


def sample_stages(
    runs: Sequence[Run], name: str, title: str, task: Task, *arguments: Any
) -> list[Stage]:
    """Run `task(tile, share, *arguments)`, where `share` of the tiles' pixels make the sample."""
    pixels = sum(np.count_nonzero(run.valid[tile.core]) for run in runs for tile in run.tiles)
    return [run.stage(name, title, task, SAMPLE / pixels, *arguments) for run in runs]


def _spectra(tile: Tile, share: float) -> dict[str, Any]:
    return {"spectra": tile.spectra()[tile.sample(share)]}


def sample_spectra(runs: Sequence[Run]) -> Array:
    return concatenate(sample_stages(runs, "spectra", "Measuring", _spectra), "spectra")


def _with_neighbours(tile: Tile, share: float) -> dict[str, Any]:
    values, rows = tile.spectra().values, tile.sample(share)
    numbers = np.pad(row_numbers(valid := tile.survey.valid), ((1, 0), (1, 0)), constant_values=-1)
    down, across = np.divmod(np.flatnonzero(valid)[rows], valid.shape[1])
    # Each pixel is paired with the one on its left, and the one above it.
    others = np.append(numbers[down + 1, across], numbers[down, across + 1])
    pairs = np.column_stack([np.tile(rows, 2), others])[others >= 0]
    return {"spectra": values[rows], "pairs": values[pairs]}


class SpectralStatistics(NamedTuple):
    plain: tuple[Moments, Array]
    """As `Extractor.measured`. The other fields are of the log scale, given a `knee`."""
    knee: float | None
    moments: Moments
    scatter: Array
    """The Gram matrix of the differences between neighbours."""
    grey: tuple[float, float]
    """The range of the first component."""


def spectral_statistics(runs: Sequence[Run], log: bool = False) -> SpectralStatistics:
    some = [
        run.only([one for one, _ in representatives(run.tiles, run.valid, MAX_TILES)])
        for run in runs
    ]
    stages = sample_stages(some, "spectra", "Measuring", _with_neighbours)
    spectra, pairs = concatenate(stages, "spectra"), concatenate(stages, "pairs")
    thread_map, knee = runs[0].job.thread_map, find_knee(spectra) if log else None

    def scaled(values: Array) -> Array:
        return log_scale(values.astype(np.float32, copy=False), knee)

    def scatter_of(part: slice) -> Array:
        return gram(scaled(pairs[part, 0]) - scaled(pairs[part, 1]))

    moments = Moments.of(spectra, thread_map)
    plain = moments, spectra[:: len(spectra) // PIXELS + 1].copy()
    if log:
        spectra = scaled(spectra)
        moments = Moments.of(spectra, thread_map)
    scatter = sum(thread_map(scatter_of, chunks(len(pairs), CHUNK)), np.zeros_like(moments.scatter))
    scores = project(spectra, moments.mean, guide_axes(moments, 1), thread_map)
    grey = float(scores.min()), float(scores.max())
    return SpectralStatistics(plain, knee, moments, scatter, grey)
