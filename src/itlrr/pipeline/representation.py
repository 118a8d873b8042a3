"""From a cube to a feature cube."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from itlrr.core.scene import as_cube
from itlrr.methods.recipe import CubeFunction, make_recipe
from itlrr.pipeline.arguments import with_resources
from itlrr.pipeline.delivery import File, delivering, name_of, parameter_file
from itlrr.tiles.budget import Resources


@with_resources
def represent(
    cube: Any,
    method: str | CubeFunction | None = None,
    *,
    preset: str | None = None,
    params: str | Path | Mapping[str, Any] | None = None,
    mask: Any = None,
    bands: Any = None,
    output: File = None,
    report: File = None,
    overwrite: bool = False,
    resources: Resources,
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
        report: An HTML file to write.
        overwrite: Replace those files if they exist.
        **options: The method's own options, such as `segments` and `p` for "itlrr".

    Returns:
        Rows x columns x features, with NaN at invalid pixels. With `output`, the array reads from
        that file when it is sliced.
    """
    recipe, cube = make_recipe(method, preset, params, options), as_cube(cube, mask, bands)
    with delivering(cube.sources + parameter_file(params), overwrite, resources) as delivery:
        delivery.reserve(output, "cube", cube)
        delivery.reserve(report, "page")
        with recipe.open(cube, delivery.resources) as run, delivery:
            found = recipe.represent(run)
            delivery.record(recipe.record() | run.tiling)
            features = delivery.cube(output, found.features)
            if report is not None:
                from itlrr.report.sections import Sections, describe

                facts = describe(cube) | {"Method": recipe.method.title}
                sections = Sections(cube).features(found)
                delivery.page(report, f"Features of {name_of(cube)}", facts, sections)
    return features().data
