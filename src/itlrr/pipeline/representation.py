"""From a cube to a feature cube."""

from __future__ import annotations

from typing import Any

from itlrr.core.arguments import (
    BandsLike,
    CubeLike,
    FileName,
    MaskLike,
    MethodLike,
    NodataLike,
    ParamsLike,
    ReferenceLike,
    ReflectanceLike,
    ValuesLike,
    WavelengthsLike,
    gathered,
    public,
)
from itlrr.core.cube import Array
from itlrr.core.runtime import Progress
from itlrr.pipeline.delivery import delivering
from itlrr.pipeline.inputs import Reading, name_of, open_method
from itlrr.tiles.budget import Resources


@public
def represent(
    cube: CubeLike,
    method: MethodLike | None = None,
    *,
    output: FileName | None = None,
    report: FileName | None = None,
    overwrite: bool = False,
    preset: str | None = None,
    params: ParamsLike | None = None,
    variable: str | None = None,
    axes: str | None = None,
    nodata: NodataLike | None = None,
    bands: BandsLike | None = None,
    mask: MaskLike | None = None,
    mask_variable: str | None = None,
    mask_values: ValuesLike | None = None,
    wavelengths: WavelengthsLike | None = None,
    white: ReferenceLike | None = None,
    dark: ReferenceLike | None = None,
    panel_reflectance: ReflectanceLike | None = None,
    memory: str | float | None = None,
    tile: int | None = None,
    scheduler: str | None = None,
    work: FileName | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Array:
    """Turn a cube into features that classify better than its spectra. No labels are used.

    The features' axes are fitted to this cube, so a classifier that is trained on them does not
    suit the features of another cube, or even of a crop. For that, use a `FeatureExtractor`.

    Args:
        output: A file to write the features to, tile by tile. Give one where they would not fit
            in memory.

    Returns:
        Rows x columns x features, with NaN at invalid pixels. With `output`, the array reads from
        that file when it is sliced.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 20:] += 3  # the right half is brighter
        >>> itlrr.represent(cube, components=8).shape
        (30, 40, 8)
    """
    reading = gathered(Reading, locals())
    resources = Resources(memory, tile, scheduler, work, n_jobs, progress)
    with delivering((), overwrite, resources) as delivery:
        image, files = reading.open(cube)
        recipe, method_files = open_method(image, method, preset, params, options)
        delivery.protect(files + method_files)
        delivery.reserve(output, "cube", image)
        delivery.reserve(report, "page")
        with recipe.open(image, delivery.resources) as run, delivery:
            representation = recipe.represent(run)
            delivery.record(recipe.record() | run.record() | reading.record())
            features = delivery.cube(output, representation.features)
            if report is not None:
                from itlrr.report.sections import Sections, describe

                facts = describe(image) | {"Method": recipe.method.title}
                sections = Sections(image).features(representation)
                delivery.page(report, f"Features of {name_of(image)}", facts, sections)
    return features().data
