"""The whole method on Indian Pines, beside the raw spectra."""

from typing import NamedTuple

import numpy as np

from itlrr import indian_pines
from itlrr.learn.evaluation import evaluate
from itlrr.learn.metrics import Scores
from itlrr.learn.splits import draw_splits
from itlrr.learn.svm import fit_svm
from itlrr.methods.recipe import make_recipe
from itlrr.pipeline.representation import representation
from itlrr.report.overview import overview
from itlrr.tiles.budget import Resources

TITLES = {
    "raw": "Raw spectra",
    "itlrr": "ITLRR, paper's preset",
    "multiscale": "Multiscale (default)",
    "position": "Position alone",
}


class Demonstration(NamedTuple):
    scores: dict[str, Scores]
    png: bytes


def demonstrate(seed: int, resources: Resources) -> Demonstration:
    cube, labels = indian_pines.load()
    scores, maps = {}, {}
    for method in ("raw", "itlrr", "multiscale"):

        def progress(stage: str, done: int, total: int, title: str = TITLES[method]) -> None:
            resources.progress(f"{title}: {stage.lower()}", done, total)

        recipe = make_recipe(method, "indian-pines" if method == "itlrr" else None)
        with representation(
            cube, recipe, Resources(n_jobs=resources.n_jobs, progress=progress)
        ) as found:
            features = np.asarray(found.features.data)
        if method == "itlrr":
            segments, residuals = found.segments, found.residuals
        scores[method] = evaluate(
            features, labels, seed=seed, n_jobs=resources.n_jobs, progress=progress
        )
        train = draw_splits(labels.data, 0.1, "random", 1, seed)[0][0]
        rows = features.reshape(labels.data.size, -1)
        said = fit_svm(rows[train], labels.data.flat[train]).predict(rows)[0]
        title = f"{TITLES[method]}\nOA {scores[method].oa.mean:.1f}%"
        maps[title] = np.where(labels.data > 0, said.reshape(labels.data.shape), 0)
    assert segments is not None
    assert residuals is not None
    png = overview(cube, labels, segments, maps, residuals, indian_pines.CREDIT)
    return Demonstration({**scores, "position": scores["raw"].controls["position"]}, png)
