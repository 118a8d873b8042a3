"""Opening any image file, identified by its content."""

import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from itlrr.cube import Cube
from itlrr.errors import InputError
from itlrr.io.common import metadata
from itlrr.io.common.base import Opened, Request, as_text, reading
from itlrr.io.containers import envi, matlab, netcdf, numpy_files
from itlrr.io.containers.gdal import open_raster
from itlrr.io.containers.hdf5 import list_variables
from itlrr.io.containers.variables import assemble
from itlrr.io.containers.zarr_files import is_zarr, open_zarr
from itlrr.io.sensors import emit, enmap, neon, prisma
from itlrr.tiles.budget import available_memory, format_size

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SELF_DESCRIBED = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\x89PNG", b"\0\0\0\x0cjP")


def read(
    path: str | Path, *, variable: str | None = None, axes: str | None = None, lazy: bool = False
) -> Cube:
    """Open an image cube.

    Args:
        path: ENVI (the header or the data), GeoTIFF or another GDAL raster, MATLAB, .npy, .npz,
            HDF5, NetCDF, Zarr, or an EMIT, NEON, EnMAP or PRISMA product.
        variable: The array to take, where a file holds several that fit.
        axes: The stored order of that array's axes, such as "band,row,column".
        lazy: Leave the values in the file, to be read when `data` is sliced.

    Returns:
        A `Cube` with every band of the file. Values are as stored, unless the file gives a scale
        factor: then they are scaled floats, with NaN for no data.
    """
    cube = open_image(path, Request(variable, axes)).cube
    return cube if lazy else load(cube)


def load(cube: Cube) -> Cube:
    size = math.prod(cube.shape) * np.dtype(cube.data.dtype).itemsize
    if size > available_memory():
        raise InputError(
            f"{cube.sources[0]} takes {format_size(size)}, which is more than the free memory. "
            "Open it with lazy=True."
        )
    return replace(cube, data=np.asarray(cube.data))


def existing(name: str | Path) -> Path:
    """An absolute path, which GDAL cannot take for an address, and which any worker can open."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"A file name is needed, not {type(name).__name__}.")
    path = Path(name).expanduser().absolute()
    with reading(path):
        if not path.exists():
            raise InputError(f"{name} does not exist. Check the name.")
        if not (path.is_dir() or path.stat().st_size):
            raise InputError(f"{name} is empty. Copy or download it again.")
    return path


def open_image(name: str | Path, request: Request) -> Opened:
    path = existing(name)
    with reading(path):
        if path.is_dir():
            if is_zarr(path):
                return open_zarr(path, request)
            products = [file for file in path.iterdir() if _is_enmap_metadata(file)]
            if len(products) != 1:
                raise InputError(f"{name} is a folder. Give the image file in it.")
            path = products[0]
        path = enmap.find_image(path) if _is_enmap_metadata(path) else path
        return enmap.with_metadata(path, _open_file(path, request))


def _is_enmap_metadata(path: Path) -> bool:
    return path.name.upper().endswith(enmap.METADATA)


def _open_file(path: Path, request: Request) -> Opened:
    with open(path, "rb") as file:
        start = file.read(4096)
    suffix = path.suffix.lower()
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
    if any(start[offset:].startswith(_HDF5) for offset in (0, 512, 1024, 2048)):
        return _open_hdf5(path, request)
    if start.startswith(_SELF_DESCRIBED):
        return open_raster(path, request)
    if suffix in (".mat", ".npy") or (suffix == ".npz" and not start.startswith(b"PK")):
        raise InputError(
            f"{path} is not a {suffix} file: it is damaged, or of another or a very old format. "
            "Download or save it again."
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
    if header is not None:
        return envi.open_envi(data or envi.find_data(path), header, path, request)
    try:
        return open_raster(data or envi.find_data(path), request)
    except InputError as error:
        if "known format" not in str(error):
            raise
        raise InputError(
            f"{path} is not an ENVI header, whose first line is 'ENVI'. Check the file."
        ) from error


def _open_hdf5(path: Path, request: Request) -> Opened:
    variables, groups = list_variables(path)
    if not request.plane:
        if emit.is_emit(variables):
            return emit.open_emit(path, variables, groups[""], request)
        if request.axes is None:
            data = neon.find_neon(variables)
            if data and (request.variable or data.name).strip("/").lower() in (
                data.name.lower(),
                data.leaf,
            ):
                return neon.open_neon(path, data, variables, groups)
            if prisma.is_prisma(variables) and request.variable is None:
                return prisma.open_prisma(path, variables, groups[""])
    kind = "NetCDF" if any(v.dims for v in variables) else "HDF5"
    return assemble(path, kind, variables, request, as_text(groups[""].get(metadata.KEY, "")))
