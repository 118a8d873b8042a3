"""Telling a file's format by its content."""

from pathlib import Path

from itlrr.errors import InputError
from itlrr.io.common.base import Opened, Request
from itlrr.io.containers import envi, matlab, netcdf, numpy_files
from itlrr.io.containers.band_files import open_band_files
from itlrr.io.containers.gdal import SIGNATURES, open_raster
from itlrr.io.containers.hdf5 import list_variables
from itlrr.io.containers.variables import assemble
from itlrr.io.containers.zarr_files import is_zarr, open_zarr

_HDF5 = b"\x89HDF\r\n\x1a\n"


class Candidate:
    """A file or a folder that several readers look at. Nothing is read twice."""

    def __init__(self, path: Path) -> None:
        self.path, self.start = path, b""
        if not path.is_dir():
            with open(path, "rb") as file:
                self.start = file.read(4096)
        is_hdf5 = any(self.start[offset:].startswith(_HDF5) for offset in (0, 512, 1024, 2048))
        self.is_hdf5 = is_hdf5 and not self.start.startswith(b"MATLAB 7.3")
        self.variables, self.groups = list_variables(path) if self.is_hdf5 else ([], {})


def open_container(found: Candidate, request: Request) -> Opened:
    """As its format has it, with nothing known of any sensor."""
    path, start, suffix = found.path, found.start, found.path.suffix.lower()
    if path.is_dir():
        return open_zarr(path, request) if is_zarr(path) else open_band_files(path, request)
    text = start.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if text.startswith((b"<!doctype html", b"<html", b"<head", b"<body")) or (
        text.startswith(b"<") and b"<html" in text
    ):
        raise InputError(f"{path} is an HTML page: the download failed. Download the file again.")
    if text.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the data. Run git lfs pull.")
    if suffix == ".itlrr":
        raise InputError(f"{path} is a model, not an image. Give it first to itlrr predict.")
    if suffix == ".hdr":
        return _open_with_header(None, path, request)
    if start.startswith(b"\x93NUMPY"):
        return numpy_files.open_npy(path, request)
    if start.startswith(b"MATLAB 7.3"):
        return matlab.open_v73(path, request)
    if start[124:128] in (b"\0\1IM", b"\1\0MI") and start[:6].isascii() and all(start[:4]):
        return matlab.open_v5(path, request)
    if found.is_hdf5:
        kind = "NetCDF" if any(v.dims for v in found.variables) else "HDF5"
        return assemble(path, kind, found.variables, request, found.groups[""])
    if start.startswith(SIGNATURES):
        return envi.with_header(open_raster(path, request), path)
    if suffix in (".mat", ".npy") or (suffix == ".npz" and not start.startswith(b"PK")):
        raise InputError(
            f"{path} is not a {suffix} file, or is of a very old version. Give it the extension of "
            "what it is, or save it again from the program that made it."
        )
    # Raw values can start with anything, so a header counts for more than a short signature.
    header = envi.find_header(path)
    if header is not None and suffix not in (".npz", ".nc") and envi.describes(header, path):
        return _open_with_header(path, header, request)
    if start.startswith(b"PK"):
        return numpy_files.open_npz(path, request)
    if start.startswith((b"CDF\1", b"CDF\2")):
        return netcdf.open_classic(path, request)
    return open_raster(path, request)


def _open_with_header(data: Path | None, path: Path, request: Request) -> Opened:
    header = envi.read_header(path)
    data = data or envi.find_data(path, header)
    with open(data, "rb") as file:
        if header is not None and not file.read(8).startswith(SIGNATURES):
            return envi.open_envi(data, header, path, request)
    try:
        return envi.with_header(open_raster(data, request), data)
    except InputError as error:
        if "known format" not in str(error):
            raise
        raise InputError(
            f"{path} is not an ENVI header, whose first line is 'ENVI'. Check the file."
        ) from error
