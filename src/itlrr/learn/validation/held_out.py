"""The labels that were held out, weighted so that they stand for the map."""

from dataclasses import dataclass

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.learn.validation.metrics import Scores, confusion_matrix, summarise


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

    @property
    def tested(self) -> Array:
        """Whether each class was ever held out."""
        return np.isin(self.classes, self.truth)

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
        """The error of a weighted mean over the pixels. Groups are independent draws."""
        groups = np.unique(self.groups, return_inverse=True)[1]
        totals = np.bincount(groups, self.weights * (values - self.weights @ values))
        return float(np.sqrt(totals @ totals * len(totals) / max(len(totals) - 1, 1)))

    def trials(self, predicted: Array) -> float:
        """As how many independent pixels the held-out ones count.

        At worst a group is one trial, all right or all wrong. The spread between the groups says
        how many it really is, but a few groups often hide their spread, so the geometric mean of
        the two counts is taken.
        """
        accuracy = min(self.accuracy(predicted) / 100, 1)
        fewest, most = (1 / (w @ w) for w in (np.bincount(self.groups, self.weights), self.weights))
        variance = self.standard_error(predicted == self.truth) ** 2
        measured = accuracy * (1 - accuracy) / variance if variance > 1e-18 else fewest
        return float(np.sqrt(fewest * np.clip(measured, fewest, most)))
