"""Scores for labelled pixels from estimators that have not seen them, and what those show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Map, Progress, silent
from itlrr.learn.estimators.base import Estimator, class_scores, fit_copy
from itlrr.learn.samples import Samples
from itlrr.learn.validation.estimate import (
    KnownGround,
    Validation,
    combine,
    describe,
    estimate,
    for_new_images,
)
from itlrr.learn.validation.folds import Folds
from itlrr.learn.validation.held_out import HeldOut
from itlrr.learn.validation.metrics import Scores
from itlrr.learn.validation.splits import Split, nearest


def cross_validate(
    estimators: Sequence[Estimator],
    samples: Samples,
    splits: list[Split],
    thread_map: Map = map,
    progress: Progress = silent,
) -> Array:
    """Estimators x held-out pixels x classes, with the pixels in the order of `held_out_rows`."""
    classes = np.unique(samples.targets)

    def test(task: tuple[Estimator, Split]) -> Array:
        estimator, (train, held) = task
        scores = class_scores(fit_copy(estimator, samples.take(train)), samples.take(held))
        # A class that this split does not train on scores below all that it does.
        full = np.repeat(scores.min(axis=1, keepdims=True) - 1e-3, len(classes), axis=1)
        full[:, np.isin(classes, samples.targets[train])] = scores
        return full

    tasks, parts = [(one.for_folds(), split) for one in estimators for split in splits], []
    for scores in thread_map(test, tasks):
        parts.append(scores)
        progress("Cross-validating", len(parts), len(tasks))
    stacked = np.concatenate(parts or [np.empty((0, len(classes)))])
    return stacked.reshape(len(estimators), -1, len(classes))


def held_out_rows(splits: list[Split]) -> Array:
    return np.concatenate([held for _, held in splits] or [np.empty(0, int)])


@dataclass(frozen=True)
class CrossValidation:
    """How a classifier did on the labels that were held out from it."""

    samples: Samples
    folds: Folds
    splits: list[Split]
    """The folds that were tested, as rows of the samples."""
    held: HeldOut
    predicted: Array
    """The class that each held-out pixel was given."""
    confidence: Array
    known: KnownGround
    image_splits: list[Split]
    """Those that hold out whole images."""
    predicted_by_image: Array
    """As `predicted`, for those."""

    def scores(self) -> Scores | None:
        """The estimate for the map. Polygons that were cut give only their own, upper bound."""
        if not self.held.whole:
            return None if np.any(self.samples.from_clusters) else self.held.scores(self.predicted)
        return estimate(self.held, self.predicted, self.known).scores

    def position_scores(self) -> Scores | None:
        """The control: each held-out pixel takes the label of the nearest training pixel."""
        at = self.samples.positions
        rows = [train[nearest(at[train], at[held])] for train, held in self.splits]
        return self.held.scores(self.samples.targets[np.concatenate(rows or [np.empty(0, int)])])

    def left_out(self, names: Sequence[str]) -> dict[str, float | None]:
        """The share of each image's labels that was right when the image was held out."""
        tested = self.samples.take(held_out_rows(self.image_splits))
        right = self.predicted_by_image == tested.targets
        return {
            name: 100 * float(right[tested.images == k].mean()) if k in tested.images else None
            for k, name in enumerate(names if len(names) > 1 else ())
        }

    def _new_images(self) -> tuple[float, float, float] | None:
        rows = held_out_rows(self.image_splits), held_out_rows(self.splits)
        both, by_image, by_polygon = np.intersect1d(*rows, return_indices=True)
        if not (self.held.whole and len(both) and (scores := self.scores())):
            return None
        held = replace(
            self.held, truth=self.samples.targets[both], groups=self.samples.images[both]
        )
        predicted = self.predicted_by_image[by_image]
        loss = held.accuracy(self.predicted[by_polygon]) - held.accuracy(predicted)
        return for_new_images(scores.oa.mean, held, predicted, loss)

    def validation(self, min_confidence: float = 0) -> Validation:
        validation = describe(self.samples, self.splits, self.held, self.predicted, self.known)
        validation = replace(validation, new_images=self._new_images())
        confident, sure = self.confidence >= min_confidence, self.known.confidence >= min_confidence
        if not (min_confidence and self.held.whole and sure.any()):
            return validation
        right, weights = self.predicted == self.held.truth, self.held.weights * confident
        held_out = right @ weights / weights.sum() if confident.any() else 0
        accuracy = combine(self.known.confidence[sure].mean(), held_out)
        return replace(validation, confident=100 * accuracy)
