"""Two images of the same ground, brought onto one grid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube, as_floats
from itlrr.core.data.ground import (
    UNPLACED,
    from_grid,
    grid_positions,
    map_cells,
    map_shape,
    places,
    reproject,
)
from itlrr.core.data.lazy import Source
from itlrr.core.data.value_counts import STRIP_VALUES, strips
from itlrr.errors import InputError, notice

ALIGNED = 1e-3
"""In pixels. Headers round a grid's corner by about this much."""
SAME_SIZE = 1.02
"""A pixel is coarser than another if its area is this many times as large."""
MIN_POINTS, MAX_POINTS = 3, 16
"""A cell is the mean at so many points down and across: one for each finer pixel, within these."""


class Grid:
    """The coarser of two images' grids, cut to the ground that both cover.

    Attributes:
        frame: A cube with the grid's size and location, and no values of its own.
    """

    def __init__(self, images: Sequence[Cube], names: list[str]) -> None:
        self._is_placed = all(image.transform for image in images)
        if not self._is_placed:
            _check_alike(images, names)
            placed = images[bool(images[1].transform)]
            self.frame = _frame(placed, placed.shape[:2], placed.transform)
            self.frame = replace(self.frame, lookup=placed.lookup, _axes=placed._axes)
            return
        frames = [_frame(image, map_shape(image), image.transform) for image in images]
        is_coarser = abs(np.linalg.det(_steps(frames[1], frames[0]))) > SAME_SIZE
        coarse, fine = frames[::-1] if is_coarser else frames
        edge = np.linspace(0, 1, 33)
        outline = np.vstack([np.c_[edge, 0 * edge], np.c_[edge, 1 + 0 * edge]])
        outline = _positions(fine, coarse, np.vstack([outline, outline[:, ::-1]]) * fine.shape[:2])
        known = np.nan_to_num(outline, nan=-np.inf), np.nan_to_num(outline, nan=np.inf)
        first = np.ceil(np.maximum(known[0].min(axis=0), 0) - ALIGNED)
        end = np.floor(np.minimum(known[1].max(axis=0), coarse.shape[:2]) + ALIGNED)
        if (end <= first).any() or np.isnan(outline).all():
            raise InputError(
                f"{names[0]} and {names[1]} have no ground in common. Give two images of the same "
                "place, and check their georeferencing with itlrr info."
            )
        a, b, _, d, e, _ = coarse.transform or UNPLACED
        ((x, y),) = from_grid(coarse, first[None])
        self.frame = _frame(coarse, tuple((end - first).astype(int)), (a, b, x, d, e, y))
        self.frame = replace(self.frame, crs=coarse.crs or fine.crs)
        if self.holds_as_it_is(images[0]):
            self.frame = replace(self.frame, _axes=images[0]._axes)

    def holds_as_it_is(self, image: Cube) -> bool:
        return self._corner(image) == (0, 0) and image.shape[:2] == self.frame.shape[:2]

    def put(self, image: Cube) -> Cube:
        """The image on this grid. A cell has no data if any of the image under it has none."""
        frame = self.frame
        place = {name: getattr(frame, name) for name in ("crs", "transform", "lookup", "_axes")}
        if self.holds_as_it_is(image):
            return replace(image, **place)
        # A worker reads a file's window itself, and must not be sent a whole array.
        place["sources"] = image.sources if isinstance(image.data, Source) else ()
        if corner := self._corner(image):
            window = tuple(slice(k, k + size) for k, size in zip(corner, frame.shape, strict=False))
            mask = None if image.mask is None else image.mask[window]
            return replace(image, data=Cropped(image.data, *window), mask=mask, **place)
        data: Array | Source = Regridded(replace(image, mask=None), frame)
        if np.prod(data.shape) <= STRIP_VALUES:
            data = np.asarray(data)
        if (mask := image.mask) is not None:
            flags = Cube(mask[:, :, None], crs=image.crs, transform=image.transform)
            mask = Regridded(replace(flags, lookup=image.lookup), frame).all_true()
        return replace(image, data=data, mask=mask, nodata=None, _blank=None, **place)

    def cells(self, image: Cube, pixels: Array) -> tuple[Array, Array]:
        """The cells that some pixels of an image cover, and for each the number of its pixel.

        Both are flat indices, the second into `pixels`. A cell belongs to the pixel at its centre.
        """
        if self.holds_as_it_is(image):
            return pixels, np.arange(len(pixels))
        cells = np.unique(self.nearest_cells(image, pixels))
        cells = cells[cells >= 0]
        centres = np.column_stack(np.divmod(cells, self.frame.shape[1])) + 0.5
        under = _pixels(image, _positions(self.frame, image, centres))
        flat = np.where(under[:, 0] < 0, -1, under @ [image.shape[1], 1])
        is_given = np.isin(flat, pixels)
        return cells[is_given], np.searchsorted(pixels, flat[is_given])

    def nearest_cells(self, image: Cube, pixels: Array) -> Array:
        """The flat index of the cell that each of an image's pixels lies in, or -1."""
        if self.holds_as_it_is(image):
            return pixels
        centres = map_cells(image, places(pixels, image.shape[1])) + 0.5
        at = _pixels(self.frame, _positions(image, self.frame, centres))
        return np.where(at[:, 0] < 0, -1, at @ [self.frame.shape[1], 1])

    def _corner(self, image: Cube) -> tuple[int, int] | None:
        """The image's row and column at which this grid begins, if their pixels are the same."""
        if not self._is_placed:
            return 0, 0
        corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * self.frame.shape[:2]
        shifts = _positions(self.frame, image, corners) - corners
        if image.lookup is not None or not (np.abs(shifts - shifts[0].round()) < ALIGNED).all():
            return None
        return round(shifts[0, 0]), round(shifts[0, 1])


class Cropped(Source):
    def __init__(self, data: Array | Source, rows: slice, columns: slice) -> None:
        self._data, self._corner = data, (rows.start, columns.start)
        self.shape = rows.stop - rows.start, columns.stop - columns.start, data.shape[2]
        self.dtype, self.windowed = np.dtype(data.dtype), getattr(data, "windowed", True)

    def read(self, rows: slice, columns: slice) -> Array:
        pairs = zip((rows, columns), self._corner, strict=True)
        return np.asarray(self._data[tuple(slice(s.start + k, s.stop + k) for s, k in pairs)])


class Regridded(Source):
    """An image's means over the cells of a `frame`. A cell's value does not depend on the window.

    GDAL's warper approximates each window in its own way, skips gaps, and knows no lookup tables.
    """

    def __init__(self, image: Cube, frame: Cube) -> None:
        self._image, self._frame = image, _frame(frame, (1, 1), frame.transform)
        self.shape, self.dtype = (*frame.shape[:2], image.shape[2]), np.dtype(np.float32)
        self.windowed, steps = getattr(image.data, "windowed", True), _steps(frame, image)
        across = max(int(np.ceil(np.linalg.norm(steps, axis=1).max() / SAME_SIZE)), 1)
        count = min(across * -(-MIN_POINTS // across), MAX_POINTS)
        self._offsets = ((np.indices((count, count)).reshape(2, -1).T + 0.5) / count - 0.5) @ steps
        self._block = max(int(np.sqrt(STRIP_VALUES / image.shape[2])) // across, 1)

    def read(self, rows: slice, columns: slice) -> Array:
        height, width = rows.stop - rows.start, columns.stop - columns.start
        if height * width > self._block**2:
            # The image under a window may be far larger than the window.
            axis, window = int(width > height), [rows, columns]
            start, stop = window[axis].start, window[axis].stop
            halves = slice(start, (start + stop) // 2), slice((start + stop) // 2, stop)
            parts = [self.read(*((rows, half) if axis else (half, columns))) for half in halves]
            return np.concatenate(parts, axis)
        cells = np.mgrid[rows, columns].reshape(2, -1).T + 0.5
        centres = _positions(self._frame, self._image, cells)
        under = [_pixels(self._image, centres + offset) for offset in self._offsets]
        inside = np.all([one[:, 0] >= 0 for one in under], axis=0)
        means = np.full((len(cells), self.shape[2]), np.nan, np.float32)
        if inside.any():
            under = [one[inside] for one in under]
            low = np.min([one.min(axis=0) for one in under], axis=0)
            high = np.max([one.max(axis=0) for one in under], axis=0) + 1
            values = as_floats(self._image, *map(slice, low, high))
            total = sum(values[one[:, 0] - low[0], one[:, 1] - low[1]] for one in under)
            means[inside] = total / np.float32(len(under))
        return means.reshape(height, width, -1)

    def all_true(self) -> Array:
        """For an image of flags."""
        return np.concatenate([self[rows][:, :, 0] == 1 for rows in strips(self.shape)])


def _frame(image: Cube, shape: tuple[int, ...], transform: Any) -> Cube:
    values = np.broadcast_to(np.uint8(0), (*shape, 1))
    return Cube(values, crs=image.crs, transform=transform)


def _check_alike(images: Sequence[Cube], names: list[str]) -> None:
    unplaced = " and ".join(
        name for name, one in zip(names, images, strict=True) if not one.transform
    )
    if images[0].shape[:2] != images[1].shape[:2]:
        sizes = ["{} x {}".format(*image.shape) for image in images]
        raise InputError(
            f"{names[0]} has {sizes[0]} pixels and {names[1]} {sizes[1]}, and without the "
            f"georeferencing of {unplaced} they cannot be laid over each other. Georeference both, "
            "or crop them to the same pixels."
        )
    if any(image.transform for image in images):
        notice(f"{unplaced} has no georeferencing, and is taken to lie as the other image does.")


def _positions(source: Cube, target: Cube, positions: Array) -> Array:
    """From fractional rows and columns of one map to another's. A missing CRS is the other's."""
    crs = source.crs or target.crs, target.crs or source.crs
    return grid_positions(target, reproject(from_grid(source, positions), *crs))


def _steps(source: Cube, target: Cube) -> Array:
    """2 x 2: a step down and one across, at the middle of `source`, in the pixels of `target`."""
    middle = np.divide(source.shape[:2], 2) + np.array([[0, 0], [1, 0], [0, 1]])
    moved = _positions(source, target, middle)
    return np.nan_to_num(moved[1:] - moved[0])


def _pixels(image: Cube, positions: Array) -> Array:
    """n x 2: the row and the column of the image at some positions on its map, or -1."""
    inside = np.asarray(((positions >= 0) & (positions < map_shape(image))).all(axis=1))
    pixels = np.where(inside[:, None], positions, -1).astype(np.int32)
    if image.lookup is not None:
        pixels[inside] = image.lookup[tuple(pixels[inside].T)]
    return pixels
