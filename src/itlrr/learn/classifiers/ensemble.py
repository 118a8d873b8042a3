"""Fitted estimators with their weights, and the probabilities that they give together."""

import functools
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Ensemble:
    """Its probabilities are softmax(`sharpness` x the weighted sum of its members' scores)."""

    classes: Array
    members: dict[str, Estimator]
    weights: dict[str, float]
    sharpness: float

    def scores(self, samples: Samples) -> Array:
        weighted = (self.weights[k] * class_scores(one, samples) for k, one in self.members.items())
        return functools.reduce(np.add, weighted)

    def classify(
        self,
        samples: Samples,
        probabilities: bool = False,
        thread_map: Map = map,
        progress: Progress = silent,
    ) -> dict[str, Array]:
        """Each pixel's "class" and "confidence", and on request its "probabilities"."""
        count = len(samples.features)
        result = {"class": np.empty(count, self.classes.dtype), "confidence": np.empty(count, "f4")}
        if probabilities:
            result["probabilities"] = np.empty((count, len(self.classes)), np.float32)

        used = {member.takes: getattr(samples, member.takes) for member in self.members.values()}

        def fill(part: slice) -> None:
            scores = self.scores(Samples(**used).take(part))
            chances = softmax(self.sharpness * scores)
            result["class"][part] = self.classes[scores.argmax(axis=1)]
            result["confidence"][part] = chances.max(axis=1)
            if probabilities:
                result["probabilities"][part] = chances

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


def calibrate(scores: Array, codes: Array, groups: int, spread: float) -> float:
    """The factor on the scores under which the held-out classes are likeliest.

    Each class is taken to be a little in doubt, by the rule of succession, so that a few polygons
    that all came out right do not make the whole map certain. `spread` sets the scores' scale.
    """
    if not len(codes):
        return 1 / spread
    doubt, count = 1 / (groups + 2), scores.shape[1]
    targets = np.eye(count)[codes] * (1 - doubt) + doubt / count
    scaled = scores.astype(np.float64) / spread

    aim, low, high = np.sum(targets * scaled), -4.0, 5.0
    # The loss is convex, and least where the expected score is that of the targets. Halving takes
    # less time than importing SciPy's solvers.
    for _ in range(16):
        middle = (low + high) / 2
        too_soft = np.sum(softmax(np.exp(middle) * scaled) * scaled) < aim
        low, high = (middle, high) if too_soft else (low, middle)
    return float(np.exp((low + high) / 2) / spread)
