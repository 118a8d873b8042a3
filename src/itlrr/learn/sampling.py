"""The pixels that a classifier is trained on, with features from only the tiles that hold them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.scene import take_rows
from itlrr.learn.base import Pixels
from itlrr.learn.polygons import Canvas
from itlrr.methods.base import Plan
from itlrr.methods.statistics import sample_share, settle
from itlrr.tiles.grid import Tile, spread_out
from itlrr.tiles.piece import Piece
from itlrr.tiles.run import Run

SAMPLE = 4000
"""Pixels that stand for the map. They give each class's share of it to within a point or two."""


def _core_pixels(tile: Tile, valid: Array, width: int) -> Array:
    """Flat indices of the `valid` pixels of a core, in an image of this width."""
    row, column = np.nonzero(valid)
    return (row + tile.core[0].start) * width + column + tile.core[1].start


def _holding(run: Run, pixels: Array) -> list[Tile]:
    marked = np.zeros_like(run.valid)
    marked.flat[pixels] = True
    return [tile for tile in run.tiles if marked[tile.core].any()]


def draw_sample(runs: Sequence[Run], canvas: Canvas, labelled: Array, seed: int) -> Array:
    """Random pixels of the canvas. A few of the tiles without labels stand for all of those."""
    rng, total, drawn = np.random.default_rng(seed), sum(run.valid.sum() for run in runs), []
    for k, run in enumerate(runs):
        near = _holding(run, canvas.within(k, labelled)[1])
        far = [tile for tile in run.tiles if tile not in near]
        for tiles, visited in ((near, near), (far, spread_out(far))):
            if tiles:
                width = run.valid.shape[1]
                pool = np.concatenate([_core_pixels(t, run.valid[t.core], width) for t in visited])
                count = round(SAMPLE * sum(run.valid[tile.core].sum() for tile in tiles) / total)
                drawn.append(canvas.place(k, rng.choice(pool, min(count, len(pool)), False)))
    return np.sort(np.concatenate(drawn))


def _pick(piece: Piece, plan: Plan, pixels: Array, width: int, share: float) -> dict[str, Any]:
    core = _core_pixels(piece.tile, piece.core_valid, width)
    own = np.flatnonzero(np.isin(pixels, core))
    rows = np.flatnonzero(piece.in_core)[np.searchsorted(core, pixels[own])]
    sample = piece.sample(share)
    values = plan.solve(piece, both := np.union1d(rows, sample))
    return {
        "own": own,
        "rows": rows,
        "spectra": piece.scene().spectra[rows],
        "values": values[np.searchsorted(both, rows)],
        "sample": take_rows(values, np.searchsorted(both, sample)),
    }


def collect(
    runs: Sequence[Run],
    canvas: Canvas,
    plan: Plan,
    pixels: Array,
    title: str = "Solving at the labels",
) -> tuple[Plan, Pixels]:
    """The features at some pixels of the canvas, and the plan as their tiles settle it."""
    places, parts, stages = [], [], []
    runs = [run.only(_holding(run, canvas.within(k, pixels)[1])) for k, run in enumerate(runs)]
    share = 0 if plan.settled else sample_share(runs)
    for k, run in enumerate(runs):
        positions, wanted = canvas.within(k, pixels)
        stage = run.keyed("pixels", plan, wanted, share)
        run.stage(stage, title, _pick, plan, wanted, run.valid.shape[1], share)
        for saved in run.load(stage, "own", "values", "spectra", "rows"):
            places.append(positions[saved["own"]])
            parts.append((saved["values"], saved["spectra"], saved["rows"]))
        stages.append((run, stage))
    plan = settle(plan, stages)
    found = Pixels._make(map(np.concatenate, zip(*parts, strict=True)))
    found = found.take(np.argsort(np.concatenate(places)))
    return plan, found._replace(features=plan.project(found.features))
