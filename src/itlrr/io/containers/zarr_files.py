"""Zarr: a bare array, or a group as xarray writes it. Ours is one array with a record."""

import base64
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from itlrr.errors import require
from itlrr.io.common import metadata
from itlrr.io.common.base import Opened, Request, Variable
from itlrr.io.common.streaming import STRIP_VALUES, Stream
from itlrr.io.containers.variables import assemble


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def open_zarr(path: Path, request: Request) -> Opened:
    zarr = require("zarr", "dask", "Reading Zarr")
    root = zarr.open(path, mode="r")
    nodes = [("array", root)] if isinstance(root, zarr.Array) else root.members(max_depth=None)
    variables = [_variable(name, node) for name, node in nodes if isinstance(node, zarr.Array)]
    return assemble(
        path, "Zarr", sorted(variables, key=lambda v: v.name), request, dict(root.attrs)
    )


def _variable(name: str, array: Any) -> Variable:
    attrs = dict(array.attrs)
    dims = attrs.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", None) or ()
    if "_ARRAY_DIMENSIONS" in attrs and array.fill_value is not None:
        attrs["_FillValue"] = array.fill_value
    elif isinstance(packed := attrs.get("_FillValue"), str):
        attrs["_FillValue"] = struct.unpack("<d", base64.b64decode(packed))[0]  # xarray's way
    return Variable(name, array, attrs, tuple(dim or "" for dim in dims))


def write_zarr(path: Path, stream: Stream, parameters: Mapping[str, Any]) -> None:
    import zarr

    shape, (_, columns, bands) = stream.stored_shape, stream.shape
    height = max(1, STRIP_VALUES // (columns * bands))
    array = zarr.create_array(
        path,
        shape=shape,
        dtype=stream.dtype,
        chunks=(min(height, shape[0]), min(256, columns), *shape[2:]),
        dimension_names=("y", "x", "band")[: len(shape)],
        attributes={metadata.KEY: metadata.describe(stream.image, parameters)},
    )
    for part, values in stream:
        array[part] = values.reshape(-1, *shape[1:])
