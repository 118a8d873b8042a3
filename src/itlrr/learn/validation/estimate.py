"""An estimate of a map's accuracy, from its confidence and from held-out polygons."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.learn.samples import Samples
from itlrr.learn.validation.held_out import HeldOut
from itlrr.learn.validation.metrics import Scores, by_id, confusion_matrix, ratio, stat, summarise
from itlrr.learn.validation.splits import Split

Z = 1.645
"""Nine times in ten, a normal error is within this many deviations."""
ALLOWANCE = 0.1
"""For the error that no number of polygons removes, since the map is not a draw of more of them.

It is a deviation of arcsin(sqrt(accuracy)): 10 points at an accuracy of 50%, and 6 at 90%. This
value makes the interval hold nine times in ten on the scenes of docs/accuracy.md.
"""
UNVALIDATED = 0.99
"""The most that is claimed while a class is not validated."""
LEAST_KNOWN = 0.01
"""Where less of the scene than this is known ground, the least novel pixels make up the rest."""
LEAST_TESTED = 50
"""Per cent of the image. A figure for less would be read as the map's, and may be far from it."""


@dataclass(frozen=True, eq=False)
class KnownGround:
    """Random pixels of the map that are like some training pixel. The estimate is for those."""

    probabilities: Array
    unknown_share: float
    """The share of the scene that is unknown ground, in per cent."""

    @staticmethod
    def of(probabilities: Array, novelty: Array) -> "KnownGround":
        known = novelty <= max(np.quantile(novelty, LEAST_KNOWN), 1)
        return KnownGround(
            probabilities[known].astype(np.float64), 100 * float(np.mean(novelty > 1))
        )

    @property
    def confidence(self) -> Array:
        return self.probabilities.max(axis=1)

    @property
    def shares(self) -> Array:
        """Each class's share. Half a pixel keeps a rare class from counting for nothing."""
        count = self.probabilities.shape[1]
        counts = np.bincount(self.probabilities.argmax(axis=1), minlength=count) + 0.5
        return counts / counts.sum()

    @property
    def matrix(self) -> Array:
        """The confusion matrix that the probabilities predict, as shares of the map."""
        mapped = np.eye(self.probabilities.shape[1])[self.probabilities.argmax(axis=1)]
        return self.probabilities.T @ mapped / len(mapped)


def combine(confidence: float, held_out: float) -> float:
    """The accuracy, from the map's mean confidence and the share of held-out pixels that was right.

    Labels that were chosen for being hard are often wrong when held out, but no more often than
    their confidence says. So a lower `held_out` changes nothing. A higher one shows either easy
    labels or a timid confidence, and counts half.
    """
    return float(max(confidence, (confidence + held_out) / 2))


class Estimate(NamedTuple):
    scores: Scores
    users: Array
    interval: tuple[float, float]


def estimate(held: HeldOut, predicted: Array, known: KnownGround) -> Estimate:
    """The held-out pixels and the probabilities have an equal say in where the errors lie."""
    confidence, held_out = known.confidence.mean(), held.accuracy(predicted) / 100
    tested = held.tested
    accuracy = min(combine(confidence, held_out), 1 if tested.all() else UNVALIDATED)
    hardness = max(_angle(confidence) - _angle(held_out), 0)
    matrix = known.matrix + held.matrix(predicted) * held.shares[tested].sum()
    hits = np.diag(np.diag(matrix))
    misses = matrix - hits
    matrix = accuracy * hits / hits.sum() + (1 - accuracy) * misses / (misses.sum() or 1)
    counts = confusion_matrix(held.truth, predicted, held.classes)
    scores = summarise(matrix[None], held.classes, counts)
    producers = ratio(np.diag(matrix), matrix.sum(axis=1) * tested)
    per_class = {k: stat(producers[[rank]]) for rank, k in enumerate(scores.per_class)}
    return Estimate(
        replace(scores, aa=stat(np.nanmean(producers, keepdims=True)), per_class=per_class),
        100 * ratio(np.diag(matrix), matrix.sum(axis=0) * tested),
        _interval(accuracy, held.trials(predicted), hardness, held.shares[~tested].sum()),
    )


def for_new_images(
    accuracy: float, by_image: HeldOut, predicted: Array, loss: float
) -> tuple[float, float, float] | None:
    """The accuracy to expect on an image without labels, and the ends of its interval.

    `accuracy` is the estimate for the training images, and `loss` how many points more of the same
    labels were wrong when their whole image was held out than when their polygon was. The share of
    them that was right would not do: Next chooses hard labels. The groups of `by_image` are images.
    """
    untested = float(by_image.shares[~by_image.tested].sum())
    if 100 * (1 - untested) < LEAST_TESTED:
        return None
    share = max(accuracy - max(loss, 0), 0) / 100
    return 100 * share, *_interval(share, by_image.trials(predicted), 0, untested)


def _angle(share: float) -> float:
    """arcsin(sqrt(share)), whose variance does not depend on the share."""
    return float(np.arcsin(np.sqrt(min(share, 1))))


def _interval(
    accuracy: float, trials: float, hardness: float, unvalidated: float
) -> tuple[float, float]:
    """A normal interval for the accuracy's `_angle`.

    A share of that many `trials` has the variance 1 / (4 trials). The confidence draws on margins
    and not only on right and wrong, and has about half of that. `hardness` is how far the held-out
    accuracy falls under the confidence, as an angle. A confidence that was calibrated on hard
    labels is too low for the rest of the map, so the upper end rises by that much, less the
    part that few trials would show by chance. The `unvalidated` share of the map may be all right
    or all wrong.
    """
    reach = Z * np.sqrt(1 / (8 * trials) + ALLOWANCE**2)
    rise = hardness * ALLOWANCE**2 / (ALLOWANCE**2 + 1 / (4 * trials))
    ends = _angle(accuracy) + np.array([-reach, reach + rise])
    low, high = np.sin(np.clip(ends, 0, np.pi / 2)) ** 2
    return float(100 * low * (1 - unvalidated)), float(100 * (high + unvalidated * (1 - high)))


@dataclass(frozen=True, eq=False)
class Validation:
    """How the accuracy of a map was estimated. Accuracies are in per cent.

    Attributes:
        interval: Holds the true overall accuracy about nine times in ten. None if no class has two
            polygons.
        polygons: How many each class has. Those that touch count as one, and so does a point.
        held_out: How many polygons were tested, each by a classifier that had not seen it.
        groups: Nearby polygons are held out together. This is the number of such groups.
        unvalidated: The classes with a single polygon, which cannot be held out.
        users: For each class, the chance that a pixel mapped as that class belongs to it, or NaN.
        confident: The estimated accuracy of the pixels that reach `min_confidence`, or None.
        held_out_accuracy: The share of the held-out pixels that was right, with each class counted
            by its area in the map, or None. It is far too low where the labels are hard ones.
        unknown_share: The share of the image that is unlike every label, from a sample of it. The
            estimate leaves that ground out. None for a model of release 0.2.0.
        tested_share: The share of the image that is like the labels, and is mapped as a class that
            was validated. Under half, no accuracy is stated for the map. None for a model from
            before release 0.4.0.
        from_clusters: How many training pixels have their class from a cluster. They are never
            held out, and `polygons` does not count them.
        new_images: The accuracy to expect on a further image, and the two ends of its interval,
            from holding out whole images. None unless several images have labels of the classes
            that make up half of the map.
    """

    interval: tuple[float, float] | None = None
    polygons: dict[int, int] = field(default_factory=dict, repr=False)
    held_out: int = 0
    groups: int = 0
    unvalidated: tuple[int, ...] = ()
    users: dict[int, float] = field(default_factory=dict, repr=False)
    confident: float | None = None
    held_out_accuracy: float | None = None
    unknown_share: float | None = None
    tested_share: float | None = None
    from_clusters: int = 0
    new_images: tuple[float, float, float] | None = None

    @property
    def covers_map(self) -> bool:
        """Whether the estimate was tested on enough of the map to be called its accuracy."""
        return self.interval is not None and self._tested >= LEAST_TESTED

    @property
    def _tested(self) -> float:
        return 100 - (self.unknown_share or 0) if self.tested_share is None else self.tested_share

    def to_dict(self) -> dict[str, object]:
        """As plain values, for JSON."""
        return vars(self) | {"polygons": by_id(self.polygons), "users": by_id(self.users)}


def describe(
    training: Samples,
    splits: list[Split],
    held: HeldOut,
    predicted: Array,
    known: KnownGround,
) -> Validation:
    """`predicted` has one entry for each held-out pixel."""
    clustered = np.broadcast_to(np.asarray(training.from_clusters, bool), len(training.targets))
    ids, firsts = (
        held.classes.tolist(),
        np.unique(training.groups[~clustered], return_index=True)[1],
    )
    owners = training.targets[~clustered][firsts]
    polygons = {label: int(np.count_nonzero(owners == label)) for label in ids}
    unvalidated = Validation(
        polygons=polygons,
        unvalidated=tuple(ids),
        unknown_share=known.unknown_share,
        tested_share=0.0,
        from_clusters=int(clustered.sum()),
    )
    if not held.whole:
        return unvalidated
    _, users, interval = estimate(held, predicted, known)
    return replace(
        unvalidated,
        interval=interval,
        held_out=sum(len(np.unique(training.groups[test])) for _, test in splits),
        groups=len(np.unique(held.groups)),
        unvalidated=tuple(held.classes[~held.tested].tolist()),
        users=dict(zip(ids, users.tolist(), strict=True)),
        held_out_accuracy=held.accuracy(predicted),
        tested_share=(100 - known.unknown_share) * (1 - float(held.shares[~held.tested].sum())),
    )


def caveats(validation: Validation, names: Mapping[int, str]) -> list[str]:
    """What the estimate leaves out."""
    listed = ", ".join(names[label] for label in validation.unvalidated)
    if validation.from_clusters:
        lines = [
            f"{validation.from_clusters:,} labels come from clusters, and nobody has checked them. "
            "They train the map, and are not used to test it."
        ]
        line = f"Not validated: {listed}. Draw two or more polygons of your own for each, apart."
        return lines + [line] * bool(listed)
    if validation.interval is None:
        return [
            f"The map cannot be validated, since each class has a single polygon: {listed}. Its "
            "confidence, and any score, comes from parts of those polygons and is too high. Draw "
            "three or more for each class, well apart."
        ]
    line = f"Mapped but not validated, with a single polygon each: {listed}. Draw more, well apart."
    return [line] if listed else []
