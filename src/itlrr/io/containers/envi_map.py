"""ENVI's `map info`, to and from a transform and a CRS, with the meaning that GDAL gives it."""

import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Transform
from itlrr.errors import InputError, notice
from itlrr.io.common.gdal import crs_text, quiet_gdal
from itlrr.io.containers.envi_header import Header, format_header

_KEYS = ("map info", "projection info", "coordinate system string")
_DEGREES = {"sec": 1 / 3600, "min": 1 / 60, "rad": 180 / math.pi}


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
    items = [re.sub(r"^(units|rotation)\s*=?\s*", r"\1=", item, flags=re.I) for item in items]
    transform = parse_transform(items)
    named = [item for item in items if "=" not in item]
    units = [item.lower() for item in items if item.lower().startswith("units=")][:1]
    stated = _KEYS[2] in header
    if named[0].upper() == "UTM":
        named[0], named[7:] = "UTM", _zone(named[7:], transform[5], stated)
    elif named[0].lower().startswith("geographic"):
        named[0] = "Geographic Lat/Lon"
        if units and (degrees := _DEGREES.get(units[0][6:].removeprefix("arc").strip(" -_")[:3])):
            transform, units = tuple(degrees * v for v in transform), []  # type: ignore[assignment]
    crs = _gdal_crs({**header, "map info": ", ".join(named + units)})
    if not stated:
        _doubt(named, crs)
    return {"transform": transform, "crs": crs}


def _zone(words: list[str], northing: float, stated: bool) -> list[str]:
    """Zone, hemisphere and datum. Some cameras write a latitude band, of which C to M are south."""
    match = re.fullmatch(r"(\d+)(?:\.0*)? ?(north|south|[c-x])\b ?(.*)", " ".join(words[:2]), re.I)
    if not match:
        if not stated:
            notice("The header's UTM zone or hemisphere is unclear, so the location is uncertain.")
        return words
    side, datum = match[2].upper(), [word for word in (match[3], *words[2:]) if word]
    if side == "S" and 3.5e6 < northing < 4.5e6 and not stated:
        notice(
            f"UTM zone {match[1]} S is taken to be south of the equator. If S is the latitude "
            "band, write North in the header's 'map info'."
        )
    if not (datum or stated):
        notice("The header's UTM zone names no datum; WGS 84 is assumed.")
    return [match[1], "South" if side[0] == "S" or side < "N" else "North", *(datum or ["WGS-84"])]


def _doubt(named: list[str], crs: str | None) -> None:
    """GDAL takes a datum that it does not know for WGS 84."""
    from rasterio.crs import CRS

    datum = next(
        (
            word
            for word in named[7:]
            if re.search("[a-z]{2}", word, re.I) and word not in ("North", "South")
        ),
        "",
    )
    if crs is None and not re.match("arbitrary|pixel|unknown", named[0], re.I):
        notice(f"The header's projection {named[0]!r} is not known, so outputs have no CRS.")
    elif (
        crs
        and datum
        and not re.search(r"wgs\W*(19)?84", datum.replace("_", " "), re.I)
        and "WGS_1984" in CRS.from_string(crs).to_wkt()
    ):
        notice(
            f"The header's datum {datum!r} is not known, and is taken for WGS 84. The location may "
            "be off by hundreds of metres. Add a 'coordinate system string' to the header."
        )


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
