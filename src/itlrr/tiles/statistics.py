"""What must be the same all over the image, reduced over the cores of the tiles."""

import functools
import operator
from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.cube import Array
from itlrr.moments import Moments, project
from itlrr.segment.guide import guide_axes, neighbour_scatter
from itlrr.tiles.run import Piece, TiledRun

MOMENTS = ("count", "mean", "scatter", "low", "high")


def reduce_moments(run: TiledRun, stage: str) -> Moments:
    """From the arrays that `vars(Moments)` gave each tile of a stage."""
    saved: Any = run.load(stage, *MOMENTS)
    parts = (replace(Moments(**arrays), count=int(arrays["count"])) for arrays in saved)
    return functools.reduce(operator.add, parts)


def _measure(piece: Piece) -> dict[str, Any]:
    spectra = piece.scene().spectra[piece.in_core]
    steps = neighbour_scatter(spectra, piece.found.valid[piece.tile.inner])
    return {**vars(Moments.of(spectra)), "steps": steps}


def _extremes(piece: Piece, mean: Array, axis: Array) -> dict[str, Any]:
    scores = project(piece.scene().spectra, mean, axis)
    return {"ends": [scores.min(), scores.max()]}


def spectral_statistics(run: TiledRun) -> tuple[Moments, Array, tuple[float, float]]:
    """The moments, the scatter between neighbours, and the range of the first component."""
    run.stage("moments", "Measuring", _measure)
    moments = reduce_moments(run, "moments")
    steps = functools.reduce(
        operator.add, (saved["steps"] for saved in run.load("moments", "steps"))
    )
    run.stage("range", "Scaling", _extremes, moments.mean, guide_axes(moments, 1))
    ends = np.array([saved["ends"] for saved in run.load("range")])
    return moments, steps, (float(ends.min()), float(ends.max()))
