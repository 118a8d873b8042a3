"""What a classifier is given, and what it returns."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.cube import Array


class Pixels(NamedTuple):
    """What is known of some pixels, one in each row."""

    features: Array
    spectra: Any = None
    rows: Any = None
    """Their rows in the scene, for the networks, which look at a pixel's neighbours."""

    def take(self, chosen: Array | slice) -> "Pixels":
        return Pixels._make(None if part is None else part[chosen] for part in self)


Scorer = Callable[[Pixels], Array]
"""Pixels x classes, in the order of the class ids. The largest score of a row wins."""
Fit = Callable[[Pixels, Array], Scorer]
"""Trains on pixels and their class ids."""


def with_winners(scores: Array, winners: Array) -> Array:
    """Where a classifier's own choice is not its best score, raise that choice just above it."""
    scores, rows = scores.astype(np.float64), np.flatnonzero(scores.argmax(axis=1) != winners)
    best = scores[rows].max(axis=1)
    scores[rows, winners[rows]] = best + 1e-3 * np.maximum(np.abs(best), 1)
    return scores
