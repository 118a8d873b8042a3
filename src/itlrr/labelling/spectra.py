"""The spectra of pixels and of classes, in the bands and the units that the model sees."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.steps.base import apply_steps
from itlrr.labelling.sessions import Units
from itlrr.labelling.store import ProjectMarks
from itlrr.labelling.viewer import read_values
from itlrr.learn.thinning import shuffle

CLASS_SAMPLE = 200
"""Pixels of a class whose spectra give its mean, to within a fourteenth of its spread."""
READ_BLOCK = 32
"""Labels within a block of this side are read together."""


class Spread(NamedTuple):
    mean: Array
    deviation: Array


class Spectra:
    """Each has a value for every band of the first image, or NaN."""

    def __init__(
        self, cube: Callable[[int], Cube], units: Callable[[int], Units | None], bands: int
    ) -> None:
        self._cube, self._units, self._bands = cube, units, bands
        self._known: dict[tuple[int, int], Array] = {}

    def as_seen(self, image: int, values: Array) -> Array:
        """From pixels x the image's bands. Until the image has been read, they stay as they are."""
        seen, units = np.full((len(values), self._bands), np.nan), self._units(image)
        if units is None:
            return values if values.shape == seen.shape else seen
        given = values[:, units.given]
        gaps = np.isnan(given)
        rows, places = np.flatnonzero(~gaps.all(axis=1)), np.arange(given.shape[1])
        for row in rows[gaps[rows].any(axis=1)]:
            given[row] = np.interp(places, places[~gaps[row]], given[row, ~gaps[row]])
        if len(rows):
            seen[np.ix_(rows, units.seen)] = apply_steps(units.steps, given[rows])
        if values.shape == seen.shape:
            seen[np.isnan(values) & units.given] = np.nan
        return seen

    def at(self, image: int, pixel: int) -> Array:
        return self.as_seen(image, np.array(self._read(image, [pixel])))[0]

    def of_classes(self, marks: ProjectMarks) -> dict[int, Spread]:
        """For each class with a valid pixel."""
        (spectra, ids), spreads = self.sample(marks), {}
        for label in np.unique(ids).tolist():
            masked = np.ma.masked_invalid(spectra[ids == label])
            spreads[label] = Spread(masked.mean(0).filled(np.nan), masked.std(0).filled(np.nan))
        return spreads

    def sample(self, marks: ProjectMarks) -> tuple[Array, Array]:
        """Some valid spectra of each class, and their ids. Those of the last call are not read."""
        if not any(len(own.pixels) for own in marks.values()):
            return np.empty((0, self._bands)), np.empty(0, int)
        images = np.repeat([*marks], [len(own.pixels) for own in marks.values()])
        pixels, ids = (np.concatenate([own[k] for own in marks.values()]) for k in (0, 1))
        order = shuffle(pixels + (images << 40), 0)
        chosen = np.concatenate([order[ids[order] == k][:CLASS_SAMPLE] for k in np.unique(ids)])
        images, pixels, ids = images[chosen], pixels[chosen], ids[chosen]
        old, spectra = self._known, np.empty((len(chosen), self._bands))
        known: dict[tuple[int, int], Array] = {}
        for image in np.unique(images).tolist():
            own = pixels[images == image].tolist()
            new = [pixel for pixel in own if (image, pixel) not in old]
            read = dict(zip(new, self._read(image, new), strict=True))
            values = {(image, k): read[k] if k in read else old[image, k] for k in own}
            spectra[images == image] = self.as_seen(image, np.array([*values.values()]))
            known |= values
        self._known, counts = known, np.count_nonzero(~np.isnan(spectra), axis=1)
        is_valid = 2 * counts >= max(counts.max(), 1)
        return spectra[is_valid], ids[is_valid]

    def _read(self, image: int, pixels: Sequence[int]) -> list[Array]:
        cube, blocks = self._cube(image), dict[tuple[int, int], list[int]]()
        read: dict[int, Array] = {}
        width = cube.shape[1]
        for pixel in pixels:
            block = pixel // width // READ_BLOCK, pixel % width // READ_BLOCK
            blocks.setdefault(block, []).append(pixel)
        for own in blocks.values():
            row, column = np.divmod(own, width)
            values = read_values(cube, *(slice(at.min(), at.max() + 1) for at in (row, column)))
            read |= dict(zip(own, values[row - row.min(), column - column.min()], strict=True))
        return [read[pixel] for pixel in pixels]
