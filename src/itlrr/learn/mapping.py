"""Training a classifier for a map: its penalty, its expected accuracy and its confidence."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from itlrr.cube import Array
from itlrr.learn.classifiers import Predictor
from itlrr.learn.metrics import Scores, confusion_matrix, summarise
from itlrr.learn.splits import Split, draw_folds
from itlrr.learn.svm import PENALTY, Svm, fit_svm
from itlrr.runtime import Map, Progress

PENALTIES = (PENALTY, 100.0, 3.0)
"""The lower ones forgive wrong and mixed training pixels, which drawn polygons always hold."""


class HeldOut(NamedTuple):
    """What a classifier said of training pixels that it had not seen."""

    truth: Array
    said: Array
    margins: Array

    @property
    def accuracy(self) -> float:
        return float(np.mean(self.said == self.truth)) if len(self.truth) else 0.0

    def scores(self, classes: Array) -> Scores | None:
        if not len(self.truth):
            return None
        return summarise(confusion_matrix(self.truth, self.said, classes)[None], classes)


def hold_out(
    labels: Array, folds: list[Split], fit: Callable[[Array], Predictor], run: Map = map
) -> HeldOut:
    """`fit` takes positions in `labels`, and so does the predictor that it returns."""

    def test(fold: Split) -> tuple[Array, Array, Array]:
        return labels[fold[1]], *fit(fold[0])(fold[1])

    parts = list(run(test, folds)) or [(labels[:0], labels[:0], np.empty(0))]
    return HeldOut(*map(np.concatenate, zip(*parts, strict=True)))


def cross_validate_svm(
    features: Array, labels: Array, seed: int, run: Map, penalty: float = PENALTY
) -> HeldOut:
    def fit(train: Array) -> Predictor:
        model = fit_svm(features[train], labels[train], penalty)
        return lambda test: model.predict(features[test])

    return hold_out(labels, draw_folds(labels, seed), fit, run)


def train_svm(
    features: Array, labels: Array, seed: int, run: Map, progress: Progress
) -> tuple[Svm, HeldOut]:
    """A lower penalty is taken only if it wins by more than a standard error."""
    trials: list[HeldOut] = []
    for penalty in PENALTIES:
        progress("Cross-validating", len(trials), len(PENALTIES))
        trials.append(cross_validate_svm(features, labels, seed, run, penalty))
    progress("Cross-validating", len(trials), len(PENALTIES))
    best = int(np.argmax([trial.accuracy for trial in trials]))
    gains = (trials[best].said == trials[0].truth) * 1 - (trials[0].said == trials[0].truth)
    best = best if gains.sum() > np.sqrt(np.count_nonzero(gains)) else 0
    return fit_svm(features, labels, PENALTIES[best]), trials[best]


@dataclass(frozen=True)
class Calibration:
    """The chance that a class is right, as a logistic function of the margin by which it won."""

    slope: float
    intercept: float

    @staticmethod
    def fit(held: HeldOut) -> "Calibration":
        """Three made-up pixels at each end keep it sensible where there are few real ones."""
        from sklearn.linear_model import LogisticRegression

        margins = np.concatenate([held.margins, [0, 0, 1, 1]])[:, None]
        right = np.concatenate([held.said == held.truth, [False, True, False, True]])
        weights = np.concatenate([np.ones(len(held.truth)), [1.5, 1.5, 0.1, 2.9]])
        model = LogisticRegression(C=100).fit(margins, right, weights)
        return Calibration(max(float(model.coef_[0, 0]), 0), float(model.intercept_[0]))

    def __call__(self, margins: Array) -> Array:
        return (0.5 + 0.5 * np.tanh((self.slope * margins + self.intercept) / 2)).astype(np.float32)
