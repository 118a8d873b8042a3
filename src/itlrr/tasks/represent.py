"""From a cube to a feature cube."""

from __future__ import annotations

from typing import Unpack

from itlrr.core.api.options import (
    MethodOptions,
    OutputOptions,
    ReadOptions,
    ReportOptions,
    ScaleOptions,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, MethodLike
from itlrr.core.data.cube import Array
from itlrr.delivery import delivery_for
from itlrr.inputs import Reading, name_of, open_method


class RepresentArguments(
    OutputOptions, ReportOptions, MethodOptions, ReadOptions, ScaleOptions
): ...


@public
def represent(
    cube: CubeLike, method: MethodLike | None = None, **options: Unpack[RepresentArguments]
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
        >>> import itlrr
        >>> cube, labels = itlrr.example()
        >>> itlrr.represent(cube, components=8).shape
        (30, 40, 8)
    """
    output, report = options["output"], options["report"]
    reading = take(Reading, options)
    with delivery_for(options) as delivery:
        image, files = reading.open(cube)
        recipe, method_files = open_method(image, method, options)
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
