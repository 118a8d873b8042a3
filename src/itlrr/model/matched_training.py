"""Fitting a model to labels on some of a set of `MatchedImages`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, ClassMap
from itlrr.core.data.ground import Ground
from itlrr.core.pixels.radiometry import Radiometry
from itlrr.core.pixels.spectral_clusters import PIXELS, SpectralClusters
from itlrr.core.steps.date_matching import DateMatching
from itlrr.io.common.legend import with_legend
from itlrr.learn.polygons import Labelled, choose_training
from itlrr.learn.predictors.base import FitContext, Predictor
from itlrr.learn.samples import MAX_TRAINING, Samples
from itlrr.learn.thinning import shuffle
from itlrr.methods.recipe import Recipe
from itlrr.model.matched_images import MatchedImage, MatchedImages
from itlrr.model.model import Model
from itlrr.model.sampling import with_values
from itlrr.model.sources import Front, without_copies
from itlrr.model.training_places import TrainingImage

Labels = Mapping[MatchedImage, Labelled]
SPARE = 3
"""Up to this many times the samples that a fit needs are kept, so that an undo finds its own."""


class _Gathered(NamedTuple):
    """A source whose samples have their values already."""

    recipe: Recipe
    names: list[str]
    front: Front
    context: FitContext

    def gather(self, samples: Samples, predictor: Predictor) -> tuple[Samples, FitContext]:
        return samples, self.context


class MatchedTraining:
    """It keeps the samples of the last fit, so a further label costs only its own image."""

    def __init__(self, images: MatchedImages) -> None:
        self._images = images
        self._at_labels: dict[MatchedImage, Samples] = {}
        self._random: dict[MatchedImage, tuple[Samples, int]] = {}
        """Some of each image's random pixels, shuffled, and the largest count that they serve."""
        self._ground: tuple[list[MatchedImage], Ground] | None = None
        self._spectra: dict[MatchedImage, tuple[Array, int]] = {}
        self._summarised: tuple[list[MatchedImage], DateMatching] | None = None

    def fit(self, labels: Labels, legend: ClassMap) -> Model:
        """Each image in `labels` must have some. The model is not yet `finished`."""
        images, used, predictor = self._images, list(labels), self._images.predictor
        if not self._ground or self._ground[0] != used:
            self._ground = used, Ground([image.cube for image in used])
        ground, progress = self._ground[1], images.resources.on_progress
        valid = [images.is_valid(image, own.pixels) for image, own in labels.items()]
        training = choose_training([*labels.values()], valid, ground, MAX_TRAINING, predictor.seed)
        total, parts, random = sum(images.survey(one).valid_count for one in used), [], []
        for k, image in enumerate(used):
            progress("Solving at the labels (images)", k, len(used))
            parts.append(self._samples(image, training.pixels[training.images == k]))
            share = images.survey(image).valid_count / total
            random.append(self._background(image, math.ceil(share * predictor.n_random)))
            images.forget(image)
        background = with_values(Samples.at([one.pixels for one in random], ground), random)
        training = without_copies(with_values(training, parts), ground.images)
        names, legend = [one.name for one in used], with_legend(legend, np.unique(training.targets))
        job, method = images.job._replace(progress=progress), images.recipe.method.name
        context = FitContext(background, lambda: background.spectra, None, names, method, job)
        source = _Gathered(images.recipe, names, images.front, context)
        return Model.fit(source, predictor, training, legend.names, legend.colors)

    def finished(self, model: Model, labels: Labels) -> Model:
        """With what `predict` must know of the training images."""
        matchings = (step for image in labels for step in self._images.survey(image).light)
        gains, own = np.array([step.matrix for step in matchings]), self._summary(labels)
        own = replace(own, ground=own.clusters, trained_gains=gains if len(gains) else None)
        steps = [
            replace(own, clusters=step.clusters) if isinstance(step, DateMatching) else step
            for step in model.steps
        ]
        places = (TrainingImage.of(image.cube, one.pixels) for image, one in labels.items())
        return replace(model, steps=tuple(steps), training_images=tuple(places))

    def known_share(self, image: MatchedImage, is_matched: bool, labels: Labels) -> float:
        """The share of an image's spectra that lie near the labelled images', as in `predict`."""
        surveyed = self._images.survey(image)
        clusters = surveyed.clusters
        for step in surveyed.light * is_matched:
            clusters = clusters.scaled(step.matrix, step.offset)
        return Radiometry(self._summary(labels).clusters, clusters).unchanged.known

    def _summary(self, labels: Labels) -> DateMatching:
        """Of the labelled images' spectra. It reads each of them once."""
        if not (self._summarised and self._summarised[0] == list(labels)):
            count = -(-PIXELS // len(labels))
            parts = [self._some_spectra(image, count) for image in labels]
            sample = np.concatenate(parts).astype(np.float64)
            summary = DateMatching(
                sample.mean(axis=0), sample.std(axis=0), SpectralClusters.of(sample)
            )
            self._summarised = list(labels), summary
        return self._summarised[1]

    def _some_spectra(self, image: MatchedImage, count: int) -> Array:
        """Fewer are some of the same."""
        known, enough = self._spectra.get(image, (np.empty(0), -1))
        if enough < count:
            known = self._images.spectra(image)
            known = known[shuffle(np.arange(len(known)), 0)]
        self._spectra[image] = known[:count].copy(), count
        return self._spectra[image][0]

    def _samples(self, image: MatchedImage, pixels: Array) -> Samples:
        parts = [self._at_labels[image]] if image in self._at_labels else []
        if len(wanted := np.setdiff1d(pixels, parts[0].pixels if parts else [])):
            parts.append(self._images.features(image, True).at(wanted, "Solving at the labels"))
        if not parts:
            return self._background(image, 0)
        known = Samples.joined(parts)
        order = np.argsort(known.pixels)
        samples = known.take(order[np.searchsorted(known.pixels, pixels, sorter=order)])
        self._at_labels[image] = known if len(order) <= SPARE * len(pixels) else samples
        return samples

    def _background(self, image: MatchedImage, count: int) -> Samples:
        """Fewer are some of the same, so that a further image with labels reopens no other."""
        known, enough = self._random.get(image, (Samples(), -1))
        if enough < count:
            known, enough = self._images.random(image, True), SPARE * count
            known = known.take(shuffle(known.pixels, self._images.predictor.seed))
        enough = min(enough, SPARE * count)
        self._random[image] = known.take(np.arange(len(known.pixels))[:enough]), enough
        return known.take(np.argsort(known.pixels[:count]))
