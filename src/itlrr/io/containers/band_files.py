"""A folder with one image file for each band, as Sentinel-2 and Landsat come."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.bands.names import is_quality, words
from itlrr.core.data.cube import Array, Cube, location
from itlrr.core.data.lazy import Source
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Opened, Request
from itlrr.io.common.source import Scaled, calibrated
from itlrr.io.common.wavelengths import named_wavelengths
from itlrr.io.containers.gdal import open_raster

SUFFIXES = (".tif", ".tiff", ".png", ".jp2", ".pgm", ".bmp")
SUBFOLDERS = ("R[126]0m", "IMG_DATA", "IMG_DATA/R[126]0m")
"""Where Sentinel-2 keeps its bands, in a granule or in a part of one."""
_NUMBER = r"(\d+(?:\.\d+)?)"


class Joined(Source):
    def __init__(self, parts: list[Any]) -> None:
        self.parts, self.shape = parts, (parts[0].shape[0], parts[0].shape[1], len(parts))
        self.dtype = np.result_type(*(part.dtype for part in parts))

    def read(self, rows: slice, columns: slice) -> Array:
        return np.dstack([part[rows, columns] for part in self.parts])


class Enlarged(Source):
    """A coarser band on a finer grid: the row and the column of it under each of the grid's."""

    def __init__(self, stored: Any, rows: Array, columns: Array) -> None:
        self.stored, self.rows, self.columns = stored, rows, columns
        self.shape, self.dtype = (len(rows), len(columns), 1), stored.dtype

    def read(self, rows: slice, columns: slice) -> Array:
        down, across = self.rows[rows], self.columns[columns]
        window = self.stored[down[0] : down[-1] + 1, across[0] : across[-1] + 1]
        return window[down - down[0]][:, across - across[0]]


def _images(folder: Path) -> list[Path]:
    granules = [folder, *folder.glob("GRANULE/*")]
    folders = [folder, *(one for at in granules for name in SUBFOLDERS for one in at.glob(name))]
    files = [file for at in folders for file in at.iterdir() if file.suffix.lower() in SUFFIXES]
    return sorted(file for file in files if file.is_file() and file.name[0] != ".")


def find_layer(folder: Path, name: str) -> Path | None:
    """The finest file with this in its name, such as SCL."""
    found = [file for file in _images(folder) if set(words(name)) <= set(words(file.stem))]
    if len({_key(file) for file in found}) > 1:
        listed = ", ".join(file.name for file in found[:6])
        raise InputError(f"Several files in {folder} fit {name!r}: {listed}. Give the path of one.")
    return found[0] if found else None


def _key(file: Path) -> str:
    """The name without its pixel size. B8A lies between B8 and B9."""
    name = re.sub(r"(?<![\d.])0?8a(?![a-z\d])", "8.5", file.name.lower())
    return re.sub(r"_[126]0m(?=\.)", "", name)


def _series(files: list[Path]) -> list[Path]:
    """The most files whose names differ only in their numbers, in the order of those."""
    # Of one band at several pixel sizes, the finest comes first.
    finest = {_key(file): file for file in sorted(files, key=lambda file: file.name, reverse=True)}
    forms = {key: re.sub(_NUMBER, "#", key) for key in sorted(finest)}
    counts = Counter(forms.values())
    # A product may have as many masks as bands.
    ranks = {form: (count > 1 and not is_quality(form), count) for form, count in counts.items()}
    usual = max(ranks, key=ranks.__getitem__, default=None)
    chosen = [key for key, form in forms.items() if form == usual]
    chosen.sort(key=lambda key: [float(n) for n in re.findall(_NUMBER, key)])
    return [finest[key] for key in chosen]


def _pixel_size(cube: Cube) -> float:
    return float(np.hypot(cube.transform[0], cube.transform[3])) if cube.transform else 1


def _on_grid(cube: Cube, grid: Cube) -> Any:
    """The band's values by nearest neighbour, or None unless it covers the same ground."""
    if (cube.shape, cube.transform, cube.crs) == (grid.shape, grid.transform, grid.crs):
        return cube.data
    if cube.crs != grid.crs or cube.transform is None or grid.transform is None:
        return None
    own, wanted = (np.reshape([*one.transform, 0, 0, 1], (3, 3)) for one in (cube, grid))  # type: ignore[misc]
    (a, b, c), (d, e, f), _ = np.linalg.solve(own, wanted)
    indices = []
    for step, start, count, length in zip((e, a), (f, c), grid.shape, cube.shape, strict=False):
        # Cropping leaves the edges of a coarse band up to one of its pixels off.
        if max(abs(start), abs(start + step * count - length)) >= 1 + 1e-6 or step > 0.9:
            return None
        centres = start + step * (np.arange(count) + 0.5)
        indices.append(np.floor(centres).clip(0, length - 1).astype(int))
    return None if max(abs(b), abs(d)) > 1e-9 else Enlarged(cube.data, *indices)


def _without_panchromatic(bands: dict[Path, Cube]) -> dict[Path, Cube]:
    """Landsat's band 8 alone has half the pixel size, and would quadruple the cube."""
    first, second, *rest = sorted(bands, key=lambda file: _pixel_size(bands[file]))
    sizes = {_pixel_size(bands[file]) for file in (second, *rest)}
    is_pan = rest and "b8" in words(first.stem) and sizes == {2 * _pixel_size(bands[first])}
    is_pan = is_pan and not any("8.5" in _key(file) for file in bands) and sizes != {20}
    return {file: cube for file, cube in bands.items() if not (is_pan and file == first)}


def open_band_files(folder: Path, request: Request) -> Opened:
    images = _images(folder)
    series = [] if request.plane else _series(images)
    bands = {file: open_raster(file, Request()).cube for file in series}
    if len(bands) < 2 or any(cube.shape[2] > 1 for cube in bands.values()):
        usual = (*SUFFIXES, ".hdr", ".nc", ".h5", ".he5", ".mat", ".npy", ".npz")
        files = [f.name for f in sorted(folder.iterdir()) if f.suffix.lower() in usual]
        held = ", ".join([name for name in files if name[0] != "."][:8])
        raise InputError(
            f"{folder} is a folder, and does not hold one numbered image for each band. "
            + (f"Give one of its images, such as: {held}." if held else "Give an image file.")
        )
    request.refuse_options("A folder of bands")
    bands = _without_panchromatic(bands)
    series, cubes = list(bands), list(bands.values())
    finest = min(bands, key=lambda file: _pixel_size(bands[file]))
    parts = [_on_grid(cube, bands[finest]) for cube in cubes]
    for file, part in zip(series, parts, strict=True):
        if part is None:
            raise InputError(
                f"{file.name} is not on the grid of {finest.name}, so they are not bands of one "
                "image. Give one file, or a folder with only the bands."
            )
    others = ", ".join(file.name for file in images if file not in bands)
    coarse = sum(isinstance(part, Enlarged) for part in parts)
    notice(
        f"Read {len(series)} files as the bands, from {series[0].name} to {series[-1].name}."
        + f" Put {coarse} with larger pixels on the grid of {finest.name}, by nearest neighbour."
        * bool(coarse)
        + (f" Left out: {others}." if others else "")
    )
    fields: dict[str, Any] = {}
    for name in ("wavelengths", "fwhm", "bad_bands"):
        if all(getattr(cube, name) is not None for cube in cubes):
            fields[name] = np.concatenate([getattr(cube, name) for cube in cubes])
    if "wavelengths" not in fields:
        fields |= named_wavelengths([file.stem for file in series])
    fills = [None if isinstance(cube.data, Scaled) else cube.nodata for cube in cubes]
    fields |= location(bands[finest])
    fields["sources"] = tuple(path for one in cubes for path in one.sources)
    cube = Cube(
        **calibrated(Joined(parts), 1, 0, fills),
        **fields,
        band_names=tuple(file.stem for file in series),
        mask=bands[finest].mask,
    )
    return Opened(cube, "A file for each band")
