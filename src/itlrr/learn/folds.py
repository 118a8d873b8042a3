"""Folds that hold out whole polygons, about as far from the other labels as the map lies.

A map's pixels lie at some distance from the labels of their class, and accuracy falls with it.
Held-out pixels should lie at the same distance, so nearby polygons are held out together until
they do.
"""

from dataclasses import dataclass

import numpy as np

from itlrr.core.cube import Array
from itlrr.learn.polygons import Training
from itlrr.learn.splits import Split

COUNT = 5
GROUPINGS = (3, 5, 10, 20, 40)
"""The numbers of groups that are tried for each class, beside one for each polygon."""
MIN_TARGETS = 3
"""A class that is mapped to fewer sampled pixels takes its distances from all of them."""


@dataclass(frozen=True)
class Folds:
    """One entry for each training pixel. Both are -1 where a pixel is never held out."""

    fold: Array
    group: Array
    whole: bool
    """False if no class has two polygons, so that polygons had to be cut."""

    def splits(self) -> list[Split]:
        """As positions among the training pixels."""
        return [
            (np.flatnonzero(self.fold != k), np.flatnonzero(self.fold == k))
            for k in range(self.fold.max() + 1)
        ]


def draw_folds(training: Training, sample: Array, said: Array, seed: int) -> Folds:
    """`sample` holds flat indices of pixels of the map, and `said` their likely classes."""
    rng = np.random.default_rng(seed)
    places, targets = training.places(training.pixels), training.places(sample)
    free = ~np.isin(sample, training.pixels)
    classes = np.unique(training.labels)
    whole = len(np.unique(training.polygons)) > len(classes)
    fold, group = np.full((2, len(places)), -1)
    for label in classes:
        own = np.flatnonzero(training.labels == label)
        units = np.unique(training.polygons[own] if whole else own, return_inverse=True)[1]
        if not units.any():
            continue
        mapped = free & (said == label)
        wanted = targets[mapped if np.count_nonzero(mapped) >= MIN_TARGETS else free]
        groupings = _groupings(places[own], units)[: None if whole else 1]
        # Every class starts at the first fold. With three polygons each, all then lose one at
        # once, and no class is outnumbered just when it is tested.
        deals = [(rng.permutation(groups.max() + 1) % COUNT)[groups] for groups in groupings]
        best = _closest(places[own], deals, wanted)
        fold[own], group[own] = deals[best], groupings[best] + group.max() + 1
    return Folds(fold, group, whole)


def leave_images_out(training: Training) -> dict[int, Split]:
    """Each image in turn, tested on the classes that the others have, if they have two."""
    images, splits = training.canvas.images(training.pixels), {}
    for image in np.unique(images).tolist():
        others = np.flatnonzero(images != image)
        known = np.unique(training.labels[others])
        test = np.flatnonzero((images == image) & np.isin(training.labels, known))
        if len(known) > 1 and len(test):
            splits[image] = others, test
    return splits


def _groupings(places: Array, units: Array) -> list[Array]:
    """Each pixel's group, from a few large groups of nearby units to one for each unit."""
    from scipy.cluster.hierarchy import fcluster, ward

    sizes = np.bincount(units)
    tree = ward(np.column_stack([np.bincount(units, axis) / sizes for axis in places.T]))
    cuts = [fcluster(tree, count, "maxclust") - 1 for count in GROUPINGS if count < len(sizes)]
    return [cut[units] for cut in cuts if cut.any()] + [units]


def _closest(places: Array, deals: list[Array], wanted: Array) -> int:
    """The deal whose held-out pixels lie most nearly as far from training as `wanted` does."""
    from scipy.spatial import KDTree

    if len(deals) == 1 or not len(wanted):
        return len(deals) - 1
    levels = (np.arange(100) + 0.5) / 100
    aim = np.quantile(np.log(KDTree(places).query(wanted)[0]), levels)

    def mismatch(deal: Array) -> float:
        """The Wasserstein distance between the two sets of log distances."""
        gaps = [KDTree(places[deal != k]).query(places[deal == k])[0] for k in np.unique(deal)]
        return float(np.abs(np.quantile(np.log(np.concatenate(gaps)), levels) - aim).mean())

    return int(np.argmin([mismatch(deal) for deal in deals]))
