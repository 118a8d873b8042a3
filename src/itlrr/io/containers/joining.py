"""Several images of one place as the bands of one cube, on the finest of their grids."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube, location
from itlrr.core.data.lazy import Source, as_slice
from itlrr.errors import InputError
from itlrr.io.common.source import Scaled, calibrated
from itlrr.io.common.streaming import FilledImage


class Joined(Source):
    def __init__(self, parts: list[Any]) -> None:
        bands = sum(part.shape[2] for part in parts)
        self.parts, self.shape = parts, (parts[0].shape[0], parts[0].shape[1], bands)
        self.dtype = np.result_type(*(part.dtype for part in parts))

    def read(self, rows: slice, columns: slice) -> Array:
        return np.dstack([part[rows, columns] for part in self.parts])

    def read_spaced(self, rows: range, columns: range) -> Array:
        return self.read(as_slice(rows), as_slice(columns))


class Enlarged(Source):
    """A coarser image on a finer grid: the row and the column of it under each of the grid's."""

    def __init__(self, stored: Any, rows: Array, columns: Array) -> None:
        self.stored, self.rows, self.columns = stored, rows, columns
        self.shape, self.dtype = (len(rows), len(columns), stored.shape[2]), stored.dtype

    def read(self, rows: slice, columns: slice) -> Array:
        return self.read_spaced(range(rows.start, rows.stop), range(columns.start, columns.stop))

    def read_spaced(self, rows: range, columns: range) -> Array:
        down, across = self.rows[as_slice(rows)], self.columns[as_slice(columns)]
        # The widest step that still meets every row, and every column, that is wanted.
        a, b = (int(np.gcd.reduce(np.diff(one))) or 1 for one in (down, across))
        window = self.stored[down[0] : down[-1] + 1 : a, across[0] : across[-1] + 1 : b]
        return window.take((across - across[0]) // b, 1).take((down - down[0]) // a, 0)


def pixel_size(cube: Cube) -> float:
    return float(np.hypot(cube.transform[0], cube.transform[3])) if cube.transform else 1


def on_grid(cube: Cube, grid: Cube) -> Any:
    """The cube's values by nearest neighbour, or None unless it covers the same ground."""
    if (cube.shape[:2], cube.transform, cube.crs) == (grid.shape[:2], grid.transform, grid.crs):
        return cube.data
    if cube.crs != grid.crs or cube.transform is None or grid.transform is None:
        return None
    own, wanted = (np.reshape([*one.transform, 0, 0, 1], (3, 3)) for one in (cube, grid))  # type: ignore[misc]
    (a, b, c), (d, e, f), _ = np.linalg.solve(own, wanted)
    indices = []
    for step, start, count, length in zip((e, a), (f, c), grid.shape, cube.shape, strict=False):
        # Cropping leaves the edges of a coarse band up to one of its pixels off.
        if max(abs(start), abs(start + step * count - length)) >= 1 + 1e-6 or step > 0.9:
            return None
        centres = start + step * (np.arange(count) + 0.5)
        indices.append(np.floor(centres).clip(0, length - 1).astype(int))
    return None if max(abs(b), abs(d)) > 1e-9 else Enlarged(cube.data, *indices)


def join_bands(images: Mapping[str, Cube]) -> Cube:
    """The keys name the images in messages. The mask is that of the finest one."""
    finest, cubes = min(images, key=lambda name: pixel_size(images[name])), list(images.values())
    parts = [on_grid(cube, images[finest]) for cube in cubes]
    for name, part in zip(images, parts, strict=True):
        if part is None:
            raise InputError(
                f"{name} is not on the grid of {finest}, so they are not bands of one image. Give "
                "one of them, or a folder with only those that share a grid."
            )
    fields = location(images[finest]) | {"sources": location(*cubes)["sources"]}
    for name in ("wavelengths", "fwhm", "bad_bands", "band_names"):
        if all(getattr(cube, name) is not None for cube in cubes):
            values = [value for cube in cubes for value in getattr(cube, name)]
            fields[name] = tuple(values)
    own = [None if isinstance(cube.data, Scaled) else cube.nodata for cube in cubes]
    fills = [fill for fill, cube in zip(own, cubes, strict=True) for _ in range(cube.shape[2])]
    return Cube(**calibrated(Joined(parts), 1, 0, fills), **fields, mask=images[finest].mask)


def join_dates(images: Mapping[str, Cube]) -> Cube:
    """A time series, from an image for each date. What one date masks is no data on that date."""
    (first, own), *others = sorted(images.items())
    for date, cube in others:
        is_alike = cube.shape[2] == own.shape[2]
        if is_alike and cube.wavelengths is not None and own.wavelengths is not None:
            is_alike = np.allclose(cube.wavelengths, own.wavelengths, 0.01)
        if not is_alike:
            raise InputError(
                f"The image of {date} has other bands than that of {first}, so they are no time "
                "series. Give one date, or keep only the bands that all dates have."
            )
    joined = join_bands({f"the image of {date}": _filled(images[date]) for date in sorted(images)})
    return replace(joined, _is_product=all(cube._is_product for cube in images.values()))


def _filled(cube: Cube) -> Cube:
    if cube.mask is None:
        return cube
    data = FilledImage(cube.data, cube.mask, None, np.result_type(cube.data.dtype, "f4"), np.nan)
    return replace(cube, data=data, mask=None)
