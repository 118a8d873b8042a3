"""Accuracy figures from confusion matrices. All are in per cent, kappa too, as in the paper."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array


class Stat(NamedTuple):
    """The mean and the standard deviation of a figure over the repeats."""

    mean: float
    std: float

    def __str__(self) -> str:
        if np.isnan(self.mean):
            return "-"
        # A single repeat has no deviation, and "± 0.00" would claim a perfect one.
        return f"{self.mean:.2f}" + (f" ± {self.std:.2f}" if self.std >= 0.005 else "")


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

    def __repr__(self) -> str:
        figures = f"OA {self.oa}%, AA {self.aa}%, kappa {self.kappa}%"
        return f"{type(self).__name__}({figures}, {len(self.per_class)} classes)"

    def to_dict(self) -> dict[str, object]:
        """The figures as plain values, for JSON."""

        def plain(figure: Stat) -> dict[str, float | None]:
            return {
                key: None if np.isnan(value) else value for key, value in figure._asdict().items()
            }

        return {
            **{name: plain(getattr(self, name)) for name in ("oa", "aa", "kappa")},
            "per_class": {str(label): plain(one) for label, one in self.per_class.items()},
        }


def ratio(part: Array, whole: Array) -> Array:
    """NaN where the whole is zero."""
    return np.divide(part, whole, out=np.full(np.shape(part), np.nan), where=whole != 0)


def by_id(values: Mapping[int, Any]) -> dict[str, Any]:
    """For JSON, which has neither numbers as keys nor NaN."""
    return {
        str(label): None if isinstance(value, float) and np.isnan(value) else value
        for label, value in values.items()
    }


def confusion_matrix(
    truth: Array, predicted: Array, classes: Array, weights: Array | None = None
) -> Array:
    count = len(classes)
    cells = np.searchsorted(classes, truth) * count + np.searchsorted(classes, predicted)
    return np.bincount(cells, weights, count * count).reshape(count, count)


def summarise(confusions: Array, classes: Array, counts: Array | None = None) -> Scores:
    """Scores from a repeats x classes x classes stack of confusion matrices.

    Where those are weighted, `counts` is the matrix to show.
    """
    true, predicted = confusions.sum(axis=2), confusions.sum(axis=1)
    right, total = np.einsum("rii->ri", confusions), true.sum(axis=1)
    oa = right.sum(axis=1) / total
    chance = (true / total[:, None] * predicted / total[:, None]).sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        recall, kappa = right / true, (oa - chance) / (1 - chance)
    per_class = {int(label): stat(recall[:, k]) for k, label in enumerate(classes)}
    return Scores(
        stat(oa),
        stat(np.nanmean(recall, axis=1)),
        stat(kappa),
        per_class,
        confusions.sum(axis=0) if counts is None else counts,
    )


def stat(values: Array) -> Stat:
    values = 100 * values[np.isfinite(values)]
    if not values.size:
        return Stat(np.nan, np.nan)
    return Stat(float(values.mean()), float(values.std(ddof=1)) if values.size > 1 else 0.0)
