"""Shapes from the vector files that GDAL reads, also zipped."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.sampling_design import Design
from itlrr.errors import InputError, notice
from itlrr.io.common.fields import read_layer
from itlrr.io.labels.classes import CLASS_FIELDS, choose_field, field_key, is_suggested
from itlrr.io.labels.colors import field_colors
from itlrr.io.labels.designs import read_design
from itlrr.io.labels.painted_record import LAYER, Record, read_record
from itlrr.io.labels.shapes import Shapes

FILES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".gml", ".kml", ".sqlite", ".gdb", ".tab")
ARCHIVES = (".zip", ".kmz")
_DISPLAY: tuple[str, ...] = (
    "id",
    "description",
    "timestamp",
    "begin",
    "end",
    "altitudemode",
    "tessellate",
    "extrude",
)
_DISPLAY += ("visibility", "draworder", "icon", "snippet")
"""The fields that GDAL gives every KML file."""


def is_vector(path: Path) -> bool:
    return path.suffix.lower() in FILES + ARCHIVES or (path.is_dir() and any(path.glob("*.shp")))


@contextmanager
def plain_path(path: Path) -> Iterator[Path]:
    """pyogrio takes a "!" for the start of a name within an archive, so such a file is copied."""
    if "!" not in str(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name.replace("!", "_"))
        if path.is_dir():
            shutil.copytree(path, copy)
        for file in path.parent.iterdir():
            if file.is_file() and (file.stem == path.stem or file.name == f"{path.name}-wal"):
                shutil.copyfile(file, copy.with_name(file.name.replace("!", "_")))
        yield copy


def _datasets(path: Path) -> list[str]:
    """GDAL's names for what a file or an archive holds."""
    if path.suffix.lower() not in ARCHIVES or path.is_dir():
        return [str(path)]
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise InputError(
                f"{path.name} is not a ZIP archive. Give it the extension of what it is."
            )
    with zipfile.ZipFile(path) as archive:
        names = [name.replace("\\", "/") for name in archive.namelist() if "__MACOSX" not in name]
    members = {re.sub(r"(?i)(?<=\.gdb)/.*", "", name) for name in names}
    return [
        f"/vsizip/{{{path}}}/{name}" for name in sorted(members) if name.lower().endswith(FILES)
    ]


def _layers(path: Path, copy: Path) -> list[tuple[str, str]]:
    """Each with its dataset."""
    import pyogrio

    if path.suffix.lower() == ".shp":
        beside = {file.suffix.lower() for file in path.parent.iterdir() if file.stem == path.stem}
        if lacking := [suffix for suffix in (".dbf", ".shx") if suffix not in beside]:
            raise InputError(
                f"{path} has no {' or '.join(lacking)} file beside it. A Shapefile is several "
                "files: copy them all."
            )
    layers = []
    for dataset in _datasets(copy):
        try:
            layers += [(dataset, name) for name, kind in pyogrio.list_layers(dataset) if kind]
        except pyogrio.errors.DataSourceError as error:
            if not re.search("not recogni[sz]ed", str(error)):
                raise
    if not layers:
        raise InputError(
            f"{path} holds no shapes in a known format. Give a GeoPackage, Shapefile, GeoJSON, "
            "KML or geodatabase, or the JSON of labelme or COCO. Unpack an archive of other files."
        )
    return layers


def _read(dataset: str, layer: str) -> tuple[str | None, list[Any], dict[str, list[Any]]]:
    import shapely

    crs, packed, fields = read_layer(dataset, layer)
    crs = None if re.match("LOCAL_CS|ENGCRS|.*Undefined", crs or "") else crs
    return crs, list(shapely.from_wkb(packed, on_invalid="fix")), fields


def read_vectors(path: Path, field: str | None, layer: str | None) -> Shapes:
    record = read_record(path)
    with plain_path(path) as copy:
        layers = _layers(path, copy)
        chosen = [pair for pair in layers if layer in (None, pair[1])]
        # The options that describe other labels do not bind a file of ours.
        if record and (str(copy), LAYER) in (layers if layer is None or not chosen else chosen):
            crs, geometries, fields = _read(str(copy), LAYER)
            if "class" in fields and (field == "class" or field not in fields):
                return _painted(record, geometries, fields, crs)
        if not chosen and len(layers) == 1 and is_suggested([*_read(*layers[0])[2]]):
            chosen = layers
        if chosen and all(dataset.lower().endswith(".kml") for dataset, _ in chosen):
            return _placemarks(path, chosen, field)
        if len(chosen) != 1:
            listed = ", ".join(name for _, name in layers)
            remedy = (
                "Unpack it, and give one."
                if layer and chosen
                else "Name one with --label-variable."
            )
            raise InputError(f"{path} has the layers: {listed}. {remedy}")
        crs, geometries, fields = _read(*chosen[0])
    return classed_shapes(path, geometries, fields, crs, field)


def _painted(
    record: Record, geometries: list[Any], fields: dict[str, list[Any]], crs: str | None
) -> Shapes:
    """The shapes of a file of `itlrr label`, with the ids and colours that they had in the page."""
    import shapely

    ids, record = record.number(fields["class"])
    design: Design | None = "hard" if 1 in fields.get("suggested", ()) else None
    flags = np.array([flag == 1 for flag in fields.get("from_cluster", ())], bool)
    clustered = flags if flags.any() else None
    shapes = Shapes(
        geometries, ids, crs, legend=record.classes, design=design, from_clusters=clustered
    )
    if record.transform is not None:
        return shapes
    upright = shapely.transform(geometries, lambda points: points * (1, -1))
    return replace(shapes, geometries=upright, crs=None, in_pixels=True, size=record.shape)


def classed_shapes(
    path: Path,
    geometries: list[Any],
    fields: dict[str, list[Any]],
    crs: str | None,
    field: str | None,
) -> Shapes:
    """The shapes of a layer, with the classes in `field`, or in the one that has a usual name."""
    if not geometries:
        return Shapes([], [])
    name = [*fields][choose_field(path, [*fields], field)]
    colors = field_colors(path, fields, name)
    optional, design = is_suggested([*fields]), read_design(path, fields)
    return Shapes(geometries, fields[name], crs, colors=colors, optional=optional, design=design)


def read_features(
    path: Path, layer: str | None
) -> list[tuple[str | None, list[Any], dict[str, list[Any]]]]:
    """The CRS, the shapes and the fields of one layer, or of each folder of a KML file."""
    with plain_path(path) as copy:
        layers = _layers(path, copy)
        chosen = [pair for pair in layers if layer in (None, pair[1])]
        if not chosen or (len(chosen) > 1 and not chosen[0][0].lower().endswith(".kml")):
            listed = ", ".join(name for _, name in layers)
            raise InputError(f"{path} has the layers: {listed}. Name one, or save it by itself.")
        return [_read(*pair) for pair in chosen]


def read_outlines(path: Path, layer: str | None) -> list[Shapes]:
    """The shapes of `read_features`, whatever their fields hold, as class 1."""
    found = read_features(path, layer)
    parts = [Shapes(shapes, [1] * len(shapes), crs) for crs, shapes, _ in found]
    return [part for part in parts if part.values] or parts


def _placemarks(path: Path, layers: list[tuple[str, str]], field: str | None) -> Shapes:
    """Google Earth has no fields to fill in, so the class is a folder's name or a placemark's."""
    geometries, rows = [], []
    for dataset, name in layers:
        _, found, fields = _read(dataset, name)
        geometries += found
        rows += [
            {"folder": name} | {key: values[k] for key, values in fields.items()}
            for k in range(len(found))
        ]
    if not rows:
        return Shapes([], [])
    keys = list(
        dict.fromkeys(
            key for row in rows for key in row if key.lower() not in _DISPLAY or key == field
        )
    )
    if field is None and not {field_key(key) for key in keys} & set(CLASS_FIELDS[:-1]):
        pairs = {(row["folder"], row.get("Name") or "") for row in rows}
        names = [name for _, name in pairs if not re.match("untitled|$", name, re.I)]
        # Names that come back in several folders are classes, and the folders places.
        by_folder = len({folder for folder, _ in pairs}) > 1 and len(set(names)) == len(names)
        field = "folder" if by_folder else "Name"
        others = ", ".join(key for key in keys if key != field)
        notice(
            f"The class of each shape in {path.name} is taken from its {field.lower()}. "
            f"Choose another with --label-field: {others}."
        )
    key = keys[choose_field(path, keys, field)]
    return Shapes(geometries, [row.get(key) for row in rows], "EPSG:4326")
