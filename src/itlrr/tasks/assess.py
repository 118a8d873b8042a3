"""Scoring any class map against independent labels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from itlrr.core.api.options import LabelOptions, ReportOptions, label_options
from itlrr.core.api.public import public
from itlrr.core.api.types import LabelsLike, MapLike, NodataLike, is_path
from itlrr.core.data.cube import (
    Array,
    ClassMap,
    from_clusters,
    map_as_cube,
    present_classes,
    zero_class,
)
from itlrr.delivery import delivery_for
from itlrr.errors import Alert, InputError, notice
from itlrr.inputs import name_of
from itlrr.io.common.areas import Areas, class_areas
from itlrr.io.labels.classes import renumber_zero
from itlrr.io.labels.frames import is_frame
from itlrr.io.labels.grids import as_raster
from itlrr.io.labels.joining import labels_for, listed
from itlrr.io.labels.matching import match_classes
from itlrr.io.labels.placing import elsewhere
from itlrr.io.labels.reading import read_map
from itlrr.learn.results import Assessment, Change, Classification
from itlrr.learn.validation.metrics import confusion_matrix, ratio, summarise
from itlrr.maps.reading import checked_map, open_map
from itlrr.maps.validation_sample import Weighed, weigh_sample
from itlrr.model.training_places import warn_if_trained_on


class AssessArguments(ReportOptions, LabelOptions): ...


@public
def assess(
    map: MapLike | Classification | Change,
    labels: LabelsLike,
    *,
    stratified: bool = False,
    variable: str | None = None,
    nodata: NodataLike | None = None,
    **options: Unpack[AssessArguments],
) -> Assessment:
    """Score a class map against labels that played no part in making it.

    Args:
        map: A raster file from any program, a `ClassMap`, a `Classification`, a `Change`, or rows
            x columns of class ids with 0 for none.
        labels: The true classes, in any form that `classify` takes. They are matched to the map's
            by name where both have names, and by id otherwise.
        stratified: The labels are a random sample of pixels from each class of the map. Weigh
            them by those classes' areas, and estimate the true areas, with 95% intervals
            (Olofsson et al., 2014). A file from `suggest` with `validation` states its own
            strata, and is always weighed by those, whichever map they came from (Stehman, 2014).
        variable: The map's array, where its file holds several.
        nodata: What means unclassified in the map's file. That is usually 0.

    Returns:
        The overall accuracy, each class's accuracies and area, and the confusion matrix.

    Examples:
        >>> import itlrr
        >>> itlrr.assess([[1, 1, 2, 2, 2]], [[1, 2, 2, 2, 0]])
        Assessment(OA 75.0%, kappa 50.0%, 2 classes, 4 test pixels)
    """
    report = options["report"]
    with delivery_for(options) as delivery, delivery:
        image, parts = open_map(map, variable, nodata), listed(labels)
        if len(parts) > 1 or is_path(parts[0]) or is_frame(parts[0]) or hasattr(parts[0], "dims"):
            parts = labels_for([map_as_cube(image)], parts, *label_options(options))
        truth = checked_map(parts[0])
        if zero_class(truth) and not zero_class(image) and nodata is None and not image.data.all():
            image = _with_zero(map, image, variable)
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
    measured, nothing = class_areas(image), dict.fromkeys(names, 0)
    areas = Areas(nothing | measured.pixels, measured.hectares and nothing | measured.hectares)
    marked = np.flatnonzero(labels.data)
    _check_some_classified(image.data.flat[marked])
    weighed = weigh_sample(image, areas, labels, names, stratified)
    _warn_if_biased(image, labels, marked, weighed)

    pixels = marked if weighed is None else weighed.pixels
    predicted, given = (np.where(pixels < 0, 0, one.data.flat[pixels]) for one in (image, labels))
    _check_some_classified(predicted)
    given, codes = np.unique(given, return_inverse=True)
    truth, classes = np.array([ids.get(k, 0) for k in given.tolist()])[codes], np.array(list(names))
    scored, weights = predicted > 0, None if weighed is None else weighed.sample.weights
    if lost := int(np.count_nonzero(~scored)):
        right = np.average(scored & (predicted == truth), weights=weights)
        notice(
            f"Left out {lost:,} of {len(pixels):,} labelled pixels, to which the map gives no "
            f"class. Counted as errors, they would leave {right:.1%} right."
        )
    cells = counts = confusion_matrix(truth[scored], predicted[scored], classes)
    if weights is not None:
        cells = confusion_matrix(truth[scored], predicted[scored], classes, weights[scored])
    scores = summarise(cells[None], classes)
    hits, true, mapped = np.diag(cells), cells.sum(axis=1), cells.sum(axis=0)
    accuracies = ratio(hits, mapped), ratio(hits, true), ratio(2 * hits, true + mapped)
    users, producers, f1 = (_by_class(classes, values) for values in accuracies)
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
        n_test=len(pixels) - lost,
        n_unclassified=lost,
        **({} if weighed is None else _estimates(weighed, truth, predicted, classes)),
    )


def _estimates(weighed: Weighed, truth: Array, predicted: Array, classes: Array) -> dict[str, Any]:
    """The fields of an `Assessment` that only a stratified sample has."""
    sample, scored = weighed.sample, (predicted > 0)[:, None]
    true, mapped = ((values[:, None] == classes) & scored for values in (truth, predicted))
    right = true & mapped

    def areas(figure: Callable[[Array, Array], Array]) -> dict[str, Any]:
        total, everywhere = weighed.hectares, np.ones_like(scored)
        return {
            "adjusted_shares": _by_class(classes, figure(true, scored)),
            "adjusted_hectares": total and _by_class(classes, figure(true, everywhere), total),
        }

    any_right = right.any(axis=1, keepdims=True)
    intervals = {
        "oa": (100 * sample.accuracy_interval(any_right, scored)[0]).tolist(),
        "users": _by_class(classes, sample.accuracy_interval(right, mapped)),
        "producers": _by_class(classes, sample.accuracy_interval(right, true, scored & ~mapped)),
    }
    margins = {
        "oa": 100 * float(sample.margin(any_right, scored)[0]),
        "users": _by_class(classes, sample.margin(right, mapped)),
        "producers": _by_class(classes, sample.margin(right, true)),
    }
    return areas(sample.ratio) | {
        "margins": margins | areas(sample.margin),
        "intervals": intervals | areas(sample.interval),
        "strata": weighed.source,
        "sampled_share": 100 * min(weighed.share, 1.0),
    }


def _by_class(classes: Array, values: Array, factor: float = 100) -> dict[int, Any]:
    return dict(zip(classes.tolist(), (factor * values).tolist(), strict=True))


def _check_some_classified(predicted: Array) -> None:
    if not predicted.any():
        raise InputError("Every label lies where the map has no class. Check that they match.")


def _warn_if_biased(
    image: ClassMap, labels: ClassMap, marked: Array, weighed: Weighed | None
) -> None:
    warn_if_trained_on(image, marked, weighed is not None)
    if count := np.count_nonzero(from_clusters(labels).flat[marked]):
        notice(
            f"{count:,} of the labels come from clusters, and nobody has checked them. Agreement "
            "with those is no accuracy. For a true one, use suggest --validation.",
            Alert,
        )
    if weighed is None and "hard" in labels._designs:
        notice(
            "Some labels are pixels that suggest chose for being hard, so the accuracy on them is "
            "not the map's. For a true one, use suggest --validation."
        )


def _with_zero(source: Any, image: ClassMap, variable: str | None) -> ClassMap:
    """The labels have a class 0, and so the 0 of a map from elsewhere is likely that class."""
    if is_path(source):
        return read_map(source, variable, None, keep_zero=True)
    if isinstance(source, ClassMap | Classification | Change):
        return image
    zeros = np.ma.filled(as_raster(source)[0] == 0, False)
    new, name = renumber_zero(present_classes(image), {})
    data = np.where(zeros.reshape(image.data.shape), new, image.data.astype(np.int64))
    return replace(image, data=data, names={new: name})


def _check_same_grid(image: ClassMap, labels: ClassMap) -> None:
    remedy = "Put the labels on the map's grid with itlrr.read_labels(path, map)."
    if image.data.shape != labels.data.shape:
        sizes = ("{} x {}".format(*part.data.shape) for part in (image, labels))
        raise InputError("The map is {}, but the labels are {}. ".format(*sizes) + remedy)
    if elsewhere(labels, image):
        raise InputError(f"The map and the labels lie in different places. {remedy}")
