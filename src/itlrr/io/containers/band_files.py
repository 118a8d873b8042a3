"""A folder with one image file for each band."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.lazy import Source
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Opened, Request, named_wavelengths
from itlrr.io.common.source import Scaled, calibrated
from itlrr.io.containers.gdal import open_raster

SUFFIXES = (".tif", ".tiff", ".png", ".jp2", ".pgm", ".bmp")
_NUMBER = r"(\d+(?:\.\d+)?)"


class Joined(Source):
    def __init__(self, parts: list[Any]) -> None:
        self.parts, self.shape = parts, (parts[0].shape[0], parts[0].shape[1], len(parts))
        self.dtype = np.result_type(*(part.dtype for part in parts))

    def read(self, rows: slice, columns: slice) -> Array:
        return np.dstack([part[rows, columns] for part in self.parts])


def _series(files: list[Path]) -> list[Path]:
    """The most files whose names differ only in their numbers, in the order of those."""
    forms = [re.sub(_NUMBER, "#", file.name.lower()) for file in files]
    usual = [form for form, _ in Counter(forms).most_common(1)]
    chosen = [file for file, form in zip(files, forms, strict=True) if form in usual]
    return sorted(chosen, key=lambda file: [float(n) for n in re.findall(_NUMBER, file.name)])


def open_band_files(folder: Path, request: Request) -> Opened:
    files = [file for file in sorted(folder.iterdir()) if file.is_file() and file.name[0] != "."]
    images = [file for file in files if file.suffix.lower() in SUFFIXES]
    series = [] if request.plane else _series(images)
    cubes = [open_raster(file, Request()).cube for file in series]
    if len(cubes) < 2 or any(cube.shape[2] > 1 for cube in cubes):
        usual = (*SUFFIXES, ".hdr", ".nc", ".h5", ".he5", ".mat", ".npy", ".npz")
        held = ", ".join([file.name for file in files if file.suffix.lower() in usual][:8])
        raise InputError(
            f"{folder} is a folder, and does not hold one numbered image for each band. "
            + (f"Give one of its images, such as: {held}." if held else "Give an image file.")
        )
    request.refuse_options("A folder of bands")
    first = cubes[0]
    for file, cube in zip(series, cubes, strict=True):
        if (cube.shape, cube.transform, cube.crs) != (first.shape, first.transform, first.crs):
            raise InputError(
                f"{file.name} is not on the grid of {series[0].name}, so they are not bands of one "
                "image. Give one file, or a folder with only the bands."
            )
    others = ", ".join(file.name for file in images if file not in series)
    notice(
        f"Read {len(series)} files as the bands, from {series[0].name} to {series[-1].name}."
        + (f" Left out: {others}." if others else "")
    )
    bands: dict[str, Any] = {"wavelengths": None, "fwhm": None} | named_wavelengths(
        [file.stem for file in series]
    )
    for name in ("wavelengths", "fwhm", "bad_bands"):
        if all(getattr(cube, name) is not None for cube in cubes):
            bands[name] = np.concatenate([getattr(cube, name) for cube in cubes])
    fills = [None if isinstance(cube.data, Scaled) else cube.nodata for cube in cubes]
    cube = replace(
        first,
        **calibrated(Joined([cube.data for cube in cubes]), 1, 0, fills),
        **bands,
        band_names=tuple(file.stem for file in series),
        sources=tuple(path for cube in cubes for path in cube.sources),
    )
    return Opened(cube, "A file for each band")
