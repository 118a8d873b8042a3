"""MATLAB files: v5 through SciPy, and v7.3, which is HDF5 with every axis reversed."""

import math
import struct
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.errors import InputError
from itlrr.io.common import metadata
from itlrr.io.common.base import Opened, Request, Variable, as_text
from itlrr.io.common.source import Deferred
from itlrr.io.common.streaming import Stream
from itlrr.io.containers.hdf5 import list_variables
from itlrr.io.containers.variables import assemble

MAX_BYTES = 2**31 - 2**10
_TYPES = {"double": "f8", "single": "f4", "logical": "u1"}
_TYPES |= {f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def open_v73(path: Path, request: Request) -> Opened:
    variables = [
        replace(v, reversed=True, attrs={})
        for v in list_variables(path)[0]
        if as_text(v.attrs.get("MATLAB_class", "double")) in _TYPES
        and not v.attrs.get("MATLAB_empty")
        and not v.name.startswith("#")
    ]
    return assemble(path, "MATLAB v7.3", variables, request)


def open_v5(path: Path, request: Request) -> Opened:
    from scipy.io import loadmat, whosmat

    _check_length(path)
    try:
        listed = whosmat(path)
    except TypeError:
        # It cannot list an object, such as a date or a table, but the file can still be loaded.
        content = {k: v for k, v in loadmat(path).items() if isinstance(v, np.ndarray)}
        variables = [
            v for name, value in content.items() if name[:2] != "__" for v in _arrays(name, value)
        ]
        return assemble(
            path, "MATLAB v5", variables, request, {metadata.KEY: content.get(metadata.KEY, "")}
        )
    variables, attrs = [], {}
    for name, shape, kind in listed:
        if kind in _TYPES:
            stored = Deferred(partial(_load, path, name), shape, np.dtype(_TYPES[kind]))
            variables.append(Variable(name, stored))
        elif kind == "struct" and math.prod(shape) == 1:
            variables += _arrays(name, _load(path, name))
        elif (name, kind) == (metadata.KEY, "char"):
            attrs[name] = _load(path, name)
    return assemble(path, "MATLAB v5", variables, request, attrs)


def _check_length(path: Path) -> None:
    """Each variable starts with its length, and a cut file would otherwise just list fewer."""
    size, position = path.stat().st_size, 128
    with open(path, "rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        while position + 8 <= size:
            file.seek(position + 4)
            position += 8 + struct.unpack(f"{order}I", file.read(4))[0]
    if position > size:
        raise InputError(f"{path} is truncated: it ends within an array. Download it again.")


def _load(path: Path, name: str) -> Array:
    from scipy.io import loadmat

    return loadmat(path, variable_names=[name])[name]


def _arrays(name: str, value: Any) -> list[Variable]:
    """An array, or those within a struct. MATLAB's objects hold only references."""
    if not isinstance(value, np.ndarray) or type(value).__name__ == "MatlabOpaque":
        return []
    if value.dtype.names and value.size == 1:
        return [
            v for key in value.dtype.names for v in _arrays(f"{name}/{key}", value.flat[0][key])
        ]
    return [Variable(name, Deferred(partial(np.asarray, value), value.shape, value.dtype))]


def check_size(size: float) -> None:
    if size > MAX_BYTES:
        raise InputError("A .mat file cannot hold an array of over 2 GB. Write .tif, .img or .npy.")


def write_mat(path: Path, stream: Stream, parameters: Mapping[str, Any]) -> None:
    from scipy.io import savemat

    check_size(math.prod(stream.shape) * stream.dtype.itemsize)
    data = np.empty(stream.shape, stream.dtype)
    for part, values in stream:
        data[part] = values
    content: dict[str, Any] = {"map": data[:, :, 0]} if stream.is_map else {"cube": data}
    if isinstance(stream.image, Cube) and stream.image.wavelengths is not None:
        content["wavelengths"] = stream.image.wavelengths
    with open(path, "wb") as file:
        savemat(file, content | {metadata.KEY: metadata.describe(stream.image, parameters)})
