"""Writing ENVI."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from itlrr.core.data.cube import ClassMap, Cube
from itlrr.errors import notice
from itlrr.io.common import metadata
from itlrr.io.common.band_titles import plain_titles
from itlrr.io.common.legend import dense_legend
from itlrr.io.common.streaming import Stream
from itlrr.io.containers.envi import ORDERS, TYPES
from itlrr.io.containers.envi_header import format_header, plain
from itlrr.io.containers.envi_map import format_location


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
        "band names": plain_titles(cube),
    }


def _class_fields(image: ClassMap) -> dict[str, Any]:
    names, colors = dense_legend(image)
    if not names:
        return {}
    if changed := [
        f"{name!r} as {plain(name)!r}" for name in names if name and plain(name) != name
    ]:
        notice(
            f"An ENVI header cannot hold every character, so ENVI will show {', '.join(changed)}. "
            "itlrr reads the names back whole."
        )
    return {
        "file type": "ENVI Classification",
        "classes": len(names),
        "class names": [name or "Unused" for name in names],
        "class lookup": [channel for color in colors for channel in color],
    }
