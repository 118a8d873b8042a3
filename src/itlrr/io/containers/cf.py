"""The CF conventions, which NetCDF, Zarr and xarray share: dimensions, coordinates and the CRS."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.io.common.base import as_text

ROW: tuple[str, ...] = (
    "y",
    "lat",
    "latitude",
    "row",
    "rows",
    "line",
    "lines",
    "northing",
    "downtrack",
)
ROW += ("ydim", "rlat", "number_of_lines", "nrows", "along_track")
COLUMN: tuple[str, ...] = (
    "x",
    "lon",
    "longitude",
    "col",
    "cols",
    "column",
    "columns",
    "sample",
    "samples",
)
COLUMN += ("easting", "crosstrack", "xdim", "rlon", "pixels_per_line", "ncols", "cross_track")
BAND = ("band", "bands", "wavelength", "wavelengths", "wl", "channel", "channels", "spectral")
GRID = "spatial_ref"
COUNTS = ("pixel_row", "pixel_column")
"""Pixel counts along a rotated grid, by which its place is found again after a crop."""


def role(dim: str, attrs: Mapping[str, Any]) -> str:
    """ "x" or "y" if the attributes of a dimension's coordinates say so, and otherwise its name."""
    description = " ".join(
        as_text(attrs.get(key, "")) for key in ("axis", "standard_name", "units")
    ).lower()
    for name, words in (
        ("x", r"^x |longitude|_x_|degrees?_e"),
        ("y", r"^y |latitude|_y_|degrees?_n"),
    ):
        if re.search(words, description):
            return name
    return "band" if "wavelength" in description + dim.lower() else dim


def order_from_names(dims: Sequence[str]) -> tuple[int, ...] | None:
    """The positions of the row, column and band axes, if the names tell."""
    roles = (ROW, COLUMN, BAND)[: len(dims)]
    found = [next((k for k, dim in enumerate(dims) if dim.lower() in role), None) for role in roles]
    if all(position is None for position in found):
        return None
    rest = (k for k in range(len(dims)) if k not in found)
    return tuple(next(rest) if position is None else position for position in found)


def flag_names(attrs: Mapping[str, Any]) -> dict[int, str]:
    names = as_text(attrs.get("flag_meanings", "")).split()
    return dict(zip(np.ravel(attrs.get("flag_values", [])).tolist(), names, strict=False))


class Coordinate(NamedTuple):
    dims: tuple[str, ...]
    values: Array
    attrs: dict[str, Any]


def coordinates(image: Cube | ClassMap, shape: tuple[int, ...]) -> dict[str, Coordinate]:
    """The variables that go beside an image with the dimensions y, x and band."""
    found: dict[str, Coordinate] = {}
    grid: dict[str, Any] = {}
    names = [("projection_x_coordinate", "m"), ("projection_y_coordinate", "m")]
    if image.crs is not None and image.lookup is None:
        from rasterio.crs import CRS

        crs = CRS.from_string(image.crs)
        grid = {"crs_wkt": crs.to_wkt(), GRID: crs.to_wkt()}
        if crs.is_geographic:
            names = [("longitude", "degrees_east"), ("latitude", "degrees_north")]
        elif crs.is_projected and crs.linear_units != "metre":
            names = [(name, crs.linear_units.replace(" ", "_")) for name, _ in names]
    if image.transform is not None and image.lookup is None:
        a, b, c, d, e, f = image.transform
        grid["GeoTransform"] = " ".join(map(repr, (c, a, b, f, d, e)))
        if not (b or d):
            centres = c + a * (np.arange(shape[1]) + 0.5), f + e * (np.arange(shape[0]) + 0.5)
            for dim, values, (name, units) in zip("xy", centres, names, strict=True):
                attrs = {"standard_name": name, "units": units, "axis": dim.upper()}
                found[dim] = Coordinate((dim,), values, attrs)
        else:
            for name, dim, length in zip(COUNTS, "yx", shape, strict=False):
                found[name] = Coordinate((dim,), np.arange(length) + 0.5, {"units": "1"})
    if grid:
        found[GRID] = Coordinate((), np.array(0, np.int32), grid)
    if isinstance(image, Cube):
        for name, widths in (("wavelength", image.wavelengths), ("fwhm", image.fwhm)):
            if widths is not None:
                found[name] = Coordinate(("band",), widths, {"units": "nm"})
        if image.bad_bands.any():
            found["bbl"] = Coordinate(("band",), (~image.bad_bands).astype(np.uint8), {})
    return found


def attributes(image: Cube | ClassMap, beside: Mapping[str, Coordinate]) -> dict[str, Any]:
    """The attributes of the image's own variable."""
    attrs: dict[str, Any] = {"grid_mapping": GRID} if GRID in beside else {}
    if isinstance(image, ClassMap) and image.names:
        attrs["flag_values"] = list(image.names)
        attrs["flag_meanings"] = " ".join(re.sub(r"\W", "_", n) for n in image.names.values())
    return attrs
