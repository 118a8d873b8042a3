"""From labelled pixels to a spectral library."""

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
    gathered,
    public,
)
from itlrr.core.library import SpectralLibrary
from itlrr.core.runtime import Progress
from itlrr.io.labels.joining import labels_for
from itlrr.io.libraries.envi_library import write_envi_library
from itlrr.io.libraries.tables import write_table
from itlrr.methods.recipe import make_recipe
from itlrr.pipeline.delivery import delivering
from itlrr.pipeline.inputs import Reading
from itlrr.pipeline.references import class_means
from itlrr.tiles.budget import Resources


@public
def spectra(
    cube: CubeLike,
    labels: LabelsLike,
    *,
    output: FileName | None = None,
    overwrite: bool = False,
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
    reading = gathered(Reading, locals())
    resources = Resources(memory, tile, scheduler, work, n_jobs, progress)
    with delivering((), overwrite, resources) as delivery:
        image, files = reading.open(cube)
        given = labels_for([image], labels, label_field, label_variable, label_nodata)[0]
        delivery.protect(files + given.sources)
        delivery.reserve(output, "library")
        with make_recipe("raw").open(image, delivery.resources, mapping=True) as run:
            means, ids, counts = class_means(run, given)
        values = np.full((len(ids), image.shape[2]), np.nan)
        values[:, run.survey.usable] = means
        names, fields = list(map(given.name, ids)), {"pixels": tuple(map(str, counts))}
        library = SpectralLibrary(values, names, image.wavelengths, image.fwhm, fields)
        if output is not None:
            with delivery, delivery.file(output) as draft:
                (write_table if draft.suffix.lower() == ".csv" else write_envi_library)(
                    draft, library
                )
    return library
