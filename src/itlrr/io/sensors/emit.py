"""EMIT radiance and reflectance: a swath, with a lookup table that puts it on the map."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.errors import InputError, notice
from itlrr.io.common.base import Opened, Request, Variable, as_text
from itlrr.io.common.source import Scaled
from itlrr.io.common.wavelengths import within
from itlrr.io.containers.by_content import Candidate
from itlrr.io.containers.variables import assemble
from itlrr.io.sensors.base import Sensor

LEVELS = {"reflectance": "L2A", "radiance": "L1B"}
WATER = ((1325, 1435), (1770, 1962))
"""In nm. Used where the file has no flags. These bands hold a constant that is not the fill."""


class Emit(Sensor, kind="emit"):
    def open(self, found: Candidate, request: Request) -> Opened | None:
        if request.plane or not is_emit(found.variables):
            return None
        return open_emit(found.path, found.variables, found.groups[""], request)


def is_emit(variables: list[Variable]) -> bool:
    return any(v.dims[:2] == ("downtrack", "crosstrack") for v in variables) or {
        "reflectance",
        "location/glt_x",
    } <= {v.name for v in variables}


def open_emit(
    path: Path, variables: list[Variable], attrs: dict[str, Any], request: Request
) -> Opened:
    named = {v.name: v for v in variables}
    main = next((name for name in LEVELS if name in named), None)
    request = replace(request, variable=request.variable or main)
    stated = re.search(r"\bL[1-3][AB]?\b", as_text(attrs.get("title", "")))
    kind = f"EMIT {LEVELS[main] if main else stated[0] if stated else ''}".strip()
    cube = assemble(path, "", variables, request).cube
    if cube.nodata is None and not isinstance(cube.data, Scaled):
        cube = replace(cube, nodata=-9999.0)
    unflagged = main == "reflectance" and "sensor_band_parameters/good_wavelengths" not in named
    if cube.wavelengths is not None and unflagged:
        cube = replace(cube, bad_bands=within(cube.wavelengths, WATER))
    tables = [named.get(f"location/glt_{axis}") for axis in "yx"]
    if "geotransform" not in attrs or None in tables:
        notice(f"{path.name} is a swath with no lookup table, so outputs have no location.")
        return Opened(cube, kind)
    lookup = np.dstack([np.nan_to_num(v.stored[...]) for v in tables if v]).astype(np.int32) - 1
    lookup[(lookup < 0).any(axis=2)] = -1
    if (lookup.max(axis=(0, 1)) >= cube.shape[:2]).any():
        raise InputError(
            f"The lookup table of {path} points outside its swath, as after cropping. Use the "
            "whole granule, or remove the location group."
        )
    c, a, b, f, d, e = np.ravel(attrs["geotransform"]).tolist()
    crs = as_text(attrs.get("spatial_ref", ""))
    crs = "EPSG:4326" if not crs or crs.rstrip().endswith('"EPSG","4326"]]') else crs
    return Opened(replace(cube, lookup=lookup, crs=crs, transform=(a, b, c, d, e, f)), kind)
