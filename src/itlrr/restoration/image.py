"""A whole restoration: one noise model, fitted to a sample, and applied window by window."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.lazy import Source
from itlrr.core.data.plottable import Plottable
from itlrr.restoration.spectral import NoiseModel, fit_model
from itlrr.restoration.steps import (
    SAMPLE,
    check_bands,
    check_pixels,
    draw_sample,
    lit,
    restore_scene,
)
from itlrr.tiles.budget import Demand, copies
from itlrr.tiles.run import Run
from itlrr.tiles.stage import concatenate
from itlrr.tiles.tile import Tile

DEMAND = Demand(copies(10))
"""Measured with some empty pixels, which cost two copies more."""


@dataclass(frozen=True, eq=False)
class Restoration(Plottable):
    """A cleaned cube. The input is `cube` + `outliers` + noise.

    Attributes:
        cube: In the input's units, with all its bands. Bad bands are passed through.
        outliers: The impulses, stripes and dead lines that were taken out, and 0 elsewhere.
        noise: The estimated standard deviation of the noise in each band, or NaN for a bad one.
        rank: The number of spectral components that stand above the noise.
        replaced: The percentage of the values, in good bands and valid pixels, that were outliers.
    """

    cube: Cube
    outliers: Cube
    noise: Array = field(repr=False)
    rank: int
    replaced: float = np.nan

    def __repr__(self) -> str:
        size = "{} x {} pixels, {} bands".format(*self.cube.shape)
        return f"Restoration({size}, rank {self.rank}, {self.replaced:.2g}% of the values replaced)"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.cube.__array__(dtype, copy)


def figures(result: Restoration) -> dict[str, str]:
    share = np.format_float_positional(result.replaced, 2, fractional=False, trim="-")
    noise = f"{np.nanmedian(result.noise):.3g}"
    return {
        "Replaced as faults": f"{share}% of the values",
        "Noise in the median band": f"{noise} (standard deviation, in the cube's units)",
        "Spectral patterns that stand out from the noise": str(result.rank),
    }


class Changes(NamedTuple):
    """Rows x columns, for a report."""

    share: Array
    """The share of a pixel's values that were outliers."""
    size: Array
    """The root mean square of all that was taken out of it."""


def _count(tile: Tile) -> dict[str, Any]:
    scene = lit(tile.scene())
    core, lowest = scene.valid[tile.bounds.inner].sum(), scene.spectra.min(initial=0)
    return {"window": len(scene.spectra), "core": core, "lowest": lowest}


def _sample(tile: Tile, share: float) -> dict[str, Any]:
    scene = lit(tile.scene())
    return {"sample": draw_sample(scene, share, tile.job) if len(scene.spectra) else scene.spectra}


def _restore(tile: Tile, model: NoiseModel, floor: float) -> dict[str, Any]:
    whole = tile.scene()
    scene = lit(whole)
    restored = restore_scene(scene, model, floor, tile.job) if len(scene.spectra) else None
    clean, faults = restored or (scene.spectra, scene.spectra)
    change = clean - scene.spectra
    change /= (unit := model.spread.max())
    size = unit * np.sqrt(np.einsum("ij,ij->i", change, change) / change.shape[1])
    del change
    share = (faults != 0).mean(axis=1, dtype=np.float32)
    images = {"clean": clean, "faults": faults, "share": share, "size": size}
    for name, values in images.items():
        images[name] = scene.image(values)
        images[name][whole.valid & ~scene.valid] = 0
    return images | {name: images[name][tile.bounds.inner] for name in Changes._fields}


def restore_image(run: Run) -> tuple[Restoration, Changes]:
    """The cubes of a tiled run are read from its work folder, and last as long as the run."""
    bands = np.flatnonzero(run.survey.usable)
    check_bands(len(bands))
    counts = list(run.stage("count", "Looking for empty pixels", _count).load())
    check_pixels(sum(int(saved["core"]) for saved in counts), len(bands))
    share = min(1, SAMPLE / sum(int(saved["window"]) for saved in counts))
    sample = run.stage("sample", "Estimating the noise", _sample, share)
    model = fit_model(concatenate([sample], "sample"))
    floor = -np.inf if any(saved["lowest"] < 0 for saved in counts) else 0.0
    restored = run.stage("restored", "Restoring", _restore, model, floor)
    clean, faults = (restored.image(name) for name in ("clean", "faults"))
    changes = Changes(*(restored.plane(name) for name in Changes._fields))
    replaced = 100 * float(np.nanmean(changes.share, dtype=float))
    return replace(_result(run.cube, bands, model, clean, faults), replaced=replaced), changes


def _result(cube: Cube, bands: Array, model: NoiseModel, clean: Any, faults: Any) -> Restoration:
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
