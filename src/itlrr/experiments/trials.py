"""`classify` on known ground: how good its maps are, and how true its estimates."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.cube import Array, ClassMap, Cube
from itlrr.core.runtime import silent
from itlrr.errors import Notice, listening
from itlrr.learn.metrics import Scores, Stat, confusion_matrix, stat, summarise
from itlrr.learn.results import Classification
from itlrr.learn.splits import Split
from itlrr.methods.base import Representation
from itlrr.pipeline.classification import classify_run
from itlrr.pipeline.maps import Products
from itlrr.pipeline.training import Learner
from itlrr.tiles.budget import Resources


class Trial(NamedTuple):
    scores: Scores
    """On the test pixels."""
    claimed: Stat
    """The overall accuracy that `classify` estimated without them."""
    covered: int
    """How many of its intervals held the true figure."""
    training: Array
    """The labels of the first split."""
    first: Classification

    def to_dict(self) -> dict[str, Any]:
        return {**self.scores.to_dict(), "estimated": self.claimed._asdict()}


def try_out(
    cube: Cube,
    found: Representation,
    truth: Array,
    splits: list[Split],
    learner: Learner,
    resources: Resources,
) -> Trial:
    """The features use no labels, so all splits share them."""
    classes, quiet = np.unique(truth[truth > 0]), replace(resources, progress=silent)
    matrices, claims, covered = [], [], 0
    for done, (train, test) in enumerate(splits):
        given = np.zeros_like(truth)
        given.flat[train] = truth.flat[train]
        with (
            listening(lambda warning: isinstance(warning, Notice)),
            learner.recipe.open(cube, quiet, "a trial") as run,
        ):
            result = classify_run(run, ClassMap(given), learner, Products(), found)[0]
        if not done:
            first = given, result
        said = result.map.data.flat[test]
        matrices.append(confusion_matrix(truth.flat[test], said, classes))
        if result.scores and (interval := result.validation.interval):
            claims.append(result.scores.oa.mean / 100)
            covered += interval[0] <= 100 * np.mean(said == truth.flat[test]) <= interval[1]
        resources.progress("Mapping", done + 1, len(splits))
    scores = summarise(np.array(matrices), classes)
    return Trial(scores, stat(np.array(claims)), int(covered), *first)
