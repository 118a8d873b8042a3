"""ENVI: a text header beside raw values."""

import gzip
import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.text.decoding import read_text
from itlrr.errors import InputError, notice
from itlrr.io.common import metadata
from itlrr.io.common.base import Opened, Request
from itlrr.io.common.listing import files_by_stem
from itlrr.io.common.source import Deferred, Oriented, RawArray, Scaled, calibrated
from itlrr.io.common.wavelengths import named_wavelengths, nanometres
from itlrr.io.containers.camera_settings import with_signal
from itlrr.io.containers.envi_header import MAX_BYTES, Header, envi_legend, is_envi
from itlrr.io.containers.envi_map import read_location

DATA_SUFFIXES = ("", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".hyspex", ".sli")
SIDECARS = (".hdr", ".xml", ".json", ".txt", ".sta", ".stx", ".prj", ".ovr", ".enp", ".qml", ".log")
TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
ORDERS = {"bsq": (1, 2, 0), "bil": (0, 2, 1), "bip": (0, 1, 2)}
"""The stored position of the row, column and band axes."""


def beside(path: Path, names: list[str]) -> list[Path]:
    """The files next to `path` with these names, in their order and in any letter case."""
    wanted, listed = [name.lower() for name in names], files_by_stem(path.parent)
    found = [file for stem in {Path(name).stem for name in wanted} for file in listed.get(stem, [])]
    found = [file for file in found if file.name.lower() in wanted]
    exact = [file for file in found if file.name.startswith(path.stem)]
    files = filter(Path.is_file, exact or found)
    return sorted(files, key=lambda file: (wanted.index(file.name.lower()), file.name))


def find_header(data: Path) -> Path | None:
    return next(iter(beside(data, [f"{data.name}.hdr", f"{data.stem}.hdr"])), None)


def data_files(header: Path) -> list[Path]:
    return beside(header, [header.stem + suffix for suffix in DATA_SUFFIXES])


def _other_data(path: Path, header: Header | None) -> list[Path]:
    """Files of the header's name with any extension: a TIFF if it says so, or those that fit."""
    files = sorted(files_by_stem(path.parent).get(path.stem.lower(), []))
    files = [file for file in files if file.is_file() and file.suffix.lower() not in SIDECARS]
    tiffs = [file for file in files if file.suffix.lower() in (".tif", ".tiff")]
    if header is None or (tiffs and "tif" in header.get("file type", "").lower()):
        return files if header is None else tiffs
    size = math.prod(header.integer(key, 1) for key in ("lines", "samples", "bands"))
    size = size * int(TYPES.get(header.integer("data type", 1), "u1")[1]) + header.integer(
        "header offset", 0, 0
    )
    exact = [file for file in files if file.stat().st_size == size]
    return (
        exact
        or [file for file in files if file.stat().st_size > size or file in tiffs]
        or files[: len(files) == 1]
    )


def describes(header: Path, path: Path) -> bool:
    """scene.hdr may describe scene.xyz, but not while there is a scene.img."""
    usual = data_files(header)
    return not usual or path in usual


def find_data(header: Path, content: Header | None) -> Path:
    found = data_files(header) or _other_data(header, content)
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
        raise InputError(
            f"{path} is a spectral library, not an image. It can be the --labels of classify, or "
            "the --targets of detect."
        )
    stored = stored_values(path, header)
    fields = _values(stored, header) | _read_bands(header, stored.shape[2]) | read_location(header)
    cube = with_signal(Cube(**fields, sources=(path, header_path)), header_path)
    opened = Opened(cube, "ENVI", *envi_legend(header))
    return metadata.apply(opened, unquote("".join(header.words("itlrr record"))))


def with_header(opened: Opened, path: Path) -> Opened:
    """Add what a raster of another format lacks, from an ENVI or ESRI header of its own."""
    cube, found = opened.cube, find_header(path)
    if found is None:
        return opened
    if (header := read_header(found)) is None:
        header = _esri_bands(found) if opened.format == "EHdr" else Header()
    else:
        sizes = tuple(header.number(key) for key in ("lines", "samples", "bands"))
        # An output may have the name of its input's header, and it says all that it should.
        if sizes != cube.shape or not describes(found, path) or opened.ours:
            return opened
    fields = _read_bands(header, cube.shape[2]) | ({} if cube.transform else read_location(header))
    fields = {name: value for name, value in fields.items() if getattr(cube, name) is None} | {
        "bad_bands": cube.bad_bands | fields["bad_bands"]
    }
    if not isinstance(cube.data, Scaled):
        fields |= _values(cube.data, header, cube.nodata)
    names, colors = envi_legend(header)
    cube = with_signal(replace(cube, **fields, sources=(*cube.sources, found)), found)
    return Opened(cube, opened.format, opened.names or names, opened.colors or colors)


def _esri_bands(path: Path) -> Header:
    text = read_text(path, MAX_BYTES, "a header")
    block = re.search(r"^\s*WAVELENGTHS\s(.*?)WAVELENGTHS_END", text, re.I | re.M | re.S)
    units = re.search(r"WAVELENGTH_UNITS\s+(\S+)", text, re.I)
    found = {"wavelength": block, "wavelength units": units}
    return Header({key: match[1] for key, match in found.items() if match})


def _values(stored: Any, header: Header, nodata: float | None = None) -> dict[str, Any]:
    given: list[Any] = [
        header.numbers(f"data {key} values", stored.shape[2]) for key in ("gain", "offset")
    ]
    gain, offset = (usual if own is None else own for own, usual in zip(given, (1, 0), strict=True))
    # Values are scaled once. Gains say more than the single factor, which often repeats them.
    if np.all(gain == 1) and not np.any(offset):
        gain = 1 / (header.number("reflectance scale factor") or 1)
    return calibrated(stored, gain, offset, nodata, header.number("data ignore value"))


def _read_bands(header: Header, bands: int) -> dict[str, Any]:
    flags, centres, widths = (header.numbers(key, bands) for key in ("bbl", "wavelength", "fwhm"))
    names = names if len(names := header.words("band names")) == bands else []
    return {
        **(
            nanometres(centres, widths, header.get("wavelength units", ""))
            or named_wavelengths(names)
        ),
        "band_names": tuple(names) or None,
        "bad_bands": np.zeros(bands, bool) if flags is None else flags == 0,
    }


def _padding(header: Header) -> tuple[int, ...]:
    pairs = (header.numbers(f"{kind} frame offsets", 2) for kind in ("major", "minor"))
    padding = np.concatenate([np.zeros(2) if pair is None else pair for pair in pairs])
    if not ((padding >= 0) & (padding < 2**31) & (padding == padding.round())).all():
        raise InputError("The header's frame offsets must be whole numbers from 0. Correct them.")
    return tuple(padding.astype(int).tolist())


def stored_values(path: Path, header: Header) -> Oriented:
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
    raw = RawArray(
        path, stored_shape, dtype, header.integer("header offset", 0, 0), padding=_padding(header)
    )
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
    return raw.view(data)
