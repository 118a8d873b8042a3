"""The labels of one date or of both, and which of them each date is trained on."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.api.options import label_options
from itlrr.core.api.types import is_path
from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.data.regridding import Grid
from itlrr.core.pixels.change_score import Light
from itlrr.core.pixels.kmeans import squared_distances
from itlrr.errors import InputError, notice
from itlrr.io.common.legend import with_legend
from itlrr.io.labels.joining import labels_for, listed
from itlrr.learn.polygons import Labelled, find_polygons
from itlrr.learn.validation.splits import usable_labels
from itlrr.methods.controls import Spectra
from itlrr.model.features import ImageFeatures
from itlrr.tiles.run import Run

MAX_COMPARED = 1500
"""So many labels on changed ground, and on the rest, decide which date the labels are of."""
MAJORITY, MIN_VOTES = 2 / 3, 5
"""The share and the number of those on changed ground that must fit the second date better."""


class DateLabels(NamedTuple):
    """Labels on the common grid."""

    sets: list[Labelled]
    """One, or one for each date."""
    date: int | None
    """Which date a single set is of, from 0, if the caller said so."""
    legend: ClassMap
    """The names and colours of the classes, and the files that were read."""

    @staticmethod
    def open(
        labels: Any, cubes: Sequence[Cube], grid: Grid, options: Mapping[str, Any]
    ) -> "DateLabels":
        """`cubes` are the images on their own grids, which is where an array of labels lies."""
        parts, date = _by_date(labels, cubes)
        own = cubes if len(parts) == 2 else [cubes[date or 0]]
        given = labels_for(own, parts, *label_options(options))
        sets = [
            _on_grid(Labelled.of(one), cube, grid) for one, cube in zip(given, own, strict=True)
        ]
        if not any(len(one.pixels) for one in sets) and any(one.data.any() for one in given):
            raise InputError("No label lies on the ground that both images show. Label some of it.")
        classes = np.concatenate([one.classes for one in sets])
        ids = np.unique(usable_labels(classes, classes > 0)).tolist()
        files: tuple[Path, ...] = sum((one.sources for one in given), ())
        legend = ClassMap(np.array([ids]), given[0].names, given[0].colors, sources=files)
        if len(sets) == 2 and not all(counts := [len(one.pixels) for one in sets]):
            date = int(np.argmax(counts))
            sets = [sets[date]]
        return DateLabels(sets, date, with_legend(legend))

    def dated(self, runs: Sequence[Run], light: Light, score: Array, name: str) -> "DateLabels":
        """A single set is of the first date, unless it fits the second, `name`, clearly better."""
        if len(self.sets) == 2 or self.date is not None:
            return self
        if is_later := _fits_after(self.sets[0], runs, light, score):
            notice(f"Took the labels to be of {name}, which they fit better where it has changed.")
        return self._replace(date=int(is_later))

    def for_training(self, score: Array) -> list[Labelled]:
        """A single set also holds for the other date, wherever nothing has changed."""
        if len(self.sets) == 2:
            return self.sets
        (own,) = self.sets
        carried = own.take(score.flat[own.pixels] <= 1)
        return [carried, own] if self.date else [own, carried]


def _by_date(labels: Any, cubes: Sequence[Cube]) -> tuple[list[Any], int | None]:
    if isinstance(labels, list | tuple) and any(part is None for part in labels):
        if len(labels) == 2:
            date = int(labels[0] is None)
            return [labels[date]], date
    elif len(parts := listed(labels)) == 2:
        return parts, None
    elif len(parts) == 1:
        shape = None if is_path(parts[0]) else np.shape(parts[0])[:2]
        return parts, 1 if shape == cubes[1].shape[:2] != cubes[0].shape[:2] else None
    raise InputError(
        "Give one set of labels, or one for each of the two dates, in their order. Join several "
        "files of one date into one."
    )


def _on_grid(labelled: Labelled, cube: Cube, grid: Grid) -> Labelled:
    """A cell has the label at its centre. A polygon that covers no centre marks its own cells."""
    if grid.holds_as_it_is(cube) or not len(labelled.pixels):
        return labelled
    polygons = find_polygons(labelled, cube.shape[1])
    cells, rows = grid.cells(cube, labelled.pixels)
    small = np.flatnonzero(~np.isin(polygons, polygons[rows]))
    cells, rows = np.r_[cells, grid.nearest_cells(cube, labelled.pixels[small])], np.r_[rows, small]
    cells, first = np.unique(cells, return_index=True)
    moved = labelled._replace(drawn=polygons + 1).take(rows[first])._replace(pixels=cells)
    return moved.take(cells >= 0)


def _fits_after(labelled: Labelled, runs: Sequence[Run], light: Light, score: Array) -> bool:
    """On which date the changed pixels look more like their own class, and less like the others."""
    scores = score.flat[labelled.pixels]
    stable, changed = (np.flatnonzero(flags) for flags in (scores <= 1, scores > 1))
    if len(changed) < MIN_VOTES or not len(stable):
        return False
    stable, changed = (rows[:: len(rows) // MAX_COMPARED + 1] for rows in (stable, changed))
    pixels = labelled.pixels[np.r_[stable, changed]]
    spectra = (ImageFeatures(run, Spectra()).at(pixels, "Reading the labels") for run in runs)
    is_own = labelled.classes[changed, None] == labelled.classes[stable]
    fits = []
    for points in light.components(*(one.spectra for one in spectra)):
        # Under 1, a distance is only noise.
        apart = 1 + squared_distances(points[len(stable) :], points[: len(stable)])
        own, other = (apart.min(axis=1, where=one, initial=1e30) for one in (is_own, ~is_own))
        fits.append(other / own)
    return bool(np.mean(fits[1] > fits[0]) > MAJORITY)
