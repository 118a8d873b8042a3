"""From a cube and pure spectra to the fraction of each class in each pixel."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from itlrr.core.api.options import (
    ColorOptions,
    FigureOptions,
    LabelOptions,
    LibraryOptions,
    OutputOptions,
    ReadOptions,
    ReportOptions,
    ScaleOptions,
    SeedOptions,
    label_options,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, FileName, LabelsLike, is_path
from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.data.library import SpectralLibrary
from itlrr.delivery import delivery_for
from itlrr.errors import InputError, check_integer
from itlrr.inputs import Reading, image_paths, name_of
from itlrr.io.common.legend import with_legend
from itlrr.io.labels.colors import with_colors
from itlrr.io.labels.joining import labels_for
from itlrr.io.libraries.reading import as_library
from itlrr.io.values.reading import files_with_values
from itlrr.learn.predictors.fractions import Unmixer, check_classes
from itlrr.learn.results import Unmixing
from itlrr.learn.samples import Samples
from itlrr.maps.fraction_maps import FractionMapMaker
from itlrr.maps.reference_fractions import fraction_errors, open_reference
from itlrr.methods.recipe import make_recipe
from itlrr.model import pure_spectra
from itlrr.model.features import ImageFeatures
from itlrr.model.model import Model
from itlrr.model.pure_spectra import PureSpectra
from itlrr.model.sources import MeasuredSpectra, open_images


class UnmixArguments(
    LibraryOptions,
    OutputOptions,
    ReportOptions,
    FigureOptions,
    ColorOptions,
    SeedOptions,
    LabelOptions,
    ReadOptions,
    ScaleOptions,
): ...


@public
def unmix(
    cube: CubeLike,
    labels: SpectralLibrary | LabelsLike | None = None,
    *,
    classes: int | None = None,
    reference: CubeLike | LabelsLike | None = None,
    unknown: bool = False,
    summary: FileName | None = None,
    save_library: FileName | None = None,
    save_model: FileName | None = None,
    **options: Unpack[UnmixArguments],
) -> Unmixing:
    """Give the fraction of each class in each pixel.

    Args:
        labels: A `SpectralLibrary` or its file, in which a class may have many spectra; an
            array of classes x bands; or labels on pure pixels, as `classify` takes them.
        classes: In place of labels: find so many pure spectra in the image.
        reference: True fractions, to measure the errors against: a raster with a band for each
            class; points or polygons with a column for each; or a class map with finer pixels.
        unknown: Leave the pixels empty that no mixture explains.
        summary: A .csv or .xlsx file to write the classes' areas to.
        save_library: With `classes`: a .sli or .csv file for the spectra that were found. For the
            output cover.tif, the default is cover-library.sli.
        save_model: A file to save the model to, for `load_model`.
        output: A raster to write the fractions to, with the misfit as a last band.
        figure: A .pdf, .png or .svg file to draw the fractions in, as mixed colours.
        label_field: The attribute or column with the class, which chooses a library's level.

    Returns:
        An `Unmixing`, whose `map` is rows x columns x classes.

    Examples:
        >>> import numpy as np, itlrr
        >>> library = itlrr.SpectralLibrary([[0.1, 0.1, 0.5], [0.2, 0.3, 0.3]], ["leaf", "soil"])
        >>> leaf = np.linspace(0, 1, 5).reshape(1, 5, 1)
        >>> cube = leaf * library.spectra[0] + (1 - leaf) * library.spectra[1]
        >>> itlrr.unmix(cube, library).map.data[0, :, 0].astype(float).round(2).tolist()
        [0.0, 0.25, 0.5, 0.75, 1.0]
    """
    seed, reading = check_integer("seed", options["seed"], 0), take(Reading, options)
    save_library = _library_file(labels, classes, save_library, options["output"])
    maker = take(FractionMapMaker, {**options, "unknown": unknown, "summary": summary})
    with delivery_for(options) as delivery:
        image, files = reading.open(cube)
        if isinstance(labels, np.ndarray) and labels.shape != image.shape[:2] and labels.ndim == 2:
            labels = _as_library(labels, image)
        given: Any = as_library(labels, options["entries"])
        if given is None and labels is not None:
            given = labels_for([image], labels, *label_options(options))[0]
        delivery.protect(files + getattr(given, "sources", ()) + files_with_values(reference))
        maker.reserve(delivery, image)
        delivery.reserve(save_library, "library")
        delivery.reserve(save_model, "model")
        recipe, library = make_recipe("raw"), None
        demand = recipe.demand(mapping=True)._replace(bands=image.shape[2])
        with open_images(
            [image], recipe, delivery.resources, demand, names=[name_of(image)]
        ) as images:
            if classes is not None:
                pure, library = pure_spectra.from_image(images, classes)
            elif isinstance(given, ClassMap):
                pure = pure_spectra.from_labels(images, given, seed)
            else:
                pure = pure_spectra.from_library(images, given, options["label_field"])
            legend, run = (
                with_legend(with_colors(pure.legend, options["colors"])),
                pure.images.runs[0],
            )
            names = [legend.names[k] for k in sorted(legend.names)]
            truth = None if reference is None else open_reference(reference, image, names)
            model = replace(_fit(pure, legend, seed), sources=tuple(delivery.inputs))
            delivery.record(model.parameters | maker.record() | run.record() | reading.record())
            mapping = maker.mapping(model, ImageFeatures(run, model.extractor), delivery)
            with mapping as (result, finished):
                errors = {} if truth is None else fraction_errors(result.map, truth)
                result = replace(result, errors=errors, library=library)
                maker.write_extras(delivery, result, image, image_paths([cube])[0])
                if library is not None:
                    delivery.library(save_library, library)
                if save_model is not None:
                    model.write(delivery, save_model)
    return finished(result)


def _as_library(spectra: Array, image: Cube) -> SpectralLibrary:
    if spectra.shape[1] != image.shape[2]:
        raise InputError(
            f"The labels have the shape {spectra.shape}. Give classes x {image.shape[2]} bands, or "
            f"labels of {image.shape[0]} x {image.shape[1]} pixels."
        )
    digits = len(str(len(spectra)))
    names = [f"Material {k + 1:0{digits}}" for k in range(len(spectra))]
    return SpectralLibrary(spectra, names, image.wavelengths, image.fwhm)


def _library_file(labels: Any, classes: Any, named: Any, output: Any) -> FileName | None:
    if (labels is None) == (classes is None):
        raise InputError(
            "Give either --labels, with a library or labels on pure pixels, or --classes with the "
            "number of materials to find."
        )
    if classes is not None:
        check_classes(check_integer("classes", classes, 2))
        return named or (default_library_file(output) if is_path(output) else None)
    if named is not None:
        raise InputError("--save-library is for the spectra that --classes finds. Leave it out.")
    return None


def default_library_file(output: FileName) -> Path:
    return Path(output).with_name(f"{Path(output).stem}-library.sli")


def _fit(pure: PureSpectra, legend: ClassMap, seed: int) -> Model:
    images, run = pure.images, pure.images.runs[0]
    pixels = Samples(spectra=pure_spectra.image_sample(images))
    front = images.bands, (), images.names, pixels, run.cube._calibrated
    source = MeasuredSpectra(pure.spectra, *front, run.job)
    samples = Samples(targets=np.asarray(pure.ids))
    return Model.fit(source, Unmixer(seed=seed), samples, legend.names, legend.colors)
