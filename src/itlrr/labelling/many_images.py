"""The session of a page with a project. Its maps are those of `train` and `predict`."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.options import take
from itlrr.core.data.cube import Array, ClassMap
from itlrr.core.runtime.memory import return_freed_memory
from itlrr.core.runtime.threads import single_threaded_blas
from itlrr.core.steps.base import parse_steps
from itlrr.errors import InputError
from itlrr.inputs import open_method
from itlrr.labelling.images import ProjectImage, ProjectImages
from itlrr.labelling.one_image import OneImage
from itlrr.labelling.overlays import Overlay
from itlrr.labelling.sessions import MAX_PIXELS, MIN_KEPT, Units, budget, pixels_in_view
from itlrr.learn.active_learning import POOL
from itlrr.learn.polygons import Labelled
from itlrr.learn.predictors.named_classifiers import make_classifier
from itlrr.learn.samples import Samples
from itlrr.maps.distrust import MIN_KNOWN
from itlrr.model.feature_files import feature_files
from itlrr.model.features import ImageFeatures
from itlrr.model.matched_images import ONE_IMAGE, MatchedImage, MatchedImages
from itlrr.model.matched_training import MatchedTraining
from itlrr.model.model import Model
from itlrr.tiles.budget import Resources

KEPT_SHARE = 0.15
"""Of the budget, for the features on the screen, and again for whole tiles. The rest is for solving
an image, the classifier, and the pictures."""
WHOLE_CELLS = 60e6
"""Bytes for the cells of an image that is worked on whole. They are only copies of its features."""


class ManyImages:
    """A `PageSession`. An image that cannot be read, or has other bands, gets its `problem`."""

    has_model = True

    def __init__(
        self, images: ProjectImages, method: Any, options: Mapping[str, Any], work: Path
    ) -> None:
        """`options` are those of `itlrr.label`."""
        self._images, self._options, self._work = images, options, work
        resources = replace(take(Resources, options), work=work)
        classifier = make_classifier(options)
        recipe = open_method(next(images.usual()).cube, method, options)[0]
        recipe = recipe.with_default(classifier.default_features)
        recipe.check_transferable(classifier.why_not_tileable)
        steps, self.seed = parse_steps(options["steps"]), classifier.seed
        self.matched = MatchedImages(recipe, steps, classifier, resources, on_screen=True)
        self._kept = self.for_cells = max(KEPT_SHARE * budget(resources), MIN_KEPT)
        self.matched.cache.limit = max(self._kept, ONE_IMAGE)
        self.max_pixels, self.units_serial = MAX_PIXELS, 0
        self.feature_images: list[int] = []
        self._training, self._closing = MatchedTraining(self.matched), ExitStack()
        self._members: dict[int, MatchedImage] = {}
        self._labels: dict[MatchedImage, Labelled] = {}
        self._decided: dict[int, bool] = {}
        """Whether each image's light was matched, as the last model to see it decided."""
        self._decider: tuple[Model | None, set[int]] = None, set()
        self._shown: tuple[tuple[int, bool], ImageFeatures] | None = None
        self._alone: tuple[int, OneImage] | None = None
        """The image whose clusters or anomalies were last asked for, in a session of its own."""
        self._is_ready = False

    def working(self) -> AbstractContextManager[object]:
        return single_threaded_blas()

    def prepare(self) -> None:
        matched, images = self.matched, self._images
        matched.files = self._closing.enter_context(feature_files(self._work / "features"))
        for first in images.usual():
            with images.blaming(first):
                matched.fit_first(self._member(first))
                break
        else:
            failed = next(image for image in images if image.problem)
            raise InputError(f"None of the images can be used. {failed.name}: {failed.problem}")
        others = (stretch for stretch in images.stretches() if first not in stretch)
        chosen = [first, *(next(filter(self.read, stretch), None) for stretch in others)]
        self.feature_images = [image.number for image in chosen if image]
        matched.fit_front([self._members[number] for number in self.feature_images])
        self.read(first)
        known = matched.random(self._member(first), True)
        self.max_pixels = pixels_in_view(self._kept, known.nbytes / len(known.pixels))
        self._is_ready, self.units_serial = True, self.units_serial + 1

    def read(self, image: ProjectImage) -> bool:
        """Whether it can be used. The first time, that takes a pass over it."""
        if self._images.can_use(image) and image.number not in self._decided:
            with self._images.blaming(image):
                image.notes += self.matched.survey(self._member(image)).notes
                self._decided[image.number] = True
                self.units_serial += 1
        return not image.problem

    def is_valid(self, image: int, pixels: Array) -> Array:
        if not self.read(self._images[image]):
            return np.zeros(len(pixels), bool)
        return self.matched.is_valid(self._members[image], pixels)

    def fit(self, labels: Mapping[int, Labelled]) -> Model:
        """In the order in which the command names the images."""
        order = dict.fromkeys([*self.feature_images, *labels])
        usable = {
            self._members[k]: labels[k] for k in order if k in labels and self.read(self._images[k])
        }
        model = self._training.fit(usable, ClassMap(np.zeros((1, 1), int)))
        self._labels = usable
        return model

    def finished(self, model: Model) -> Model:
        """The last fit, ready to be saved and to `predict`."""
        return self._training.finished(model, self._labels)

    def is_unlike(self, member: MatchedImage, is_matched: bool) -> bool:
        """Whether `predict` would warn that most of its spectra are unlike the last fit's."""
        if member in self._labels:
            return False
        return self._training.known_share(member, is_matched, self._labels) < MIN_KNOWN

    def variant(self, image: int, model: Model | None) -> tuple[MatchedImage, bool]:
        """The image, and whether this model takes it with its light matched."""
        if not self.read(own := self._images[image]):
            raise InputError(own.problem)
        member = self._members[image]
        if self._decider[0] is not model:
            self._decider = model, set()
        if model is not None and image not in self._decider[1]:
            judge = None if member in self._labels else model.predictor
            is_matched = self.matched.is_matched(member, judge)
            self.units_serial += is_matched != self._decided[image]
            self._decided[image] = is_matched
            self._decider[1].add(image)
        return member, self._decided[image]

    def is_adapted(self, image: int) -> bool:
        """Whether its values are changed to match the first image's light."""
        surveyed = self._members[image].surveyed if self._decided.get(image) else None
        return bool(surveyed and surveyed.light)

    def show(self, image: int) -> None:
        """Its features are the last to be freed."""
        if (member := self._member(self._images.opened(image))) is not self.matched.shown:
            self.matched.shown, self._shown = member, None
            if self._alone and self._alone[0] != image:
                self._close_alone()

    def features(self, image: int, model: Model) -> ImageFeatures:
        self.show(image)
        member, is_matched = self.variant(image, model)
        if not (self._shown and self._shown[0] == (image, is_matched)):
            self._shown = (image, is_matched), self.matched.features(member, is_matched)
            self.for_cells = WHOLE_CELLS if self._shown[1].run.is_whole else self._kept
        return self._shown[1]

    def candidates(self, images: Sequence[int]) -> Samples:
        parts = []
        for image in images:
            own = self.matched.random(*self.variant(image, None))
            own = own.take(np.arange(0, len(own.pixels), -(-len(own.pixels) * len(images) // POOL)))
            parts.append(own._replace(images=np.full(len(own.pixels), image)))
        return Samples.joined(parts)

    def overlay(self, image: int, kind: str, count: int | None) -> Overlay:
        """Of that image alone, as the commands make them."""
        if not (self._alone and self._alone[0] == image):
            self.free_memory()
            options: dict[str, Any] = {**self._options, "preset": None, "params": None}
            options |= {"_method_options": {}, "classifier": "blend", "work": self._work}
            self._alone = image, OneImage(self._images.opened(image).cube, (), None, options)
        with self._alone[1].working():
            return self._alone[1].overlay(0, kind, count)

    def units(self, image: int) -> Units | None:
        member = self._members.get(image)
        if not (self._is_ready and member and member.surveyed):
            return None
        steps = self.matched.steps(member, self._decided.get(image, True))
        surveyed = member.surveyed
        return Units(surveyed.usable, surveyed.conversion + steps, self.matched.front.bands.usable)

    def free_memory(self) -> None:
        """For other work on a whole image. What is freed here is still on the disk."""
        self._close_alone()
        self.matched.cache.clear()
        return_freed_memory()

    def close(self) -> None:
        self.free_memory()
        self._closing.close()
        self.matched.close()

    def _close_alone(self) -> None:
        if self._alone:
            self._alone[1].close()
        self._alone = None

    def _member(self, image: ProjectImage) -> MatchedImage:
        if image.number not in self._members:
            self._members[image.number] = MatchedImage(image.cube, image.name, image.number)
        return self._members[image.number]
