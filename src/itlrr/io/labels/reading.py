"""Labels and masks from any kind of file, on the grid of a cube."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import Array, ClassMap, Cube, check_grid, location
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Request, reading
from itlrr.io.containers.gdal import quiet_gdal
from itlrr.io.labels.csv_labels import open_table, read_csv
from itlrr.io.labels.placing import Placed, check_placed, map_shape, to_swath
from itlrr.io.labels.vectors import read_vectors
from itlrr.io.reading import existing, load, open_image
from itlrr.scene import as_cube

TABLES = (".csv", ".tsv", ".txt")
VECTORS = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".gml", ".kml", ".sqlite", ".zip")


def read_labels(
    path: str | Path, like: Any = None, *, field: str | None = None, variable: str | None = None
) -> ClassMap:
    """Open training labels, or a class map.

    Args:
        path: A raster, polygons or points (GeoPackage, Shapefile, GeoJSON), or a CSV file with a
            class column and row/column (from 0), x/y or longitude/latitude.
        like: The cube or map onto whose grid the labels are put. Only a raster can do without.
        field: The attribute or column that holds the class, as ids or as names.
        variable: The array or layer to take, where a file holds several.

    Returns:
        A `ClassMap` with 0 at unlabelled pixels. Names are numbered in alphabetical order.
    """
    if isinstance(like, ClassMap):
        like = Cube(like.data[:, :, None], **location(like))
    file = open_labels(path, field, variable)
    if like is None:
        if file.raster is None:
            raise InputError(f"{path} has no grid of its own. Give the cube as `like`.")
        return file.raster
    return file.on([as_cube(like)])[0]


@dataclass(frozen=True)
class LabelFile:
    path: Path
    located: bool
    """Whether it gives map coordinates."""
    place: Callable[[Cube], Placed]
    raster: ClassMap | None = None

    def on(self, cubes: Sequence[Cube]) -> list[ClassMap]:
        """The labels on each cube's grid. They must fall on at least one."""
        with reading(self.path):
            found = [self.place(cube) for cube in cubes]
        check_placed(self.path, found)
        pairs = zip(found, cubes, strict=True)
        return [replace(part.labels, **location(cube, part.labels)) for part, cube in pairs]


def open_labels(name: str | Path, field: str | None, variable: str | None) -> LabelFile:
    path = existing(name)
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{name} is a workbook. Save the sheet as CSV.")
    with reading(path):
        if suffix in VECTORS:
            return LabelFile(path, True, lambda cube: read_vectors(path, cube, field, variable))
        if suffix in TABLES:
            table = open_table(path)
            return LabelFile(path, table.kind != "pixel", lambda c: read_csv(path, table, c, field))
        if field is not None:
            raise InputError(f"{name} is a raster, which has no fields. Leave out {field!r}.")
        raster = _read_raster(path, Request(variable, want="labels"))
    located = raster.transform is not None and raster.lookup is None
    return LabelFile(path, located, partial(_placed, raster, "labels"), raster)


def _placed(raster: ClassMap, what: str, cube: Cube) -> Placed:
    data = _on_grid(raster, cube, what)
    return Placed(replace(raster, data=data), np.array([data.any() or not raster.data.any()]))


def read_map(path: str | Path, variable: str | None = None) -> ClassMap:
    """A class map, which unlike labels must be a raster."""
    if (file := existing(path)).suffix.lower() in TABLES + VECTORS:
        raise InputError(f"{path} is not a raster. Give the class map first, and then --labels.")
    with reading(file):
        return _read_raster(file, Request(variable, want="labels"), "class map")


def read_mask(path: str | Path, like: Cube, variable: str | None = None) -> ClassMap:
    """1 where the file is neither 0 nor no-data."""
    file = existing(path)
    with reading(file):
        mask, inside = _placed(_read_raster(file, Request(variable, want="mask")), "mask", like)
    if not inside.any():
        raise InputError(
            f"All that {path} marks lies outside the scene. Check that the two belong together, "
            "and the CRS of each."
        )
    return mask


def _read_raster(path: Path, request: Request, what: str = "") -> ClassMap:
    opened, what = open_image(path, request), what or request.want
    if opened.cube.shape[2] != 1:
        raise InputError(f"{path} has {opened.cube.shape[2]} bands. Give the {what} as one band.")
    raster = load(opened.cube)
    plane = np.where(raster.missing(raster.data), 0, raster.data)[:, :, 0]
    plane = plane if raster.mask is None else np.where(raster.mask, plane, 0)
    labels = ClassMap((plane != 0).view(np.uint8) if what == "mask" else plane, **location(raster))
    present = np.unique(labels.data[labels.data > 0]).tolist()
    names, colors = (
        {label: value for label, value in legend.items() if label in present}
        for legend in (opened.names, opened.colors)
    )
    return replace(labels, names=names, colors=colors)  # type: ignore[arg-type]


def _on_grid(labels: ClassMap, cube: Cube, what: str) -> Array:
    from rasterio import Affine
    from rasterio.crs import CRS
    from rasterio.warp import reproject

    if labels.transform is None or cube.transform is None or labels.lookup is not None:
        if labels.data.shape != cube.shape[:2] and labels.data.shape == map_shape(cube):
            return to_swath(labels.data, cube)
        check_grid(labels.data, cube.shape, what)
        return labels.data
    # With a CRS missing on either side, both are taken to be in the same one.
    source, target = (
        CRS.from_string(first or second or "EPSG:3857")
        for first, second in ((labels.crs, cube.crs), (cube.crs, labels.crs))
    )
    own, wanted = Affine(*labels.transform), Affine(*cube.transform)
    same = source == target and own.almost_equals(wanted, 1e-6 * abs(own.determinant) ** 0.5)
    if same and labels.data.shape == map_shape(cube):
        return to_swath(labels.data, cube)
    ids, codes = np.unique(np.append(labels.data, 0), return_inverse=True)
    placed = np.zeros(map_shape(cube), np.int32)
    with quiet_gdal():
        reproject(
            codes[:-1].reshape(labels.data.shape).astype(np.int32),
            placed,
            src_transform=own,
            src_crs=source,
            dst_transform=wanted,
            dst_crs=target,
        )
    if placed.any():
        notice(f"Resampled the {what} onto the cube's grid, by nearest neighbour.")
    return to_swath(ids[placed], cube)
