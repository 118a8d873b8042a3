"""A predictor of classes: estimators that are weighed, calibrated and tested on held-out labels."""

import functools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import CHUNK
from itlrr.core.runtime.threads import Job, chunks, count_jobs, threads
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes, pick
from itlrr.learn.estimators.base import Estimator, class_scores, fit_copy, softmax
from itlrr.learn.estimators.views import View, fit_views
from itlrr.learn.novelty import NoveltyMeasure, find_limit, fit_novelty, held_out_novelty
from itlrr.learn.predictors.base import FitContext, Layers, Predictor
from itlrr.learn.samples import Samples
from itlrr.learn.thinning import label_weights
from itlrr.learn.validation.accuracy import Accuracy
from itlrr.learn.validation.calibration import calibrate
from itlrr.learn.validation.cross_validation import CrossValidation, cross_validate, held_out_rows
from itlrr.learn.validation.estimate import KnownGround
from itlrr.learn.validation.folds import Folds, draw_folds, leave_images_out
from itlrr.learn.validation.held_out import HeldOut

TRAINING_THREADS = 2
"""Each holds a kernel matrix of up to 300 MB, and the memory budget allows for two."""
MAX_TRUSTED_NOVELTY = 2.0
"""Beyond this novelty a pixel's confidence counts less."""
ONE_CLASS_PENALTY = 0.25
"""How much it counts against a map of unknown ground that it is all of one class. With more, good
maps of a clouded scene lose to their adapted ones."""


@dataclass(frozen=True)
class Classifier(Predictor):
    """The probabilities are softmax(`sharpness` x the weighted sum of the members' scores).

    Its layers are "class" and "confidence", and on request "probabilities" and "novelty". A
    subclass says which estimators it has, and how they are weighed.
    """

    map_kind, matches_dates, takes_compact_rows = "classes", True, True
    n_random = 4000
    """So many random pixels give each class's share of the map to within a point or two."""
    max_folds: ClassVar[int | None] = None
    score_weight: ClassVar[float] = 0.0
    """How much a low best score adds to the novelty."""
    is_validated: ClassVar[bool] = True
    """Whether labels on an image test it, and tell it which ground is unknown."""
    leaves_unknown: ClassVar[bool] = False
    """Whether a pixel with a novelty over 1 always stays unclassified."""

    n_jobs: int | None = field(default=None, compare=False)
    folds: Folds | None = None
    """The folds of another fit to the same labels, to compare with. By default they are drawn."""
    classes: Any = None
    members: dict[str, Estimator] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)
    sharpness: float = 1.0
    novelty: Any = None
    """A `NoveltyMeasure`."""
    tested: Any = field(default=None, compare=False)
    """The `CrossValidation` of its fit. A model file does not hold it."""

    @property
    def parameters(self) -> dict[str, Any]:
        return {"classifier": self.name, "epochs": None, "seed": int(self.seed)}

    def estimators(self, views: Sequence[View], context: FitContext) -> dict[str, Estimator]:
        """Unfitted, by name. The paper's protocol takes the first."""
        raise NotImplementedError

    def weigh(self, right: Array, label_weights: Array) -> Array:
        """The estimators' weights, from estimators x held-out pixels: which each got right.

        Here one is chosen: the first, unless another wins by more than a standard error.
        """
        best = int(right.sum(axis=1).argmax())
        gains = right[best] * 1 - right[0]
        return np.eye(len(right))[best if gains.sum() > np.sqrt(np.count_nonzero(gains)) else 0]

    def shown_weights(self, weights: dict[str, float], method: str) -> dict[str, float]:
        """The weights that are reported to the user."""
        return {}

    def fit(self, training: Samples, context: FitContext) -> Self:
        labels, classes = training.targets, np.unique(training.targets)
        background, progress = context.background, context.job.progress
        count = 1 if self.has_threads else min(count_jobs(self.n_jobs), TRAINING_THREADS)
        with threads(count) as thread_map:
            progress("Training", 0, 1)
            views = fit_views(Samples.joined([training, background]), thread_map)
            unfitted = self.estimators(views, context)
            parts = [background.take(part) for part in chunks(len(background.features), CHUNK)]
            members, pending = [], []
            # Each member is scored as soon as it is fitted, so that no thread waits for the last.
            for member in thread_map(lambda one: fit_copy(one, training), unfitted.values()):
                members.append(member)
                pending.append(thread_map(partial(class_scores, member), parts))
            map_scores = np.array([np.concatenate(list(scores)) for scores in pending])
            progress("Training", 1, 1)

            # On another thread, which drawing the folds would leave idle.
            fit = partial(fit_novelty, views, training, background, self.score_weight)
            pending_novelty = thread_map(fit, [self.seed])
            likeliest = classes[map_scores.sum(axis=0).argmax(axis=1)]
            folds = self.folds or draw_folds(training, background.positions, likeliest, self.seed)
            polygon_splits = folds.splits()[: self.max_folds]
            # A model of several images is meant for others, so these tests count too.
            image_splits = leave_images_out(training, folds)
            splits = [*polygon_splits, *image_splits]
            scores = cross_validate([*unfitted.values()], training, splits, thread_map, progress)

            rows = held_out_rows(splits)
            truth, groups = labels[rows], folds.group[rows]
            right = classes[scores.argmax(axis=2)] == truth
            weights = self.weigh(right, label_weights(labels)[rows])
            scores, map_scores = (np.tensordot(weights, part, 1) for part in (scores, map_scores))

            novelty, kept = next(pending_novelty)
            part_scores = (map_scores[part] for part in chunks(len(map_scores), CHUNK))
            of_parts = thread_map(
                lambda pair: novelty.measure(*pair), zip(parts, part_scores, strict=True)
            )
            of_held_out = held_out_novelty(novelty, kept, training, splits, scores)
            codes = np.searchsorted(classes, labels)
            sharpness = calibrate(scores, codes, folds.group, splits, map_scores)
            of_scene = np.concatenate(list(of_parts))

        novelty = replace(novelty, limit=find_limit(of_held_out, of_scene, folds.whole))
        shares = {name: w for name, w in zip(unfitted, weights.tolist(), strict=True) if w}
        used = {name: one for name, one in zip(unfitted, members, strict=True) if name in shares}

        predicted, cut = classes[scores.argmax(axis=1)], len(held_out_rows(polygon_splits))
        known = KnownGround.of(softmax(sharpness * map_scores), of_scene / novelty.limit)
        held = HeldOut(truth[:cut], groups[:cut], classes, known.shares, folds.whole)
        confidence = softmax(sharpness * scores[:cut]).max(axis=1)
        places = training._replace(features=None, spectra=None)
        by_image = image_splits, predicted[cut:]
        tested = CrossValidation(
            places, folds, polygon_splits, held, predicted[:cut], confidence, known, *by_image
        )
        left_out = tested.left_out(context.images)
        figures = tested.scores(), tested.position_scores(), tested.validation()
        return replace(
            self,
            classes=classes,
            members=used,
            weights=shares,
            sharpness=sharpness,
            novelty=novelty,
            tested=tested,
            accuracy=Accuracy(*figures, left_out, self.shown_weights(shares, context.method)),
        )

    def layers(self, samples: Samples, wanted: Collection[str] = ()) -> Layers:
        """The layer "scores" has them before the softmax."""
        weighted = (self.weights[k] * class_scores(one, samples) for k, one in self.members.items())
        scores = functools.reduce(np.add, weighted)
        chances = softmax(self.sharpness * scores)
        layers = {"class": self.classes[scores.argmax(axis=1)], "confidence": chances.max(axis=1)}
        if "novelty" in wanted and self.novelty:
            layers["novelty"] = self.novelty.measure(samples, scores).astype(np.float32)
        costly = {"probabilities": chances, "scores": scores}
        return layers | {name: values for name, values in costly.items() if name in wanted}

    def sureness(self, samples: Samples, job: Job) -> float:
        """The mean confidence, lowered for pixels that lie far from the training pixels.

        A classifier is often sure there for no reason, and gives every pixel the same class.
        """
        layers = self.layers_in_chunks(samples, ("probabilities", "novelty"), Job(job.thread_map))
        novelty, shares = layers["novelty"], layers["probabilities"].mean(axis=0, dtype=np.float64)
        evenness = max(-shares @ np.log(np.maximum(shares, 1e-30)), 0) / np.log(len(shares))
        confidence = np.mean(layers["confidence"] / np.maximum(novelty / MAX_TRUSTED_NOVELTY, 1))
        return float(confidence * evenness ** (ONE_CLASS_PENALTY * np.mean(novelty > 1)))

    def entry(self) -> dict[str, Any]:
        members = [
            {"name": name, "weight": self.weights[name], **member.entry()}
            for name, member in self.members.items()
        ]
        own = pick(self, "kind classes sharpness accuracy" + " novelty" * self.is_validated)
        return own | {"members": members}

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        classes, listed = entry["classes"].array(int, None), entry["members"].entries()
        if len(ids := classes.tolist()) < 2 or ids != sorted(set(ids) & set(sizes.ids)):
            entry["classes"].refuse("two or more of the classes that have names, in rising order")
        members = {one["name"].text(): one for one in listed}
        weights = {name: one["weight"].number(0, 1) for name, one in members.items()}
        if len(members) < len(listed) or not math.isclose(sum(weights.values()), 1, abs_tol=1e-6):
            entry["members"].refuse("of different names, with weights that sum to 1")
        own = sizes._replace(ids=tuple(ids))
        return cls(
            classes=classes,
            members={name: Estimator.load(one, own) for name, one in members.items()},
            weights=weights,
            sharpness=entry["sharpness"].positive(),
            novelty=NoveltyMeasure.load(entry["novelty"], sizes) if cls.is_validated else None,
            accuracy=Accuracy.read(entry["accuracy"], sizes.ids),
        )
