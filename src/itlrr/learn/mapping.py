"""Training for a map: the members' weights and the confidence both come from held-out polygons."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.runtime import Map, Progress, chunks, silent
from itlrr.learn.base import Fit, Pixels, Scorer
from itlrr.learn.classifiers import Classifier
from itlrr.learn.folds import draw_folds, leave_images_out
from itlrr.learn.polygons import Training
from itlrr.learn.splits import Split, nearest
from itlrr.learn.validation import HeldOut, Validation, describe

CHUNK = 4096
SOFTNESS = 0.07
"""A view that is this much less accurate than another gets 1/e of its weight."""


class Prediction(NamedTuple):
    said: Array
    confidence: Array
    probabilities: Any


@dataclass(frozen=True)
class Mapper:
    """A trained classifier. Its probabilities are a softmax of its members' weighted scores."""

    classes: Array
    members: dict[str, Scorer]
    weights: dict[str, float]
    sharpness: float

    def scores(self, pixels: Pixels) -> Array:
        return np.sum([self.weights[k] * score(pixels) for k, score in self.members.items()], 0)

    def predict(
        self, pixels: Pixels, keep: bool, run: Map = map, progress: Progress = silent
    ) -> Prediction:
        """The probabilities are large, so they are None unless the caller will `keep` them."""
        count = len(pixels.features)
        kept = np.empty((count, len(self.classes)), np.float32) if keep else None
        result = Prediction(np.empty(count, self.classes.dtype), np.empty(count, np.float32), kept)

        def fill(part: slice) -> None:
            scores = self.scores(pixels.take(part))
            chances = softmax(self.sharpness * scores)
            result.said[part] = self.classes[scores.argmax(axis=1)]
            result.confidence[part] = chances.max(axis=1)
            if kept is not None:
                kept[part] = chances

        parts = chunks(count, CHUNK)
        for done, _ in enumerate(run(fill, parts), 1):
            progress("Classifying", done, len(parts))
        return result


@dataclass(frozen=True)
class Fitted:
    mapper: Mapper
    training: Training
    splits: list[Split]
    held: HeldOut
    said: Array
    """The class that each held-out pixel was given."""
    confidence: Array
    left_out: dict[int, float]
    """The accuracy on each image of a classifier that was trained on the others."""

    def nearest_labels(self) -> Array:
        """The control: each held-out pixel takes the label of the nearest training pixel."""
        pixels, columns = self.training.pixels, self.training.canvas.columns
        found = [a[nearest(pixels[a], pixels[b], columns)] for a, b in self.splits]
        return self.training.labels[np.concatenate(found or [np.empty(0, int)])]

    def validation(self, min_confidence: float = 0) -> Validation:
        sure = self.confidence >= min_confidence if min_confidence else None
        return describe(self.training, self.splits, self.held, self.said, sure)


def softmax(scores: Array) -> Array:
    raised = np.exp(scores - scores.max(axis=1, keepdims=True))
    return (raised / raised.sum(axis=1, keepdims=True)).astype(np.float32)


def cross_validate(
    fits: Mapping[str, Fit],
    pixels: Pixels,
    labels: Array,
    splits: list[Split],
    run: Map,
    progress: Progress = silent,
) -> Array:
    """Members x held-out pixels x classes, with the pixels in the order of the splits."""

    classes = np.unique(labels)

    def test(task: tuple[Fit, Split]) -> Array:
        fit, (train, held) = task
        scores = fit(pixels.take(train), labels[train])(pixels.take(held))
        # A class that this split does not train on scores below all that it does.
        full = np.repeat(scores.min(axis=1, keepdims=True) - 1e-3, len(classes), axis=1)
        full[:, np.isin(classes, labels[train])] = scores
        return full

    tasks, parts = [(fit, split) for fit in fits.values() for split in splits], []
    for scores in run(test, tasks):
        parts.append(scores)
        progress("Cross-validating", len(parts), len(tasks))
    stacked = np.concatenate(parts or [np.empty((0, len(classes)))])
    return stacked.reshape(len(fits), -1, len(classes))


def weigh(right: Array, blended: bool) -> Array:
    """The members' weights, from which held-out pixels each got right.

    A blend is soft, since a few polygons rank the views only roughly. Otherwise one member is
    chosen: the first, unless another wins by more than a standard error.
    """
    accuracy = right.sum(axis=1) / max(right.shape[1], 1)
    if blended:
        raised = np.exp((accuracy - accuracy.max()) / SOFTNESS)
        return raised / raised.sum()
    best = int(accuracy.argmax())
    gains = right[best] * 1 - right[0]
    return np.eye(len(right))[best if gains.sum() > np.sqrt(np.count_nonzero(gains)) else 0]


def calibrate(scores: Array, codes: Array, groups: int, spread: float) -> float:
    """The factor on the scores under which the held-out classes are likeliest.

    Each class is taken to be a little in doubt, by the rule of succession, so that a few polygons
    that all came out right do not make the whole map certain. `spread` sets the scores' scale.
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import log_softmax

    if not len(codes):
        return 1 / spread
    doubt, count = 1 / (groups + 2), scores.shape[1]
    targets = np.eye(count)[codes] * (1 - doubt) + doubt / count
    scaled = scores.astype(np.float64) / spread

    def loss(exponent: float) -> float:
        return -float(np.sum(targets * log_softmax(np.exp(exponent) * scaled, axis=1)))

    return float(np.exp(minimize_scalar(loss, bounds=(-4, 5), method="bounded").x) / spread)


def train(
    model: Classifier,
    fits: Mapping[str, Fit],
    training: Training,
    sample: Array,
    pixels: Pixels,
    seed: int,
    run: Map,
    progress: Progress = silent,
) -> Fitted:
    """`pixels` holds the training pixels and then those of the `sample`."""
    labels, classes = training.labels, np.unique(training.labels)
    known, unknown = pixels.take(slice(len(labels))), pixels.take(slice(len(labels), None))
    progress("Training", 0, 1)
    members = list(run(lambda fit: fit(known, labels), fits.values()))
    mapped = np.array(list(run(lambda score: score(unknown), members)))
    progress("Training", 1, 1)

    folds = draw_folds(training, sample, classes[mapped.sum(axis=0).argmax(axis=1)], seed)
    # Each fold of a network costs as much as the map.
    splits = folds.splits()[: 1 if model.is_network else None]
    abroad = leave_images_out(training)
    tested = [held for _, held in (*splits, *abroad.values())]
    positions = np.concatenate(tested or [np.empty(0, int)])
    # A model of several images is meant for others, so their scores count beside the polygons'.
    scores = cross_validate(fits, known, labels, [*splits, *abroad.values()], run, progress)
    weights = weigh(classes[scores.argmax(axis=2)] == labels[positions], model.is_blend)
    scores, mapped = (np.tensordot(weights, part, 1) for part in (scores, mapped))
    said, spread = classes[scores.argmax(axis=1)], float(np.ptp(mapped, axis=1).mean()) / 2 or 1.0
    codes, groups = np.searchsorted(classes, labels[positions]), folds.group[positions]
    sharpness = calibrate(scores, codes, len(np.unique(groups)), spread)
    kept = {name: member for name, member, w in zip(fits, members, weights, strict=True) if w}
    mapper = Mapper(classes, kept, dict(zip(fits, weights.tolist(), strict=True)), sharpness)

    right = np.split(said == labels[positions], np.cumsum([len(held) for held in tested]))
    left_out = {
        k: 100 * float(r.mean()) for k, r in zip(abroad, right[len(splits) :], strict=False)
    }
    home = slice(sum(len(held) for _, held in splits))
    # Half a pixel keeps a class that is too rare for the sample from counting for nothing.
    counts = np.bincount(mapped.argmax(axis=1), minlength=len(classes)) + 0.5
    held = HeldOut(
        labels[positions[home]], groups[home], classes, counts / counts.sum(), folds.whole
    )
    confidence = softmax(sharpness * scores[home]).max(axis=1)
    return Fitted(mapper, training, splits, held, said[home], confidence, left_out)
