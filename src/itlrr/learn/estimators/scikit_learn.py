"""scikit-learn's classifiers: the random forest, and any that the caller brings."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import InputError
from itlrr.learn.estimators.base import Estimator, with_winners


@dataclass(eq=False)
class Forest(Estimator):
    """With scikit-learn's defaults, as analysts run it: 100 trees, grown in full."""

    seed: int
    model: Any = None

    def fit(self, x: Array, y: Array) -> Self:
        from sklearn.ensemble import RandomForestClassifier

        self.model = RandomForestClassifier(100, random_state=self.seed % 2**32).fit(x, y)
        self.classes = self.model.classes_
        return self

    def decision_function(self, x: Array) -> Array:
        return self.model.predict_proba(x)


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


@dataclass(eq=False)
class ScikitLearn(Estimator):
    """Trains a copy of the `template`. Where that leaves its random state open, `seed` is taken.

    It is given copies of the features, which a step with `copy=False` would overwrite.
    """

    template: Any
    seed: int
    model: Any = None

    def fit(self, x: Array, y: Array) -> Self:
        from sklearn.base import clone

        model = clone(self.template)
        unseeded = [k for k, v in model.get_params().items() if "random_state" in k and v is None]
        model.set_params(**dict.fromkeys(unseeded, self.seed % 2**32))
        with _explained(model):
            model.fit(x.copy(), y)
        self.model, self.classes = model, np.unique(y)
        return self

    def decision_function(self, x: Array) -> Array:
        """The model's `predict` chooses the class, and its probabilities say how clearly."""
        model, count = self.model, len(self.classes)
        with _explained(model):
            winners = np.searchsorted(self.classes, np.ravel(model.predict(x.copy())))
            if hasattr(model, "predict_proba"):
                scores = model.predict_proba(x.copy())
            elif hasattr(model, "decision_function"):
                scores = model.decision_function(x.copy())
                scores = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
            else:
                scores = np.empty(0)
        if scores.shape != (len(winners), count) or not np.isfinite(scores).all():
            scores = np.eye(count)[winners]
        return with_winners(scores, winners)
