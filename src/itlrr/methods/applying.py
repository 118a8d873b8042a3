"""A plan's features for a whole image."""

from typing import Any

import numpy as np

from itlrr.core.cube import Cube, location
from itlrr.methods.base import Plan, Representation
from itlrr.methods.statistics import sample_share, settle
from itlrr.tiles.grid import spread_out
from itlrr.tiles.piece import Piece
from itlrr.tiles.run import Run


def _sample(piece: Piece, plan: Plan, share: float) -> dict[str, Any]:
    return {"sample": plan.solve(piece, piece.sample(share))}


def _features(piece: Piece, plan: Plan) -> dict[str, Any]:
    values, segments, _ = plan.apply(piece, np.arange(len(piece.scene().spectra)))
    regions = {} if segments is None else {"segments": segments}
    return {"features": piece.scene().image(values), **regions}


def apply_plan(plan: Plan, run: Run) -> Representation:
    """Neighbouring windows fade into each other, so that the features show no seam."""
    if not plan.settled:
        some = run.only(spread_out(run.tiles))
        some.stage("sample", "Fitting", _sample, plan, sample_share([some]))
        plan = settle(plan, [(some, "sample")])
    run.stage("features", "Solving", _features, plan)
    features = Cube(run.image("features", "features"), **location(run.cube))
    return Representation(features, run.valid, shown_segments(run, "features"))


def shown_segments(run: Run, stage: str) -> Any:
    """Superpixels end at the edge of a window, so only those of a single one are shown."""
    return next(run.load(stage)).get("segments") if run.size is None else None
