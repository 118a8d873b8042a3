"""A one-against-one support vector machine with an RBF kernel matched to the features' spread."""

from dataclasses import dataclass

import numpy as np

from itlrr.cube import Array
from itlrr.runtime import chunks

PENALTY = 1e4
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

    def predict(self, features: Array) -> tuple[Array, Array]:
        """The class of each row, and its margin over the rival that came closest."""
        count = len(self.classes)
        first, second = np.triu_indices(count, 1)
        pair = np.zeros((count, count), int)
        pair[first, second] = pair[second, first] = np.arange(len(first))
        side = np.sign(np.arange(count) - np.arange(count)[:, None])
        winners, margins = np.empty(len(features), int), np.empty(len(features), np.float32)
        for part in chunks(len(features), max(1, 2**18 // max(len(self.support), count**2))):
            scaled = (features[part] - self.centre) / self.spread
            # One product for all pairs: several times faster than LIBSVM's own prediction.
            decision = _rbf(scaled, self.support) @ self.weights + self.intercepts
            duels = decision[:, pair] * side
            winners[part] = won = (duels > 0).sum(axis=2).argmax(axis=1)
            own = duels[np.arange(len(won)), won]
            own[np.arange(len(won)), won] = np.inf
            margins[part] = own.min(axis=1)
        return self.classes[winners], margins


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
