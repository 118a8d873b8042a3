"""Fitted estimators with their weights, and the probabilities that they give together."""

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.runtime import Map, Progress, chunks, silent
from itlrr.learn.classifiers.base import Estimator, class_scores
from itlrr.learn.samples import Samples

CHUNK = 1024
"""Pixels per task: their spectra stay in a core's own cache, and the threads end together."""
SOFTNESS = 0.07
"""A view that is this much less accurate than another gets 1/e of its weight."""
NEGLIGIBLE = 0.15
"""A view with less weight is left out. It would take as long as the others, and gain nothing."""


class NoveltyMeasure(Protocol):
    def measure(self, samples: Samples, scores: Array) -> Array:
        """Above 1 where a pixel is unlike the training pixels."""


@dataclass(frozen=True)
class Ensemble:
    """Its probabilities are softmax(`sharpness` x the weighted sum of its members' scores)."""

    classes: Array
    members: dict[str, Estimator]
    weights: dict[str, float]
    sharpness: float
    novelty: NoveltyMeasure

    def scores(self, samples: Samples) -> Array:
        weighted = (self.weights[k] * class_scores(one, samples) for k, one in self.members.items())
        return functools.reduce(np.add, weighted)

    def classify(
        self,
        samples: Samples,
        probabilities: bool = False,
        novelty: bool = False,
        thread_map: Map = map,
        progress: Progress = silent,
    ) -> dict[str, Array]:
        """Each pixel's "class" and "confidence", and on request "probabilities" and "novelty"."""
        count = len(samples.features)
        result = {"class": np.empty(count, self.classes.dtype), "confidence": np.empty(count, "f4")}
        if probabilities:
            result["probabilities"] = np.empty((count, len(self.classes)), np.float32)
        fields = {member.takes for member in self.members.values()}
        if novelty:
            result["novelty"] = np.empty(count, np.float32)
            fields |= {"features", "spectra"}
        used = Samples(**{field: getattr(samples, field) for field in fields})

        def fill(part: slice) -> None:
            scores = self.scores(own := used.take(part))
            chances = softmax(self.sharpness * scores)
            result["class"][part] = self.classes[scores.argmax(axis=1)]
            result["confidence"][part] = chances.max(axis=1)
            if probabilities:
                result["probabilities"][part] = chances
            if novelty:
                result["novelty"][part] = self.novelty.measure(own, scores)

        parts = chunks(count, CHUNK)
        if any(member.has_threads for member in self.members.values()):
            thread_map = map
        for done, _ in enumerate(thread_map(fill, parts), 1):
            progress("Classifying", done, len(parts))
        return result


def softmax(scores: Array) -> Array:
    exponentials = np.exp(scores - scores.max(axis=1, keepdims=True))
    return (exponentials / exponentials.sum(axis=1, keepdims=True)).astype(np.float32)


def weigh(right: Array, blended: bool, counts_for: Array) -> Array:
    """The members' weights, from which held-out pixels each got right.

    A blend is soft, since a few polygons rank the views only roughly, and each pixel
    `counts_for` as much as in its fit. Otherwise one member is chosen: the first, unless another
    wins by more than a standard error.
    """
    if blended:
        accuracy = right @ counts_for / (counts_for.sum() or 1)
        weights = np.exp((accuracy - accuracy.max()) / SOFTNESS)
        weights[weights < NEGLIGIBLE * weights.sum()] = 0
        return weights / weights.sum()
    best = int(right.sum(axis=1).argmax())
    gains = right[best] * 1 - right[0]
    return np.eye(len(right))[best if gains.sum() > np.sqrt(np.count_nonzero(gains)) else 0]
