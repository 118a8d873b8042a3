"""Where to label next: to improve a map, or to assess it."""

from __future__ import annotations

from typing import Unpack

import numpy as np

from itlrr.core.api.options import ReadOptions, ScaleOptions, SuggestOptions
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, LabelsLike
from itlrr.core.data.cube import Array, ClassMap, map_as_cube
from itlrr.delivery import open_delivery
from itlrr.errors import InputError, check_integer, notice
from itlrr.learn.results import Change, Classification
from itlrr.maps import points
from itlrr.maps.reading import open_map
from itlrr.maps.validation_sample import draw_sample
from itlrr.tasks.session import OneCall


class SuggestArguments(SuggestOptions, ReadOptions, ScaleOptions): ...


@public
def suggest(
    cube: CubeLike | ClassMap | Classification | Change,
    labels: LabelsLike | None = None,
    n: int = 30,
    *,
    validation: bool = False,
    **options: Unpack[SuggestArguments],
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
        >>> import itlrr
        >>> cube, labels = itlrr.example()
        >>> rows, columns = itlrr.suggest(cube, labels, 5).T
        >>> labels[rows, columns].tolist()  # none is labelled yet
        [0, 0, 0, 0, 0]
    """
    n, seed = check_integer("n", n), check_integer("seed", options["seed"], 0)
    if validation:
        if any(options.get(name) is not None for name in ("axes", "bands", "mask")):
            raise InputError(
                "--axes, --bands and --mask are for a cube, and validation points are drawn from "
                "a map. Leave them out, or limit the area with --within."
            )
        image = open_map(cube, options["variable"], options["nodata"])
        with open_delivery(image.sources, options["overwrite"]) as delivery:
            (given,) = points.open_labels_so_far(
                delivery, [grid := map_as_cube(image)], labels, options
            )
            free = points.free_pixels(delivery, grid, given, options["within"])
            delivery.reserve(options["output"], "points")
            pixels, strata = draw_sample(image, free, n, seed)
            if options["within"] is not None:
                notice("The sample speaks only for the area that it was drawn within.")
            return points.deliver_points(delivery, options["output"], grid, pixels, strata)
    if isinstance(cube, ClassMap | Classification | Change):
        raise InputError("This is a class map. Give the cube, or ask for validation points.")
    with OneCall([cube], None, options) as session:
        if session.cube.shape[2] == 1 and np.dtype(session.cube.data.dtype).kind in "iu":
            notice(
                "This image has one band of whole numbers. If it is a class map, add --validation."
            )
        return session._suggest(labels, n, options)
