"""Opening any image file, identified by its content."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.arguments import FileName, NodataLike, WavelengthsLike, is_path, public
from itlrr.core.cube import ClassMap, Cube, map_as_cube
from itlrr.core.memory import available_memory, format_size
from itlrr.core.scene import as_cube
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Opened, Request, reading
from itlrr.io.common.fill import with_fill
from itlrr.io.common.given_wavelengths import with_wavelengths
from itlrr.io.common.legend import is_background
from itlrr.io.containers import envi, matlab, netcdf, numpy_files
from itlrr.io.containers.band_files import open_band_files
from itlrr.io.containers.gdal import SIGNATURES, open_raster
from itlrr.io.containers.hdf5 import list_variables
from itlrr.io.containers.variables import assemble
from itlrr.io.containers.zarr_files import is_zarr, open_zarr
from itlrr.io.sensors import emit, enmap, hdfeos, neon, prisma, specim

_HDF5 = b"\x89HDF\r\n\x1a\n"


@public
def read(
    path: FileName,
    *,
    variable: str | None = None,
    axes: str | None = None,
    nodata: NodataLike | None = None,
    wavelengths: WavelengthsLike | None = None,
    lazy: bool = False,
) -> Cube:
    """Open an image cube.

    Args:
        path: ENVI (the header or the data), GeoTIFF or another GDAL raster, MATLAB, .npy, .npz,
            HDF5, NetCDF, Zarr, a folder with a file for each band, or a sensor's product.
        lazy: Leave the values in the file, to be read when `data` is sliced.

    Returns:
        A `Cube` with every band of the file. Values are as stored, unless the file gives a scale
        factor: then they are scaled floats, with NaN for no data.

    Examples:
        >>> import tempfile, numpy as np, itlrr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     itlrr.write(f"{folder}/scene.hdr", itlrr.Cube(np.ones((4, 5, 2)), [500, 600]))
        ...     itlrr.read(f"{folder}/scene.hdr")
        Cube(4 x 5 pixels, 2 bands of float64, 500 to 600 nm)
    """
    cube = open_image(path, Request(variable, axes, nodata=nodata)).cube
    if (folder := existing(path)).is_dir() and specim.find_capture(folder):
        notice("These are the capture's raw counts. itlrr.calibrate gives its reflectance.")
    cube = with_wavelengths(cube, wavelengths, as_grid)[0]
    return cube if lazy else load(cube)


def as_grid(like: Any) -> Cube:
    """A cube with the size and the location of a cube, a map, or the file of either."""
    if is_path(like):
        return open_image(like, Request(nodata="none")).cube
    return map_as_cube(like) if isinstance(like, ClassMap) else as_cube(like)


def load(cube: Cube) -> Cube:
    size = math.prod(cube.shape) * np.dtype(cube.data.dtype).itemsize
    if size > available_memory():
        raise InputError(
            f"{cube.sources[0]} takes {format_size(size)}, which is more than the free memory. "
            "Open it with lazy=True."
        )
    return replace(cube, data=np.asarray(cube.data))


def existing(name: FileName) -> Path:
    """An absolute path, which GDAL cannot take for an address, and which any worker can open."""
    if not is_path(name):
        raise InputError(f"A file name is needed, not {type(name).__name__}.")
    path = Path(name).expanduser().absolute()
    with reading(path):
        if not path.exists():
            raise InputError(f"{name} does not exist. Check the name.")
        if not (path.is_dir() or path.stat().st_size):
            raise InputError(f"{name} is empty. Copy or download it again.")
    return path


def open_image(name: FileName, request: Request) -> Opened:
    path = existing(name)
    with reading(path):
        opened = _open_folder(path, request) if path.is_dir() else _open_product(path, request)
        names = {k: name for k, name in opened.names.items() if k or not is_background(name)}
        cube = opened.cube if request.plane else with_fill(opened.cube, request.nodata)
        return replace(opened, cube=cube, names=names)


def _open_folder(path: Path, request: Request) -> Opened:
    if is_zarr(path):
        return open_zarr(path, request)
    if capture := specim.find_capture(path):
        return _open_product(capture, request)
    products = [file for file in path.iterdir() if enmap.sensor(file)]
    return (
        _open_product(products[0], request)
        if len(products) == 1
        else open_band_files(path, request)
    )


def _open_product(path: Path, request: Request) -> Opened:
    opened = _open_file(enmap.find_image(path) if enmap.sensor(path) else path, request)
    return opened if request.plane else enmap.with_metadata(opened.cube.sources[0], opened)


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


def _open_hdf5(path: Path, request: Request) -> Opened:
    variables, groups = list_variables(path)
    if not request.plane:
        if emit.is_emit(variables):
            return emit.open_emit(path, variables, groups[""], request)
        if request.axes is None:
            data = neon.find_neon(variables)
            if data and data.is_called(request.variable or data.name):
                return neon.open_neon(path, data, variables, groups)
            if cubes := prisma.find_cubes(variables, request.variable):
                return prisma.open_prisma(path, cubes, groups[""])
    if any(v.name == hdfeos.STRUCTURE for v in variables):
        return hdfeos.open_hdfeos(path, variables, groups, request)
    kind = "NetCDF" if any(v.dims for v in variables) else "HDF5"
    return assemble(path, kind, variables, request, groups[""])
