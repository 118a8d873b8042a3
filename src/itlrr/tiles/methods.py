"""The methods that can be tiled. Each returns a lazy image, and its residuals if it has any."""

from collections.abc import Callable
from typing import Any

import numpy as np

from itlrr.cube import Array
from itlrr.methods import multiscale
from itlrr.moments import Moments, project
from itlrr.restoration.spectral import Model, fit_model
from itlrr.restoration.steps import SAMPLE, check_size, draw_sample, restore_scene
from itlrr.runtime import Job
from itlrr.tiles.iteration import itlrr_tiles
from itlrr.tiles.mosaic import Mosaic
from itlrr.tiles.run import Piece, TiledRun
from itlrr.tiles.statistics import reduce_moments, spectral_statistics

SPARE_COMPONENTS = 96
"""A tile keeps this many more components than the result has, since its own basis differs."""


def _blocks(
    piece: Piece, plan: multiscale.Plan, grey: tuple[float, float], raw_weight: float, keep: int
) -> dict[str, Any]:
    """A tile's blocks in its own principal basis, which takes a third of the space."""
    scene = piece.scene()
    values = multiscale.blocks(scene, plan, Job(), grey).values
    own = Moments.of(values, pixels=piece.in_core)
    whole = own if piece.in_core.all() else own + Moments.of(values, pixels=~piece.in_core)
    axes = multiscale.final_projection(whole, plan, raw_weight, keep)
    cross = whole.covariance @ axes
    variances = np.einsum("ij,ij->j", axes, cross)
    back = cross / np.where(variances > 1e-12 * variances.max(), variances, np.inf)
    scores = scene.image(project(values, whole.mean, axes))
    return {**vars(own), "scores": scores, "back": back.T, "centre": whole.mean}


def _to_global(piece: Piece, mean: Array, axes: Array) -> dict[str, Any]:
    saved = piece.store.load("blocks", piece.tile.number, "back", "centre")
    return {"map": (np.vstack([saved["back"], saved["centre"] - mean]) @ axes).astype(np.float32)}


def multiscale_tiles(run: TiledRun, raw_weight: float, components: int) -> tuple[Mosaic, None]:
    raw_weight, components = multiscale.check_options(raw_weight, components)
    moments, steps, grey = spectral_statistics(run)
    plan = multiscale.make_plan(moments, steps)
    run.stage("blocks", "Solving", _blocks, plan, grey, raw_weight, components + SPARE_COMPONENTS)
    moments = reduce_moments(run, "blocks")
    axes = multiscale.final_projection(moments, plan, raw_weight, components)
    run.stage("maps", "Projecting", _to_global, moments.mean, axes, with_data=False)
    return Mosaic(run, "blocks", "scores", "maps"), None


def _spectra(piece: Piece) -> dict[str, Any]:
    scene = piece.scene()
    return {"spectra": scene.image(scene.spectra)}


def raw_tiles(run: TiledRun) -> tuple[Mosaic, None]:
    run.stage("raw", "Copying", _spectra)
    return Mosaic(run, "raw", "spectra"), None


def _sample(piece: Piece, share: float) -> dict[str, Any]:
    return {"sample": draw_sample(piece.scene(), share, Job())}


def _restore(piece: Piece, model: Model) -> dict[str, Any]:
    scene = piece.scene()
    clean, faults = map(scene.image, restore_scene(scene, model, Job()))
    return {"clean": clean, "faults": faults}


def restore_tiles(run: TiledRun) -> tuple[Model, Mosaic, Mosaic]:
    check_size(int(run.valid.sum()), int(run.found.usable.sum()))
    pixels = sum(np.count_nonzero(run.valid[tile.window]) for tile in run.tiles)
    run.stage("sample", "Estimating the noise", _sample, min(1, SAMPLE / pixels))
    model = fit_model(np.concatenate([saved["sample"] for saved in run.load("sample")]))
    run.stage("restored", "Restoring", _restore, model)
    return model, Mosaic(run, "restored", "clean"), Mosaic(run, "restored", "faults")


TILED_METHODS: dict[str, Callable[..., tuple[Mosaic, Array | None]]] = {
    "multiscale": multiscale_tiles,
    "itlrr": itlrr_tiles,
    "raw": raw_tiles,
}
