"""ENVI: a text header beside raw values."""

import gzip
import json
import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from itlrr.cube import Array, ClassMap, Cube
from itlrr.errors import InputError, notice
from itlrr.io.common import metadata
from itlrr.io.common.base import Opened, Request, nanometres
from itlrr.io.common.legend import dense_legend
from itlrr.io.common.source import Deferred, Oriented, RawArray, calibrated
from itlrr.io.common.streaming import Stream
from itlrr.io.common.text import read_text
from itlrr.io.containers.envi_header import MAX_BYTES, Header, envi_legend, format_header, is_envi
from itlrr.io.containers.envi_map import format_location, read_location

DATA_SUFFIXES = ("", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".hyspex", ".sli")
TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
ORDERS = {"bsq": (1, 2, 0), "bil": (0, 2, 1), "bip": (0, 1, 2)}
"""The stored position of the row, column and band axes."""


def beside(path: Path, names: list[str]) -> list[Path]:
    """The files next to `path` with these names, in their order and in any letter case."""
    wanted = [name.lower() for name in names]
    found = [file for file in path.parent.iterdir() if file.name.lower() in wanted]
    exact = [file for file in found if file.name.startswith(path.stem)]
    files = filter(Path.is_file, exact or found)
    return sorted(files, key=lambda file: (wanted.index(file.name.lower()), file.name))


def find_header(data: Path) -> Path | None:
    return next(iter(beside(data, [f"{data.name}.hdr", f"{data.stem}.hdr"])), None)


def data_files(header: Path) -> list[Path]:
    return beside(header, [header.stem + suffix for suffix in DATA_SUFFIXES])


def describes(header: Path, path: Path) -> bool:
    """scene.hdr may describe scene.xyz, but not while there is a scene.img."""
    usual = data_files(header)
    return not usual or path in usual


def find_data(header: Path) -> Path:
    found = data_files(header)
    found = [file for file in found if find_header(file) == header] or found
    if not found:
        raise InputError(
            f"{header} is a header with no data file beside it. Put the data there as "
            f"{header.stem} or {header.stem}.img, or give the data file's own name."
        )
    if len(found) > 1:
        names = ", ".join(file.name for file in found)
        raise InputError(f"Several data files fit {header}: {names}. Give the one that you mean.")
    return found[0]


def read_header(path: Path) -> Header | None:
    """None if this is another program's header."""
    text = read_text(path, MAX_BYTES, "a header")
    return Header.parse(text) if is_envi(text) else None


def open_envi(path: Path, header: Header, header_path: Path, request: Request) -> Opened:
    request.refuse_options("An ENVI file")
    if "library" in header.get("file type", "").lower():
        raise InputError(f"{path} is a spectral library, not an image. Give an image cube.")
    stored = _stored(path, header)
    bands = stored.shape[2]
    gain, offset, flags, centres, widths = (
        header.numbers(key, bands)
        for key in ("data gain values", "data offset values", "bbl", "wavelength", "fwhm")
    )
    gain = np.ones(bands) if gain is None else gain
    offset = np.zeros(bands) if offset is None else offset
    # Values are scaled once. Gains say more than the single factor, which often repeats them.
    if (gain == 1).all() and not offset.any():
        gain /= header.number("reflectance scale factor") or 1
    names = header.words("band names")
    cube = Cube(
        **calibrated(stored, gain, offset, header.number("data ignore value")),
        **nanometres(centres, widths, header.get("wavelength units", "")),
        **read_location(header),
        band_names=tuple(names) if len(names) == bands else None,
        bad_bands=np.zeros(bands, bool) if flags is None else flags == 0,
        sources=(path, header_path),
    )
    opened = Opened(cube, "ENVI", *envi_legend(header))
    return metadata.apply(opened, unquote("".join(header.words("itlrr record"))))


def _stored(path: Path, header: Header) -> Oriented:
    shape = [header.integer(key, 1) for key in ("lines", "samples", "bands")]
    code, order = header.integer("data type", 1), header.integer("byte order", 0, 0)
    if code not in TYPES:
        kind = "complex values" if code in (6, 9) else f"the unknown data type {code}"
        raise InputError(f"{path} holds {kind}. Save it with a real data type.")
    implied = "bsq" if shape[2] == 1 else path.suffix[1:]
    interleave = header.get("interleave", implied).lower()
    if interleave not in ORDERS or order > 1:
        raise InputError(
            f"The header of {path} needs 'interleave = ' bsq, bil or bip, and a byte order of 0 "
            "or 1. Correct it."
        )
    dtype = np.dtype("<>"[order] + TYPES[code])
    if "byte order" not in header and dtype.itemsize > 1:
        notice("The header gives no byte order; little-endian is assumed.")
    axes = ORDERS[interleave]
    stored_shape = tuple(shape[axes.index(k)] for k in range(3))
    raw = RawArray(path, stored_shape, dtype, header.integer("header offset", 0, 0))
    if header.integer("file compression", 0, 0):
        # Deflate cannot do better than 1032 to 1.
        raw.check_size(1032 * path.stat().st_size)
        return Oriented(Deferred(partial(_unzip, raw), raw.shape, dtype), axes, path)
    raw.check_size(size := path.stat().st_size)
    if size > raw.end:
        notice(f"{path.name} is {size - raw.end:,} byte(s) longer than its header says.")
    return Oriented(raw, axes, path)


def _unzip(raw: RawArray) -> Array:
    with gzip.open(raw.path) as file:
        data = file.read(raw.end)
    raw.check_size(len(data))
    return np.frombuffer(data, raw.dtype, math.prod(raw.shape), raw.offset).reshape(raw.shape)


def envi_files(path: Path) -> list[Path]:
    """The data file and its header."""
    data = path.with_suffix(".img") if path.suffix.lower() == ".hdr" else path
    return [data, path if data != path else path.with_suffix(".hdr")]


def write_envi(path: Path, stream: Stream, parameters: Mapping[str, Any]) -> None:
    image, (rows, columns, bands) = stream.image, stream.shape
    data, header = envi_files(path)
    dtype = np.dtype("i2" if stream.dtype == np.int8 else stream.dtype).newbyteorder("<")
    interleave = data.suffix.lower()[1:] if data.suffix.lower()[1:] in ORDERS else "bsq"
    with open(data, "wb") as file:
        for part, values in stream:
            values = values.astype(dtype, copy=False).transpose(np.argsort(ORDERS[interleave]))
            if interleave != "bsq":
                file.write(values.tobytes())
                continue
            for band, plane in enumerate(values):
                file.seek((band * rows + part.start) * columns * dtype.itemsize)
                file.write(plane.tobytes())
    record = quote(metadata.describe(image, parameters, whole=False), safe="")
    fields: dict[str, Any] = {
        "description": [metadata.SOFTWARE]
        + [f"{key}: {json.dumps(value, default=str)}" for key, value in parameters.items()],
        "samples": columns,
        "lines": rows,
        "bands": bands,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": next(code for code, name in TYPES.items() if name == dtype.str[1:]),
        "interleave": interleave,
        "byte order": 0,
        **(format_location(image.crs, image.transform) if image.crs or image.transform else {}),
        "data ignore value": stream.nodata,
        **(_class_fields(image) if isinstance(image, ClassMap) else _band_fields(image)),
        "itlrr record": [record[start : start + 60] for start in range(0, len(record), 60)],
    }
    header.write_text(format_header(fields), "utf-8")


def _band_fields(cube: Cube) -> dict[str, Any]:
    return {
        "wavelength units": None if cube.wavelengths is None else "Nanometers",
        "wavelength": None if cube.wavelengths is None else cube.wavelengths.tolist(),
        "fwhm": None if cube.fwhm is None else cube.fwhm.tolist(),
        "bbl": (~cube.bad_bands).astype(int).tolist() if cube.bad_bands.any() else None,
        "band names": None if cube.band_names is None else list(cube.band_names),
    }


def _class_fields(image: ClassMap) -> dict[str, Any]:
    names, colors = dense_legend(image)
    if not names:
        return {}
    return {
        "file type": "ENVI Classification",
        "classes": len(names),
        "class names": [name or "Unused" for name in names],
        "class lookup": [channel for color in colors for channel in color],
    }
