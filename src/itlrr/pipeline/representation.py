"""From a cube to a feature cube, whole or in tiles."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from itlrr.census import Survey
from itlrr.cube import Array, Cube, location
from itlrr.methods.recipe import CubeFunction, Recipe, make_recipe
from itlrr.runtime import Job, Progress, silent, threads
from itlrr.scene import Scene, as_cube, gather, inspect
from itlrr.tiles.budget import Resources

if TYPE_CHECKING:
    from itlrr.tiles.run import TiledRun


@dataclass(frozen=True, eq=False)
class Representation:
    """Features with what a report shows beside them. Of `scene` and `tiled`, one is set."""

    features: Cube
    survey: Survey
    segments: Array | None = None
    residuals: Array | None = None
    scene: Scene | None = None
    tiled: "TiledRun | None" = None

    @property
    def valid(self) -> Array:
        return self.survey.valid

    @property
    def tiling(self) -> dict[str, int]:
        """For an output's record, since the result depends on it a little."""
        return {"tile": self.tiled.size} if self.tiled else {}


def represent(
    cube: Any,
    method: str | CubeFunction | None = None,
    *,
    preset: str | None = None,
    params: str | Path | Mapping[str, Any] | None = None,
    mask: Any = None,
    bands: Any = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    memory: str | float | None = None,
    tile: int | None = None,
    scheduler: str | None = None,
    work: str | Path | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Any:
    """Turn a cube into features that classify better than its spectra. No labels are used.

    Args:
        cube: Rows x columns x bands: a `Cube`, or a NumPy, Dask, Zarr or xarray array.
        method: A name from `list_methods`, or a function from a cube to a cube. The default is
            "multiscale", or "itlrr" with a preset.
        preset: The paper's parameters for "indian-pines", "salinas", "pavia-university" or
            "longkou". They expect unscaled sensor counts.
        params: A file from `tune`, or a mapping of options.
        mask: Rows x columns, False or 0 where a pixel is to be left out.
        bands: The bands to use: text such as "1-100" or "400-1300nm", or indices from 0.
        output: A file to write the features to, window by window. Give one where they would not
            fit in memory.
        overwrite: Replace `output` if it exists.
        memory: The budget, such as "4GB". A job that needs more is tiled.
        tile: Work in tiles of this many pixels on a side, whatever the budget.
        scheduler: The address of a Dask scheduler that is to run the tiles.
        work: The folder for finished tiles, from which an interrupted run resumes. The default
            lies beside `output`, or is temporary.
        n_jobs: Threads. The default is every core.
        progress: Called as `progress(stage, done, total)`.
        **options: The method's own options, such as `segments` and `p` for "itlrr".

    Returns:
        Rows x columns x features, with NaN at invalid pixels. With `output`, the array reads from
        that file when it is sliced.
    """
    from itlrr.pipeline.delivery import Delivery

    recipe, cube = make_recipe(method, preset, params, options), as_cube(cube, mask, bands)
    delivery = Delivery(cube, {"features": output}, overwrite)
    resources = Resources(
        memory, tile, scheduler, work or delivery.work, n_jobs, progress or silent
    )
    with representation(cube, recipe, resources) as result:
        cubes = delivery.deliver(
            {"features": result.features}, recipe.record() | result.tiling, resources
        )
    return cubes["features"].data


@contextmanager
def representation(
    cube: Cube, recipe: Recipe, resources: Resources, obstacle: str = ""
) -> Iterator[Representation]:
    """The features of a tiled run lie in its work folder, and last until the block ends."""
    exact = bool(recipe.options.get("exact"))
    if exact or recipe.options.get("variant") == "release":
        obstacle = "exact=True" if exact else "the variant release"
    layout = resources.layout(cube, recipe.method.name, obstacle, exact)
    if layout is None:
        survey = inspect(cube)
        scene = gather(cube, survey, recipe.dtype)
        with threads(resources.n_jobs) as run:
            values, segments, residuals = recipe(scene, Job(run, resources.progress))
        scene = replace(scene, spectra=values)
        features = Cube(scene.image(values), **location(cube))
        yield Representation(features, survey, segments, residuals, scene)
        return
    from itlrr.tiles.methods import TILED_METHODS
    from itlrr.tiles.run import tiled_run

    options = {**recipe.method.options, **recipe.options}
    with tiled_run(cube, layout, resources, {"method": recipe.method.name, **options}) as tiled:
        data, residuals = TILED_METHODS[recipe.method.name](tiled, **options)
        yield Representation(
            Cube(data, **location(cube)), tiled.found, None, residuals, None, tiled
        )
