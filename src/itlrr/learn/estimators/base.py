"""What every estimator does."""

import copy
from typing import Any, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.parts import Part
from itlrr.learn.samples import Samples


class Estimator(Part, found_in=("itlrr.learn.estimators",)):
    """As in scikit-learn, `x` has a row for each pixel, and `y` holds their class ids."""

    takes = "features"
    """The field of `Samples` that is its `x`."""
    classes: Any = None
    """The ids that it was fitted to, in rising order."""

    def fit(self, x: Array, y: Array) -> Self:
        raise NotImplementedError

    def decision_function(self, x: Array) -> Array:
        """Pixels x classes. The largest score of a row wins."""
        raise NotImplementedError

    def for_folds(self) -> Self:
        """As it is fitted in cross-validation, where it scores only a few pixels."""
        return self

    def predict(self, x: Array) -> Array:
        return self.classes[self.decision_function(x).argmax(axis=1)]


def fit_copy(estimator: Estimator, samples: Samples) -> Estimator:
    return copy.copy(estimator).fit(getattr(samples, estimator.takes), samples.targets)


def class_scores(estimator: Estimator, samples: Samples) -> Array:
    return samples.apply(estimator.takes, estimator.decision_function)


def with_winners(scores: Array, winners: Array) -> Array:
    """Where a classifier's own choice is not its best score, raise that choice just above it."""
    scores, rows = scores.astype(np.float64), np.flatnonzero(scores.argmax(axis=1) != winners)
    best = scores[rows].max(axis=1)
    scores[rows, winners[rows]] = best + 1e-3 * np.maximum(np.abs(best), 1)
    return scores


def softmax(scores: Array) -> Array:
    exponentials = np.exp(scores - scores.max(axis=1, keepdims=True))
    return (exponentials / exponentials.sum(axis=1, keepdims=True)).astype(np.float32)
