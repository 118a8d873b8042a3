"""From a cube to scores of anomalies, or of known targets."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from itlrr.core.arguments import (
    BandsLike,
    CubeLike,
    EntriesLike,
    FileName,
    LabelsLike,
    MaskLike,
    NodataLike,
    ReferenceLike,
    ReflectanceLike,
    ValuesLike,
    WavelengthsLike,
    gathered,
    is_path,
    public,
)
from itlrr.core.cube import Array, ClassMap, Cube, Located, location, present_classes
from itlrr.core.library import SpectralLibrary
from itlrr.core.runtime import Job, Progress
from itlrr.errors import InputError, check_integer, check_name
from itlrr.io.labels.frames import is_frame
from itlrr.io.labels.joining import labels_for
from itlrr.io.libraries.reading import as_library
from itlrr.learn import detectors
from itlrr.learn.hits import find_hits
from itlrr.learn.results import ANOMALY, Detection
from itlrr.learn.samples import Samples
from itlrr.methods import anomalies
from itlrr.methods.controls import Spectra
from itlrr.methods.inputs import with_shared_bands
from itlrr.methods.recipe import make_recipe
from itlrr.methods.statistics import sample_spectra
from itlrr.pipeline.delivery import Delivery, delivering
from itlrr.pipeline.features import ImageFeatures
from itlrr.pipeline.inputs import Reading, name_of
from itlrr.pipeline.references import class_means, fitted_to, library_classes
from itlrr.tiles.budget import Demand, Resources
from itlrr.tiles.run import Run, open_run
from itlrr.tiles.selection import Selection

FOR_ANOMALIES = {
    "regions": "the distance from the surrounding regions, in their deviations",
    "rx": "RX, the distance from the scene's mean, in its deviations",
}
FOR_TARGETS = {
    "filter": "a matched filter, in the scene's deviations towards the target",
    "ace": "ACE, a cosine from -1 to 1",
}
MAX_HELD = 2**28
"""Bytes of scores that are returned in memory, though they are in a file too."""


@public
def detect(
    cube: CubeLike,
    targets: SpectralLibrary | LabelsLike | ArrayLike | None = None,
    *,
    entries: EntriesLike | None = None,
    method: str | None = None,
    output: FileName | None = None,
    hits: FileName | None = None,
    n_hits: int = 20,
    report: FileName | None = None,
    figure: FileName | None = None,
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
    method, n_hits = _checked_method(method, targets is not None), check_integer("n_hits", n_hits)
    reading = gathered(Reading, locals())
    resources = Resources(memory, tile, scheduler, work, n_jobs, progress)
    with delivering((), overwrite, resources) as delivery:
        image, files = reading.open(cube)
        library = as_library(targets, entries)
        label_options = label_field, label_variable, label_nodata
        wanted = library or _open_targets(targets, image, label_options)
        delivery.protect(files + (() if wanted is None else wanted.sources))
        delivery.reserve(output, "cube", image)
        delivery.reserve(hits, "points")
        delivery.reserve(report, "page")
        delivery.reserve(figure, "figure")
        demand = _demand(method, wanted)
        with open_run(image, demand, delivery.resources, {"method": method}) as opened:
            run, references = _references(opened, wanted, label_field, library is not None)
            names = (ANOMALY,) if references is None else tuple(references.names)
            features, function = scorer(run, method, references)
            delivery.record({"method": method} | run.record() | reading.record())
            with (
                features.layers("Scoring", function, Selection.of(image.shape)) as layers,
                delivery,
            ):
                scores = Cube(layers["scores"], band_names=names, **location(image))
                if 4 * np.prod(scores.shape) <= MAX_HELD:
                    scores, finished = replace(scores, data=np.asarray(scores.data)), None
                    delivery.image(output, scores)
                else:
                    finished = delivery.cube(output, scores)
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
    return result if finished is None else replace(result, scores=finished().data)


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
    targets: Any, cube: Cube, label_options: tuple[Any, ...]
) -> SpectralLibrary | ClassMap | None:
    if targets is None:
        return None
    if not _is_array(targets):
        return labels_for([cube], targets, *label_options)[0]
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


def _demand(method: str, wanted: SpectralLibrary | ClassMap | None) -> Demand:
    if method == "regions":
        return Demand(anomalies.memory, streamed=True, has_regions=True)
    count = len(present_classes(wanted)) if isinstance(wanted, ClassMap) else len(wanted or [1])
    return make_recipe("raw").demand(mapping=True)._replace(bands=2 * count)


def _references(
    opened: Run, wanted: SpectralLibrary | ClassMap | None, field: str | None, is_library: bool
) -> tuple[Run, SpectralLibrary | None]:
    """The run and the targets, in the same bands and units."""
    (run,) = with_shared_bands([opened], [name_of(opened.cube)])[1]
    if wanted is None:
        return run, None
    if isinstance(wanted, ClassMap):
        means, ids, _ = class_means(run, wanted)
        return run, SpectralLibrary(means, list(map(wanted.name, ids)))
    if not is_library:
        spectra = wanted.spectra[:, run.survey.usable]
        if np.isnan(spectra).any():
            raise InputError("A target lacks a value in a band that is used. Choose others: bands.")
        return run, replace(wanted, spectra=run.convert(spectra) if run.convert else spectra)
    library, run = fitted_to(wanted, run)
    if field is None:
        return run, library
    library, classes, names = library_classes(library, field)
    ids = np.unique(classes).tolist()
    means = np.array([library.spectra[classes == k].mean(axis=0) for k in ids])
    return run, SpectralLibrary(means, [names.get(k, f"Class {k}") for k in ids])


@dataclass(frozen=True)
class _Score:
    detector: detectors.Detector | None
    """None where the features are the scores."""

    def __call__(self, samples: Samples, job: Job) -> dict[str, Array]:
        scores = samples.features if self.detector is None else self.detector(samples, job)
        target = scores.argmax(axis=1).astype(np.min_scalar_type(scores.shape[1]))
        return {"scores": scores, "best": scores.max(axis=1), "target": target}


def scorer(
    run: Run, method: str, references: SpectralLibrary | None
) -> tuple[ImageFeatures, _Score]:
    """The features to score, and the function that does it."""
    if method == "regions":
        return ImageFeatures(run, anomalies.fit_anomalies(run)), _Score(None)
    background, thread_map = sample_spectra([run]), run.job.thread_map
    if references is None:
        return ImageFeatures(run, Spectra(None)), _Score(detectors.rx(background, thread_map))
    fit = detectors.ace if method == "ace" else detectors.matched_filter
    return ImageFeatures(run, Spectra(None)), _Score(
        fit(background, references.spectra, thread_map)
    )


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
