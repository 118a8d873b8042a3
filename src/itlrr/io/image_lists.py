"""Which files of a folder, or of a shell's list, are images of their own."""

import re
from collections.abc import Collection
from pathlib import Path

from itlrr.core.bands.dates import distinct_dates
from itlrr.core.data.cube import Cube
from itlrr.errors import InputError, listening
from itlrr.io.common.base import Request, explain_read_errors
from itlrr.io.containers import band_names
from itlrr.io.containers.band_files import CUBES, SUFFIXES
from itlrr.io.containers.zarr_files import is_zarr
from itlrr.io.products.downloads import ARCHIVES
from itlrr.io.reading import open_image

PICTURES = ".png", ".bmp", ".pgm"
"""Beside images of any other format, these are previews or masks."""
_OURS = re.compile(r".*-labels(-\d+)?\.gpkg(\.work|-journal|-wal|-shm)?|.*\.aux\.xml")
PROBED = 3
"""So many of a folder's files are opened, to see whether they are whole images or single bands."""


def without_companions(files: list[Path], others: Collection[Path]) -> list[Path]:
    """Each image once. Out go ENVI's data beside its header, the page's files, and `others`."""
    headers = {file.with_suffix("") for file in files if file.suffix.lower() == ".hdr"}
    seen, kept = {one.resolve() for one in others}, []
    for file in files:
        is_data = file.suffix.lower() != ".hdr" and {file, file.with_suffix("")} & headers
        if not (is_data or _OURS.fullmatch(file.name) or file.resolve() in seen):
            kept.append(file)
            seen.add(file.resolve())
    return kept


def images_in(folder: Path, others: Collection[Path], request: Request) -> list[Path]:
    """The folder itself if it is one image, such as a product or a time series. Else its images."""
    with explain_read_errors(folder):
        if is_zarr(folder):
            return [folder]
        members = _members(folder, others)
        cubes = sum(one.suffix.lower() in CUBES and not _may_be_band(one) for one in members)
    whole = _opened(folder, request)
    # A folder of bands takes no notice of such cubes, and would read their masks or previews.
    has_cubes = cubes > max(len(members) / 2, 1)
    # Without georeferencing, files that are named by date are a lab's scans, and no time series.
    if whole is None or has_cubes or (not whole.transform and distinct_dates(whole.band_names)):
        some = (_opened(one, request) for one in members[:: len(members) // PROBED + 1])
        if any(cube is not None and cube.shape[2] > 1 for cube in some):
            return members
    return [folder]


def _members(folder: Path, others: Collection[Path]) -> list[Path]:
    entries = [one for one in folder.iterdir() if one.name[0] != "."]
    files = [one for one in entries if one.name.lower().endswith((*CUBES, *ARCHIVES, ".vrt"))]
    if any(one.suffix.lower() not in PICTURES for one in files):
        files = [one for one in files if one.suffix.lower() not in PICTURES]
    files = without_companions(files, others)
    named = band_names.other_images(files)
    files = [one for one in files if one not in named]
    folders = without_companions([one for one in entries if one.is_dir()], others)
    return band_names.in_order(sorted(files if len(files) > 1 else folders + files))


def _may_be_band(file: Path) -> bool:
    names = [file.with_suffix(suffix) for suffix in (".tif", ".tiff", ".TIF")]
    return file.suffix.lower() in SUFFIXES or any(one.exists() for one in names)


def _opened(path: Path, request: Request) -> Cube | None:
    try:
        with listening(lambda _: True):
            return open_image(path, request).cube
    except InputError:
        return None
