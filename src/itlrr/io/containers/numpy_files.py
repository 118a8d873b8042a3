"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from itlrr.core.data.cube import Array
from itlrr.errors import InputError, notice
from itlrr.io.common import metadata
from itlrr.io.common.base import Opened, Request, Variable
from itlrr.io.common.source import Deferred, RawArray
from itlrr.io.common.streaming import Stream
from itlrr.io.containers.variables import assemble


def _layout(path: Path, file: IO[bytes]) -> RawArray:
    version = npy.read_magic(file)
    header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, fortran, dtype = header(file)
    return RawArray(path, shape, dtype, file.tell(), "F" if fortran else "C")


def open_npy(path: Path, request: Request) -> Opened:
    with open(path, "rb") as file:
        raw = _layout(path, file)
    if raw.dtype.kind not in "biufc":
        kind = "pickled objects, which are never loaded" if raw.dtype.hasobject else raw.dtype
        raise InputError(f"{path} holds {kind}. Save a plain array of numbers.")
    raw.check_size(path.stat().st_size)
    sidecar, record = Path(f"{path}.json"), None
    if sidecar.is_file() and f'"software": "{metadata.KEY}'.encode() in sidecar.read_bytes():
        record = sidecar.read_text("utf-8")
        if json.loads(record).get("checksum") != _checksum(path):
            notice(f"{sidecar.name} describes an earlier {path.name}, and is ignored.")
            record = None
    opened = assemble(
        path, "NumPy", [Variable("array", raw)], request, {metadata.KEY: record or ""}
    )
    return replace(opened, cube=replace(opened.cube, sources=(path, sidecar)))


def open_npz(path: Path, request: Request) -> Opened:
    variables = []
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(f"{path} is a ZIP archive with no NumPy arrays. Unpack it first.")
        for member in members:
            with archive.open(member) as file:
                raw = _layout(path, file)
            if not raw.dtype.hasobject:
                raw.check_size(member.file_size)
                stored = Deferred(partial(_member, path, member.filename), raw.shape, raw.dtype)
                variables.append(Variable(member.filename.removesuffix(".npy"), stored))
    if not variables:
        raise InputError(
            f"{path} holds pickled objects, which are never loaded. Save plain arrays."
        )
    return assemble(path, "NumPy archive", variables, request)


def _member(path: Path, name: str) -> Array:
    with zipfile.ZipFile(path) as archive, archive.open(name) as file:
        return npy.read_array(file, allow_pickle=False)


def _checksum(path: Path) -> int:
    """A checksum of 16 parts of the file: enough to see that another program has replaced it."""
    size, checksum = path.stat().st_size, 0
    with open(path, "rb") as file:
        for k in range(16):
            file.seek(size * k // 16)
            checksum = zlib.crc32(file.read(2**16), checksum)
    return checksum


def write_npy(path: Path, stream: Stream, parameters: Mapping[str, Any]) -> None:
    header = {"descr": stream.dtype.str, "fortran_order": False, "shape": stream.stored_shape}
    with open(path, "wb") as file:
        npy.write_array_header_1_0(file, header)
        for _, values in stream:
            file.write(values.tobytes())
    record = json.loads(metadata.describe(stream.image, parameters))
    Path(f"{path}.json").write_text(json.dumps(record | {"checksum": _checksum(path)}), "utf-8")
