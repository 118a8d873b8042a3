"""The CF conventions, which NetCDF, Zarr and xarray share: dimensions, coordinates and the CRS."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from itlrr.cube import Array, ClassMap, Cube
from itlrr.errors import notice
from itlrr.io.common.base import Variable, as_text

ROW = ("y", "lat", "latitude", "row", "rows", "line", "lines", "northing", "downtrack")
COLUMN = ("x", "lon", "longitude", "col", "cols", "column", "columns", "sample", "samples")
COLUMN += ("easting", "crosstrack")  # type: ignore[assignment]
BAND = ("band", "bands", "wavelength", "wavelengths", "wl", "channel", "channels", "spectral")
GRID = "spatial_ref"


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


def read_location(
    image: Variable, order: tuple[int, ...], variables: list[Variable]
) -> dict[str, Any]:
    named = {v.leaf: v for v in variables}
    mapping = named.get(as_text(image.attrs.get("grid_mapping", GRID)).lower())
    attrs = {**image.attrs, **(mapping.attrs if mapping else {})}
    crs = next((as_text(attrs[key]) for key in ("crs_wkt", GRID, "crs") if key in attrs), None)
    dims = [image.dims[axis].lower() for axis in order[:2]] if image.dims else ["", ""]
    y, x = (
        named[dim].values() if dim in named and named[dim].shape == (image.shape[axis],) else None
        for dim, axis in zip(dims, order, strict=False)
    )
    if crs is None and x is not None and dims[0].startswith("lat") and dims[1].startswith("lon"):
        crs = "EPSG:4326"
    transform = None
    if "GeoTransform" in attrs:
        c, a, b, f, d, e = map(float, as_text(attrs["GeoTransform"]).split())
        transform = (a, b, c, d, e, f)
    if x is not None and y is not None and (crs or transform):
        transform = _from_coordinates(x, y, transform)
    if crs is not None:
        from rasterio.crs import CRS

        from itlrr.io.containers.gdal import crs_text

        crs = crs_text(CRS.from_user_input(crs))
    return {"crs": crs, "transform": transform}


def _from_coordinates(x: Array, y: Array, stated: Any) -> Any:
    """The coordinates win, since cropping and flipping leave a stated transform stale."""
    if stated is not None and (stated[1] or stated[3]):
        return _turned(stated, x, y)
    parts = []
    for centres, (step, origin) in ((x, (0, 2)), (y, (4, 5))):
        index = np.arange(len(centres)) + 0.5
        slack = 2 * float(np.spacing(np.abs(centres).max())) if centres.dtype.kind == "f" else 0
        size, start = (stated[step], stated[origin]) if stated else (np.nan, np.nan)
        if not np.abs(start + size * index - centres).max() <= 1e-6 * abs(size) + slack:
            if len(centres) > 1:
                size = (float(centres[-1]) - float(centres[0])) / (len(centres) - 1)
            start = float(centres[0]) - size / 2
        if not np.abs(start + size * index - centres).max() <= 0.01 * abs(size) + slack or not size:
            notice("The file's coordinates are not evenly spaced, so outputs have no location.")
            return None
        parts.append((size, start))
    (a, c), (e, f) = parts
    return a, 0, c, 0, e, f


def _turned(stated: Any, x: Array, y: Array) -> Any:
    """On a rotated grid the coordinates count pixels of the stated one."""
    within = _from_coordinates(x, y, (1, 0, 0, 0, 1, 0))
    return within and (np.reshape(stated, (2, 3)) @ np.reshape([*within, 0, 0, 1], (3, 3))).ravel()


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
    """Those of the image's own variable."""
    attrs: dict[str, Any] = {"grid_mapping": GRID} if GRID in beside else {}
    if isinstance(image, ClassMap) and image.names:
        attrs["flag_values"] = list(image.names)
        attrs["flag_meanings"] = " ".join(re.sub(r"\W", "_", n) for n in image.names.values())
    return attrs
