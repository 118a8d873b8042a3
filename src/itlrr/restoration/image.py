"""A whole restoration: one noise model, fitted to a sample, and applied window by window."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from itlrr.cube import Array, Cube
from itlrr.lazy import Source
from itlrr.restoration.spectral import Model, fit_model
from itlrr.restoration.steps import SAMPLE, check_size, draw_sample, restore_scene
from itlrr.tiles.budget import Demand, copies
from itlrr.tiles.piece import Piece
from itlrr.tiles.run import Run

DEMAND = Demand(copies(6))


@dataclass(frozen=True, eq=False)
class Restoration:
    """A cleaned cube. The input is `cube` + `outliers` + noise.

    Attributes:
        cube: In the input's units, with all its bands. Bad bands are passed through.
        outliers: The impulses, stripes and dead lines that were taken out, and 0 elsewhere.
        noise: The estimated standard deviation of the noise in each band, or NaN for a bad one.
        rank: The number of spectral components that stand above the noise.
    """

    cube: Cube
    outliers: Cube
    noise: Array = field(repr=False)
    rank: int

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.cube.__array__(dtype, copy)


def _sample(piece: Piece, share: float) -> dict[str, Any]:
    return {"sample": draw_sample(piece.scene(), share, piece.job)}


def _restore(piece: Piece, model: Model) -> dict[str, Any]:
    scene = piece.scene()
    clean, faults = map(scene.image, restore_scene(scene, model, piece.job))
    return {"clean": clean, "faults": faults}


def restore_image(run: Run) -> Restoration:
    """The cubes of a tiled run are read from its work folder, and last as long as the run."""
    bands = np.flatnonzero(run.found.usable)
    check_size(int(run.valid.sum()), len(bands))
    pixels = sum(np.count_nonzero(run.valid[tile.window]) for tile in run.tiles)
    run.stage("sample", "Estimating the noise", _sample, min(1, SAMPLE / pixels))
    model = fit_model(np.concatenate([saved["sample"] for saved in run.load("sample")]))
    run.stage("restored", "Restoring", _restore, model)
    clean, faults = (run.image("restored", name) for name in ("clean", "faults"))
    return _result(run.cube, bands, model, clean, faults)


def _result(cube: Cube, bands: Array, model: Model, clean: Any, faults: Any) -> Restoration:
    noise = np.full(cube.shape[2], np.nan)
    noise[bands] = model.noise
    if len(bands) < cube.shape[2]:
        clean, faults = AllBands(cube, bands, clean, True), AllBands(cube, bands, faults, False)
    first, second = (
        replace(cube, data=data, nodata=None, mask=None, bad_bands=np.isnan(noise))
        for data in (clean, faults)
    )
    return Restoration(first, second, noise, model.axes.shape[1])


class AllBands(Source):
    """A result for some bands, among the input's own values for the others, or among zeros."""

    def __init__(self, cube: Cube, bands: Array, result: Any, keep: bool) -> None:
        self.cube, self.bands, self.result, self.keep = cube, bands, result, keep
        self.shape, self.dtype = cube.shape, np.dtype(np.float32)

    def read(self, rows: slice, columns: slice) -> Array:
        result = self.result[rows, columns]
        values = np.zeros((*result.shape[:2], self.shape[2]), np.float32)
        if self.keep:
            given = np.asarray(self.cube.data[rows, columns])
            np.copyto(values, given, "unsafe", ~(missing := self.cube.missing(given)))
            values[missing] = np.nan
        values[:, :, self.bands] = result
        values[np.isnan(result[:, :, 0])] = np.nan
        return values
