"""scikit-learn's classifiers: the random forest, and any that the caller brings."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from itlrr.core.cube import Array
from itlrr.errors import InputError
from itlrr.learn.base import Pixels, Scorer, with_winners


@dataclass(frozen=True)
class Forest:
    model: Any

    def __call__(self, pixels: Pixels) -> Array:
        return self.model.predict_proba(pixels.features)


def fit_forest(seed: int, pixels: Pixels, labels: Array) -> Scorer:
    """With scikit-learn's defaults, as analysts run it: 100 trees, grown in full."""
    from sklearn.ensemble import RandomForestClassifier

    model = RandomForestClassifier(100, random_state=seed % 2**32)
    return Forest(model.fit(pixels.features, labels))


def is_classifier(candidate: Any) -> bool:
    from sklearn import base

    if isinstance(candidate, type) or not hasattr(candidate, "get_params"):
        return False
    try:
        return base.is_classifier(candidate)
    except AttributeError:
        return False


@contextmanager
def _explained(model: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(
            f"{type(model).__name__} cannot work with these pixels: {cause}. Change its "
            "parameters, or label more pixels."
        ) from error


@dataclass(frozen=True)
class Estimator:
    """Its `predict` chooses the class. Its probabilities or decisions say how clearly."""

    model: Any
    classes: Array

    def __call__(self, pixels: Pixels) -> Array:
        model, count = self.model, len(self.classes)
        with _explained(model):
            winners = np.searchsorted(self.classes, np.ravel(model.predict(pixels.features)))
            if hasattr(model, "predict_proba"):
                scores = model.predict_proba(pixels.features)
            elif hasattr(model, "decision_function"):
                scores = model.decision_function(pixels.features)
                scores = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
            else:
                scores = np.empty(0)
        if scores.shape != (len(winners), count) or not np.isfinite(scores).all():
            scores = np.eye(count)[winners]
        return with_winners(scores, winners)


def fit_estimator(template: Any, seed: int, pixels: Pixels, labels: Array) -> Scorer:
    """Trains a copy. Where the template leaves its random state open, `seed` is taken."""
    from sklearn.base import clone

    model = clone(template)
    unseeded = [k for k, v in model.get_params().items() if "random_state" in k and v is None]
    model.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    with _explained(model):
        model.fit(pixels.features, labels)
    return Estimator(model, np.unique(labels))
