"""What must be the same in every tile, measured on an even sample of the pixels of some images."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.moments import Moments, gram, project
from itlrr.segment.guide import guide_axes, neighbour_pairs
from itlrr.tiles.run import Run, Task
from itlrr.tiles.stage import Stage, concatenate
from itlrr.tiles.tile import Tile

SAMPLE = 2**15
"""Pixels that a projection is fitted to: forty for each column of the widest."""


def sample_stages(
    runs: Sequence[Run], name: str, title: str, task: Task, *arguments: Any
) -> list[Stage]:
    """Run `task(tile, share, *arguments)`, where `share` of the tiles' pixels make the sample."""
    pixels = sum(np.count_nonzero(run.valid[tile.core]) for run in runs for tile in run.tiles)
    return [run.stage(name, title, task, SAMPLE / pixels, *arguments) for run in runs]


def _spectra(tile: Tile, share: float) -> dict[str, Any]:
    return {"spectra": tile.scene().spectra[tile.sample(share)]}


def _spectra_and_steps(tile: Tile, share: float) -> dict[str, Any]:
    spectra, rows = tile.scene().spectra, tile.sample(share)
    first, second = neighbour_pairs(tile.survey.valid)
    chosen = np.isin(first, rows, kind="table")
    return {"spectra": spectra[rows], "steps": spectra[first[chosen]] - spectra[second[chosen]]}


def spectral_moments(runs: Sequence[Run]) -> Moments:
    spectra = concatenate(sample_stages(runs, "spectra", "Measuring", _spectra), "spectra")
    return Moments.of(spectra, runs[0].job.thread_map)


def spectral_statistics(runs: Sequence[Run]) -> tuple[Moments, Array, tuple[float, float]]:
    """The moments, the scatter between neighbours, and the range of the first component."""
    stages = sample_stages(runs, "spectra", "Measuring", _spectra_and_steps)
    spectra, thread_map = concatenate(stages, "spectra"), runs[0].job.thread_map
    moments = Moments.of(spectra, thread_map)
    scores = project(spectra, moments.mean, guide_axes(moments, 1), thread_map)
    scatter = gram(concatenate(stages, "steps"), thread_map)
    return moments, scatter, (float(scores.min()), float(scores.max()))
