"""PRISMA: two detectors, each stored as rows x bands x columns with falling wavelengths."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.lazy import Source
from itlrr.errors import notice
from itlrr.io.common.base import Opened, Request, Variable, as_number
from itlrr.io.common.source import Oriented
from itlrr.io.containers.by_content import Candidate
from itlrr.io.sensors.base import Sensor

CUBE = re.compile(r"HDFEOS/SWATHS/PRS_(L\w+)_HCO/Data Fields/(VNIR|SWIR)_Cube")
PIXEL = 30.0


class Detectors(Source):
    """Scaled and sorted by wavelength. A count of 0 in every band is no data."""

    def __init__(self, parts: list[Oriented], ranges: list[Any], kept: Array) -> None:
        self.parts, self.ranges, self.kept = parts, ranges, kept
        self.shape, self.dtype = (*parts[0].shape[:2], len(kept)), np.dtype(np.float32)

    def read(self, rows: slice, columns: slice) -> Array:
        counts = [part[rows, columns] for part in self.parts]
        pairs = zip(counts, self.ranges, strict=True)
        values = np.dstack([low + count * ((high - low) / 65535) for count, (low, high) in pairs])
        values[~np.dstack(counts).any(axis=2)] = np.nan
        return values[:, :, self.kept]


def _range(attrs: dict[str, Any], detector: str) -> list[Any]:
    """The values of the counts 0 and 65535."""
    if f"L2Scale{detector}Min" in attrs:
        return [as_number(attrs[f"L2Scale{detector}{end}"]) for end in ("Min", "Max")]
    divisor, offset = (
        np.ravel(attrs[f"{name}_{detector}"])[0] for name in ("ScaleFactor", "Offset")
    )
    return [-float(offset), 65535 / float(divisor) - float(offset)]


class Prisma(Sensor, kind="prisma"):
    def open(self, found: Candidate, request: Request) -> Opened | None:
        """Both detectors' cubes, or the one that is requested."""
        cubes = [v for v in found.variables if CUBE.fullmatch(v.name)]
        cubes = [v for v in cubes if request.variable is None or v.is_called(request.variable)]
        if request.plane or request.axes is not None or not cubes:
            return None
        return open_prisma(found.path, cubes, found.groups[""])


def open_prisma(path: Path, cubes: list[Variable], attrs: dict[str, Any]) -> Opened:
    cubes = sorted(cubes, key=lambda v: v.name, reverse=True)
    detectors, kind = [v.leaf[:4].title() for v in cubes], CUBE.sub(r"PRISMA \1", cubes[0].name)
    parts = [Oriented(v.stored, (0, 2, 1), path) for v in cubes]
    centres, widths = (
        np.concatenate([attrs[f"List_{name}_{d}"] for d in detectors]) for name in ("Cw", "Fwhm")
    )
    # A wavelength of 0 marks a slot that holds no band.
    kept = np.argsort(centres, kind="stable")[np.count_nonzero(centres <= 0) :]
    data = Detectors(parts, [_range(attrs, detector) for detector in detectors], kept)
    cube = Cube(data, centres[kept], widths[kept], sources=(path,))
    if not kind.endswith("L2D"):
        notice(f"{kind} is a swath, so outputs have no location. L2D is on a map.")
        return Opened(cube, kind)
    left, top, right = (
        float(np.ravel(attrs[f"Product_{name}"])[0])
        for name in ("ULcorner_easting", "ULcorner_northing", "LRcorner_easting")
    )
    # The corners are pixel centres, unless they span the image's full width.
    half = 0 if abs(right - left - PIXEL * data.shape[1]) < 1 else PIXEL / 2
    crs, transform = (
        f"EPSG:{int(np.ravel(attrs['Epsg_Code'])[0])}",
        (PIXEL, 0, left - half, 0, -PIXEL, top + half),
    )
    return Opened(replace(cube, crs=crs, transform=transform), kind)
