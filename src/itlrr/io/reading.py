"""Opening any image file, identified by its content."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.public import public
from itlrr.core.api.types import FileName, NodataLike, WavelengthsLike, is_path
from itlrr.core.data.cube import ClassMap, Cube, map_as_cube
from itlrr.core.pixels.scene import as_cube
from itlrr.core.runtime.memory import available_memory, format_size
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Opened, Request, explain_read_errors
from itlrr.io.common.fill import with_fill
from itlrr.io.common.given_wavelengths import with_wavelengths
from itlrr.io.common.legend import is_background
from itlrr.io.sensors import specim
from itlrr.io.sensors.base import open_product


@public
def read(
    path: FileName,
    *,
    variable: str | None = None,
    axes: str | None = None,
    nodata: NodataLike | None = None,
    wavelengths: WavelengthsLike | None = None,
    keep_clouds: bool = False,
    lazy: bool = False,
) -> Cube:
    """Open an image cube.

    Args:
        path: ENVI (the header or the data), GeoTIFF or another GDAL raster, MATLAB, .npy, .npz,
            HDF5, NetCDF, Zarr, a folder with a file for each band or date, or a sensor's product.
            Those of Sentinel-2, Landsat and HLS may be a folder, its metadata, a .zip or a .tar.
        lazy: Leave the values in the file, to be read when `data` is sliced.

    Returns:
        A `Cube` with every band of the file. Values are as stored, unless the file or its
        product gives a scale: then they are scaled floats, with NaN for no data.

    Examples:
        >>> import tempfile, numpy as np, itlrr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     itlrr.write(f"{folder}/scene.hdr", itlrr.Cube(np.ones((4, 5, 2)), [500, 600]))
        ...     itlrr.read(f"{folder}/scene.hdr")
        Cube(4 x 5 pixels, 2 bands of float64, 500 to 600 nm)
    """
    cube = open_image(path, Request(variable, axes, nodata=nodata, keep_clouds=keep_clouds)).cube
    if (folder := existing(path)).is_dir() and specim.find_capture(folder):
        notice("These are the capture's raw counts. itlrr.calibrate gives its reflectance.")
    cube = with_wavelengths(cube, wavelengths, as_grid)[0]
    return cube if lazy else load(cube)


def as_grid(like: Any) -> Cube:
    """A cube with the size and the location of a cube, a map, or the file of either."""
    if is_path(like):
        return open_image(like, Request(nodata="none", keep_clouds=True)).cube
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
    with explain_read_errors(path):
        if not path.exists():
            raise InputError(f"{name} does not exist. Check the name.")
        if not (path.is_dir() or path.stat().st_size):
            raise InputError(f"{name} is empty. Copy or download it again.")
    return path


def open_image(name: FileName, request: Request) -> Opened:
    path = existing(name)
    with explain_read_errors(path):
        opened = open_product(path, request)
        names = {k: name for k, name in opened.names.items() if k or not is_background(name)}
        cube = opened.cube if request.plane else with_fill(opened.cube, request.nodata)
        return replace(opened, cube=cube, names=names)
