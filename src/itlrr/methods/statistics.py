"""What must be the same in every window, from a sample of the pixels of some images."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.moments import Moments, gram, project
from itlrr.methods.base import Plan
from itlrr.segment.guide import guide_axes, neighbour_pairs
from itlrr.tiles.piece import Piece
from itlrr.tiles.run import Run

SAMPLE = 2**15
"""Pixels that a projection is fitted to: forty for each column of the widest."""


def sample_share(runs: Sequence[Run]) -> float:
    """Of the valid pixels of the tiles that these runs visit."""
    return SAMPLE / sum(np.count_nonzero(run.valid[t.core]) for run in runs for t in run.tiles)


def _gathered(stages: Sequence[tuple[Run, str]], name: str) -> Array:
    parts = [part[name] for run, stage in stages for part in run.load(stage, name)]
    return np.concatenate(parts) if len(parts) > 1 else parts[0]


def settle(plan: Plan, stages: Sequence[tuple[Run, str]]) -> Plan:
    """From stages that kept a "sample" of what the plan solves."""
    if plan.settled:
        return plan
    return plan.settle(Moments.of(_gathered(stages, "sample"), stages[0][0].job.run, np.float32))


def _measure(piece: Piece, share: float) -> dict[str, Any]:
    spectra, rows = piece.scene().spectra, piece.sample(share)
    first, second = neighbour_pairs(piece.found.valid)
    chosen = np.isin(first, rows, kind="table")
    return {"spectra": spectra[rows], "steps": spectra[first[chosen]] - spectra[second[chosen]]}


def spectral_statistics(runs: Sequence[Run]) -> tuple[Moments, Array, tuple[float, float]]:
    """The moments, the scatter between neighbours, and the range of the first component."""
    share, threads = sample_share(runs), runs[0].job.run
    stages = [(run, run.keyed("spectra", share)) for run in runs]
    for run, stage in stages:
        run.stage(stage, "Measuring", _measure, share)
    spectra = _gathered(stages, "spectra")
    moments = Moments.of(spectra, threads)
    scores = project(spectra, moments.mean, guide_axes(moments, 1), threads)
    scatter = gram(_gathered(stages, "steps"), threads)
    return moments, scatter, (float(scores.min()), float(scores.max()))
