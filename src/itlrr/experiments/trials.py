"""`classify` on known ground: how good its maps are, and how true its estimates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.runtime.threads import Progress, silent
from itlrr.errors import Notice, listening
from itlrr.learn.results import Classification
from itlrr.learn.validation.metrics import Scores, Stat, confusion_matrix, stat, summarise
from itlrr.learn.validation.splits import Split
from itlrr.tasks.session import Session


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
    features: Cube,
    truth: Array,
    splits: list[Split],
    learning: Mapping[str, Any],
    progress: Progress = silent,
) -> Trial:
    """The features use no labels, so all splits share them. `learning` goes to `classify`."""
    classes, matrices, claims, covered = np.unique(truth[truth > 0]), [], [], 0
    options = dict(learning)
    session = Session(cube, lambda _: features.data, n_jobs=options.pop("n_jobs", None))
    for done, (train, test) in enumerate(splits):
        given = np.zeros_like(truth)
        given.flat[train] = truth.flat[train]
        with listening(lambda warning: isinstance(warning, Notice)):
            result = session.classify(given, **options)
        if not done:
            first = given, result
        predicted = result.map.data.flat[test]
        matrices.append(confusion_matrix(truth.flat[test], predicted, classes))
        if result.scores and (interval := result.validation.interval):
            claims.append(result.scores.oa.mean / 100)
            covered += interval[0] <= 100 * np.mean(predicted == truth.flat[test]) <= interval[1]
        progress("Mapping", done + 1, len(splits))
    scores = summarise(np.array(matrices), classes)
    return Trial(scores, stat(np.array(claims)), int(covered), *first)
