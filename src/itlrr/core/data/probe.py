"""A few pixels of a cube with their neighbours, from which to judge its bands before any work."""

from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.value_counts import STRIP_VALUES, Survey

PIXELS = 2048
ROWS = 9, 48
"""The fewest and the most. In a large compressed file, each row costs a whole strip."""


class Probe(NamedTuple):
    """Some pixels and their neighbours, each as pixels x usable bands, with NaN in the gaps."""

    values: Array
    neighbours: Array

    @staticmethod
    def of(cube: Cube, survey: Survey) -> "Probe":
        live, (rows, columns, bands) = np.flatnonzero(survey.valid.any(axis=1)), cube.shape
        count = np.clip(STRIP_VALUES // (columns * bands), *ROWS)
        data = np.asarray(cube.data) if rows * columns * bands <= STRIP_VALUES else cube.data
        parts = []
        for row in _spread(live, count).tolist():
            valid = np.flatnonzero(survey.valid[row])
            chosen = _spread(np.arange(len(valid)), PIXELS // min(count, len(live)))
            pairs = valid[np.stack([chosen, np.abs(chosen - 1).clip(max=len(valid) - 1)])]
            stored = np.asarray(data[row])[pairs]
            parts.append(np.where(cube.missing(stored), np.nan, stored)[:, :, survey.usable])
        return Probe(*np.concatenate(parts, axis=1, dtype=np.float64))

    @property
    def mean(self) -> Array:
        return _mean(self.values)

    @property
    def variance(self) -> Array:
        return _mean((self.values - self.mean) ** 2)

    @property
    def noise(self) -> Array:
        """The part of the variance that neighbours do not share."""
        return _mean((self.values - self.neighbours) ** 2) / 2


def _spread(items: Array, count: int) -> Array:
    return items[np.unique(((np.arange(count) + 0.5) * len(items) / count).astype(int))]


def _mean(values: Array) -> Array:
    """The mean of each column, or 0 if the column has no value."""
    return np.nansum(values, axis=0) / np.maximum(np.count_nonzero(~np.isnan(values), axis=0), 1)
