"""What can be written, and which files make up each output."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from itlrr.core.data.cube import ClassMap, Cube
from itlrr.errors import InputError, notice, require
from itlrr.io.common import styles
from itlrr.io.common.streaming import Stream
from itlrr.io.containers import (
    envi,
    envi_writing,
    geotiff,
    layers,
    matlab,
    netcdf,
    numpy_files,
    zarr_files,
)
from itlrr.io.containers.envi_map import map_items

Writer = Callable[[Path, Stream, Mapping[str, Any]], None]
WRITERS: dict[str, Writer] = {
    **dict.fromkeys((".tif", ".tiff"), geotiff.write_geotiff),
    **dict.fromkeys((".hdr", ".img", ".dat", ".bsq", ".bil", ".bip"), envi_writing.write_envi),
    ".nc": netcdf.write_netcdf,
    ".zarr": zarr_files.write_zarr,
    ".npy": numpy_files.write_npy,
    ".mat": matlab.write_mat,
    ".png": geotiff.write_png,
    **dict.fromkeys(layers.DRIVERS, layers.write_polygons),
}
MAPS_ONLY = (".png", *layers.DRIVERS)
OTHER_KINDS = {
    "points": [*layers.DRIVERS, ".csv"],
    "library": [".sli", ".csv"],
    "figure": [".pdf", ".png", ".svg"],
    "table": [".csv", ".xlsx"],
    "scores": [".csv", ".tex"],
    "record": [".json"],
    "objects": [".csv", ".xlsx", ".gpkg", ".geojson"],
    "outlines": [".gpkg", ".geojson"],
}
"""A Shapefile would cut the names of a table's columns to ten letters."""
SWATH_FORMATS = (".npy", ".mat", ".zarr")
"""These keep a swath as it is, with its lookup table. The others put it on the map."""
STYLED = tuple(suffix for suffix in WRITERS if suffix not in (*SWATH_FORMATS, ".gpkg", ".hdr"))
"""QGIS looks for the style of NAME.any in NAME.qml. A GeoPackage holds its own."""


def is_table_name(name: Any) -> bool:
    return Path(name).suffix.lower() in OTHER_KINDS["table"]


def files_of(path: Path) -> list[Path]:
    """All that belongs to an image: what is written, and then what GDAL may have added."""
    writer = WRITERS.get(path.suffix.lower())
    if writer is envi_writing.write_envi:
        data, header = envi_writing.envi_files(path)
        return [data, header, *(Path(f"{data}{end}") for end in (".hdr", ".aux.xml", ".ovr"))]
    if writer is layers.write_polygons:
        return layers.layer_files(path)
    if path.suffix.lower() == ".sli":
        return [path, path.with_suffix(".hdr")]
    if writer is numpy_files.write_npy:
        return [path, Path(f"{path}.json")]
    return [path, *(Path(f"{path}{end}") for end in (".aux.xml", ".ovr", ".msk") if writer)]


def check_format(path: Path, kind: str, like: Cube | ClassMap | None) -> None:
    suffix = path.suffix.lower()
    known = [name for name in WRITERS if kind == "map" or name not in MAPS_ONLY]
    known = OTHER_KINDS.get(kind, known)
    if suffix not in known:
        what = f"Cannot write {path.name}"
        if suffix in MAPS_ONLY and kind == "cube":
            what = f"A {suffix[1:].upper()} can hold a class map only"
        raise InputError(f"{what}. End the name with one of: {', '.join(known)}.")
    if suffix == ".zarr":
        require("zarr", "dask", "Writing Zarr")
    if WRITERS.get(suffix) is envi_writing.write_envi and like is not None and like.transform:
        map_items(like.transform, "", [])
    if suffix == ".png" and isinstance(like, ClassMap) and like.data.max() > 255:
        raise InputError("A PNG holds class ids up to 255. Write a .tif.")


def check_header_is_ours(path: Path) -> None:
    """scene.img and scene.bil would share scene.hdr."""
    data, header = files_of(path)[:2]
    for other in envi.data_files(header):
        if other != data and header.exists() and envi.find_header(other) == header:
            raise InputError(f"{header} is the header of {other.name}. Choose another name.")


def restyle(
    path: Path, image: Cube | ClassMap | None, shaded: tuple[float, float] | None = None
) -> tuple[Path, str | None] | None:
    """The .qml file that must change with this output, and its text, or None to remove it.

    Files that differ only in their extension share it, and none may get another's legend.
    `shaded` is the range of a first band that is to be shown by itself.
    """
    data, style = files_of(path)[0], path.with_suffix(".qml")
    if data.suffix.lower() not in STYLED:
        return None
    text = styles.value_style(*shaded) if shaded else None
    if isinstance(image, ClassMap):
        is_layer = data.suffix.lower() in layers.DRIVERS
        text = (styles.polygon_style if is_layer else styles.raster_style)(image)
    if style.exists() and not styles.is_ours(style):
        if text:
            notice(f"{style.name} is not ours, and was kept. QGIS will show {data.name} in it.")
        return None
    if style.exists() and text and style.read_bytes() == text.encode():
        return None
    rivals = [data.with_suffix(end) for end in STYLED if end != data.suffix.lower()]
    if (rival := next((file for file in rivals if file.exists()), None)) and (
        text or style.exists()
    ):
        notice(
            f"QGIS would show {data.name} and {rival.name} in one style, so there is no "
            f"{style.name}. For a tidy legend, give them names that differ before the dot."
        )
        text = None
    return (style, text) if text or style.exists() else None
