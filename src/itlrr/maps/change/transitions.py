"""From the score of change, and from the classes of both dates, to a map of change."""

import typing
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap
from itlrr.core.data.ground import UNPLACED, Ground
from itlrr.core.data.value_counts import strips
from itlrr.core.pixels.change_score import CUT
from itlrr.io.common.areas import class_areas
from itlrr.io.common.base import Color
from itlrr.io.common.legend import distinct_class_names
from itlrr.io.common.palette import DISTINCT, distances, next_color
from itlrr.learn.polygons import Labelled, choose_training
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.results import Change
from itlrr.learn.samples import MAX_TRAINING
from itlrr.maps.sieve import merge_small_patches
from itlrr.model.features import ImageFeatures
from itlrr.model.model import Model
from itlrr.model.sources import ImageSet

LEAST_SCORE = CUT**-0.5
"""A pixel keeps its class if it differs by no more than is expected of it. That is under the cut of
a map without labels, since here the classes must differ too."""
PALE = 0.65
"""Unchanged classes are mixed with this much white, so that the changes stand out."""
RED = 213, 62, 0
WHERE = {1: "unchanged", 2: "changed"}, {1: (200, 200, 200), 2: RED}


def with_transitions(legend: ClassMap) -> ClassMap:
    """With a class for every transition that may be found, so that the caller can colour those."""
    names = [_name(legend, *pair) for pair in permutations(legend.names, 2)]
    return replace(legend, names={**legend.names, **dict(enumerate(names, max(legend.names) + 1))})


def _name(legend: ClassMap, before: int, after: int) -> str:
    return f"{legend.name(before)} to {legend.name(after)}"


def where_changed(score: Array, legend: ClassMap, least: int, place: dict[str, Any]) -> Change:
    """Without labels. Patches under `least` pixels are merged, and `place` is the map's."""
    data = _sieved(np.isfinite(score).view(np.uint8) + (score > 1), least)
    image = ClassMap(data, dict(legend.names), dict(legend.colors), **place)
    return Change(image, data == 2, score, *_areas(image))


def fit_both_dates(images: ImageSet, labels: Sequence[Labelled], classifier: Classifier) -> Model:
    """One model, so that ground which looks the same gets the same class."""
    grid = replace(images.runs[0].cube, transform=UNPLACED, crs=None, lookup=None)
    images.ground = Ground([grid, grid])
    valid = [own.within(run.valid) for own, run in zip(labels, images.runs, strict=True)]
    training = choose_training(labels, valid, images.ground, MAX_TRAINING, classifier.seed, True)
    return Model.fit(images, classifier, training)


def what_changed(
    model: Model,
    features: Sequence[ImageFeatures],
    score: Array,
    legend: ClassMap,
    least: int,
    place: dict[str, Any],
) -> Change:
    """As `where_changed`, with the classes of the labels."""
    classes = typing.cast(Classifier, model.predictor).classes.tolist()
    codes = _sieved(_pair_codes(model, features, score, len(classes)), least)
    pairs = [(0, 0), *((first, second) for first in classes for second in classes)]
    present = {k for rows in strips(codes.shape) for k in np.unique(codes[rows]).tolist()}
    moved = [pair for code, pair in enumerate(pairs) if code in present and pair[0] != pair[1]]
    transitions = {k: (k, k) for k in classes} | dict(enumerate(moved, max(classes) + 1))
    ids = {pair: k for k, pair in transitions.items()}

    names, colors = {k: legend.name(k) for k in classes}, {k: legend.colors[k] for k in classes}
    before, after = (
        ClassMap(_looked_up(codes, list(date)), dict(names), dict(colors), **place)
        for date in zip(*pairs, strict=True)
    )
    colors = {k: _pale(color) for k, color in colors.items()}
    chosen = {legend.name(k): color for k, color in legend.colors.items()}
    for first, second in moved:
        k = ids[first, second]
        names[k] = _name(legend, first, second)
        colors[k] = chosen.get(names[k]) or _strong([*colors.values()], legend.colors[second])
    data = _looked_up(codes, [ids.get(pair, 0) for pair in pairs])
    image = ClassMap(data, names, colors, **place)
    return Change(image, data > max(classes), score, *_areas(image), before, after, transitions)


def _pair_codes(model: Model, features: Sequence[ImageFeatures], score: Array, count: int) -> Array:
    """1 + count x the rank of the class before + that of the class after, or 0 where unknown."""
    codes, wanted = np.zeros(score.shape, np.uint16), ["probabilities"]
    with ExitStack() as stack:
        dates = []
        for image, date in zip(features, ("first", "second"), strict=True):
            dates.append(
                stack.enter_context(
                    model.apply(image, wanted, None, f"Classifying the {date} date")
                )
            )
            if image.cache is not features[-1].cache:
                image.cache.clear()
        for tile in features[0].run.tiles:
            known = np.isfinite(own := score[tile.core])
            before, after = (one["probabilities"][tile.core][known] for one in dates)
            ranks, stays = np.argmax([before, after], axis=2), own[known] <= LEAST_SCORE
            ranks[:, stays] = (before[stays] * after[stays]).argmax(axis=1)
            codes[tile.core][known] = 1 + count * ranks[0] + ranks[1]
    return codes


def _sieved(data: Array, least: int) -> Array:
    return merge_small_patches(data, least) if least > 1 else data


def _looked_up(codes: Array, values: list[int]) -> Array:
    """In strips, since NumPy makes 64-bit indices of the codes."""
    table = np.array(values, np.min_scalar_type(max(values)))
    return np.concatenate([table[codes[rows]] for rows in strips(codes.shape)])


def _areas(image: ClassMap) -> tuple[dict[str, float], str]:
    areas, names = class_areas(image), distinct_class_names(image.names)
    sizes = areas.hectares or areas.pixels
    return {name: sizes[k] for k, name in names.items()}, "hectares" if areas.hectares else "pixels"


def _pale(color: Color) -> Color:
    red, green, blue = (round(part + PALE * (255 - part)) for part in color)
    return red, green, blue


def _strong(taken: list[Color], after: Color) -> Color:
    """Like the class `after`, or else red or any free colour, if that could pass for a pale one."""
    corners = [(red, green, blue) for red in (0, 255) for green in (0, 255) for blue in (0, 255)]
    pales = list(map(_pale, corners))
    other = None if RED in taken else RED
    return next_color([*taken, *pales], after if distances([after], pales) > DISTINCT else other)
