"""Where a product's own quality layer shows clouds and their shadows."""

from collections.abc import Callable
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from itlrr.core.bands.names import words
from itlrr.core.data.cube import Array, Cube, location
from itlrr.errors import InputError
from itlrr.io.common.base import explain_read_errors
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.containers.joining import on_grid
from itlrr.io.products.downloads import Member

_CODES: dict[str, Callable[[Array], tuple[Any, Any]]] = {
    # Defective, cloud shadow, cloud of medium and of high probability, and cirrus.
    "SCL": lambda v: (np.isin(v[..., 0], (1, 3, 8, 9, 10), kind="table"), v[..., 0] == 0),
    # Bits 1 to 4: dilated cloud, cirrus, cloud and shadow.
    "QA_PIXEL": lambda v: (v[..., 0] & 0b11110 > 0, v[..., 0] & 1 > 0),
    # Bits 1 to 3: cloud, next to cloud or shadow, and shadow.
    "Fmask": lambda v: (v[..., 0] & 0b1110 > 0, v[..., 0] == 255),
    # Level-1C has a band for opaque clouds, one for cirrus and one for snow.
    "MSK_CLASSI": lambda v: (v[..., :2].any(axis=2), False),
}
"""From each layer's values to flags of cloud and of fill. Snow, water and dark ground are kept."""
LEVEL_1C_LAYERS = "MSK_CLASSI", "MSK_CLOUDS"
"""Sentinel-2 has no SCL at that level. Before baseline 04.00 its clouds are polygons."""


def clear_by_codes(name: str, plane: Array) -> Array | None:
    """Where a layer shows clear ground, if its name is that of a product's quality layer."""
    kind = next((one for one in _CODES if set(words(one)) <= set(words(name))), None)
    if kind is None:
        return None
    cloudy, empty = _CODES[kind](np.nan_to_num(plane).astype(np.uint16)[..., None])
    return ~(cloudy | empty)


class Clouds(NamedTuple):
    clear: Array
    """Rows x columns of the product's grid."""
    share: float
    """Of the pixels that are not fill."""


def find_clouds(kind: str, file: Member, grid: Cube) -> Clouds:
    if kind == "MSK_CLOUDS":
        cloudy = _inside_polygons(file, grid)
        return Clouds(~cloudy, float(cloudy.mean()))
    layer = file.open()
    values = np.asarray(layer.data)
    cloudy, empty = _CODES[kind](values if values.dtype.kind in "iu" else values.astype(np.uint16))
    clear = ~(cloudy | empty)
    if (placed := on_grid(Cube(clear[:, :, None], **location(layer)), grid)) is None:
        raise InputError(
            f"{file.path.name} is not on the grid of the product's bands. Crop them alike, or give "
            "--keep-clouds to do without it."
        )
    seen = max(clear.size - int(np.count_nonzero(empty)), 1)
    return Clouds(np.asarray(placed)[:, :, 0], 1 - np.count_nonzero(clear) / seen)


def _inside_polygons(file: Member, grid: Cube) -> Array:
    from rasterio import Affine
    from rasterio.features import geometry_mask

    with explain_read_errors(file.path, ours=True), quiet_gdal():
        polygons = [
            {"type": "Polygon", "coordinates": list(map(_ring, polygon.iterfind(".//{*}posList")))}
            for polygon in ElementTree.fromstring(file.read()).iterfind(".//{*}Polygon")
        ]
        if not (polygons and grid.transform):
            return np.zeros(grid.shape[:2], bool)
        return geometry_mask(polygons, grid.shape[:2], Affine(*grid.transform), invert=True)


def _ring(positions: ElementTree.Element) -> list[list[float]]:
    numbers = np.array((positions.text or "").split(), float)
    return numbers.reshape(-1, int(positions.get("srsDimension", 2)))[:, :2].tolist()
