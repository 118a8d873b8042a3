"""From labelled pixels to a spectral library."""

from __future__ import annotations

from typing import Unpack

import numpy as np

from itlrr.core.api.options import (
    LabelOptions,
    OutputOptions,
    ReadOptions,
    ScaleOptions,
    label_options,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, LabelsLike
from itlrr.core.data.library import SpectralLibrary
from itlrr.delivery import delivery_for
from itlrr.inputs import Reading
from itlrr.io.labels.joining import labels_for
from itlrr.methods.recipe import make_recipe
from itlrr.model.libraries import class_means
from itlrr.tiles.run import open_run


class SpectraArguments(OutputOptions, LabelOptions, ReadOptions, ScaleOptions): ...


@public
def spectra(
    cube: CubeLike, labels: LabelsLike, **options: Unpack[SpectraArguments]
) -> SpectralLibrary:
    """The mean spectrum of each class, or of each cluster of a map.

    Args:
        output: An ENVI library (.sli) or a table (.csv) to write them to.

    Returns:
        A `SpectralLibrary` in the cube's own bands and units, with NaN at bands that are left out.
        Its field "pixels" counts the pixels of each.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.arange(12).reshape(2, 2, 3)
        >>> itlrr.spectra(cube, [[1, 1], [0, 2]]).spectra.tolist()
        [[1.5, 2.5, 3.5], [9.0, 10.0, 11.0]]
    """
    output = options["output"]
    reading = take(Reading, options)
    with delivery_for(options) as delivery:
        image, files = reading.open(cube)
        given = labels_for([image], labels, *label_options(options))[0]
        delivery.protect(files + given.sources)
        delivery.reserve(output, "library")
        demand = make_recipe("raw").demand(mapping=True)
        with open_run(image, demand, delivery.resources, {"task": "spectra"}) as run:
            means, ids, counts = class_means(run, given)
        values = np.full((len(ids), image.shape[2]), np.nan)
        values[:, run.survey.usable] = means
        names, fields = list(map(given.name, ids)), {"pixels": tuple(map(str, counts))}
        library = SpectralLibrary(values, names, image.wavelengths, image.fwhm, fields)
        with delivery:
            delivery.library(output, library)
    return library
