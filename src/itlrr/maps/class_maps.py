"""From the layers of a classifier to a class map and its files. No label is used."""

import typing
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube, location
from itlrr.core.data.ground import places
from itlrr.core.saving.parts import pick
from itlrr.delivery import Delivery, File, file_of
from itlrr.errors import Detail, InputError, check_number, notice
from itlrr.inputs import name_of
from itlrr.io.common.areas import class_areas
from itlrr.io.common.table_files import Columns
from itlrr.io.labels.colors import legend_colors, parse_colors
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.results import Classification
from itlrr.maps import points
from itlrr.maps.distrust import SUGGESTED, warn_of_distrust, warn_of_library, why_distrusted
from itlrr.maps.sieve import least_pixels, merge_small_patches
from itlrr.methods.base import Representation
from itlrr.model.batch import MappedImage, area_columns, batch_table
from itlrr.model.features import ImageFeatures
from itlrr.model.map_makers import MapMaker
from itlrr.model.model import Model
from itlrr.model.new_images import Prepared
from itlrr.model.sampling import gather_background
from itlrr.model.training_places import places_on
from itlrr.tiles.selection import Selection


@dataclass(frozen=True)
class ClassMapMaker(MapMaker, kind="classes"):
    """`MapOptions` and `PredictOptions` describe the fields."""

    confidence: bool | File = None
    probabilities: bool | File = False
    novelty: bool | File = None
    report: File = None
    min_confidence: float = 0
    min_area: float | str | None = None
    unknown: bool = False
    figure: File = None
    colors: Any = None
    summary: File = None
    suggestions: File = None

    def __post_init__(self) -> None:
        check_number("min_confidence", self.min_confidence, 0, 1)
        parse_colors(self.colors)

    def check(self, model: Model) -> None:
        self._legend(model)
        self.check_layers(model.predictor)

    def check_layers(self, classifier: Any) -> None:
        asked = [name for name in ("unknown", "novelty", "suggestions") if getattr(self, name)]
        asked = [name for name in asked if name == "suggestions" or not classifier.leaves_unknown]
        if asked and not classifier.is_validated:
            raise InputError(
                f"{asked[0]} needs labels on the image, and a spectral library has none. Leave it "
                "out."
            )

    def check_selection(self, selection: Selection, cube: Cube) -> None:
        needs_all = {"min_area": self.min_area, "report": self.report}
        if selection.shape != cube.shape[:2] and (given := [k for k, v in needs_all.items() if v]):
            raise InputError(
                f"{given[0]} needs the map of the whole image. Leave it out, or leave out window "
                "and step."
            )

    def record(self) -> dict[str, Any]:
        limits = pick(self, "min_confidence min_area") | {"unknown": bool(self.unknown)}
        return {name: limit for name, limit in limits.items() if limit}

    def reserve(self, delivery: Delivery, cube: Cube, largest_id: int) -> None:
        least_pixels(self.min_area, cube)
        delivery.reserve(self.output, "map", ClassMap(np.array([[largest_id]]), **location(cube)))
        for layer in (self.confidence, self.probabilities, self.novelty):
            delivery.reserve(file_of(layer), "cube", cube)
        delivery.reserve(self.report, "page")
        delivery.reserve(self.figure, "figure")
        delivery.reserve(self.summary, "table")
        delivery.reserve(self.suggestions, "points")

    def predict(self, model: Model, image: Prepared, delivery: Delivery) -> Classification:
        cube, facts = image.features.run.cube, image.facts
        place = location(cube) | {"_training": places_on(cube, model.training_images)}
        maker = replace(self, novelty=self.novelty or True)
        with maker.mapping(model, image.features, place, Selection.of(cube.shape)) as (
            result,
            shown,
        ):
            result = replace(result, shift=facts.get("shift"), adapted=facts.get("adapted", False))
            known = facts.get("known")
            is_judged = not (facts.get("other_units") or result._from_library)
            cause = is_judged and why_distrusted(result, known, name_of(cube))
            if cause or self.suggestions is not None:
                to_label = self._suggest(model, image, delivery)
                result = replace(result, suggestions=to_label)
                if cause:
                    warn_of_distrust(cause, to_label, facts["adapt"], known is not None)
            if self.summary is not None:
                row = MappedImage(facts["input"], **self.facts(result))
                delivery.write_table(self.summary, self.summary_table(model, [row]))
            return self.deliver(delivery, result, cube, None, shown)

    def _suggest(self, model: Model, image: Prepared, delivery: Delivery) -> Array:
        """From the predictor's random pixels, which cost a large image only a few tiles."""
        cube, pool = image.features.run.cube, gather_background(image.features, model.predictor)
        if (shown := points.shown_pixels(cube).flat[pool.pixels]).any():
            pool = pool.take(shown)
        legend, count = ClassMap(np.array([[0]]), model.names), min(SUGGESTED, len(pool.pixels))
        pixels, fields = points.among(pool, model.predictor, legend, count, model.predictor.seed)
        chosen = places(pixels, cube.shape[1])
        if self.suggestions is not None:
            points.write_points(delivery, self.suggestions, cube, chosen, fields)
        return chosen

    @contextmanager
    def mapping(
        self, model: Model, features: ImageFeatures, place: dict[str, Any], selection: Selection
    ) -> Iterator[tuple[Classification, Representation | None]]:
        """A result without an accuracy, and for a report the features. Both last for the block.

        `place` has the map's location, and where its training pixels lie.
        """
        run, classifier = features.run, typing.cast(Classifier, model.predictor)
        own = replace(self, unknown=self.unknown or classifier.leaves_unknown)
        costly = {
            "probabilities": self.probabilities,
            "novelty": self.novelty or self.unknown,
            "preview": self.report is not None and features.extractor.is_slow,
        }
        with model.apply(features, [k for k, v in costly.items() if v], selection) as layers:
            image = ClassMap(
                _tidy(layers, own, run.cube, classifier.is_validated), *self._legend(model), **place
            )
            chances, shown = None, features.extractor.whole_image()
            if self.probabilities:
                names = tuple(map(image.name, classifier.classes))
                chances = Cube(layers["probabilities"], band_names=names, **location(image))
            if "preview" in layers:
                shown = Representation(Cube(layers["preview"]), run.valid, features.segments())
            if not classifier.is_validated:
                warn_of_library(image, classifier.leaves_unknown)
            result = Classification(
                image,
                layers["confidence"],
                None,
                None,
                model.n_train,
                weights=dict(model.weights),
                probabilities=chances,
                description=model.description,
                model=model,
                novelty=layers.get("novelty"),
                _leaves_unknown=bool(own.unknown),
                _from_library=not classifier.is_validated,
            )
            yield result, shown

    def _legend(self, model: Model) -> tuple[dict[int, str], dict[int, Any]]:
        return dict(model.names), legend_colors(model.names, model.colors, self.colors)

    def deliver(
        self,
        delivery: Delivery,
        result: Classification,
        cube: Cube,
        labels: ClassMap | None,
        shown: Representation | None,
    ) -> Classification:
        """Write all that was asked for, and commit it with whatever else the `delivery` holds."""

        def band(name: str, values: Array) -> Cube:
            return Cube(values[:, :, None], band_names=(name,), **location(result.map))

        with delivery:
            delivery.image(self.output, result.map)
            delivery.image(file_of(self.confidence), band("confidence", result.confidence))
            if result.novelty is not None:
                delivery.image(file_of(self.novelty), band("novelty", result.novelty))
            delivery.figure(self.figure, result)
            if self.report is not None:
                from itlrr.report.sections import map_page

                page = map_page(cube, labels, result, shown)
                delivery.page(self.report, f"Class map of {name_of(cube)}", *page)
            if result.probabilities is None:
                return result
            probabilities = delivery.cube(file_of(self.probabilities), result.probabilities)
        return replace(result, probabilities=probabilities())

    def facts(self, result: Classification) -> dict[str, Any]:
        areas = class_areas(result.map)
        own = pick(result, "novel_share unclassified shift adapted")
        return own | pick(areas, "pixels hectares shares")

    def summary_table(self, model: Model, images: Sequence[MappedImage]) -> Columns:
        """An image that failed has only its error."""
        columns = area_columns(model.names, images)
        columns["pixels_unclassified"] = [
            None if one.error else one.unclassified["unknown"] + one.unclassified["doubtful"]
            for one in images
        ]
        return batch_table(images, columns)


def _tidy(layers: dict[str, Array], options: ClassMapMaker, cube: Cube, has_labels: bool) -> Array:
    """Leave out unknown and doubtful pixels, and apply the least area. Modifies `layers`."""
    classes, confidence = layers["class"], layers["confidence"]
    valid = np.count_nonzero(classes)

    def leave_out(pixels: Array, reason: str) -> None:
        if count := np.count_nonzero(pixels):
            notice(f"Left {count:,} pixels ({count / valid:.1%}) unclassified, since {reason}.")
            classes[pixels] = 0

    if options.unknown:
        reason = "they are unknown ground, unlike every label"
        leave_out(layers["novelty"] > 1, reason if has_labels else "they match no library entry")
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
            "before this.",
            Detail,
        )
    return classes
