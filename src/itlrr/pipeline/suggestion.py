"""Where to label next: to improve a map, or to assess it."""

from __future__ import annotations

import numpy as np

from itlrr.core.arguments import (
    BandsLike,
    CubeLike,
    FileName,
    LabelsLike,
    MaskLike,
    NodataLike,
    ReferenceLike,
    ReflectanceLike,
    ValuesLike,
    WavelengthsLike,
    public,
)
from itlrr.core.cube import Array, ClassMap, map_as_cube
from itlrr.core.runtime import Progress
from itlrr.errors import InputError, check_integer, notice
from itlrr.learn.results import Classification
from itlrr.pipeline import points
from itlrr.pipeline.assessment import open_map
from itlrr.pipeline.delivery import delivering
from itlrr.pipeline.session import OneCall
from itlrr.pipeline.validation_sample import draw_sample


@public
def suggest(
    cube: CubeLike | ClassMap | Classification,
    labels: LabelsLike | None = None,
    n: int = 30,
    *,
    within: MaskLike | None = None,
    validation: bool = False,
    output: FileName | None = None,
    overwrite: bool = False,
    seed: int = 0,
    label_field: str | None = None,
    label_variable: str | None = None,
    label_nodata: NodataLike | None = None,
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
) -> Array:
    """Choose the pixels whose labels would improve a map most.

    Most are pixels that the map is unsure of. Up to a third lie on ground that is unlike every
    label, where a class may be missing.

    Args:
        cube: The image, as for `classify`. With `validation`, a class map, as for `assess`.
        labels: Those you have, as for `classify`. None of their pixels is chosen. Without two
            classes, the pixels are those that best represent the scene's materials.
        n: How many pixels to choose.
        validation: Instead draw a random sample from each class of a map, for `assess`. Its
            file holds each point's stratum, so it can assess any map of that area.
        output: A .gpkg, .geojson, .shp or .csv file to write the points to, with an empty field
            "class". Filled in, it is a file of labels.
        seed: Seeds the samples and the clusters.

    Returns:
        n x 2: rows and columns from 0, the most useful first. There are fewer, with a notice, if
        fewer pixels are left.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 20:] += 3  # the right half is brighter
        >>> labels = np.zeros((30, 40), int)
        >>> labels[::6, 4], labels[::6, 34] = 1, 2
        >>> rows, columns = itlrr.suggest(cube, labels, 5).T
        >>> labels[rows, columns].tolist()  # none is labelled yet
        [0, 0, 0, 0, 0]
    """
    n, seed = check_integer("n", n), check_integer("seed", seed, 0)
    if validation:
        if any(option is not None for option in (axes, bands, mask)):
            raise InputError(
                "--axes, --bands and --mask are for a cube, and validation points are drawn from "
                "a map. Leave them out, or limit the area with --within."
            )
        image = open_map(cube, variable, nodata)
        grid, label_options = map_as_cube(image), (label_field, label_variable, label_nodata)
        with delivering(image.sources, overwrite) as delivery:
            free = points.open_pixels(delivery, grid, labels, label_options, within)[1]
            delivery.reserve(output, "points")
            pixels, strata = draw_sample(image, free, n, seed)
            if within is not None:
                notice("The sample speaks only for the area that it was drawn within.")
            return points.deliver_points(delivery, output, grid, pixels, strata)
    if isinstance(cube, ClassMap | Classification):
        raise InputError("This is a class map. Give the cube, or ask for validation points.")
    with OneCall(
        cube,
        variable=variable,
        axes=axes,
        nodata=nodata,
        bands=bands,
        mask=mask,
        mask_variable=mask_variable,
        mask_values=mask_values,
        wavelengths=wavelengths,
        white=white,
        dark=dark,
        panel_reflectance=panel_reflectance,
        memory=memory,
        tile=tile,
        scheduler=scheduler,
        work=work,
        n_jobs=n_jobs,
        progress=progress,
    ) as session:
        if session.cube.shape[2] == 1 and np.dtype(session.cube.data.dtype).kind in "iu":
            notice(
                "This image has one band of whole numbers. If it is a class map, add --validation."
            )
        return session.suggest(
            labels,
            n,
            within=within,
            output=output,
            overwrite=overwrite,
            seed=seed,
            label_field=label_field,
            label_variable=label_variable,
            label_nodata=label_nodata,
        )
