"""Where the pixels of images lie on the ground, and which images share some of it."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube, Located
from itlrr.core.data.value_counts import strips
from itlrr.core.runtime.fingerprints import fingerprint

UNPLACED = (1.0, 0.0, 0.0, 0.0, -1.0, 0.0)
"""Where QGIS lays out an image that has no georeferencing."""


def places(pixels: Array, columns: int) -> Array:
    """The row and the column of each flat index."""
    return np.column_stack(np.divmod(pixels, columns))


def map_shape(cube: Cube) -> tuple[int, int]:
    """The size of the grid that the cube's transform describes."""
    rows, columns = (cube if cube.lookup is None else cube.lookup).shape[:2]
    return rows, columns


def coordinates(image: Located, pixels: Array) -> Array:
    """n x 2: the x and y of the centres of n x 2 rows and columns of the image."""
    return from_grid(image, map_cells(image, pixels) + 0.5)


def grid_positions(image: Located, points: Array) -> Array:
    """n x 2: the fractional rows and columns of some x and y, on the grid of the image's map."""
    matrix = np.reshape(image.transform or UNPLACED, (2, 3))
    return ((points - matrix[:, 2]) @ np.linalg.pinv(matrix[:, :2]).T)[:, ::-1]


def reproject(points: Array, source: str | None, target: str | None) -> Array:
    """n x 2 of x and y. They are NaN where one CRS cannot express the other's, or is missing."""
    if source == target:
        return points
    if not (source and target and (transformer := _transformer(source, target))):
        return np.full(points.shape, np.nan)
    moved = np.column_stack(transformer.transform(*points.T.tolist()))
    return np.where(np.isfinite(moved), moved, np.nan)


def lie_on(other: Cube, image: Cube, pixels: Array) -> Array:
    """Which of an image's pixels, given as flat indices, lie within the frame of another."""
    points = coordinates(image, places(pixels, image.shape[1]))
    at = grid_positions(other, reproject(points, image.crs, other.crs))
    return np.asarray(((at > 0) & (at < map_shape(other))).all(axis=1))


def signature(cube: Cube) -> str:
    """Tells an image from nearly all others, by its size and by the values in its middle row."""
    row = np.asarray(cube.data[cube.shape[0] // 2 : cube.shape[0] // 2 + 1], np.float64)
    return fingerprint(cube.shape, np.nan_to_num(row))


class Ground:
    """One grid for some images. Those that overlap or touch lie on it as they do on the ground.

    Without georeferencing, only images with the very same values do. All others are laid so far
    apart that none is near another.

    Attributes:
        sites: For each image, a number that it shares with those that it is joined to.
        pixel_sizes: The side of each image's pixels, in those of the finest image of its site.
    """

    def __init__(self, images: Sequence[Cube]) -> None:
        self.images, self.sites = images, _sites(images)
        self._frames: list[Cube] = list(images)
        self._origins, self.pixel_sizes = np.zeros((len(images), 2)), np.ones(len(images))
        boxes = []
        for site in range(self.sites.max() + 1):
            own = np.flatnonzero(self.sites == site).tolist()
            frame = images[min(own, key=lambda k: _pixel_size(images[k], images[own[0]]))]
            corners = np.vstack([_on_grid_of(frame, images[k], _outline(images[k])) for k in own])
            for k in own:
                self._frames[k], self.pixel_sizes[k] = frame, _pixel_size(images[k], frame)
            boxes.append((own, np.floor(corners.min(axis=0) + 1e-6), np.ptp(corners, axis=0).max()))
        gap = 3 * round(max(size for _, _, size in boxes))
        for site, (own, corner, _) in enumerate(boxes):
            self._origins[own] = corner - [site * gap, 0]

    def positions(self, image: int, pixels: Array) -> Array:
        """n x 2: the row and the column, maybe in fractions, of each of an image's pixels."""
        cube = self.images[image]
        at = places(pixels, cube.shape[1])
        if np.count_nonzero(self.sites == self.sites[image]) > 1:
            at = _on_grid_of(self._frames[image], cube, map_cells(cube, at) + 0.5) - 0.5
        return at - self._origins[image]


def from_grid(image: Located, positions: Array) -> Array:
    """n x 2: the x and y of fractional rows and columns, on the grid of the image's map."""
    matrix = np.reshape(image.transform or UNPLACED, (2, 3))
    return positions[:, ::-1] @ matrix[:, :2].T + matrix[:, 2]


def map_cells(image: Located, pixels: Array) -> Array:
    """For a swath, the first cell of the map that shows each pixel, or else the next pixel."""
    if image.lookup is None:
        return pixels
    key = np.array([int(image.lookup[:, :, 1].max()) + 1, 1])
    distinct, first = np.unique((image.lookup @ key).ravel(), return_index=True)
    cells = first[np.searchsorted(distinct, pixels @ key).clip(max=len(first) - 1)]
    return places(cells, image.lookup.shape[1])


@cache
def _transformer(source: str, target: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None


def _on_grid_of(frame: Cube, image: Cube, positions: Array) -> Array:
    """From fractional rows and columns of the map of `image` to those of `frame`."""
    if image is frame:
        return positions
    return grid_positions(frame, reproject(from_grid(image, positions), image.crs, frame.crs))


def _outline(image: Cube) -> Array:
    rows, columns = map_shape(image)
    return np.array([[0, 0], [0, columns], [rows, columns], [rows, 0]], float)


def _pixel_size(image: Cube, frame: Cube) -> float:
    steps = _on_grid_of(frame, image, np.array([[0.0, 0], [1, 0], [0, 1]]))
    return float(np.hypot(*(steps[1:] - steps[0]).T).max())


def _sites(images: Sequence[Cube]) -> Array:
    if len(images) == 1:
        return np.zeros(1, int)
    from scipy.sparse import csgraph

    placed = [k for k, image in enumerate(images) if image.transform]
    joined = np.zeros((len(images), len(images)), bool)
    outlines = [from_grid(images[k], _outline(images[k])) for k in placed]
    for crs in {images[k].crs for k in placed}:
        corners = np.array(
            [reproject(one, images[k].crs, crs) for k, one in zip(placed, outlines, strict=True)]
        )
        for k in (k for k in placed if images[k].crs == crs):
            on_grid = grid_positions(images[k], corners.reshape(-1, 2)).reshape(corners.shape)
            near = (on_grid.max(axis=1) > -1) & (on_grid.min(axis=1) < _outline(images[k])[2] + 1)
            joined[k, placed] = near.all(axis=1)
    # A CRS of another part of the world distorts an outline, so each must meet the other.
    joined &= joined.T
    seen: dict[str, int] = {}
    for k in sorted(set(range(len(images))) - set(placed)):
        first = seen.setdefault(signature(images[k]), k)
        joined[k, first] = first != k and _is_copy(images[k], images[first])
    return csgraph.connected_components(joined, directed=False)[1]


def _is_copy(image: Cube, other: Cube) -> bool:
    return all(
        np.array_equal(np.asarray(image.data[rows]), np.asarray(other.data[rows]), equal_nan=True)
        for rows in strips(image.shape)
    )
