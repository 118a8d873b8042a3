"""Accuracy figures from confusion matrices. All are in per cent, kappa too, as in the paper."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from itlrr.cube import Array


class Stat(NamedTuple):
    """The mean and the standard deviation of a figure over the repeats."""

    mean: float
    std: float

    def __str__(self) -> str:
        return "-" if np.isnan(self.mean) else f"{self.mean:.2f} ± {self.std:.2f}"


@dataclass(frozen=True, eq=False)
class Scores:
    """Overall accuracy, average accuracy, Cohen's kappa and the accuracy of each class.

    `confusion` is summed over the repeats, with true classes in rows, in the order of `per_class`.
    A class without test pixels scores NaN, and does not count towards `aa`.
    """

    oa: Stat
    aa: Stat
    kappa: Stat
    per_class: dict[int, Stat]
    confusion: Array

    def to_dict(self) -> dict[str, object]:
        """The figures as plain values, for JSON."""

        def plain(stat: Stat) -> dict[str, float | None]:
            return {
                key: None if np.isnan(value) else value for key, value in stat._asdict().items()
            }

        return {
            **{name: plain(getattr(self, name)) for name in ("oa", "aa", "kappa")},
            "per_class": {str(label): plain(stat) for label, stat in self.per_class.items()},
        }


def confusion_matrix(truth: Array, predicted: Array, classes: Array) -> Array:
    count = len(classes)
    cells = np.searchsorted(classes, truth) * count + np.searchsorted(classes, predicted)
    return np.bincount(cells, minlength=count * count).reshape(count, count)


def summarise(confusions: Array, classes: Array) -> Scores:
    """Scores from a repeats x classes x classes stack of confusion matrices."""
    true, said = confusions.sum(axis=2), confusions.sum(axis=1)
    right, total = np.einsum("rii->ri", confusions), true.sum(axis=1)
    oa = right.sum(axis=1) / total
    chance = (true / total[:, None] * said / total[:, None]).sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        recall, kappa = right / true, (oa - chance) / (1 - chance)
    per_class = {int(label): _stat(recall[:, k]) for k, label in enumerate(classes)}
    return Scores(
        _stat(oa),
        _stat(np.nanmean(recall, axis=1)),
        _stat(kappa),
        per_class,
        confusions.sum(axis=0),
    )


def _stat(values: Array) -> Stat:
    values = 100 * values[np.isfinite(values)]
    if not values.size:
        return Stat(np.nan, np.nan)
    return Stat(float(values.mean()), float(values.std(ddof=1)) if values.size > 1 else 0.0)
