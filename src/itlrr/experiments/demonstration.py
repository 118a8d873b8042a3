"""Indian Pines: `classify` on a few polygons, and the paper's protocol."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from itlrr.core.data import indian_pines
from itlrr.core.runtime.threads import Progress
from itlrr.experiments.trials import Trial, try_out
from itlrr.learn.estimators.svm import Svm
from itlrr.learn.predictors.named_classifiers import make_classifier
from itlrr.learn.validation.metrics import Scores
from itlrr.learn.validation.splits import draw_polygons, draw_splits
from itlrr.methods.base import Representation
from itlrr.methods.recipe import Recipe, make_recipe
from itlrr.report.overview import Drawn, overview
from itlrr.tasks.evaluate import evaluate
from itlrr.tiles.budget import Resources

TITLES = {
    "raw": "Raw spectra",
    "itlrr": "ITLRR, paper's preset",
    "multiscale": "Multiscale",
    "position": "Position alone",
    "forest": "Random forest",
    "classify": "itlrr classify",
}
TRIALS = {"forest": "forest", "classify": "blend"}
"""The classifier of each trial on polygons. It takes the features that `classify` gives it."""
DRAWS = 3


class Demonstration(NamedTuple):
    scores: dict[str, Scores]
    polygons: dict[str, Trial]
    png: bytes


def demonstrate(seed: int, resources: Resources) -> Demonstration:
    cube, labels = indian_pines.load()
    scores, maps, trials = {}, {}, {}
    splits = draw_polygons(labels.data, DRAWS, seed)

    def features_of(recipe: Recipe, progress: Progress) -> Representation:
        with recipe.open(cube, replace(resources, progress=progress), "the demo") as run:
            return recipe.represent(run)

    for name, choice in TRIALS.items():
        progress = partial(_titled, resources.on_progress, TITLES[name])
        learning = {"classifier": choice, "n_jobs": resources.n_jobs, "seed": seed}
        recipe = make_recipe().with_default(make_classifier(learning).default_features)
        own = features_of(recipe, progress).features
        trials[name] = try_out(cube, own, labels.data, splits, learning, progress)
    for method in ("raw", "itlrr", "multiscale"):
        progress = partial(_titled, resources.on_progress, TITLES[method])
        recipe = make_recipe(method, "indian-pines" if method == "itlrr" else None)
        representation = features_of(recipe, progress)
        features = np.asarray(representation.features.data)
        if method == "itlrr":
            segments, residuals = representation.segments, representation.residuals
        scores[method] = evaluate(
            features, labels, seed=seed, n_jobs=resources.n_jobs, progress=progress
        )
        train = draw_splits(labels.data, 0.1, "random", 1, seed)[0][0]
        rows = features.reshape(labels.data.size, -1)
        predicted = Svm().fit(rows[train], labels.data.flat[train]).predict(rows)
        title = f"{TITLES[method]}\nOA {scores[method].oa.mean:.1f}% from a random 10%"
        maps[title] = np.where(labels.data > 0, predicted.reshape(labels.data.shape), 0)
    assert segments is not None
    assert residuals is not None
    drawn = {TITLES[name]: trial.first for name, trial in trials.items()}
    png = overview(
        cube,
        labels,
        segments,
        maps,
        residuals,
        Drawn(trials["classify"].training, splits[0][1], drawn),
        indian_pines.CREDIT,
    )
    return Demonstration({**scores, "position": scores["raw"].controls["position"]}, trials, png)


def _titled(progress: Progress, title: str, stage: str, done: int, total: int) -> None:
    progress(f"{title}: {stage.lower()}", done, total)
