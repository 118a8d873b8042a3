"""How unlike the training pixels a pixel is. Above 1 it is unknown ground. See docs/method.md."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Part, Sizes
from itlrr.learn.estimators.views import View, source
from itlrr.learn.samples import Samples
from itlrr.learn.thinning import fair_share
from itlrr.learn.validation.splits import Split

COMPONENTS = {"spectra": 6, "shape": 6, "features": 24}
"""Fainter ones add the same noise to every distance, and take longer."""
REFERENCES = 512
"""Training pixels that are kept. The time to measure a pixel grows with them."""
SETS, SET_SIZE = 12, 42
"""Random pixels of the scene. The nearest of each set shows how crowded a pixel's spot is."""
CROWDING = 0.5
"""The power of that distance. With 1, a pixel far from everything would seem known."""
SCORE_WEIGHT = 1 / 3
"""The weight, beside the log distances, of how far the blend's best score falls short of 1."""
FLOOR = 1e-3
"""Is added to each distance, whose usual size is 1. Smaller ones are float32's rounding.

A model's file does not hold it, so it must not change (docs/formats.md).
"""
SHARE, MARGIN = 7 / 8, 1.5
"""The limit lies above this share of the held-out pixels, and this many times above their median.

The second spares a scene whose known ground is all alike from losing a share of it by design.
"""


class NoveltyMeasure(Part, found_in=("itlrr.learn",)):
    def measure(self, samples: Samples, scores: Array) -> Array:
        """Above 1 where a pixel is unlike the training pixels. `scores` are the classifier's."""
        raise NotImplementedError


@dataclass(frozen=True)
class NoveltyView:
    """Some training pixels and some random ones, as points in one view."""

    view: View
    weight: float
    labelled: Array
    """Pixels x components."""
    random: Array
    """Sets x pixels x components."""

    def entry(self) -> dict[str, Any]:
        return vars(self)

    @staticmethod
    def read(entry: Field, sizes: Sizes) -> "NoveltyView":
        view = View.read(entry["view"], sizes)
        labelled = entry["labelled"].array("f4", None, view.axes.shape[1] + 1)
        random = entry["random"].array("f4", None, None, labelled.shape[1])
        return NoveltyView(view, entry["weight"].number(0, 1), labelled, random)

    def log_ratio(self, samples: Samples, crowding: float) -> Array:
        from itlrr.learn.estimators.nearest import nearest_distances

        def ratio(values: Array) -> Array:
            points = self.view.transform_with_rest(values)
            to_labels, to_scene = (
                np.log(nearest_distances(sets, points).mean(axis=0) + FLOOR)
                for sets in (self.labelled[None], self.random)
            )
            return to_labels - crowding * to_scene

        return samples.apply(source(self.view.name), ratio)


@dataclass(frozen=True)
class Novelty(NoveltyMeasure, kind="crowding"):
    """A pixel is novel if the scene has many like it, and the labels none."""

    views: tuple[NoveltyView, ...]
    crowding: float
    score_weight: float
    limit: float

    def measure(self, samples: Samples, scores: Array) -> Array:
        logs = sum(one.weight * one.log_ratio(samples, self.crowding) for one in self.views)
        shortfall = 1 - np.clip(scores.max(axis=1), 0, 2)
        return np.exp(logs + self.score_weight * shortfall) / self.limit

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        if not (views := tuple(NoveltyView.read(one, sizes) for one in entry["views"].entries())):
            entry["views"].refuse("a list of one view or more")
        crowding, score_weight = (entry[name].number(0, 1) for name in ("crowding", "score_weight"))
        return cls(views, crowding, score_weight, entry["limit"].positive())


def fit_novelty(
    views: Sequence[View], training: Samples, background: Samples, score_weight: float, seed: int
) -> tuple[Novelty, Array]:
    """A novelty whose limit is still 1, and the rows of the training pixels that it keeps."""
    kept = fair_share(training.targets, training.groups, REFERENCES, seed, training.pixels)
    shuffled = np.random.default_rng(seed).permutation(len(background.features))
    random, parts = background.take(np.resize(shuffled, SETS * SET_SIZE)), []
    for view in views:
        field = source(view.name)
        view = view.leading(COMPONENTS[view.name], getattr(background, field))
        # The features count as much as the spectral views together.
        weight = 0.5 if view.name == "features" else 0.5 / (len(views) - 1)
        labelled = view.transform_with_rest(getattr(training, field)[kept])
        sets = view.transform_with_rest(getattr(random, field)).reshape(SETS, SET_SIZE, -1)
        parts.append(NoveltyView(view, weight, labelled, sets))
    return Novelty(tuple(parts), CROWDING, score_weight, 1.0), kept


def held_out_novelty(
    novelty: Novelty, kept: Array, training: Samples, splits: list[Split], scores: Array
) -> Array:
    """The novelty of the `kept` pixels that each split holds out, against its training pixels.

    `scores` has a row for each held-out pixel, split after split.
    """
    parts, start = [np.empty(0, np.float32)], 0
    for train, held in splits:
        known, tested = np.isin(kept, train), np.flatnonzero(np.isin(held, kept))
        if known.any() and len(tested):
            views = tuple(replace(one, labelled=one.labelled[known]) for one in novelty.views)
            samples, own = training.take(held[tested]), scores[start + tested]
            parts.append(replace(novelty, views=views).measure(samples, own))
        start += len(held)
    return np.concatenate(parts)


def find_limit(held_out: Array, of_scene: Array, whole: bool) -> float:
    """From the novelty of held-out pixels and of random ones. `whole` is that of `Folds`.

    Parts of one polygon are too alike to show how far a class spreads. The scene's median then
    stands in, up to 1, since most of a scene may be unknown.
    """
    if not (whole and len(held_out)):
        return MARGIN * min(float(np.median(of_scene)), 1)
    return float(max(MARGIN * np.median(held_out), np.quantile(held_out, SHARE)))
