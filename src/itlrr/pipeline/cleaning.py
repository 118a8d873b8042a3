"""From a noisy cube to a clean one, whole or in tiles."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import Array, Cube
from itlrr.lazy import Source
from itlrr.pipeline.delivery import Delivery
from itlrr.restoration.spectral import Model, fit_model
from itlrr.restoration.steps import SAMPLE, check_size, draw_sample, restore_scene
from itlrr.runtime import Job, Progress, silent, threads
from itlrr.scene import as_cube, prepare
from itlrr.tiles.budget import Resources

RECORD = {"method": "restore"}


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


def restore(
    cube: Any,
    *,
    mask: Any = None,
    bands: Any = None,
    output: str | Path | None = None,
    outliers: str | Path | None = None,
    overwrite: bool = False,
    memory: str | float | None = None,
    tile: int | None = None,
    scheduler: str | None = None,
    work: str | Path | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> Restoration:
    """Remove noise, impulses, stripes and dead lines. All levels are estimated from the cube.

    Args:
        cube: Rows x columns x bands.
        output: A file to write the clean cube to, window by window.
        outliers: The same for the outliers.

    The other arguments are those of `represent`.
    """
    cube = as_cube(cube, mask, bands)
    delivery = Delivery(cube, {"cube": output, "outliers": outliers}, overwrite)
    resources = Resources(
        memory, tile, scheduler, work or delivery.work, n_jobs, progress or silent
    )
    with restoration(cube, resources) as result:
        cubes = delivery.deliver(
            {"cube": result.cube, "outliers": result.outliers}, RECORD, resources
        )
    return replace(result, cube=cubes["cube"], outliers=cubes["outliers"])


@contextmanager
def restoration(cube: Cube, resources: Resources) -> Iterator[Restoration]:
    layout = resources.layout(cube, "restore")
    if layout is None:
        scene = prepare(cube)
        check_size(*scene.spectra.shape)
        with threads(resources.n_jobs) as run:
            job = Job(run, resources.progress)
            model = fit_model(draw_sample(scene, min(1, SAMPLE / len(scene.spectra)), job))
            clean, faults = map(scene.image, restore_scene(scene, model, job))
        yield _result(cube, scene.bands, model, clean, faults)
        return
    from itlrr.tiles.methods import restore_tiles
    from itlrr.tiles.run import tiled_run

    with tiled_run(cube, layout, resources, RECORD) as tiled:
        yield _result(cube, np.flatnonzero(tiled.found.usable), *restore_tiles(tiled))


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
