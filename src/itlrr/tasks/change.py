"""From two images of one place to a map of what changed, and its areas."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from itlrr.core.api.options import (
    ColorOptions,
    FigureOptions,
    LabelOptions,
    OutputOptions,
    ReadOptions,
    ReportOptions,
    ScaleOptions,
    SeedOptions,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, FileName, LabelsLike
from itlrr.core.data.cube import ClassMap, Cube, location
from itlrr.core.data.regridding import Grid
from itlrr.core.steps.affine import Affine
from itlrr.delivery import Delivery, delivery_for
from itlrr.errors import InputError
from itlrr.inputs import Reading, image_names
from itlrr.io.labels.colors import with_colors
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.predictors.named_classifiers import make_classifier
from itlrr.learn.results import Change
from itlrr.maps.change.labels import DateLabels
from itlrr.maps.change.scoring import score_change
from itlrr.maps.change.transitions import (
    WHERE,
    fit_both_dates,
    what_changed,
    where_changed,
    with_transitions,
)
from itlrr.maps.sieve import least_pixels
from itlrr.methods.multiscale import memory
from itlrr.methods.recipe import make_recipe
from itlrr.model.features import ImageFeatures
from itlrr.model.model import Model
from itlrr.model.sources import ImageSet, open_images
from itlrr.model.training_places import TrainingImage, places_on
from itlrr.tasks.load_model import load_model
from itlrr.tiles.budget import SMALLER_TILES, Resources
from itlrr.tiles.grid import MAX_TILE, MAX_WHOLE, Tiling
from itlrr.tiles.store import remove_if_empty

HALO = 4
"""Without labels, a pixel's score rests only on those within three pixels of it."""
MAX_VALUES = 2**24
"""In a tile of both dates. The score does not depend on the tiles, so small ones save memory."""


class ChangeArguments(
    OutputOptions,
    ReportOptions,
    FigureOptions,
    ColorOptions,
    LabelOptions,
    SeedOptions,
    ReadOptions,
    ScaleOptions,
    total=False,
):
    """The options of `change`.

    Args:
        score: A file to write the score to. The result has it in any case.
        before_map: With labels, a file to write the classes of the first date to.
        after_map: The same for the second date.
        summary: A .csv or .xlsx file to write the area of each class of the map to.
        min_area: Smaller patches are merged into their neighbours. It is a number of pixels, or
            text such as "500m2" or "0.5ha".
    """

    score: FileName | None
    before_map: FileName | None
    after_map: FileName | None
    summary: FileName | None
    min_area: float | str | None


@public
def change(
    before: CubeLike,
    after: CubeLike,
    labels: LabelsLike | Sequence[LabelsLike | None] | None = None,
    *,
    model: Model | FileName | None = None,
    **options: Unpack[ChangeArguments],
) -> Change:
    """Map where two images of one place differ, and with labels from which class to which.

    The images may differ in light, grid, extent and sensor. The result lies on the coarser grid,
    within both extents. Ground that is masked on either date is unknown.

    Args:
        before: The earlier image: a file, a `Cube`, or an array of rows x columns x bands.
        after: The later one.
        labels: Those of either date, in any form that `classify` takes, or a list with those of
            each. Which date a single set is of is found out; `[None, labels]` says it.
        model: In place of labels, a model or its file, which then maps both dates.

    Returns:
        A `Change`, with its `map`, the mask `changed`, the `score` and the `areas`.

    Examples:
        >>> import itlrr
        >>> before, labels = itlrr.example()
        >>> after = 0.8 * before + 1  # in another light
        >>> after[:5, :6] = after[:5, -6:]
        >>> labels = itlrr.ClassMap(labels, {1: "forest", 2: "pasture"})
        >>> itlrr.change(before, after, labels).areas
        {'forest': 570, 'pasture': 600, 'forest to pasture': 30}
    """
    reading = take(Reading, options)
    if isinstance(labels, list | tuple) and all(part is None for part in labels):
        labels = None
    if model is not None:
        model = _checked_model(model, labels)
    asked = [name for name in ("before_map", "after_map") if options.get(name)]
    if asked and labels is None and model is None:
        raise InputError(
            f"{asked[0]} needs labels, to know the classes. Give some, or leave it out."
        )
    with delivery_for(options) as delivery:
        originals, files = reading.open_all([before, after], model.input_bands if model else None)
        names = image_names(originals)
        grid = Grid(originals, names)
        given = None if labels is None else DateLabels.open(labels, originals, grid, options)
        legend = with_colors(_legend(given, model), options["colors"])
        delivery.protect(files := files + legend.sources)
        least = least_pixels(options["min_area"], grid.frame)
        _reserve(delivery, options, grid.frame, max(legend.names))
        cubes, place = list(map(grid.put, originals)), location(grid.frame) | {"sources": files}
        classifier, resources = make_classifier({**options}), delivery.resources
        with ExitStack() as stack:
            opening = _open_dates(cubes, names, classifier if given else None, resources)
            images = stack.enter_context(opening)
            fitted, score = score_change(images.runs[0], images.runs[1], names)
            record: dict[str, Any] = {
                **images.runs[0].record(),
                "before": names[0],
                "after": names[1],
            }
            if given is not None:
                given = given.dated(images.runs, fitted.light, score, names[1])
                matched = images.runs[1].then(Affine(fitted.light.gains, fitted.light.offsets))
                images = replace(images, runs=[images.runs[0], matched])
                model = fit_both_dates(images, given.for_training(score), classifier)
                pixels = np.unique(np.concatenate([one.pixels for one in given.sets]))
                place["_training"] = TrainingImage.of(grid.frame, pixels).places
                result = what_changed(model, images.features, score, legend, least, place)
                dates = "both" if given.date is None else ("before", "after")[given.date]
                record = model.parameters | record | {"labelled": dates}
            elif model is not None:
                # The dates' spectra are freed before their features are made.
                stack.close()
                del images
                features = stack.enter_context(_prepare_dates(model, cubes, resources))
                place["_training"] = places_on(cubes[0], model.training_images)
                result = what_changed(model, features, score, legend, least, place)
                record = model.parameters | record | {"trained_on": list(model.images)}
            else:
                result = where_changed(score, legend, least, place)
            limit = {"min_area": options["min_area"]} if least else {}
            delivery.record(record | limit | reading.for_images(2)[0].record())
            _deliver(delivery, options, result, cubes, names)
    return result


def _checked_model(given: Model | FileName, labels: Any) -> Model:
    if labels is not None:
        raise InputError("Give either labels or a model, which knows its classes already.")
    model = given if isinstance(given, Model) else load_model(given)
    if not isinstance(model.predictor, Classifier):
        raise InputError("This model maps no classes. Give one from train, or leave it out.")
    return model


def _legend(given: DateLabels | None, model: Model | None) -> ClassMap:
    if given is not None:
        return with_transitions(given.legend)
    if model is None:
        return ClassMap(np.array([[2]]), *WHERE)
    ids = np.array([[*model.names]])
    return with_transitions(ClassMap(ids, model.names, model.colors, sources=model.sources))


@contextmanager
def _prepare_dates(
    model: Model, cubes: list[Cube], resources: Resources
) -> Iterator[list[ImageFeatures]]:
    """Each as `predict` does it."""
    with ExitStack() as stack:
        if work := resources.work:
            stack.callback(remove_if_empty, Path(work))
        features = []
        for date, cube in zip(("before", "after"), cubes, strict=True):
            own = replace(resources, work=work and Path(work, date))
            run = stack.enter_context(model.open(cube, own))
            features.append(model.prepare(replace(run, loaded=None), adapt=True).features)
        yield features


@contextmanager
def _open_dates(
    cubes: list[Cube], names: list[str], classifier: Classifier | None, resources: Resources
) -> Iterator[ImageSet]:
    """On the bands of the image that has fewer, which the other's can be averaged into."""
    recipe = make_recipe().with_default(classifier.default_features if classifier else "raw")
    bands = sum(cube.shape[2] for cube in cubes)
    demand = recipe.demand(mapping=True)._replace(
        per_pixel=lambda *_: memory(bands, 1), bands=bands
    )
    if classifier is None:
        pixels = max(MAX_VALUES // bands, SMALLER_TILES[-1] ** 2)
        tiling = Tiling(min(pixels, MAX_WHOLE), min(math.isqrt(pixels), MAX_TILE), HALO)
        demand = demand._replace(tiling=tiling)
    first, second = (np.count_nonzero(~cube.bad_bands) for cube in cubes)
    way = slice(None, None, -1 if second < first else 1)
    with open_images(cubes[way], recipe, resources, demand, (), names[way], any_units=True) as pair:
        yield replace(pair, runs=pair.runs[way], names=names)


def _reserve(delivery: Delivery, options: Mapping[str, Any], frame: Cube, largest_id: int) -> None:
    for name in ("output", "before_map", "after_map"):
        delivery.reserve(
            options[name], "map", ClassMap(np.array([[largest_id]]), **location(frame))
        )
    delivery.reserve(options["score"], "cube", frame)
    for name, kind in (("summary", "table"), ("report", "page"), ("figure", "figure")):
        delivery.reserve(options[name], kind)


def _deliver(
    delivery: Delivery,
    options: Mapping[str, Any],
    result: Change,
    cubes: list[Cube],
    names: list[str],
) -> None:
    with delivery:
        maps = {"output": result.map, "before_map": result.before, "after_map": result.after}
        for name, image in maps.items():
            if image is not None:
                delivery.image(options[name], image)
        score = Cube(result.score[:, :, None], band_names=("change",), **location(result.map))
        delivery.image(options["score"], score)
        delivery.figure(options["figure"], result)
        if options["summary"] is not None:
            from itlrr.report.change import summary_columns

            delivery.write_table(options["summary"], summary_columns(result))
        if options["report"] is not None:
            from itlrr.report.change import change_page

            title = f"Change from {names[0]} to {names[1]}"
            delivery.page(options["report"], title, *change_page(cubes, names, result))
