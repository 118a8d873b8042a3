"""Scoring any class map against independent labels."""

from __future__ import annotations

from typing import Any

import numpy as np

from itlrr.core.arguments import (
    FileName,
    LabelsLike,
    MapLike,
    NodataLike,
    is_path,
    public,
)
from itlrr.core.cube import Array, ClassMap, map_as_cube, present_classes
from itlrr.errors import InputError, notice
from itlrr.io.common.areas import Areas, class_areas
from itlrr.io.labels.frames import is_frame
from itlrr.io.labels.joining import labels_for, listed
from itlrr.io.labels.matching import match_classes
from itlrr.io.labels.placing import elsewhere
from itlrr.io.labels.reading import read_map
from itlrr.learn.polygons import Labelled, find_polygons
from itlrr.learn.results import Assessment, Classification
from itlrr.learn.validation import stratified as design
from itlrr.learn.validation.metrics import confusion_matrix, ratio, summarise
from itlrr.pipeline.delivery import delivering
from itlrr.pipeline.inputs import name_of, refuse_file_options

MAX_CLASSES = 1000
"""More distinct values than this are measurements or object ids."""


@public
def assess(
    map: MapLike | Classification,
    labels: LabelsLike,
    *,
    stratified: bool = False,
    report: FileName | None = None,
    overwrite: bool = False,
    label_field: str | None = None,
    label_variable: str | None = None,
    label_nodata: NodataLike | None = None,
    variable: str | None = None,
    nodata: NodataLike | None = None,
) -> Assessment:
    """Score a class map against labels that played no part in making it.

    Args:
        map: A raster file from any program, a `ClassMap`, a `Classification`, or rows x columns
            of class ids with 0 for none.
        labels: The true classes, in any form that `classify` takes. They are matched to the map's
            by name where both have names, and by id otherwise.
        stratified: The labels are a random sample of pixels from each class of the map. Weigh
            them by those classes' areas, and estimate the true areas, with 95% intervals
            (Olofsson et al., 2014).
        variable: The map's array, where its file holds several.
        nodata: What means unclassified in the map's file. That is usually 0.

    Returns:
        The overall accuracy, each class's accuracies and area, and the confusion matrix.

    Examples:
        >>> import itlrr
        >>> itlrr.assess([[1, 1, 2, 2, 2]], [[1, 2, 2, 2, 0]])
        Assessment(OA 75.0%, kappa 50.0%, 2 classes, 4 test pixels)
    """
    with delivering((), overwrite) as delivery, delivery:
        image, parts = open_map(map, variable, nodata), listed(labels)
        if len(parts) > 1 or is_path(parts[0]) or is_frame(parts[0]):
            parts = labels_for(
                [map_as_cube(image)], parts, label_field, label_variable, label_nodata
            )
        truth = _as_map(parts[0])
        delivery.protect(image.sources + truth.sources)
        delivery.reserve(report, "page")
        result = _score(image, truth, stratified)
        if report is not None:
            from itlrr.report.assessment import sections

            title = f"Assessment of {name_of(image, 'a map')}"
            delivery.page(report, title, {}, sections(result, image))
    return result


def _score(image: ClassMap, labels: ClassMap, stratified: bool) -> Assessment:
    _check_same_grid(image, labels)
    ids, names = match_classes(image, labels)
    labelled = Labelled.of(labels)
    marked = labelled.pixels
    predicted, scored = image.data.flat[marked], image.data.flat[marked] > 0
    if not scored.any():
        raise InputError("Every label lies where the map has no class. Check that they match.")
    given, codes = np.unique(labelled.classes, return_inverse=True)
    truth, classes = np.array([ids[label] for label in given])[codes], np.array(list(names))
    counts = confusion_matrix(truth[scored], predicted[scored], classes)
    if lost := int(np.count_nonzero(~scored)):
        notice(
            f"Left out {lost:,} of {len(marked):,} labelled pixels, to which the map gives no "
            f"class. Counted as errors, they would leave {np.mean(predicted == truth):.1%} right."
        )
    measured, nothing = class_areas(image), dict.fromkeys(names, 0)
    areas = Areas(nothing | measured.pixels, measured.hectares and nothing | measured.hectares)

    def each(values: Array, factor: float = 100) -> dict[int, float]:
        return dict(zip(names, (factor * values).tolist(), strict=True))

    cells = counts
    estimates: dict[str, Any] = {}
    if stratified:
        polygons = find_polygons(labelled, labels.data.shape[1])
        _check_sample(counts, areas, names, polygons)
        weights = np.array(list(areas.shares.values())) / 100
        cells, margins = design.proportions(counts, weights), design.margins(counts, weights)
        total = sum(areas.hectares.values()) if areas.hectares else None
        ends = design.share_intervals(counts, weights)
        estimates = {
            "intervals": {
                "adjusted_shares": each(ends),
                "adjusted_hectares": total and each(ends, total),
            },
            "adjusted_shares": each(cells.sum(axis=1)),
            "adjusted_hectares": total and each(cells.sum(axis=1), total),
            "margins": {
                "oa": 100 * margins.oa,
                "users": each(margins.users),
                "producers": each(margins.producers),
                "adjusted_shares": each(margins.shares),
                "adjusted_hectares": total and each(margins.shares, total),
            },
        }
    scores = summarise(cells[None], classes)
    right, true, mapped = np.diag(cells), cells.sum(axis=1), cells.sum(axis=0)
    accuracies = ratio(right, mapped), ratio(right, true), ratio(2 * right, true + mapped)
    users, producers, f1 = (each(values) for values in accuracies)
    return Assessment(
        oa=scores.oa.mean,
        kappa=scores.kappa.mean,
        names=names,
        users=users,
        producers=producers,
        f1=f1,
        confusion=counts,
        pixels=areas.pixels,
        hectares=areas.hectares,
        shares=areas.shares,
        n_test=len(marked) - lost,
        n_unclassified=lost,
        **estimates,
    )


def open_map(source: Any, variable: str | None, nodata: Any) -> ClassMap:
    if is_path(source):
        return _as_map(read_map(source, variable, nodata))
    refuse_file_options(variable=variable, nodata=nodata)
    return _as_map(source)


def _as_map(values: Any) -> ClassMap:
    values = values.map if isinstance(values, Classification) else values
    image = values if isinstance(values, ClassMap) else ClassMap(values)
    count = len(present_classes(image))
    if not count:
        raise InputError("The map or the labels hold no class: every pixel is 0. Check the files.")
    if count > MAX_CLASSES:
        raise InputError(
            f"The map or the labels hold {count:,} distinct values, which are not classes. Give a "
            "class map, and not measurements or object ids."
        )
    return image


def _check_same_grid(image: ClassMap, labels: ClassMap) -> None:
    remedy = "Put the labels on the map's grid with itlrr.read_labels(path, map)."
    if image.data.shape != labels.data.shape:
        sizes = ("{} x {}".format(*part.data.shape) for part in (image, labels))
        raise InputError("The map is {}, but the labels are {}. ".format(*sizes) + remedy)
    if elsewhere(labels, image):
        raise InputError(f"The map and the labels lie in different places. {remedy}")


def _check_sample(counts: Array, areas: Areas, names: dict[int, str], polygons: Array) -> None:
    drawn = dict(zip(names, counts.sum(axis=0), strict=True))
    if few := [names[k] for k, size in areas.pixels.items() if drawn[k] < min(size, 2)]:
        raise InputError(
            "A stratified sample needs two labels or more in every class of the map, but these "
            f"have fewer: {', '.join(few)}. Label more points there, or leave out --stratified."
        )
    if len(polygons) > 2 * (polygons.max() + 1):
        notice(
            "Most labelled pixels touch one another, so they are not a random sample of points, "
            "and the intervals are too narrow."
        )
