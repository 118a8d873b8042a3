"""The third step: from features and a classifier to a map and its files. No label is used."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.cube import Array, ClassMap, Cube, location
from itlrr.core.runtime import Job
from itlrr.errors import InputError, check_number, notice
from itlrr.io.labels.colors import parse_colors
from itlrr.learn.classifiers.ensemble import Ensemble
from itlrr.learn.results import Classification
from itlrr.learn.samples import Samples
from itlrr.methods.base import Precomputed, Representation
from itlrr.methods.multiscale import Multiscale
from itlrr.pipeline.delivery import Delivery, File, file_of
from itlrr.pipeline.features import ImageFeatures
from itlrr.pipeline.inputs import name_of
from itlrr.pipeline.sieve import least_pixels, merge_small_patches
from itlrr.tiles.selection import Selection


@dataclass(frozen=True)
class MapOptions:
    """What the caller wants of a map. `core.arguments.DESCRIPTIONS` describes the fields."""

    output: File = None
    confidence: bool | File = None
    probabilities: bool | File = False
    novelty: bool | File = None
    report: File = None
    min_confidence: float = 0
    min_area: float | str | None = None
    unknown: bool = False
    figure: File = None
    colors: Any = None

    def __post_init__(self) -> None:
        check_number("min_confidence", self.min_confidence, 0, 1)
        parse_colors(self.colors)

    def record(self) -> dict[str, Any]:
        limits = {"min_confidence": self.min_confidence, "min_area": self.min_area}
        limits["unknown"] = bool(self.unknown)
        return {name: limit for name, limit in limits.items() if limit}

    def check_selection(self, selection: Selection, cube: Cube) -> None:
        needs_all = {"min_area": self.min_area, "report": self.report}
        if selection.shape != cube.shape[:2] and (given := [k for k, v in needs_all.items() if v]):
            raise InputError(
                f"{given[0]} needs the map of the whole image. Leave it out, or leave out window "
                "and step."
            )

    def reserve(self, delivery: Delivery, cube: Cube, largest_id: int) -> None:
        least_pixels(self.min_area, cube)
        delivery.reserve(self.output, "map", ClassMap(np.array([[largest_id]]), **location(cube)))
        for layer in (self.confidence, self.probabilities, self.novelty):
            delivery.reserve(file_of(layer), "cube", cube)
        delivery.reserve(self.report, "page")
        delivery.reserve(self.figure, "figure")


@dataclass(frozen=True)
class _ClassifyPixels:
    """Gives only the layers that were asked for."""

    classifier: Ensemble
    probabilities: bool
    novelty: bool
    preview: bool
    """The first three features, for a report."""

    def __call__(self, samples: Samples, job: Job) -> dict[str, Array]:
        layers = self.classifier.classify(samples, self.probabilities, self.novelty, *job)
        if self.preview:
            layers["preview"] = samples.features[:, :3].copy()
        return layers


@contextmanager
def make_map(
    features: ImageFeatures,
    classifier: Ensemble,
    legend: dict[str, Any],
    options: MapOptions,
    selection: Selection,
) -> Iterator[tuple[dict[str, Any], Representation | None]]:
    """The images of a `Classification`, and for a report the features. Both last for the block.

    `legend` has the map's other fields: its names, colours, location and training places.
    """
    run, extractor = features.run, features.extractor
    preview = options.report is not None and isinstance(extractor, Multiscale)
    novelty = bool(options.novelty or options.unknown)
    function = _ClassifyPixels(classifier, bool(options.probabilities), novelty, preview)
    with features.layers("Classifying", function, selection) as layers:
        classes = _tidy(layers, options, run.cube)
        image = ClassMap(classes, **legend)
        images = {
            "map": image,
            "confidence": layers["confidence"],
            "novelty": layers.get("novelty"),
            "_leaves_unknown": bool(options.unknown),
        }
        if options.probabilities:
            names = tuple(map(image.name, classifier.classes))
            images["probabilities"] = Cube(
                layers["probabilities"], band_names=names, **location(image)
            )
        shown = extractor.representation if isinstance(extractor, Precomputed) else None
        if preview:
            shown = Representation(Cube(layers["preview"]), run.valid, features.segments())
        yield images, shown


def _tidy(layers: dict[str, Array], options: MapOptions, cube: Cube) -> Array:
    """Leave out unknown and doubtful pixels, and apply the least area. It changes the layers."""
    classes, confidence = layers["class"], layers["confidence"]
    valid = np.count_nonzero(classes)

    def leave_out(pixels: Array, reason: str) -> None:
        if count := np.count_nonzero(pixels):
            notice(f"Left {count:,} pixels ({count / valid:.1%}) unclassified, since {reason}.")
            classes[pixels] = 0

    if options.unknown:
        leave_out(layers["novelty"] > 1, "they are unknown ground, unlike every label")
    if least_confidence := options.min_confidence:
        doubtful = (confidence < least_confidence) & (classes > 0)
        leave_out(doubtful, f"their confidence is under {least_confidence:g}")
    if (least := least_pixels(options.min_area, cube)) > 1:
        before, classes = classes, merge_small_patches(classes, least)
        if alone := np.count_nonzero(before) - np.count_nonzero(classes):
            notice(
                f"Left {alone:,} pixels unclassified, since they form patches smaller than "
                f"{least:,} pixels that touch no other."
            )
        moved = (classes != before) & (classes > 0)
        # The new class is at most as likely as the old one, and as all the others together.
        np.minimum(confidence, 1 - confidence, out=confidence, where=moved)
        notice(
            f"Merged patches smaller than {least:,} pixels into their neighbours "
            f"({np.count_nonzero(moved):,} pixels). Any estimated accuracy is that of the map "
            "before this."
        )
    return classes


def deliver_map(
    delivery: Delivery,
    options: MapOptions,
    result: Classification,
    cube: Cube,
    labels: ClassMap | None,
    shown: Representation | None,
) -> Classification:
    """Write all that was asked for, and commit it with whatever else the `delivery` holds."""

    def band(name: str, values: Array) -> Cube:
        return Cube(values[:, :, None], band_names=(name,), **location(result.map))

    with delivery:
        delivery.image(options.output, result.map)
        delivery.image(file_of(options.confidence), band("confidence", result.confidence))
        if result.novelty is not None:
            delivery.image(file_of(options.novelty), band("novelty", result.novelty))
        delivery.figure(options.figure, result)
        if options.report is not None:
            from itlrr.report.sections import map_page

            page = map_page(cube, labels, result, shown)
            delivery.page(options.report, f"Class map of {name_of(cube)}", *page)
        if result.probabilities is None:
            return result
        probabilities = delivery.cube(file_of(options.probabilities), result.probabilities)
    return replace(result, probabilities=probabilities())
