"""Labels from any kind of file, on the grid of a cube."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, DataFrame, FileName, NodataLike
from itlrr.core.data.cube import ClassMap, Cube, location
from itlrr.core.text.decoding import MAX_LABEL_BYTES, read_text
from itlrr.errors import InputError
from itlrr.io.common.base import Request, explain_read_errors
from itlrr.io.common.fill import parse_nodata
from itlrr.io.common.unused import some_names
from itlrr.io.labels import envi_rois, frames
from itlrr.io.labels.annotations import Pictures, read_annotations
from itlrr.io.labels.csv_labels import read_csv
from itlrr.io.labels.csv_table import PointTable, parse_table
from itlrr.io.labels.grids import resample
from itlrr.io.labels.pictures import picture_of
from itlrr.io.labels.placing import PlacedLabels, check_placed
from itlrr.io.labels.rasters import read_raster
from itlrr.io.labels.shapes import Shapes, place_shapes
from itlrr.io.labels.vectors import is_vector, read_vectors
from itlrr.io.reading import as_grid, existing

TABLES = (".csv", ".tsv", ".txt")
WORKBOOKS = (".xlsx", ".xls", ".ods")


@public
def read_labels(
    path: FileName | DataFrame,
    like: CubeLike | ClassMap | None = None,
    *,
    field: str | None = None,
    variable: str | None = None,
    nodata: NodataLike | None = None,
) -> ClassMap:
    """Open training labels, or a class map.

    Args:
        path: A raster or a colour-coded picture; shapes (GeoPackage, Shapefile, GeoJSON, KML, a
            geodatabase, ENVI ROIs, labelme, COCO, QuPath or a GeoDataFrame); or a CSV file or a
            DataFrame with a class column and row/column (from 0), x/y, longitude/latitude, WKT or
            GeoJSON.
        like: The cube or map, or its file, onto whose grid the labels are put. Only a raster can
            do without.
        field: The attribute or column that holds the class, as ids or as names.
        variable: The array or layer to take, where a file holds several.
        nodata: The value, values or "#rrggbb" that mean unlabelled, or "none". By default that is
            0, unless the file shows otherwise; a notice then says what was taken.

    Returns:
        A `ClassMap` with 0 at unlabelled pixels. Names are numbered in alphabetical order.

    Examples:
        >>> import pathlib, tempfile, numpy as np, itlrr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "points.csv")
        ...     _ = file.write_text("row,column,class\\n0,0,water\\n1,2,soil")
        ...     labels = itlrr.read_labels(file, np.ones((2, 3, 5)))
        >>> labels.data.tolist(), labels.names
        ([[2, 0, 0], [0, 0, 1]], {1: 'soil', 2: 'water'})
    """
    file = open_labels(path, field, variable, nodata)
    if like is None:
        if file.raster is None:
            raise InputError(f"{file.path} has no grid of its own. Give the cube as `like`.")
        return file.raster
    return file.on([as_grid(like)])[0]


@dataclass(frozen=True)
class LabelFile:
    path: Path
    located: bool
    """Whether it gives map coordinates."""
    place: Callable[[Cube], PlacedLabels]
    raster: ClassMap | None = None

    def on(self, cubes: Sequence[Cube]) -> list[ClassMap]:
        """The labels on each cube's grid. They must fall on at least one."""
        with explain_read_errors(self.path):
            found = [self.place(cube) for cube in cubes]
        check_placed(self.path, found)
        pairs = zip(found, cubes, strict=True)
        return [replace(part.labels, **location(cube, part.labels)) for part, cube in pairs]


@dataclass(frozen=True)
class PictureFile:
    """The labels of several pictures, which go to the images of the same names."""

    path: Path
    pictures: Pictures
    unlabelled: list[float] | None
    raster = None

    def on(self, cubes: Sequence[Cube]) -> list[ClassMap]:
        names = [picture_of(cube, self.pictures, self.path) for cube in cubes]
        if not any(names):
            raise InputError(
                f"{self.path} is COCO for the images: {some_names([*self.pictures], 20)}. Give "
                "images of those names, or name one with --label-variable."
            )
        found = [self.pictures[name]() if name else Shapes([], []) for name in names]
        return [
            _from_shapes(self.path, shapes, self.unlabelled).on([cube])[0]
            if shapes.values or len(cubes) == 1
            else ClassMap(np.zeros(cube.shape[:2], np.uint8), **location(cube))
            for shapes, cube in zip(found, cubes, strict=True)
        ]


def _from_table(
    path: Path, table: PointTable, field: str | None, unlabelled: list[float] | None
) -> LabelFile:
    located = set(table.places) != {"pixel"}
    return LabelFile(path, located, partial(read_csv, path, table, field, unlabelled))


def _from_shapes(path: Path, shapes: Shapes, unlabelled: list[float] | None) -> LabelFile:
    return LabelFile(path, not shapes.in_pixels, partial(place_shapes, path, shapes, unlabelled))


def refuse_workbook(name: FileName) -> None:
    if Path(name).suffix.lower() in WORKBOOKS:
        raise InputError(f"{name} is a workbook. Save the sheet as CSV.")


def open_labels(
    name: Any, field: str | None, variable: str | None, nodata: Any = None
) -> LabelFile | PictureFile:
    """`name` is that of a file, or a DataFrame."""
    unlabelled = parse_nodata(nodata, "--label-nodata")
    if frames.is_geographic(name):
        return _from_shapes(frames.NAME, frames.frame_shapes(name, field), unlabelled)
    if frames.is_frame(name):
        return _from_table(frames.NAME, frames.frame_table(name), field, unlabelled)
    path = existing(name)
    suffix = path.suffix.lower()
    shapes: Shapes | Pictures | None = None
    refuse_workbook(name)
    if suffix in (".roi", ".evf"):
        raise InputError(f"{name} is in a binary format of ENVI Classic. {envi_rois.EXPORT}")
    with explain_read_errors(path):
        if suffix in TABLES:
            text = read_text(path, MAX_LABEL_BYTES, "a table of labels", announce=True)
            if not envi_rois.is_roi_text(text):
                return _from_table(path, parse_table(text), field, unlabelled)
            shapes = envi_rois.read_roi_text(path, text)
        elif suffix == ".xml":
            shapes = envi_rois.read_roi_xml(path)
        elif suffix in (".json", ".geojson"):
            shapes = read_annotations(path, field, variable)
        if isinstance(shapes, dict):
            return PictureFile(path, shapes, unlabelled)
        if shapes is None and is_vector(path):
            shapes = read_vectors(path, field, variable)
        if shapes is not None:
            return _from_shapes(path, shapes, unlabelled)
        if field is not None:
            raise InputError(f"{name} is a raster, which has no fields. Leave out {field!r}.")
        raster = read_raster(path, Request(variable, want="labels", nodata=nodata))
    located = raster.transform is not None and raster.lookup is None
    return LabelFile(path, located, partial(place_raster, raster, "labels"), raster)


def place_raster(raster: ClassMap, what: str, cube: Cube) -> PlacedLabels:
    data = resample(raster, cube, what)
    return PlacedLabels(replace(raster, data=data), np.array([data.any() or not raster.data.any()]))


def read_map(
    path: FileName,
    variable: str | None = None,
    nodata: Any = None,
    keep_zero: bool = False,
    option: str = "--nodata",
) -> ClassMap:
    """A class map, which unlike labels must be a raster."""
    if (file := existing(path)).suffix.lower() in TABLES or is_vector(file):
        raise InputError(f"{path} is not a raster. Give the class map as one, such as a .tif.")
    with explain_read_errors(file):
        return read_raster(
            file,
            Request(variable, want="labels", nodata=nodata),
            "class map",
            option,
            keep_zero,
        )
