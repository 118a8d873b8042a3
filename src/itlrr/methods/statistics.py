"""What must be the same in every window, reduced over the cores of the tiles of some images."""

import functools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.cube import Array
from itlrr.moments import Moments, project
from itlrr.segment.guide import guide_axes, neighbour_scatter
from itlrr.tiles.piece import Piece
from itlrr.tiles.run import Run

MOMENTS = ("count", "mean", "scatter", "low", "high")


def core_moments(piece: Piece, values: Array) -> dict[str, Any]:
    """As arrays for a stage to keep."""
    return vars(Moments.of(values, piece.job.run, piece.in_core))


def add_moments(saved: Iterable[Any]) -> Moments:
    parts = (replace(Moments(**arrays), count=int(arrays["count"])) for arrays in saved)
    return functools.reduce(operator.add, parts)


def _measure(piece: Piece) -> dict[str, Any]:
    spectra = piece.scene().spectra
    steps = neighbour_scatter(piece.own(spectra), piece.core_valid, piece.job.run)
    return {**core_moments(piece, spectra), "steps": steps}


def _extremes(piece: Piece, mean: Array, axis: Array) -> dict[str, Any]:
    scores = project(piece.scene().spectra, mean, axis, piece.job.run)
    return {"ends": [scores.min(), scores.max()]}


def spectral_statistics(runs: Sequence[Run]) -> tuple[Moments, Array, tuple[float, float]]:
    """The moments, the scatter between neighbours, and the range of the first component."""

    def over_all(name: str, title: str, task: Any, *arguments: Any) -> list[tuple[Run, str]]:
        stages = [(run, run.keyed(name, *arguments)) for run in runs]
        for run, stage in stages:
            run.stage(stage, title, task, *arguments)
        return stages

    stages = over_all("moments", "Measuring", _measure)
    moments = add_moments(saved for run, stage in stages for saved in run.load(stage, *MOMENTS))
    steps: Any = sum(saved["steps"] for run, stage in stages for saved in run.load(stage, "steps"))
    stages = over_all("range", "Scaling", _extremes, moments.mean, guide_axes(moments, 1))
    ends = np.array([saved["ends"] for run, stage in stages for saved in run.load(stage)])
    return moments, steps, (float(ends.min()), float(ends.max()))
