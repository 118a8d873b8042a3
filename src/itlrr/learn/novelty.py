"""How unlike the training pixels a pixel is. Above 1 it is unknown ground. See docs/method.md."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from itlrr.core.cube import Array
from itlrr.learn.classifiers.views import View, source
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
"""Of the amount by which the blend's best score falls short of 1, beside the log distances."""
FLOOR = 1e-3
"""Is added to each distance, whose usual size is 1. Smaller ones are float32's rounding.

A model's file does not hold it, so it must not change (docs/model-file.md).
"""
SHARE, MARGIN = 7 / 8, 1.5
"""The limit lies above this share of the held-out pixels, and this many times above their median.

The second spares a scene whose known ground is all alike from losing a share of it by design.
"""


@dataclass(frozen=True)
class References:
    """Some training pixels and some random ones, as points in one view."""

    view: View
    weight: float
    labelled: Array
    """Pixels x components."""
    random: Array
    """Sets x pixels x components."""

    def log_ratio(self, samples: Samples, crowding: float) -> Array:
        points = self.view.transform_with_rest(getattr(samples, source(self.view.name)))
        to_labels, to_scene = (
            np.log(_nearest(sets, points).mean(axis=0) + FLOOR)
            for sets in (self.labelled[None], self.random)
        )
        return to_labels - crowding * to_scene


def _nearest(sets: Array, points: Array) -> Array:
    """Sets x points: the distance from each point to the nearest member of each set."""
    members = sets.reshape(-1, sets.shape[2])
    # One product gives |m|² - 2 m p, with the points along the rows, where the minimum is quickest.
    left = np.column_stack([-2 * members, np.einsum("ij,ij->i", members, members)])
    right = np.column_stack([points, np.ones(len(points), np.float32)])
    squared = (left @ right.T).reshape(*sets.shape[:2], -1).min(axis=1)
    return np.sqrt(np.maximum(squared + np.einsum("ij,ij->i", points, points), 0))


@dataclass(frozen=True)
class Novelty:
    """A pixel is novel if the scene has many like it, and the labels none."""

    views: tuple[References, ...]
    crowding: float
    score_weight: float
    limit: float

    def measure(self, samples: Samples, scores: Array) -> Array:
        """`scores` are the classifier's for these samples."""
        logs = sum(one.weight * one.log_ratio(samples, self.crowding) for one in self.views)
        shortfall = 1 - np.clip(scores.max(axis=1), 0, 2)
        return np.exp(logs + self.score_weight * shortfall) / self.limit


def fit_novelty(
    views: Sequence[View], training: Samples, background: Samples, is_blend: bool, seed: int
) -> tuple[Novelty, Array]:
    """As yet without a limit. It comes with the rows of the training pixels that it keeps."""
    kept = fair_share(training.labels, training.groups, REFERENCES, seed, training.pixels)
    shuffled = np.random.default_rng(seed).permutation(len(background.features))
    random, parts = background.take(np.resize(shuffled, SETS * SET_SIZE)), []
    for view in views:
        field = source(view.name)
        view = view.leading(COMPONENTS[view.name], getattr(background, field))
        # The features count as much as the spectral views together.
        weight = 0.5 if view.name == "features" else 0.5 / (len(views) - 1)
        labelled = view.transform_with_rest(getattr(training, field)[kept])
        sets = view.transform_with_rest(getattr(random, field)).reshape(SETS, SET_SIZE, -1)
        parts.append(References(view, weight, labelled, sets))
    return Novelty(tuple(parts), CROWDING, SCORE_WEIGHT * is_blend, 1.0), kept


def held_out_novelty(
    novelty: Novelty, kept: Array, training: Samples, splits: list[Split], scores: Array
) -> Array:
    """Of the `kept` pixels that each split holds out, against those that it trains on.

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
