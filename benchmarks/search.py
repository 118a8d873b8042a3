"""Give every rival the same search: twelve candidates, judged on training labels only.

python benchmarks/search.py [METHOD ...]

One 10% training set of Indian Pines is drawn, and each candidate is scored by five-fold
cross-validation within it, three times over. The winners are the methods' defaults.
"""

import sys
import warnings

import numpy as np
from common import header, row, scene

import itlrr
from itlrr.learn.estimators.svm import Svm
from itlrr.learn.validation.splits import draw_splits
from itlrr.methods.candidates import GRIDS, usual_candidates


def draw_folds(labels, seed):
    """Five folds of random pixels, since the rivals are compared on the paper's random splits."""
    rng = np.random.default_rng(seed)
    order = np.concatenate(
        [rng.permutation(np.flatnonzero(labels == k)) for k in np.unique(labels)]
    )
    fold = np.argsort(order) % 5
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(5)]


def cross_validate(features, labels):
    folds = [fold for seed in range(3) for fold in draw_folds(labels, seed)]
    right = [
        Svm().fit(features[train], labels[train]).predict(features[test]) == labels[test]
        for train, test in folds
    ]
    return 100 * np.concatenate(right).mean()


if __name__ == "__main__":
    cube, labels = scene()
    pixels = draw_splits(labels, 0.1, "random", 1, 0)[0][0]
    known = labels.flat[pixels]
    warnings.simplefilter("error", itlrr.ConvergenceWarning)
    header("Method", "Winner", "Cross-validated OA", "All candidates")
    for method in sys.argv[1:] or ["m2", *(name for name in GRIDS if name != "multiscale")]:
        candidates = usual_candidates(method, labels.size)
        scores = []
        for options in candidates:
            try:
                features = itlrr.represent(cube, method, **options)
                scores.append(cross_validate(features.reshape(labels.size, -1)[pixels], known))
            except (itlrr.InputError, itlrr.ConvergenceWarning):
                scores.append(0.0)
        best = int(np.argmax(scores))
        row(method, candidates[best], f"{scores[best]:.2f}", " ".join(f"{s:.1f}" for s in scores))
