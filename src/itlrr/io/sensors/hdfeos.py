"""HDF-EOS5, as Tanager uses it: the axes and the grid are named in a text of their own."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from itlrr.errors import notice
from itlrr.io.common.base import Opened, Request, Variable, as_number, as_text
from itlrr.io.containers.by_content import Candidate
from itlrr.io.containers.variables import assemble
from itlrr.io.sensors.base import Sensor

STRUCTURE = "HDFEOS INFORMATION/StructMetadata.0"
_PAIR = r"=\(([-+.\de]+),\s*([-+.\de]+)\)"


class HdfEos(Sensor, kind="hdfeos"):
    is_specific = False

    def open(self, found: Candidate, request: Request) -> Opened | None:
        if not any(v.name == STRUCTURE for v in found.variables):
            return None
        return open_hdfeos(found.path, found.variables, found.groups, request)


def open_hdfeos(
    path: Path, variables: list[Variable], groups: dict[str, dict[str, Any]], request: Request
) -> Opened:
    text = as_text(next(v for v in variables if v.name == STRUCTURE).values())
    fields = re.findall(r'FieldName="([^"]+)"(?:(?!FieldName).)*?\bDimList=\(([^)]*)\)', text, re.S)
    dims = {name.lower(): tuple(re.findall(r'"([^"]+)"', listed)) for name, listed in fields}
    variables = [
        replace(v, dims=dims[v.leaf]) if len(dims.get(v.leaf, ())) == len(v.shape) > 0 else v
        for v in variables
    ]
    opened = assemble(path, "HDF-EOS5", variables, request, groups[""])
    corners = [re.findall(name + _PAIR, text) for name in ("UpperLeftPointMtrs", "LowerRightMtrs")]
    codes = [as_number(attrs["epsg_code"]) for attrs in groups.values() if "epsg_code" in attrs]
    if "GCTP_UTM" in text and (zone := re.search(r"ZoneCode=(-?)(\d+)", text)):
        codes.append((32700 if zone[1] else 32600) + int(zone[2]))
    if not codes or any(len(found) != 1 for found in corners) or "GCTP_GEO" in text:
        if any(corners):
            notice(f"The grid of {path.name} is not one UTM grid, so outputs have no location.")
        return opened
    (left, top), (right, bottom) = (map(float, found[0]) for found in corners)
    rows, columns, _ = opened.cube.shape
    transform = ((right - left) / columns, 0, left, 0, (bottom - top) / rows, top)
    return replace(
        opened, cube=replace(opened.cube, crs=f"EPSG:{codes[0]:.0f}", transform=transform)
    )
