"""Give every rival the same search: twelve candidates, judged on training labels only.

python benchmarks/search.py [METHOD ...]

One 10% training set of Indian Pines is drawn, and each candidate is scored by five-fold
cross-validation within it, three times over. The winners are the methods' defaults.
"""

import itertools
import sys
import warnings

import numpy as np
from common import header, row, scene

import itlrr
from itlrr.learn.estimators.svm import Svm
from itlrr.learn.validation.splits import draw_splits

ALPHAS = [0.02, 0.03, 0.05, 0.07, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3, 0.5, 1.0]
WEIGHTS = [0.05, 0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1.0, 1.5]
GRIDS = {
    "m1": {"alpha": ALPHAS},
    # alpha and mu0 carry units that depend on p.
    "m2": [
        {"p": p, "mu0": mu0, "alpha": alpha}
        for p, mu0, alphas in (
            (0.1, 3e-11, (1e-7, 1e-5)),
            (0.5, 1e-9, (5e-4, 1e-3, 3e-3)),
            (0.7, 1e-8, (0.005, 0.01, 0.03)),
            (0.9, 2e-7, (0.05, 0.1, 0.15, 0.25)),
        )
        for alpha in alphas
    ],
    "m3": {"alpha": [0.05, 0.1, 0.2, 0.3], "beta": [0.03, 0.1, 0.3]},
    "trpca": {"alpha": ALPHAS},
    "patch-trpca": {"alpha": ALPHAS},
    "rpca": {"weight": WEIGHTS},
    "super-rpca": {"weight": WEIGHTS},
    "tensorssa": {"radius": [4, 5, 6, 7], "neighbours": [36, 49, 81]},
    "blur": {"sigma": [1.0, 2.0, 3.0, 4.0], "power": [0.25, 0.375, 0.5]},
    "lpgtrpca": {"weight": [0.1, 0.2, 0.3], "smoothing": [1.0, 10.0, 100.0, 1000.0]},
    "s3lrr": {"weight": [0.3, 0.4, 0.55], "spectral": [0.1, 1.0], "patch": [5, 10]},
    "lsstrpca": {"weight": [0.2, 0.3, 0.5, 0.7, 1.0, 1.5], "slices": ["columns", "rows"]},
}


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
    for method in sys.argv[1:] or GRIDS:
        grid = candidates = GRIDS[method]
        if isinstance(grid, dict):
            candidates = [
                dict(zip(grid, v, strict=True)) for v in itertools.product(*grid.values())
            ]
        scores = []
        for options in candidates:
            try:
                features = itlrr.represent(cube, method, **options)
                scores.append(cross_validate(features.reshape(labels.size, -1)[pixels], known))
            except (itlrr.InputError, itlrr.ConvergenceWarning):
                scores.append(0.0)
        best = int(np.argmax(scores))
        row(method, candidates[best], f"{scores[best]:.2f}", " ".join(f"{s:.1f}" for s in scores))
