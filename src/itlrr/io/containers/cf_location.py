"""Where a CF variable lies: its grid mapping, and the coordinates of its rows and columns."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import notice
from itlrr.io.common.base import Variable, as_number, as_text
from itlrr.io.common.gdal import crs_text, quiet_gdal
from itlrr.io.containers.cf import COUNTS, GRID

_COUNTING = ("1", "pixel", "pixels")
_METRES = {r"k(ilo)?m(et(er|re)s?)?": 1e3, r"m(et(er|re)s?)?": 1, r"f(ee|oo)?t": 0.3048}
_METRES |= {r"us[ _]survey[ _]f(oo|ee)t": 1200 / 3937}


def read_location(
    image: Variable, order: tuple[int, ...], variables: list[Variable]
) -> dict[str, Any]:
    named = {v.leaf: v for v in variables}
    dims = [image.dims[axis].lower() for axis in order[:2]] if image.dims else ["", ""]
    mapping = named.get(_mapping_name(as_text(image.attrs.get("grid_mapping", GRID)), dims))
    attrs = {**image.attrs, **(mapping.attrs if mapping else {})}
    stated = None
    if "GeoTransform" in attrs:
        c, a, b, f, d, e = map(float, as_text(attrs["GeoTransform"]).split())
        stated = (a, b, c, d, e, f)
    turned = stated is not None and bool(stated[1] or stated[3])
    if turned and set(COUNTS) <= set(named):
        dims = list(COUNTS)
    y, x = (named.get(dim) for dim in dims)
    if not (x and y and (y.shape, x.shape) == tuple((image.shape[axis],) for axis in order[:2])):
        if stated is None and {"latitude", "longitude"} <= set(named):
            notice("The file is a swath, and not on a grid, so outputs have no location.")
        return {"crs": _crs(attrs, None), "transform": stated}
    units, crs = as_text(x.attrs.get("units", "")).lower().strip(), _crs(attrs, x)
    if (
        crs is None
        and "grid_mapping_name" not in attrs
        and (x.leaf.startswith("lon") or re.fullmatch("degrees?_?e(ast)?", units))
    ):
        crs = "EPSG:4326"
    on_map = units not in ("", *_COUNTING) or "standard_name" in x.attrs
    if turned:
        return {"crs": crs, "transform": _turned(stated, x.values(), y.values(), on_map)}
    if units in _COUNTING or not (crs or stated or on_map):
        return {"crs": crs, "transform": stated}
    factor = _factor(units, crs, attrs)
    across, down = (v.values() if factor == 1 else v.values() * factor for v in (x, y))
    return {"crs": crs, "transform": _from_coordinates(across, down, stated)}


def _mapping_name(text: str, dims: list[str]) -> str:
    """The long form lists several, each with its coordinates: "utm: x y wgs: lat lon"."""
    listed = re.findall(r"(\S+):((?:\s*[^\s:]+(?=\s|$))+)", text.lower())
    fitting = [name for name, coordinates in listed if set(dims) <= set(coordinates.split())]
    name = next(iter(fitting or [name for name, _ in listed]), text.lower().strip())
    return name.rpartition("/")[2]


def _metres(units: str) -> float | None:
    return next((size for form, size in _METRES.items() if re.fullmatch(form, units)), None)


def _crs(attrs: Mapping[str, Any], x: Variable | None) -> str | None:
    keys = (
        "crs_wkt",
        GRID,
        "crs",
        "esri_pe_string",
        "epsg_code",
        "proj4",
        "proj4text",
        "proj4_params",
    )
    text = next((as_text(attrs[key]) for key in keys if key in attrs), None)
    if text is None and "grid_mapping_name" not in attrs:
        return None
    from rasterio.crs import CRS

    try:
        if text is None:
            text = _from_parameters(
                attrs, _metres(as_text(x.attrs.get("units", "") if x else "").lower()) or 1
            )
        with quiet_gdal():
            return (
                crs_text(CRS.from_user_input(int(text) if text.isdigit() else text))
                if text
                else None
            )
    except (ValueError, KeyError, RuntimeError) as error:
        notice(f"The grid mapping is not understood ({str(error)[:80]}), so outputs have no CRS.")
        return None


def _from_parameters(attrs: Mapping[str, Any], unit: float) -> str:
    import pyproj

    plain: dict[str, Any] = {
        key: as_text(v) if np.asarray(v).dtype.kind in "SUO" else np.squeeze(v).tolist()
        for key, v in attrs.items()
    }
    for key in {"false_easting", "false_northing"} & set(plain):
        # They are in the coordinates' unit, unless that would put them beyond the Earth.
        plain[key] *= unit if abs(plain[key] * unit) < 1e8 else 1
    return pyproj.CRS.from_cf(plain).to_wkt()


def _factor(units: str, crs: str | None, attrs: Mapping[str, Any]) -> float:
    """From the coordinates' unit to that of the CRS."""
    from rasterio.crs import CRS

    if crs is None or not (system := CRS.from_string(crs)).is_projected or not units:
        return 1
    # A geostationary grid is in angles, as its satellite sees them.
    size = (
        as_number(attrs.get("perspective_point_height"))
        if units.startswith("rad")
        else _metres(units)
    )
    if size is None:
        notice(f"The coordinates' unit {units!r} is not known, so the location is uncertain.")
        return 1
    factor = size / system.linear_units_factor[1]
    # Files write "ft" for either kind of foot.
    return 1 if abs(factor - 1) < 1e-5 else factor


def _from_coordinates(x: Array, y: Array, stated: Any) -> Any:
    """The coordinates win, since cropping and flipping leave a stated transform stale."""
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


def _turned(stated: Any, x: Array, y: Array, on_map: bool) -> Any:
    """On a rotated grid the coordinates count pixels. GDAL writes them as if it were not."""
    if on_map:
        if not (stated[0] and stated[4]):
            notice("The coordinates do not fit the rotated grid, so outputs have no location.")
            return None
        x, y = (x - stated[2]) / stated[0], (y - stated[5]) / stated[4]
    within = _from_coordinates(x, y, (1, 0, 0, 0, 1, 0))
    return within and tuple(
        (np.reshape(stated, (2, 3)) @ np.reshape([*within, 0, 0, 1], (3, 3))).ravel()
    )
