"""How much of a map each class covers, in pixels and on the ground."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube, Located, count_classes
from itlrr.core.data.ground import from_grid, reproject
from itlrr.core.data.value_counts import strips
from itlrr.io.common.bodies import body_of

TOLERANCE = 0.01
"""UTM and national grids stay within this of the true area. Web Mercator is far outside it."""
MEASURED = 65
"""Where the pixels of a row differ, this many are measured, and the rest interpolated."""


class Areas(NamedTuple):
    pixels: dict[int, int]
    hectares: dict[int, float] | None
    """None without a CRS that gives them."""

    @property
    def shares(self) -> dict[int, float]:
        """Each class's share of the classified area, in per cent."""
        sizes = self.hectares or self.pixels
        total = sum(sizes.values()) or 1
        return {label: 100 * size / total for label, size in sizes.items()}


def class_areas(image: ClassMap) -> Areas:
    """For every class of the map or its legend. A swath's hectares are those on its map grid."""
    counts = count_classes(image.data)
    ids = sorted({*counts, *image.names} - {0})
    pixels = {label: counts.get(label, 0) for label in ids}
    data, lookup = image.data, image.lookup
    if lookup is not None:
        data = np.where(lookup[:, :, 0] >= 0, data[lookup[:, :, 0], lookup[:, :, 1]], 0)
    if (metres := pixel_areas(image, data.shape)) is None:
        return Areas(pixels, None)
    if metres.shape[1] == 1:
        totals = [np.count_nonzero(data == k, 1) @ metres[:, 0] for k in ids]
    else:
        totals = [metres.sum(where=data == k) for k in ids]
    return Areas(pixels, {k: float(total) / 1e4 for k, total in zip(ids, totals, strict=True)})


def fraction_areas(image: Cube, ids: Sequence[int]) -> Areas:
    """The sums of each band, which has the fractions of a class. `image` is on its map grid."""
    metres, sums = pixel_areas(image, image.shape), np.zeros((2, image.shape[2]))
    for rows in strips(image.shape):
        fractions = np.nan_to_num(image.data[rows]).astype(np.float64)
        sums[0] += fractions.sum(axis=(0, 1))
        sums[1] += 0 if metres is None else (fractions * metres[rows, :, None]).sum(axis=(0, 1))
    pixels, hectares = (
        dict(zip(ids, one.tolist(), strict=True)) for one in (sums[0], sums[1] / 1e4)
    )
    return Areas(pixels, None if metres is None else hectares)


def pixel_areas(image: Located, shape: tuple[int, ...]) -> Array | None:
    """Square metres: rows x 1 if a row's pixels are alike, or else rows x columns. None if unknown.

    It is the grid's own figure where that is near the truth, so that the areas agree with a GIS.
    """
    if image.crs is None or image.transform is None:
        return None
    from rasterio._err import CPLE_BaseError
    from rasterio.crs import CRS
    from rasterio.errors import CRSError

    try:
        crs = CRS.from_user_input(image.crs)
        ground = _ground_areas(image, shape[0], np.linspace(0, shape[1] - 1, 3))
        a, b, _, d, e, _ = image.transform
        own = abs(a * e - b * d) * crs.linear_units_factor[1] ** 2 if crs.is_projected else np.nan
        for areas in (np.full((shape[0], 1), own), ground[:, 1:2]):
            if (np.abs(areas - ground) < TOLERANCE * ground).all():
                return areas
        columns = np.linspace(0, shape[1] - 1, min(shape[1], MEASURED))
        ground = _ground_areas(image, shape[0], columns)
    except (CRSError, CPLE_BaseError):
        return None
    if not (np.isfinite(ground) & (ground > 0)).all():
        return None
    return np.array([np.interp(np.arange(shape[1]), columns, row) for row in ground])


def ground_steps(image: Located, shape: tuple[int, ...]) -> Array | None:
    """2 x 2: from a step in columns and rows to metres east and north, at the image's centre."""
    if image.crs is None or image.transform is None:
        return None
    (steps,) = ground_steps_at(image, np.divide([shape[:2]], 2))
    return steps if np.isfinite(steps).all() and abs(np.linalg.det(steps)) > 0 else None


def ground_steps_at(image: Located, places: Array) -> Array:
    """n x 2 x 2: `ground_steps` at n x 2 rows and columns, or NaN off the globe."""
    assert image.crs is not None
    body = body_of(image.crs)
    # Short steps, since a parallel is curved.
    around = places[:, None] + np.array([[0, 0], [0, 0.01], [0.01, 0]])
    degrees = reproject(from_grid(image, around.reshape(-1, 2)), image.crs, body.degrees)
    degrees = np.where(np.abs(degrees[:, 1:]) <= 90, degrees, np.nan)
    points = body.in_space(*degrees.T).reshape(-1, 3, 3)
    sine, cosine = np.sin(np.radians(degrees[::3].T)), np.cos(np.radians(degrees[::3].T))
    east = [-sine[0], cosine[0], 0 * sine[0]]
    north = [-sine[1] * cosine[0], -sine[1] * sine[0], cosine[1]]
    return 100 * np.einsum("dxn,nsx->nds", np.array([east, north]), points[:, 1:] - points[:, :1])


def _ground_areas(image: Located, rows: int, columns: Array) -> Array:
    """The true area of these pixels of each row. In space, the poles are like any other place."""
    from rasterio.warp import transform

    from itlrr.io.common.gdal import quiet_gdal

    assert image.transform is not None
    assert image.crs is not None
    (a, b, c, d, e, f), body = image.transform, body_of(image.crs)
    # Across a tenth of the pixel, where a parallel is still straight, and down all of it.
    row = np.arange(rows)[:, None, None] + np.array([0.5, 0.5, 0, 1])
    column = columns[:, None] + np.array([0.45, 0.55, 0.5, 0.5])
    x, y = a * column + b * row + c, d * column + e * row + f
    with quiet_gdal():
        degrees = np.reshape(
            transform(image.crs, body.degrees, x.ravel(), y.ravel()), (2, *x.shape)
        )
    with np.errstate(invalid="ignore"):
        left, right, top, bottom = np.moveaxis(body.in_space(*degrees), 2, 0)
        areas = 10 * np.linalg.norm(np.cross(right - left, bottom - top), axis=2)
    return np.where((np.abs(degrees[1]) <= 90 + 1e-6).all(axis=2), areas, np.nan)
