"""Which images of a project show the same ground, and the change between two of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.ground import coordinates, grid_positions, lie_on, reproject
from itlrr.core.data.regridding import Grid
from itlrr.errors import InputError, listening
from itlrr.labelling.images import ProjectImages
from itlrr.labelling.live import Fit
from itlrr.learn.results import Change
from itlrr.tiles.selection import Selection

PROBES = 8
"""Points along each side of an image, which tell how much of it another shows."""
LEAST_SHARED = 0.25
"""Of the smaller image. Neighbouring tiles overlap by less."""
MAX_SHOWN = 255
"""Kinds of change: a layer has a byte for each pixel."""


def is_same_ground(first: Cube, second: Cube) -> bool:
    """Without georeferencing, images of one size may be, and `change` takes them to be."""
    if not (first.transform and second.transform):
        return first.shape[:2] == second.shape[:2]
    shares = (lie_on(a, b, _probes(b)).mean() for a, b in ((first, second), (second, first)))
    return any(share >= LEAST_SHARED for share in shares)


def _probes(cube: Cube) -> Array:
    rows, columns = (
        ((np.arange(PROBES) + 0.5) * side / PROBES).astype(int) for side in cube.shape[:2]
    )
    return (rows[:, None] * cube.shape[1] + columns).ravel()


def same_view(first: Cube, second: Cube, view: Array) -> Array:
    """The row, column and scale at which the second image shows what the first does at those."""
    if (
        not (first.transform and second.transform)
        or first.lookup is not None
        or second.lookup is not None
    ):
        return view
    pixels = view[:2] - 0.5 + np.array([[0, 0], [0, 1]])
    here, beside = grid_positions(
        second, reproject(coordinates(first, pixels), first.crs, second.crs)
    )
    moved = np.r_[here, view[2] / np.linalg.norm(beside - here)]
    return moved if np.isfinite(moved).all() else view


class Changed(NamedTuple):
    pair: tuple[int, int]
    fit: Fit
    result: Change | None
    problem: str = ""

    @property
    def kinds(self) -> list[int]:
        """The ids of the map that are changes, from the largest."""
        if (result := self.result) is None:
            return []
        sizes = dict(zip(result.map.names, result.areas.values(), strict=True))
        ids = [k for k, (before, after) in result.transitions.items() if before != after]
        return sorted(ids if result.transitions else [2], key=lambda k: -sizes[k])[:MAX_SHOWN]


class ChangeLayer:
    """The change between the two images that are `wanted`, which is made in the background."""

    def __init__(self, images: ProjectImages, make: Callable[[int, int, Fit], Change]) -> None:
        self._images, self._make = images, make
        self.wanted: tuple[int, int] | None = None
        self.last: Changed | None = None
        self.serial = 0

    def is_due(self, fit: Fit | None) -> bool:
        last = self.last
        return bool(self.wanted) and not (last and last.pair == self.wanted and last.fit is fit)

    def update(self, fit: Fit) -> None:
        if pair := self.wanted:
            try:
                with listening(lambda _: True):
                    self.last = Changed(pair, fit, self._make(*pair, fit))
            except InputError as error:
                self.last = Changed(pair, fit, None, str(error))
            self.serial += 1

    def show(self, image: int, selection: Selection) -> Array:
        """For these pixels of either date: the rank of their change among the `kinds`, from 1."""
        shown, last = np.zeros(selection.shape, np.uint8), self.last
        if last is None or last.result is None or image not in last.pair:
            return shown
        dates = [self._images[k] for k in last.pair]
        with listening(lambda _: True):
            grid = Grid([date.cube for date in dates], [date.name for date in dates])
        cube, ranks = self._images[image].cube, np.zeros(max(last.result.map.names) + 1, np.uint8)
        ranks[last.kinds] = np.arange(1, len(last.kinds) + 1)
        pixels = np.array(selection.rows)[:, None] * cube.shape[1] + np.array(selection.columns)
        cells = grid.nearest_cells(cube, pixels.ravel())
        shown.reshape(-1)[cells >= 0] = ranks[last.result.map.data.flat[cells[cells >= 0]]]
        return shown
