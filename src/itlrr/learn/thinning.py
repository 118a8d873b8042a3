"""Uneven labels made fair: fewer of them, or each with less weight."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import Detail, notice

MANY_LABELS = 2
"""A class has plenty of labels from this many times the median count on."""
STEEPNESS = 1.3
"""Above 1, since more labels also reach further into the other classes' spectra."""


def label_weights(labels: Array) -> Array:
    """1 for most labels, and less in a class that has plenty: one sweep of a brush must not win."""
    _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    # Between the two middle counts it is their geometric mean, or two classes would never differ.
    median = np.exp(np.median(np.log(counts)))
    return np.maximum(counts / (MANY_LABELS * median), 1)[codes] ** -STEEPNESS


def _ranks(groups: Array, order: Array) -> Array:
    """Each item's place within its group, when the items are taken in `order`."""
    order = order[np.argsort(groups[order], kind="stable")]
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks


def shuffle(keys: Array, seed: int) -> Array:
    """The positions of some whole numbers, in a random order that other numbers do not disturb."""
    mixed = keys.astype(np.uint64)
    for factor in np.random.default_rng(seed).integers(2**64, size=3, dtype=np.uint64):
        mixed = (mixed + np.uint64(1)) * (factor | np.uint64(1))
        mixed ^= mixed >> np.uint64(32)
    return np.argsort(mixed, kind="stable")


def fair_share(
    labels: Array, polygons: Array, limit: int, seed: int, pixels: Array | None = None
) -> Array:
    """The positions of at most `limit` pixels.

    Every polygon keeps a pixel first. Then the classes take turns, and within a class its
    polygons do, so that only the largest of each are thinned. Where the `pixels` are named, a few
    more labels leave nearly the same ones chosen, and the map does not jump.
    """
    if len(labels) <= limit:
        return np.arange(len(labels))
    if pixels is None:
        shuffled = np.random.default_rng(seed).permutation(len(labels))
    else:
        shuffled = shuffle(pixels, seed)
    in_polygon = _ranks(polygons, shuffled)
    in_class = _ranks(labels, shuffled[np.argsort(in_polygon[shuffled], kind="stable")])
    return np.sort(np.lexsort((in_class, in_polygon > 0))[:limit])


def thin(
    labels: Array, polygons: Array, limit: int, seed: int, pixels: Array | None = None
) -> Array:
    """A fair share to train on, with a notice if that is not all."""
    if len(labels) > limit:
        notice(
            f"Training on {limit:,} of {len(labels):,} labelled pixels, to bound the time. The "
            "largest classes and polygons were thinned at random.",
            Detail,
        )
    return fair_share(labels, polygons, limit, seed, pixels)
