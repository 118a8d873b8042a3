"""Indian Pines: `classify` on a few polygons, and the paper's protocol."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from itlrr.core import indian_pines
from itlrr.core.runtime import Progress
from itlrr.experiments.trials import Trial, try_out
from itlrr.learn.classifiers import Classifier
from itlrr.learn.metrics import Scores
from itlrr.learn.splits import draw_polygons, draw_splits
from itlrr.learn.svm import fit_svm
from itlrr.methods.recipe import make_recipe
from itlrr.pipeline.evaluation import evaluate
from itlrr.pipeline.training import Learner
from itlrr.report.overview import Drawn, overview
from itlrr.tiles.budget import Resources

TITLES = {
    "raw": "Raw spectra",
    "itlrr": "ITLRR, paper's preset",
    "multiscale": "Multiscale",
    "position": "Position alone",
    "forest": "Random forest",
    "classify": "itlrr classify",
}
CLASSIFIERS = {"raw": ("forest", "forest"), "multiscale": ("classify", "blend")}
"""For these features, the name of a trial on polygons and its classifier."""
DRAWS = 3


class Demonstration(NamedTuple):
    scores: dict[str, Scores]
    polygons: dict[str, Trial]
    png: bytes


def demonstrate(seed: int, resources: Resources) -> Demonstration:
    cube, labels = indian_pines.load()
    scores, maps, trials = {}, {}, {}
    splits = draw_polygons(labels.data, DRAWS, seed)
    for method in ("raw", "itlrr", "multiscale"):
        progress = partial(_titled, resources.progress, TITLES[method])
        recipe = make_recipe(method, "indian-pines" if method == "itlrr" else None)
        with recipe.open(cube, replace(resources, progress=progress), "the demo") as run:
            found = recipe.represent(run)
        features = np.asarray(found.features.data)
        if method in CLASSIFIERS:
            name, classifier = CLASSIFIERS[method]
            plan = Learner(recipe, Classifier(classifier, n_jobs=resources.n_jobs), seed)
            own = replace(resources, progress=partial(_titled, resources.progress, TITLES[name]))
            trials[name] = try_out(cube, found, labels.data, splits, plan, own)
        else:
            segments, residuals = found.segments, found.residuals
        scores[method] = evaluate(
            features, labels, seed=seed, n_jobs=resources.n_jobs, progress=progress
        )
        train = draw_splits(labels.data, 0.1, "random", 1, seed)[0][0]
        rows = features.reshape(labels.data.size, -1)
        said = fit_svm(rows[train], labels.data.flat[train]).predict(rows)[0]
        title = f"{TITLES[method]}\nOA {scores[method].oa.mean:.1f}% from a random 10%"
        maps[title] = np.where(labels.data > 0, said.reshape(labels.data.shape), 0)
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
