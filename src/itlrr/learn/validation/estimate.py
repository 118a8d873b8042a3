"""What held-out polygons say of a map: an estimate of its accuracy, and an interval."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from itlrr.core.cube import Array
from itlrr.learn.samples import Samples
from itlrr.learn.validation.metrics import Scores, by_id, confusion_matrix, ratio, summarise
from itlrr.learn.validation.splits import Split

Z = 1.645
"""Nine times in ten, a normal error is within this many deviations."""
ALLOWANCE = 0.1
"""For the error that no number of polygons removes, since the map is not a draw of more of them.

It is a deviation of arcsin(sqrt(accuracy)): 10 points at an accuracy of 50%, and 6 at 90%. This
value makes the interval hold nine times in ten on the scenes of docs/accuracy.md.
"""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The training pixels that were held out, and what each counts for."""

    truth: Array
    groups: Array
    classes: Array
    shares: Array
    """Each class's share of the map."""
    whole: bool
    """False if polygons were cut, since no class has two."""

    @property
    def weights(self) -> Array:
        """A class counts by its area in the map, not by how much of it someone chose to draw."""
        codes = np.searchsorted(self.classes, self.truth)
        weights = self.shares[codes] / np.bincount(codes)[codes]
        return weights / weights.sum()

    def accuracy(self, predicted: Array) -> float:
        return 100 * float(self.weights @ (predicted == self.truth))

    def matrix(self, predicted: Array) -> Array:
        """The confusion matrix, as shares of the map."""
        return confusion_matrix(self.truth, predicted, self.classes, self.weights)

    def scores(self, predicted: Array) -> Scores | None:
        if not len(predicted):
            return None
        counts = confusion_matrix(self.truth, predicted, self.classes)
        return summarise(self.matrix(predicted)[None], self.classes, counts)

    def standard_error(self, values: Array) -> float:
        """Of the weighted mean of one value for each pixel. Groups are the independent draws."""
        groups = np.unique(self.groups, return_inverse=True)[1]
        totals = np.bincount(groups, self.weights * (values - self.weights @ values))
        return float(np.sqrt(totals @ totals * len(totals) / max(len(totals) - 1, 1)))

    def interval(self, predicted: Array) -> tuple[float, float]:
        """A normal interval for arcsin(sqrt(accuracy)), whose variance is 1 / (4 trials).

        At worst a group is one trial, all right or all wrong. The spread between the groups says
        how many it really is, but a few groups often hide their spread, so the geometric mean of
        the two counts is taken. A class that was never held out may be all right or all wrong.
        """
        accuracy = min(self.accuracy(predicted) / 100, 1)
        fewest, most = (1 / (w @ w) for w in (np.bincount(self.groups, self.weights), self.weights))
        variance = self.standard_error(predicted == self.truth) ** 2
        measured = accuracy * (1 - accuracy) / variance if variance > 1e-18 else fewest
        trials = np.sqrt(fewest * np.clip(measured, fewest, most))
        reach = Z * np.sqrt(1 / (4 * trials) + ALLOWANCE**2) * np.array([-1, 1])
        low, high = np.sin(np.clip(np.arcsin(np.sqrt(accuracy)) + reach, 0, np.pi / 2)) ** 2
        unknown = self.shares[~np.isin(self.classes, self.truth)].sum()
        return float(100 * low * (1 - unknown)), float(100 * (high + unknown * (1 - high)))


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
        confident: The accuracy of the held-out pixels that reach `min_confidence`, or None.
    """

    interval: tuple[float, float] | None = None
    polygons: dict[int, int] = field(default_factory=dict, repr=False)
    held_out: int = 0
    groups: int = 0
    unvalidated: tuple[int, ...] = ()
    users: dict[int, float] = field(default_factory=dict, repr=False)
    confident: float | None = None

    def to_dict(self) -> dict[str, object]:
        """As plain values, for JSON."""
        return vars(self) | {"polygons": by_id(self.polygons), "users": by_id(self.users)}


def describe(
    training: Samples,
    splits: list[Split],
    held: HeldOut,
    predicted: Array,
    is_confident: Array | None,
) -> Validation:
    """`predicted` and `is_confident` have one entry for each held-out pixel."""
    ids, firsts = held.classes.tolist(), np.unique(training.groups, return_index=True)[1]
    counts = np.unique(training.labels[firsts], return_counts=True)[1]
    polygons = dict(zip(ids, counts.tolist(), strict=True))
    if not held.whole:
        return Validation(polygons=polygons, unvalidated=tuple(ids))
    matrix, tested = held.matrix(predicted), np.isin(held.classes, held.truth)
    users = ratio(np.diag(matrix), matrix.sum(axis=0) * tested)
    confident = None
    if is_confident is not None and is_confident.any():
        confident = 100 * float(
            np.average((predicted == held.truth)[is_confident], weights=held.weights[is_confident])
        )
    return Validation(
        held.interval(predicted),
        polygons,
        sum(len(np.unique(training.groups[test])) for _, test in splits),
        len(np.unique(held.groups)),
        tuple(held.classes[~tested].tolist()),
        dict(zip(ids, (100 * users).tolist(), strict=True)),
        confident,
    )


def caveats(validation: Validation, names: Mapping[int, str]) -> list[str]:
    """What the estimate leaves out."""
    listed = ", ".join(names[label] for label in validation.unvalidated)
    if validation.interval is None:
        return [
            f"The map cannot be validated, since each class has a single polygon: {listed}. Its "
            "confidence, and any score, comes from parts of those polygons and is too high. Draw "
            "three or more for each class, well apart."
        ]
    line = f"Mapped but not validated, with a single polygon each: {listed}. Draw more, well apart."
    return [line] if listed else []
