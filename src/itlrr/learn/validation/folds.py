"""Folds for spatial cross-validation.

The further a pixel lies from the training pixels of its class, the likelier it is to be wrong. So
the held-out pixels should lie as far from them as a typical pixel of the map does. Polygons are
held out whole, and nearby ones together, until that is so.
"""

from dataclasses import dataclass, replace

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.learn.samples import Samples
from itlrr.learn.validation.splits import Split

COUNT = 5
GROUPINGS = (3, 5, 10, 20, 40)
"""The numbers of groups that are tried for each class, beside one for each polygon."""
BUNCHED = 0.5
"""Plots are bunched if they lie this much nearer to each other than the map lies to them. For
plots at random the ratio is 1."""
MIN_TARGETS = 3
"""A class that is mapped to fewer sampled pixels takes its distances from all of them."""


@dataclass(frozen=True)
class Folds:
    """One entry for each training pixel. Both are -1 where a pixel is never held out."""

    fold: Array
    group: Array
    whole: bool
    """False if no class has two polygons of checked labels. The folds then give no estimate."""

    def splits(self) -> list[Split]:
        """As rows of the training pixels."""
        return [
            (np.flatnonzero(self.fold != k), np.flatnonzero(self.fold == k))
            for k in range(self.fold.max() + 1)
        ]


def draw_folds(training: Samples, targets: Array, predicted: Array, seed: int) -> Folds:
    """`targets` are the positions of some pixels of the map, and `predicted` their classes.

    Labels from clusters are always trained on, since a test on those would show only that the
    clusters agree with themselves. Where no others can be held out, they serve to weigh the views.
    """
    if not np.any(training.from_clusters):
        return _draw(training, targets, predicted, seed)
    checked = training.take(rows := np.flatnonzero(~training.from_clusters))
    if not _has_two_polygons(checked):
        return replace(_draw(training, targets, predicted, seed), whole=False)
    folds, (fold, group) = (
        _draw(checked, targets, predicted, seed),
        np.full((2, len(training.targets)), -1),
    )
    fold[rows], group[rows] = folds.fold, folds.group
    return Folds(fold, group, True)


def _has_two_polygons(labelled: Samples) -> bool:
    """Whether any class has."""
    return len(np.unique(labelled.groups)) > len(np.unique(labelled.targets))


def _draw(training: Samples, targets: Array, predicted: Array, seed: int) -> Folds:
    rng = np.random.default_rng(seed)
    places, targets = (np.round(at).astype(np.int64) for at in (training.positions, targets))
    as_index = np.array([max(places[:, 1].max(), targets[:, 1].max()) + 1, 1])
    free = ~np.isin(targets @ as_index, places @ as_index)
    classes = np.unique(training.targets)
    whole = _has_two_polygons(training)
    fold, group = np.full((2, len(places)), -1)
    for label in classes:
        own = np.flatnonzero(training.targets == label)
        units = np.unique(training.groups[own] if whole else own, return_inverse=True)[1]
        if not units.any():
            continue
        mapped = free & (predicted == label)
        wanted = targets[mapped if np.count_nonzero(mapped) >= MIN_TARGETS else free]
        groupings = _groupings(places[own], units)[: None if whole else 1]
        # Every class starts at the first fold. With three polygons each, all then lose one at
        # once, and no class is outnumbered just when it is tested.
        assignments = [(rng.permutation(groups.max() + 1) % COUNT)[groups] for groups in groupings]
        best = _closest(places[own], assignments, wanted)
        fold[own], group[own] = assignments[best], groupings[best] + group.max() + 1
    return Folds(fold, group, whole)


def find_sites(places: Array, targets: Array) -> Array:
    """A group for each plot, such that a held-out plot lies as far from the rest as `targets` do.

    Plots that are spread evenly stay apart, and those that are bunched form sites.
    """
    from scipy.spatial import KDTree

    tree, apart = KDTree(places), np.arange(len(places))
    if np.median(tree.query(places, [2])[0]) >= BUNCHED * np.median(tree.query(targets)[0]):
        return apart
    groupings = _groupings(places, apart)
    groupings = [one for one in groupings[:-1] if one.max() + 1 >= COUNT] + groupings[-1:]
    rng = np.random.default_rng(0)
    assignments = [(rng.permutation(one.max() + 1) % COUNT)[one] for one in groupings]
    return groupings[_closest(places, assignments, targets)]


def leave_images_out(training: Samples, folds: Folds) -> list[Split]:
    """Train without some images, and test on their labels of the classes that the others have.

    Of more images than there are folds, several are left out at once, so that the time does not
    grow with the square of their number. A polygon that the other images show too is either
    tested or trained on. Those of the first fold are tested, so that two dates of one place, which
    share all their polygons, still get a figure.
    """
    turns, splits = np.unique(training.images, return_inverse=True)[1] % COUNT, []
    for turn in range(turns.max() + 1):
        own = turns == turn
        shared = np.isin(training.groups, training.groups[~own])
        tested = own & (~shared | ((folds.fold == 0) & folds.whole))
        if training.from_clusters is not None:
            tested &= ~training.from_clusters
        others = np.flatnonzero(~own & ~np.isin(training.groups, training.groups[tested]))
        known = np.unique(training.targets[others])
        test = np.flatnonzero(tested & np.isin(training.targets, known))
        if len(known) > 1 and len(test):
            splits.append((others, test))
    return splits


def _groupings(places: Array, units: Array) -> list[Array]:
    """Each pixel's group, from a few large groups of nearby units to one for each unit."""
    from scipy.cluster.hierarchy import fcluster, ward

    sizes = np.bincount(units)
    tree = ward(np.column_stack([np.bincount(units, axis) / sizes for axis in places.T]))
    cuts = [fcluster(tree, count, "maxclust") - 1 for count in GROUPINGS if count < len(sizes)]
    return [cut[units] for cut in cuts if cut.any()] + [units]


def _closest(places: Array, assignments: list[Array], wanted: Array) -> int:
    """Which assignment puts the held-out pixels as far from training as `wanted` lies."""
    from scipy.spatial import KDTree

    if len(assignments) == 1 or not len(wanted):
        return len(assignments) - 1
    levels = (np.arange(100) + 0.5) / 100
    aim = np.quantile(np.log(KDTree(places).query(wanted)[0].clip(1)), levels)

    def mismatch(assignment: Array) -> float:
        """The Wasserstein distance between the two sets of log distances."""
        gaps = [
            KDTree(places[assignment != k]).query(places[assignment == k])[0]
            for k in np.unique(assignment)
        ]
        return float(np.abs(np.quantile(np.log(np.concatenate(gaps).clip(1)), levels) - aim).mean())

    return int(np.argmin([mismatch(assignment) for assignment in assignments]))
