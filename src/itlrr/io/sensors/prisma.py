"""PRISMA L2D: two detectors, each stored as rows x bands x columns with falling wavelengths."""

from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import Array, Cube
from itlrr.io.common.base import Opened, Variable, as_number
from itlrr.io.common.source import Oriented
from itlrr.lazy import Source

FIELDS = "HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/"
DETECTORS = ("Vnir", "Swir")
PIXEL = 30.0


def is_prisma(variables: list[Variable]) -> bool:
    return any(v.name == f"{FIELDS}VNIR_Cube" for v in variables)


class Reflectance(Source):
    """Both detectors, scaled and sorted by wavelength. A count of 0 in every band is no data."""

    def __init__(self, parts: list[Oriented], ranges: list[Any], kept: Array) -> None:
        self.parts, self.ranges, self.kept = parts, ranges, kept
        self.shape, self.dtype = (*parts[0].shape[:2], len(kept)), np.dtype(np.float32)

    def read(self, rows: slice, columns: slice) -> Array:
        counts = [part[rows, columns] for part in self.parts]
        pairs = zip(counts, self.ranges, strict=True)
        values = np.dstack([low + count * ((high - low) / 65535) for count, (low, high) in pairs])
        values[~np.dstack(counts).any(axis=2)] = np.nan
        return values[:, :, self.kept]


def open_prisma(path: Path, variables: list[Variable], attrs: dict[str, Any]) -> Opened:
    named = {v.name: v for v in variables}
    parts = [
        Oriented(named[f"{FIELDS}{d.upper()}_Cube"].stored, (0, 2, 1), path) for d in DETECTORS
    ]
    ranges = [[as_number(attrs[f"L2Scale{d}{end}"]) for end in ("Min", "Max")] for d in DETECTORS]
    centres, widths = (
        np.concatenate([attrs[f"List_{name}_{d}"] for d in DETECTORS]) for name in ("Cw", "Fwhm")
    )
    # A wavelength of 0 marks a slot that holds no band.
    kept = np.argsort(centres, kind="stable")[np.count_nonzero(centres <= 0) :]
    data = Reflectance(parts, ranges, kept)
    left, top, right = (
        float(np.ravel(attrs[f"Product_{name}"])[0])
        for name in ("ULcorner_easting", "ULcorner_northing", "LRcorner_easting")
    )
    # The corners are pixel centres, unless they span the image's full width.
    half = 0 if abs(right - left - PIXEL * data.shape[1]) < 1 else PIXEL / 2
    cube = Cube(
        data,
        centres[kept],
        widths[kept],
        crs=f"EPSG:{int(np.ravel(attrs['Epsg_Code'])[0])}",
        transform=(PIXEL, 0, left - half, 0, -PIXEL, top + half),
        sources=(path,),
    )
    return Opened(cube, "PRISMA L2D")
