"""From a cube to scores of anomalies, or of known targets."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from itlrr.core.api.options import (
    FigureOptions,
    LabelOptions,
    LibraryOptions,
    OutputOptions,
    ReadOptions,
    ReportOptions,
    ScaleOptions,
    label_options,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, FileName, LabelsLike, is_path
from itlrr.core.bands.libraries import scale_factor
from itlrr.core.data.cube import Array, ClassMap, Cube, Located, location, present_classes
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.data.probe import Probe
from itlrr.core.steps.base import apply_steps
from itlrr.delivery import Delivery, delivery_for
from itlrr.errors import InputError, check_integer, check_name
from itlrr.inputs import Reading, name_of
from itlrr.io.labels.frames import is_frame
from itlrr.io.labels.joining import labels_for
from itlrr.io.libraries.reading import as_library
from itlrr.learn.hits import find_hits
from itlrr.learn.predictors.detectors import Ace, Detector, MatchedFilter, Rx
from itlrr.learn.results import ANOMALY, Detection
from itlrr.learn.samples import Samples
from itlrr.methods.recipe import ANOMALIES, make_recipe
from itlrr.model.libraries import class_means, library_classes, on_common_bands
from itlrr.model.model import Model
from itlrr.model.sources import ImageSet, open_images

FOR_ANOMALIES = {
    "regions": "the distance from the surrounding regions, in their deviations",
    "rx": "RX, the distance from the scene's mean, in its deviations",
}
FOR_TARGETS = {
    "filter": "a matched filter, in the scene's deviations towards the target",
    "ace": "ACE, a cosine from -1 to 1",
}
DETECTORS = {"regions": Detector, "rx": Rx, "filter": MatchedFilter, "ace": Ace}


class DetectArguments(
    LibraryOptions,
    OutputOptions,
    ReportOptions,
    FigureOptions,
    LabelOptions,
    ReadOptions,
    ScaleOptions,
): ...


@public
def detect(
    cube: CubeLike,
    targets: SpectralLibrary | LabelsLike | ArrayLike | None = None,
    *,
    method: str | None = None,
    hits: FileName | None = None,
    n_hits: int = 20,
    **options: Unpack[DetectArguments],
) -> Detection:
    """Score each pixel for how unusual it is, or for how much it is like some targets.

    Args:
        targets: A `SpectralLibrary` or its file; labels that mark examples, as `classify` takes
            them; or an array of targets x bands in the cube's units. None is for anomalies.
        method: For anomalies "regions", the default, or the usual "rx". For targets "filter", the
            default, or the usual "ace".
        output: A file to write the scores to, with a band for each target.
        hits: A .gpkg, .geojson, .shp or .csv file to write the strongest objects to, as points.
        figure: A .pdf, .png or .svg file to draw the highest scores and the first hits in.
        n_hits: How many of those to list.
        label_field: The attribute or column with the class. In a library, each class's mean is then
            one target, and otherwise each entry is.

    Returns:
        A `Detection`, with `scores` of rows x columns x targets, and the `hits`.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[7, 21, :6] += 8
        >>> hit = itlrr.detect(cube).hits[0]
        >>> hit["row"], hit["column"]
        (7, 21)
    """
    output, report, figure = options["output"], options["report"], options["figure"]
    method, n_hits = _checked_method(method, targets is not None), check_integer("n_hits", n_hits)
    reading = take(Reading, options)
    with delivery_for(options) as delivery:
        image, files = reading.open(cube)
        library = as_library(targets, options["entries"])
        wanted = library or _open_targets(targets, image, label_options(options))
        delivery.protect(files + (() if wanted is None else wanted.sources))
        delivery.reserve(output, "cube", image)
        delivery.reserve(hits, "points")
        delivery.reserve(report, "page")
        delivery.reserve(figure, "figure")
        recipe = ANOMALIES if method == "regions" else make_recipe("raw")
        demand = recipe.demand(mapping=True)._replace(bands=2 * _count(wanted))
        with open_images(
            [image], recipe, delivery.resources, demand, names=[name_of(image)]
        ) as images:
            field = options["label_field"]
            images, references = _references(images, wanted, field, library is not None)
            names = (ANOMALY,) if references is None else tuple(references.names)
            samples = Samples(spectra=references and references.spectra)
            model = Model.fit(images, DETECTORS[method](), samples)
            delivery.record({"method": method} | images.runs[0].record() | reading.record())
            with model.apply(images.features[0], title="Scoring") as layers, delivery:
                scores = Cube(layers["scores"], band_names=names, **location(image))
                scores, finished = delivery.held_cube(output, scores)
                best = layers["best"]
                found = _listed(best, layers["target"], names, n_hits)
                description = (FOR_ANOMALIES | FOR_TARGETS)[method]
                place = Located(**location(image))
                result = Detection(scores.data, names, found, description, best, place)
                delivery.figure(figure, result)
                _write_hits(delivery, hits, image, found)
                if report is not None:
                    from itlrr.report.unlabelled import detection_page

                    page = detection_page(image, result)
                    delivery.page(report, f"Detection in {name_of(image)}", *page)
    return replace(result, scores=finished().data)


def _checked_method(method: str | None, has_targets: bool) -> str:
    own, other = (FOR_TARGETS, FOR_ANOMALIES) if has_targets else (FOR_ANOMALIES, FOR_TARGETS)
    if method in other:
        need = "takes no targets" if has_targets else "needs --targets"
        raise InputError(f"The method {method} {need}. Here, choose {' or '.join(own)}.")
    check_name("method", method := method or next(iter(own)), own)
    return method


def _is_array(targets: Any) -> bool:
    parts = targets if isinstance(targets, list | tuple) else [targets]
    return not any(is_path(one) or is_frame(one) or isinstance(one, ClassMap) for one in parts)


def _open_targets(
    targets: Any, cube: Cube, reading: tuple[Any, ...]
) -> SpectralLibrary | ClassMap | None:
    if targets is None:
        return None
    if not _is_array(targets):
        return labels_for([cube], targets, *reading)[0]
    try:
        shape, kind = np.shape(targets), np.asarray(targets).dtype.kind
    except ValueError as error:
        raise InputError(
            "The targets differ in length. Give an array of targets x bands."
        ) from error
    if shape == cube.shape[:2] and (kind in "biu" or shape[1] != cube.shape[2]):
        return labels_for([cube], targets)[0]
    if not 0 < len(shape) < 3 or shape[-1] != cube.shape[2]:
        raise InputError(
            f"The targets have the shape {shape}. Give targets x {cube.shape[2]} bands, or labels "
            f"of {cube.shape[0]} x {cube.shape[1]} pixels."
        )
    names = [f"Target {k + 1}" for k in range(shape[0] if len(shape) == 2 else 1)]
    return SpectralLibrary(targets, names)


def _count(wanted: SpectralLibrary | ClassMap | None) -> int:
    return len(present_classes(wanted)) if isinstance(wanted, ClassMap) else len(wanted or ())


def _references(
    images: ImageSet, wanted: SpectralLibrary | ClassMap | None, field: str | None, is_library: bool
) -> tuple[ImageSet, SpectralLibrary | None]:
    """The image and the targets, in the same bands and units."""
    run = images.runs[0]
    if wanted is None:
        return images, None
    if isinstance(wanted, ClassMap):
        means, ids, _ = class_means(run, wanted)
        return images, SpectralLibrary(means, list(map(wanted.name, ids)))
    if not is_library:
        spectra = wanted.spectra[:, run.survey.usable]
        if np.isnan(spectra).any():
            raise InputError("A target lacks a value in a band that is used. Choose others: bands.")
        return images, replace(wanted, spectra=apply_steps(run.steps, spectra))
    library, images = on_common_bands(wanted, images)
    pixels = Probe.of(run.cube, run.survey).values[:, images.bands.usable[run.survey.usable]]
    library = replace(library, spectra=library.spectra * scale_factor(library.spectra, pixels))
    if field is None:
        return images, library
    library, classes, names = library_classes(library, field)
    ids = np.unique(classes).tolist()
    means = np.array([library.spectra[classes == k].mean(axis=0) for k in ids])
    return images, SpectralLibrary(means, [names.get(k, f"Class {k}") for k in ids])


def _listed(
    best: Array, targets: Array, names: tuple[str, ...], count: int
) -> list[dict[str, Any]]:
    return [
        {
            "rank": rank,
            "target": names[targets[row, column]],
            "score": round(float(best[row, column]), 4),
            **{"pixels": pixels, "row": row, "column": column},
        }
        for rank, (row, column, pixels) in enumerate(find_hits(best, targets, count), 1)
    ]


def _write_hits(
    delivery: Delivery, path: FileName | None, cube: Cube, hits: list[dict[str, Any]]
) -> None:
    if path is None:
        return
    kinds = {
        "rank": int,
        "target": object,
        "score": float,
        "pixels": int,
        "row": int,
        "column": int,
    }
    fields: dict[str, Array] = {
        key: np.array([hit[key] for hit in hits], kind) for key, kind in kinds.items()
    }
    delivery.write_points(
        path, cube, np.column_stack([fields["row"], fields["column"]]), fields, "hits"
    )
