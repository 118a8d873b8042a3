"""A random sample in each class of a map, and the estimates from it.

Olofsson, Foody, Herold, Stehman, Woodcock and Wulder (2014), "Good practices for estimating area
and assessing accuracy of land change". Matrices here have the true classes in rows.
"""

from typing import NamedTuple

import numpy as np

from itlrr.core.cube import Array
from itlrr.learn.validation.metrics import ratio

Z = 1.96


class Margins(NamedTuple):
    """Half-widths of 95% intervals, as fractions."""

    oa: float
    users: Array
    producers: Array
    shares: Array


def proportions(counts: Array, weights: Array) -> Array:
    """The share of the map in each cell. `weights` are the shares of the map's classes."""
    return counts * weights / np.maximum(counts.sum(axis=0), 1)


def margins(counts: Array, weights: Array) -> Margins:
    """Every class that the map holds must have two samples or more."""
    drawn = counts.sum(axis=0)
    rates = counts / np.maximum(drawn, 1)
    rate_variances = rates * (1 - rates) / np.maximum(drawn - 1, 1)
    variances = weights**2 * rate_variances
    hits, misses = np.diag(variances), (variances * (1 - np.eye(len(counts)))).sum(axis=1)
    cells = proportions(counts, weights)
    shares = cells.sum(axis=1)
    producers = ratio(np.diag(cells), shares)
    return Margins(
        Z * float(np.sqrt(hits.sum())),
        Z * np.sqrt(np.where(drawn > 0, np.diag(rate_variances), np.nan)),
        Z * ratio(np.sqrt((1 - producers) ** 2 * hits + producers**2 * misses), shares),
        Z * np.sqrt(hits + misses),
    )


def share_intervals(counts: Array, weights: Array) -> Array:
    """Classes x 2: the ends of a 95% interval for each class's true share.

    Where the sample misses the few pixels of a class that lie in a large stratum, their variance
    is missed with them, and the margin holds far too seldom. So each end also allows for the
    variance of one more such pixel, in the stratum where it would count most.
    """
    drawn = np.maximum(counts.sum(axis=0), 1)
    step = weights / drawn * (1 - 2 * counts / drawn)
    unseen = np.column_stack([(sign * step).max(axis=1, initial=0) for sign in (-1, 1)])
    reach = np.hypot(margins(counts, weights).shares[:, None], Z * unseen) * [-1, 1]
    return np.clip(proportions(counts, weights).sum(axis=1, keepdims=True) + reach, 0, 1)


def allocate(sizes: Array, count: int) -> Array:
    """How many points each class gets, of a `count` that is no more than their pixels.

    Each has two if it can. Half of the rest go by area, which suits the overall accuracy, and half
    in equal parts, which suits the rare classes.
    """
    drawn, shares = np.minimum(sizes, 2), (sizes / sizes.sum() + 1 / len(sizes)) / 2
    wanted = drawn + (count - drawn.sum()) * shares
    for _ in range(count - drawn.sum()):
        drawn[np.argmax(np.where(drawn < sizes, wanted - drawn, -np.inf))] += 1
    return drawn


def draw_points(classes: Array, count: int, seed: int) -> Array:
    """Flat indices, at random within each class but 0, and in an order that betrays none."""
    rng, (ids, sizes) = (
        np.random.default_rng(seed),
        np.unique(classes[classes > 0], return_counts=True),
    )
    pairs = zip(ids, allocate(sizes, count), strict=True)
    drawn = [rng.choice(np.flatnonzero(classes == k), n, replace=False) for k, n in pairs]
    return rng.permutation(np.concatenate(drawn))
