"""Ways to divide the labelled pixels into a training and a test set."""

import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.ground import places
from itlrr.errors import InputError, check_name, notice
from itlrr.learn.thinning import thin

Split = tuple[Array, Array]
"""Flat pixel indices: (training, test)."""

SPLITS = ("random", "disjoint")
ZONE = Fraction(2, 5)
BUFFER = 3
WINDOWS, WINDOW_SIDE = 3, 5


def parse_train(train: Any) -> Fraction | int:
    """A share of each class (0.1, "10%") or a count per class (5, "5")."""
    value: Any = train
    try:
        if isinstance(train, str):
            text = train.strip()
            value = int(text) if text.isdigit() else Fraction(text.rstrip("%").strip())
            value = Fraction(value) / 100 if text.endswith("%") else value
        if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) > 0:
            return int(value)
        # Through text, so that 7% of 100 is 7 and not the ceiling of 7.000000000000001.
        if 0 < (share := Fraction(str(value))) < 1:
            return share
    except (ValueError, ZeroDivisionError):
        pass
    raise InputError(
        f"train must be a share of each class below 100% (10% or 0.1) or a count per class (5), "
        f"not {train!r}."
    )


def usable_labels(labels: Array, valid: Array) -> Array:
    """The labels on valid pixels, which must span at least two classes."""
    kept = np.where(valid, labels, 0)
    classes = np.unique(kept[kept > 0])
    if lost := np.count_nonzero(labels) - np.count_nonzero(kept):
        gone = ", ".join(map(str, np.setdiff1d(labels[labels > 0], classes)))
        notice(
            f"Left out {lost} labelled pixel(s) that lie on invalid pixels"
            + (f", and with them all of class {gone}." if gone else ".")
        )
    if len(classes) < 2:
        found = f"a single class ({classes[0]})" if len(classes) else "no class"
        raise InputError(
            f"The labels hold {found} on valid pixels. Label at least two classes; 0 means "
            "unlabelled."
        )
    if len(classes) > 255:
        raise InputError(
            f"The labels hold {len(classes)} classes, and the limit is 255. Check that they are "
            "classes, and not object ids or measurements."
        )
    return kept


def class_members(labels: Array) -> list[Array]:
    flat = labels.ravel()
    labelled = np.flatnonzero(flat)
    return [labelled[flat[labelled] == label] for label in np.unique(flat[labelled])]


def draw_splits(
    labels: Array, train: Any, split: str, repeats: int, seed: int, test: Array | None = None
) -> list[Split]:
    """Draw ceil(share x size) pixels, or a count, from each class, `repeats` times.

    A random split tests on all other labelled pixels. A disjoint one trains inside the 40% of
    each class that lies furthest along a random direction (more, if more is to be drawn), and
    tests on the rest, less the pixels within 3 of any training pixel. A `test` set that is given
    takes the place of either, and must not be among the `labels`.
    """
    check_name("split", split, SPLITS)
    amount = parse_train(train)
    rng = np.random.default_rng(seed)
    members = class_members(labels)
    splits = []
    for _ in range(repeats):
        training, candidate = [], labels.ravel() > 0
        for pool in members:
            count = amount if isinstance(amount, int) else math.ceil(amount * len(pool))
            if split == "disjoint":
                angle = rng.uniform(0, 2 * np.pi)
                row, column = np.divmod(pool, labels.shape[1])
                order = np.argsort(row * np.cos(angle) + column * np.sin(angle), kind="stable")
                pool = pool[order[: max(count, math.ceil(ZONE * len(pool)))]]
                candidate[pool] = False
            training.append(rng.permutation(pool)[:count])
        chosen = np.concatenate(training)
        candidate[chosen] = False
        if split == "disjoint":
            candidate &= ~_near(chosen, labels.shape).ravel()
        if test is None and not candidate.any():
            raise InputError(
                f"The {split} split leaves no pixel to test on. Train on fewer pixels"
                + (", or use the random split." if split == "disjoint" else ".")
            )
        splits.append((chosen, np.flatnonzero(candidate) if test is None else test))
    return splits


def nearest(known: Array, wanted: Array) -> Array:
    """For each wanted row and column, the index of the known one that lies nearest."""
    from scipy.spatial import KDTree

    return KDTree(known).query(wanted)[1]


def _near(pixels: Array, shape: tuple[int, ...]) -> Array:
    from scipy.ndimage import maximum_filter

    marked = np.zeros(shape, bool)
    marked.flat[pixels] = True
    return maximum_filter(marked, size=2 * BUFFER + 1)


def cap_training(pixels: Array, classes: Array, limit: int, seed: int) -> Array:
    """At most `limit` pixels of a split. Only the largest classes are thinned."""
    return pixels[thin(classes, classes, limit, seed)]


def draw_polygons(labels: Array, repeats: int, seed: int) -> list[Split]:
    """As an analyst labels: each class's pixels in three 5 x 5 windows, at random places in it.

    The test pixels are the other labelled ones, less those within 3 of any training pixel.
    """
    rng, splits = np.random.default_rng(seed), []
    for _ in range(repeats):
        chosen = []
        for pool in class_members(labels):
            at = places(pool, labels.shape[1])
            gaps = np.abs(at[:, None] - rng.permutation(at)[:WINDOWS]).max(axis=2)
            chosen.append(pool[gaps.min(axis=1) <= WINDOW_SIDE // 2])
        train = np.concatenate(chosen)
        test = np.flatnonzero((labels > 0) & ~_near(train, labels.shape))
        if not len(test):
            raise InputError("The polygons leave no pixel to test on. Label a larger area.")
        splits.append((train, test))
    return splits
