"""A one-against-one support vector machine with an RBF kernel matched to the features' spread."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import chunks
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes, pick
from itlrr.learn.estimators.base import Estimator, with_winners

PENALTY = 1e4
PENALTIES = (PENALTY, 100.0, 3.0)
"""The lower ones forgive wrong and mixed training pixels, which drawn polygons always hold."""
GAMMA = 0.3


@dataclass(eq=False)
class Svm(Estimator, kind="svm"):
    penalty: float = PENALTY
    gamma: float = GAMMA
    classes: Any = None
    centre: Any = None
    spread: float = 1.0
    support: Any = None
    weights: Any = None
    """Support vectors x pairs of classes. A positive sum votes for the pair's first class."""
    intercepts: Any = None

    def fit(self, x: Array, y: Array) -> Self:
        """Centre the training features, scale them to unit mean squared length, and train."""
        from sklearn.svm import SVC

        x = x.astype(np.float64)
        self.centre = x.mean(axis=0)
        self.spread = float(np.sqrt(((x - self.centre) ** 2).sum(axis=1).mean())) or 1.0
        scaled = (x - self.centre) / self.spread
        self.classes, codes = np.unique(y, return_inverse=True)
        model = SVC(C=self.penalty, kernel="precomputed").fit(self._kernel(scaled, scaled), codes)
        owner = codes[model.support_]
        first, second = np.triu_indices(len(self.classes), 1)
        weights = np.zeros((len(owner), len(first)))
        for k, (i, j) in enumerate(zip(first, second, strict=True)):
            weights[owner == i, k] = model.dual_coef_[j - 1, owner == i]
            weights[owner == j, k] = model.dual_coef_[i, owner == j]
        sign = -1 if len(self.classes) == 2 else 1  # scikit-learn flips the binary case
        self.support = scaled[model.support_]
        self.weights, self.intercepts = sign * weights, sign * model.intercept_
        return self

    def decision_function(self, x: Array) -> Array:
        """Each class's margin against its closest rival. The class with the most votes leads."""
        count = len(self.classes)
        first, second = np.triu_indices(count, 1)
        pair = np.zeros((count, count), int)
        pair[first, second] = pair[second, first] = np.arange(len(first))
        side = np.sign(np.arange(count) - np.arange(count)[:, None])
        winners, margins = np.empty(len(x), int), np.empty((len(x), count))
        for part in chunks(len(x), max(1, 2**18 // max(len(self.support), count**2))):
            scaled = (x[part] - self.centre) / self.spread
            # One product for all pairs: several times faster than LIBSVM's own prediction.
            decision = self._kernel(scaled, self.support) @ self.weights + self.intercepts
            pairwise = decision[:, pair] * side
            winners[part] = (pairwise > 0).sum(axis=2).argmax(axis=1)
            margins[part] = pairwise.min(axis=2, where=side != 0, initial=np.inf)
        return with_winners(margins, winners)

    def entry(self) -> dict[str, Any]:
        return pick(self, "kind gamma centre spread support weights intercepts")

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        support = entry["support"].array("f8", None, sizes.features)
        pairs = math.comb(len(sizes.ids), 2)
        return cls(
            gamma=entry["gamma"].positive(),
            centre=entry["centre"].array("f8", sizes.features),
            spread=entry["spread"].positive(),
            support=support,
            weights=entry["weights"].array("f8", len(support), pairs),
            intercepts=entry["intercepts"].array("f8", pairs),
            classes=np.array(sizes.ids),
        )

    def _kernel(self, a: Array, b: Array) -> Array:
        kernel = (2 * self.gamma * a) @ b.T
        kernel -= self.gamma * np.einsum("ij,ij->i", a, a)[:, None]
        kernel -= self.gamma * np.einsum("ij,ij->i", b, b)
        return np.exp(kernel, out=kernel)
