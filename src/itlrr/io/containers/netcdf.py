"""NetCDF: writing version 4, and reading the classic format, which is not HDF5."""

import io
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.io.common import metadata
from itlrr.io.common.base import Opened, Request, Variable, damaged
from itlrr.io.common.source import Deferred
from itlrr.io.common.streaming import Stream
from itlrr.io.containers import cf
from itlrr.io.containers.variables import assemble


def _opened(path: Path) -> Any:
    from scipy.io import netcdf_file

    try:
        return netcdf_file(path)
    except (ValueError, IndexError, TypeError) as error:
        raise damaged(path, "it holds less than its header lists") from error


def open_classic(path: Path, request: Request) -> Opened:
    with _opened(path) as file:
        variables = [
            Variable(
                name,
                Deferred(partial(_load, path, name), v.shape, v.data.dtype),
                dict(v._attributes),
                v.dimensions,
            )
            for name, v in file.variables.items()
        ]
        attrs = dict(file._attributes)
    return assemble(path, "NetCDF classic", variables, request, attrs)


def _load(path: Path, name: str) -> Array:
    with _opened(path) as file:
        return np.array(file.variables[name].data)


class _Forgiving(io.FileIO):
    """Keeps a failed write from HDF5, which crashes the process when it then closes the file."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0


def write_netcdf(path: Path, stream: Stream, parameters: Mapping[str, Any]) -> None:
    """Bands come first, which is the only order that GDAL opens as an image."""
    import h5netcdf

    image, (rows, columns, bands) = stream.image, stream.shape
    beside = cf.coordinates(image, stream.shape)
    if image.transform is None:
        # Without a y that falls, GDAL would take the first row for the bottom one.
        for dim, counts in (("x", np.arange(columns) + 0.5), ("y", -0.5 - np.arange(rows))):
            beside[dim] = cf.Coordinate((dim,), counts, {"axis": dim.upper(), "units": "pixel"})
    if "wavelength" in beside:
        # GDAL names bands by the variable that has their dimension's name.
        beside["band"] = beside["wavelength"]
    sizes = {"y": rows, "x": columns} if stream.is_map else {"band": bands, "y": rows, "x": columns}

    def annotate(node: Any, attrs: Mapping[str, Any]) -> None:
        # As fixed-length text, which every NetCDF reader takes.
        for key, value in attrs.items():
            node.attrs[key] = np.bytes_(value.encode()) if isinstance(value, str) else value

    with _Forgiving(path, "w+") as raw, h5netcdf.File(raw, "w") as file:
        file.dimensions = sizes
        record = metadata.describe(image, parameters)
        annotate(file, {"Conventions": "CF-1.8", "source": metadata.SOFTWARE, metadata.KEY: record})
        for name, (dims, values, attrs) in beside.items():
            annotate(file.create_variable(name, dims, data=values), attrs)
        name = "map" if stream.is_map else "cube"
        data = file.create_variable(name, tuple(sizes), stream.dtype, fillvalue=stream.nodata)
        listed = " ".join(key for key in beside if key not in ("x", "y", "band", cf.GRID))
        annotate(data, cf.attributes(image, beside) | ({"coordinates": listed} if listed else {}))
        for part, values in stream:
            data[..., part, :] = values[:, :, 0] if stream.is_map else values.transpose(2, 0, 1)
            if raw.failure:
                break
    if raw.failure:
        raise raw.failure
