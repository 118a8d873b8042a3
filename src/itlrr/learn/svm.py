"""A one-against-one support vector machine with an RBF kernel matched to the features' spread."""

from dataclasses import dataclass

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.runtime import chunks
from itlrr.learn.base import Pixels, with_winners

PENALTY = 1e4
PENALTIES = (PENALTY, 100.0, 3.0)
"""The lower ones forgive wrong and mixed training pixels, which drawn polygons always hold."""
GAMMA = 0.3
MAX_TRAINING = 6000
"""LIBSVM's time and the kernel matrix grow with the square of the training set."""


@dataclass(frozen=True)
class Svm:
    classes: Array
    centre: Array
    spread: float
    support: Array
    weights: Array
    """Support vectors x pairs of classes. A positive sum votes for the pair's first class."""
    intercepts: Array

    def __call__(self, pixels: Pixels) -> Array:
        return self.predict(pixels.features)[1]

    def predict(self, features: Array) -> tuple[Array, Array]:
        """The class with the most votes, and each class's margin in its worst duel."""
        count = len(self.classes)
        first, second = np.triu_indices(count, 1)
        pair = np.zeros((count, count), int)
        pair[first, second] = pair[second, first] = np.arange(len(first))
        side = np.sign(np.arange(count) - np.arange(count)[:, None])
        winners, margins = np.empty(len(features), int), np.empty((len(features), count))
        for part in chunks(len(features), max(1, 2**18 // max(len(self.support), count**2))):
            scaled = (features[part] - self.centre) / self.spread
            # One product for all pairs: several times faster than LIBSVM's own prediction.
            decision = _rbf(scaled, self.support) @ self.weights + self.intercepts
            duels = decision[:, pair] * side
            winners[part] = (duels > 0).sum(axis=2).argmax(axis=1)
            margins[part] = duels.min(axis=2, where=side != 0, initial=np.inf)
        return self.classes[winners], with_winners(margins, winners)


def fit_scorer(penalty: float, pixels: Pixels, labels: Array) -> Svm:
    return fit_svm(pixels.features, labels, penalty)


def fit_svm(features: Array, labels: Array, penalty: float = PENALTY) -> Svm:
    """Centre the training features, scale them to unit mean squared length, and train."""
    from sklearn.svm import SVC

    features = features.astype(np.float64)
    centre = features.mean(axis=0)
    spread = float(np.sqrt(((features - centre) ** 2).sum(axis=1).mean())) or 1.0
    scaled = (features - centre) / spread
    classes, codes = np.unique(labels, return_inverse=True)
    model = SVC(C=penalty, kernel="precomputed").fit(_rbf(scaled, scaled), codes)
    owner = codes[model.support_]
    first, second = np.triu_indices(len(classes), 1)
    weights = np.zeros((len(owner), len(first)))
    for k, (i, j) in enumerate(zip(first, second, strict=True)):
        weights[owner == i, k] = model.dual_coef_[j - 1, owner == i]
        weights[owner == j, k] = model.dual_coef_[i, owner == j]
    sign = -1 if len(classes) == 2 else 1  # scikit-learn flips the binary case
    support = scaled[model.support_]
    return Svm(classes, centre, spread, support, sign * weights, sign * model.intercept_)


def _rbf(a: Array, b: Array) -> Array:
    kernel = (2 * GAMMA * a) @ b.T
    kernel -= GAMMA * np.einsum("ij,ij->i", a, a)[:, None]
    kernel -= GAMMA * np.einsum("ij,ij->i", b, b)
    return np.exp(kernel, out=kernel)
