"""NEON airborne reflectance."""

from pathlib import Path
from typing import Any

from itlrr.core.data.cube import Cube
from itlrr.io.common.base import Opened, Request, Variable, as_number, as_text
from itlrr.io.common.source import Oriented, calibrated
from itlrr.io.common.wavelengths import nanometres, within
from itlrr.io.containers.by_content import Candidate
from itlrr.io.containers.envi_header import Header
from itlrr.io.containers.envi_map import read_location
from itlrr.io.sensors.base import Sensor


class Neon(Sensor, kind="neon"):
    def open(self, found: Candidate, request: Request) -> Opened | None:
        cubes = [v for v in found.variables if v.name.endswith("/Reflectance/Reflectance_Data")]
        if request.plane or request.axes is not None or len(cubes) != 1:
            return None
        is_wanted = cubes[0].is_called(request.variable or cubes[0].name)
        return open_neon(found.path, cubes[0], found.variables, found.groups) if is_wanted else None


def open_neon(
    path: Path, data: Variable, variables: list[Variable], groups: dict[str, dict[str, Any]]
) -> Opened:
    group = data.name.rpartition("/")[0]
    facts = {v.leaf: v.values() for v in variables if _describes(v, group)}
    bands: dict[str, Any] = nanometres(facts.get("wavelength"), facts.get("fwhm"))
    if bands:
        windows = [value for key, value in groups[group].items() if key.startswith("Band_Window")]
        bands["bad_bands"] = within(bands["wavelengths"], windows)
    place = read_location(Header({"map info": as_text(facts.get("map_info", ""))}))
    if "epsg code" in facts:
        place["crs"] = f"EPSG:{int(as_text(facts['epsg code']))}"
    divisor, fill = (
        as_number(data.attrs.get(key)) for key in ("Scale_Factor", "Data_Ignore_Value")
    )
    values = calibrated(Oriented(data.stored, (0, 1, 2), path), 1 / (divisor or 1), 0, fill)
    return Opened(Cube(**values, **bands, **place, sources=(path,)), "NEON reflectance")


def _describes(variable: Variable, group: str) -> bool:
    folders = (f"{group}/Metadata/{name}/" for name in ("Spectral_Data", "Coordinate_System"))
    return variable.name.startswith(tuple(folders))
