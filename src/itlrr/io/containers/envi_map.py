"""ENVI's `map info`, to and from a transform and a CRS, with the meaning that GDAL gives it."""

import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import Transform
from itlrr.errors import InputError, notice
from itlrr.io.containers.envi_header import Header, format_header
from itlrr.io.containers.gdal import crs_text, quiet_gdal

_KEYS = ("map info", "projection info", "coordinate system string")


def parse_transform(items: list[str]) -> Transform:
    try:
        column, row, east, north, dx, dy = (float(item) for item in items[1:7])
        turn = re.search(r"rotation\s*=\s*([^,\s]+)", ",".join(items), re.IGNORECASE)
        degrees = float(turn[1]) if turn else 0.0
        if not (math.isfinite(column + row + east + north + dx + dy + degrees) and dx and dy):
            raise ValueError
    except ValueError as error:
        raise InputError(
            "The header's 'map info' must be {projection, column, row, easting, northing, pixel "
            "width, pixel height, ...}. Correct or remove it."
        ) from error
    x, y = east - (column - 1) * dx, north + (row - 1) * dy
    if abs(degrees) == 180:
        return dx, 0.0, x, 0.0, dy, y
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return dx * cos, dx * sin, x, dy * sin, -dy * cos, y


def read_location(header: Header) -> dict[str, Any]:
    items = header.words("map info")
    if not items:
        if "rpc info" in header or "geo points" in header:
            notice("Control points and RPCs are not carried to outputs. Orthorectify first.")
        return {"crs": _gdal_crs(header) if _KEYS[2] in header else None}
    transform = parse_transform(items)
    items = [re.sub(r"\s*=\s*", "=", item) for item in items]
    items = [item.lower() if "=" in item else item for item in items]
    named = [item for item in items if "=" not in item]
    if named[0].upper() == "UTM":
        named[0], named[8:9] = "UTM", [item.capitalize() for item in named[8:9]]
        if len(named) == 9 and _KEYS[2] not in header:
            notice("The header's UTM zone names no datum; WGS 84 is assumed.")
            named.append("WGS-84")
    elif named[0].lower().startswith("geographic"):
        named[0] = "Geographic Lat/Lon"
    info = ", ".join(named + [item for item in items if item.startswith("units=")])
    return {"transform": transform, "crs": _gdal_crs({**header, "map info": info})}


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder, quiet_gdal():
        yield Path(folder, "pixel.img")


def _gdal_crs(fields: dict[str, str]) -> str | None:
    """GDAL knows ENVI's projections and datums. It is shown a clean header for one pixel."""
    import rasterio

    clean = {key: "{" + " ".join(fields[key].split()) + "}" for key in _KEYS if key in fields}
    with _scratch() as path:
        path.write_bytes(b"\0\0")
        size = dict.fromkeys(("samples", "lines", "bands", "data type"), 1)
        path.with_suffix(".hdr").write_text(format_header(size | clean), "utf-8")
        with rasterio.open(path, driver="ENVI") as dataset:
            return crs_text(dataset.crs)


def format_location(crs: str | None, transform: Transform | None) -> dict[str, str]:
    import rasterio
    from rasterio.crs import CRS

    fields = {"map info": "Arbitrary, 1, 1, 0, 0, 1, 1"}
    if crs:
        with _scratch() as path:
            grid = rasterio.Affine(2, 0, 0, 0, -2, 0)
            rasterio.open(path, "w", "ENVI", 1, 1, 1, crs, grid, "uint8").close()
            written = Header.parse(path.with_suffix(".hdr").read_text("utf-8", "replace"))
        fields |= {key: written[key] for key in _KEYS if key in written}
        if (found := _gdal_crs(fields)) is None or CRS.from_string(found) != CRS.from_string(crs):
            # ESRI's dialect does not pin this CRS down, or "Feet" would replace its survey feet.
            fields["map info"] = re.sub(r",\s*units=\w+", "", fields["map info"])
            fields[_KEYS[2]] = CRS.from_string(crs).to_wkt()
    name, *rest = Header(fields).words("map info")
    if transform is None:
        del fields["map info"]
    else:
        fields["map info"] = ", ".join(map_items(transform, name, rest[6:]))
    return {key: f"{{{value}}}" for key, value in fields.items()}


def map_items(transform: Transform, name: str, tail: list[str]) -> list[str]:
    a, b, x, d, e, y = transform
    degrees = 180.0 if not (b or d) and a > 0 and e > 0 else math.degrees(math.atan2(b, a))
    numbers = (1, 1, x, y, math.hypot(a, b), math.hypot(d, e))
    items = [name, *map(repr, numbers), *tail, *([f"rotation={degrees!r}"] if degrees else [])]
    if not np.allclose(parse_transform(items), transform, rtol=0, atol=1e-9 * numbers[4]):
        raise InputError("ENVI cannot hold this sheared or mirrored pixel grid. Write a .tif.")
    return items
