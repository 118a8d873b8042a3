"""A folder with an image file for each band, for each date, or for each band of each date."""

from collections import Counter
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.bands.dates import find_date, without_dates
from itlrr.core.bands.names import is_numbering, own_words
from itlrr.core.data.cube import Cube
from itlrr.errors import Detail, InputError, Notice, notice
from itlrr.io.common.base import Opened, Request
from itlrr.io.common.unused import left_out
from itlrr.io.common.wavelengths import named_wavelengths
from itlrr.io.containers import band_names
from itlrr.io.containers.gdal import open_raster
from itlrr.io.containers.joining import join_bands, join_dates, pixel_size

SUFFIXES = (".tif", ".tiff", ".png", ".jp2", ".pgm", ".bmp")
CUBES = (*SUFFIXES, ".hdr", ".nc", ".h5", ".he5", ".mat", ".npy", ".npz")


def open_band_files(folder: Path, request: Request) -> Opened:
    entries = band_names.in_order([one for one in folder.iterdir() if one.name[0] != "."])
    images = [one for one in entries if one.suffix.lower() in SUFFIXES and one.is_file()]
    reasons, read = band_names.other_images(images), cache(partial(open_raster, request=Request()))
    files = [] if request.plane else [file for file in images if file not in reasons]
    by_date = _by_date(files, len(files) > 1 and read(files[0]).cube.transform is not None)
    if None not in by_date:
        reasons |= dict.fromkeys(set(files).difference(*by_date.values()), "no date in its name")
    chosen = {date: _bands(folder, own, read, reasons) for date, own in by_date.items()}
    used = [file for own in chosen.values() for file in own]
    if len(used) < 2:
        usual = *CUBES, ".zip", ".tar"
        held = ", ".join([one.name for one in entries if one.suffix.lower() in usual][:8])
        raise InputError(
            f"{folder} is a folder, and does not hold one image for each band or date. "
            + (f"Give one of its images, such as: {held}." if held else "Give an image file.")
        )
    request.refuse_options("A folder of bands")
    cubes = {file: _named(read(file).cube, file, date) for date in chosen for file in chosen[date]}
    if None in chosen:
        cube, what = _one_image(folder, used, cubes), "the bands"
    else:
        _check_variables(chosen, cubes)
        cube = join_dates({str(date): _one_image(folder, chosen[date], cubes) for date in chosen})
        what = f"a time series of {len(chosen)} dates"
    sidecars = {file.stem for file in images}
    for entry in set(entries) - set(images):
        if sidecars.isdisjoint([entry.stem, entry.name.split(".")[0]]):
            reasons[entry] = "a folder" if entry.is_dir() else "no TIFF, PNG or JPEG 2000"
    coarse = sum(pixel_size(one) > pixel_size(cube) for one in cubes.values())
    notice(
        f"Read {len(used)} files as {what}, from {used[0].name} to {used[-1].name}."
        + f" Put {coarse} with larger pixels on the finest grid, by nearest neighbour."
        * bool(coarse)
        + left_out({entry.name: reasons[entry] for entry in entries if entry in reasons}),
        Notice if reasons else Detail,
    )
    layers = {file.stem: partial(_open_layer, file) for file in images if file not in cubes}
    return Opened(
        cube, "A file for each band" if None in chosen else "A time series", layers=layers
    )


def _open_layer(file: Path) -> Cube:
    return open_raster(file, Request(want="mask")).cube


def _by_date(files: list[Path], is_located: bool) -> dict[str | None, list[Path]]:
    """Under None, unless there are several dates. A camera's counter may look like a year."""
    dated: dict[Any, list[Path]] = {}
    for file in files:
        if date := find_date(file.stem, periods=is_located):
            dated.setdefault(date, []).append(file)
    is_series = len(dated) > 1 and 2 * sum(map(len, dated.values())) > len(files)
    return dict(sorted(dated.items())) if is_series else {None: files}


def _bands(folder: Path, files: list[Path], read: Any, reasons: dict[Path, str]) -> list[Path]:
    """Those that are numbered as bands, or else all that are stored alike. Adds to `reasons`."""
    chosen, reason = band_names.numbered(files), "not numbered as the bands are"
    band_names.refuse_captures(folder, files)
    if not chosen:

        def kind(file: Path) -> object:
            opened = read(file)
            return opened.cube.shape[2], np.dtype(opened.cube.data.dtype), opened.ours

        usual = Counter(map(kind, files)).most_common(1)
        chosen = [file for file in files if kind(file) == usual[0][0]]
        reason = "stored in another type or number of bands"
    band_names.refuse_captures(folder, chosen)
    reasons |= dict.fromkeys(set(files) - set(chosen), reason)
    return chosen


def _named(cube: Cube, file: Path, date: str | None) -> Cube:
    if cube.shape[2] == 1:
        return replace(cube, band_names=(file.stem,))
    names = cube.band_names or [f"Band {k + 1}" for k in range(cube.shape[2])]
    return replace(cube, band_names=tuple(f"{date} {name}" for name in names))


def _one_image(folder: Path, files: list[Path], cubes: dict[Path, Cube]) -> Cube:
    if len(files) == 1:
        return cubes[files[0]]
    if any(cubes[file].shape[2] > 1 for file in files):
        raise InputError(
            f"{folder} is a folder of several images, such as {files[0].name} and {files[1].name}. "
            "Give one of them. For a time series, put each one's date in its name, such as "
            "2019-03-21."
        )
    cube = join_bands({file.name: cubes[file] for file in files})
    if cube.wavelengths is None:
        return replace(cube, **named_wavelengths([file.stem for file in files]))
    if 2 * len(set(cube.wavelengths)) <= len(files):
        raise band_names.several_captures(folder, files)
    return cube


def _check_variables(chosen: dict[str | None, list[Path]], cubes: dict[Path, Cube]) -> None:
    variables = {}
    for date, files in chosen.items():
        names = [without_dates(name) for file in files for name in cubes[file].band_names or ()]
        is_named = len(names) > 1 and not is_numbering(names)
        variables[date] = own_words(names) if is_named else len(names)
    (first, usual), *others = variables.items()
    if odd := [date for date, own in others if own != usual]:
        raise InputError(
            f"The bands of {odd[0]} are not those of {first}, so they are no time series. Give "
            "every date the same bands in the same order, or give one date."
        )
