"""How much of a map each class covers, in pixels and on the ground."""

from typing import NamedTuple

import numpy as np

from itlrr.core.cube import Array, ClassMap, Located

EQUAL_AREA = "EPSG:6933"
TOLERANCE = 0.01
"""UTM and national grids stay within this of the true area. Web Mercator is far outside it."""


class Areas(NamedTuple):
    pixels: dict[int, int]
    hectares: dict[int, float] | None
    """None without a CRS that gives them."""

    @property
    def shares(self) -> dict[int, float]:
        """Of the classified area, in per cent."""
        sizes = self.hectares or self.pixels
        total = sum(sizes.values()) or 1
        return {label: 100 * size / total for label, size in sizes.items()}


def class_areas(image: ClassMap) -> Areas:
    """For every class of the map or its legend. A swath's hectares are those on its map grid."""
    found, counts = np.unique(image.data[image.data > 0], return_counts=True)
    ids = sorted({*found.tolist(), *image.names} - {0})
    pixels = dict.fromkeys(ids, 0) | dict(zip(found.tolist(), counts.tolist(), strict=True))
    data, lookup = image.data, image.lookup
    if lookup is not None:
        data = np.where(lookup[:, :, 0] >= 0, data[lookup[:, :, 0], lookup[:, :, 1]], 0)
    if (metres := pixel_areas(image, data.shape)) is None:
        return Areas(pixels, None)
    return Areas(pixels, {k: float(np.count_nonzero(data == k, 1) @ metres) / 1e4 for k in ids})


def pixel_areas(image: Located, shape: tuple[int, ...]) -> Array | None:
    """The square metres of a pixel in each row, or None if no such figure holds.

    It is the grid's own figure where that is near the truth, so that the areas agree with a GIS.
    """
    if image.crs is None or image.transform is None:
        return None
    from rasterio._err import CPLE_BaseError
    from rasterio.crs import CRS
    from rasterio.errors import CRSError

    try:
        crs = CRS.from_user_input(image.crs)
        ground = _ground_areas(image, shape)
    except (CRSError, CPLE_BaseError):
        return None
    a, b, _, d, e, _ = image.transform
    own = abs(a * e - b * d) * crs.linear_units_factor[1] ** 2 if crs.is_projected else np.nan
    for areas in (np.full(shape[0], own), ground[:, 1]):
        if (np.abs(areas[:, None] - ground) < TOLERANCE * ground).all():
            return areas
    return None


def _ground_areas(image: Located, shape: tuple[int, ...]) -> Array:
    """Rows x 3: the true area of the first, the middle and the last pixel of each row."""
    from rasterio.warp import transform

    from itlrr.io.common.gdal import quiet_gdal

    assert image.transform is not None
    a, b, c, d, e, f = image.transform
    # The middles of a pixel's left, right, upper and lower edge.
    row = np.arange(shape[0])[:, None, None] + np.array([0.5, 0.5, 0, 1])
    column = np.array([0, shape[1] // 2, shape[1] - 1])[:, None] + np.array([0, 1, 0.5, 0.5])
    x, y = a * column + b * row + c, d * column + e * row + f
    with quiet_gdal():
        x, y = np.reshape(transform(image.crs, EQUAL_AREA, x.ravel(), y.ravel()), (2, *x.shape))
        circle = 4 * transform("EPSG:4326", EQUAL_AREA, [90], [0])[0][0]
    with np.errstate(invalid="ignore"):
        dx, dy = (values[:, :, 1::2] - values[:, :, ::2] for values in (x, y))
        dx = (dx + circle / 2) % circle - circle / 2  # a pixel may straddle the 180th meridian
        return np.abs(dx[:, :, 0] * dy[:, :, 1] - dx[:, :, 1] * dy[:, :, 0])
