"""Labels and masks from any kind of file, on the grid of a cube."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import Array, ClassMap, Cube, check_grid, location
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Request, reading
from itlrr.io.containers.gdal import quiet_gdal
from itlrr.io.labels.csv_labels import read_csv
from itlrr.io.labels.placing import map_shape, to_swath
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
    file, cube = existing(path), None if like is None else as_cube(like)
    suffix = file.suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path} is a workbook. Save the sheet as CSV.")
    with reading(file):
        if suffix not in TABLES + VECTORS:
            if field is not None:
                raise InputError(f"{path} is a raster, which has no fields. Leave out {field!r}.")
            labels = _read_raster(file, cube, Request(variable, want="labels"))
        elif cube is None:
            raise InputError(f"{path} has no grid of its own. Give the cube as `like`.")
        elif suffix in TABLES:
            labels = read_csv(file, cube, field)
        else:
            labels = read_vectors(file, cube, field, variable)
    return labels if cube is None else replace(labels, **location(cube, labels))


def read_map(path: str | Path, variable: str | None = None) -> ClassMap:
    """A class map, which unlike labels must be a raster."""
    if (file := existing(path)).suffix.lower() in TABLES + VECTORS:
        raise InputError(f"{path} is not a raster. Give the class map first, and then --labels.")
    with reading(file):
        return _read_raster(file, None, Request(variable, want="labels"), "class map")


def read_mask(path: str | Path, like: Cube, variable: str | None = None) -> ClassMap:
    """1 where the file is neither 0 nor no-data."""
    file = existing(path)
    with reading(file):
        return _read_raster(file, like, Request(variable, want="mask"))


def _read_raster(path: Path, cube: Cube | None, request: Request, what: str = "") -> ClassMap:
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
    data = labels.data if cube is None else _on_grid(labels, cube, path, what)
    return replace(labels, data=data, names=names, colors=colors)  # type: ignore[arg-type]


def _on_grid(labels: ClassMap, cube: Cube, path: Path, what: str) -> Array:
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
    if labels.data.any() and not placed.any():
        raise InputError(
            f"All that {path} marks lies outside the scene. Check that the two belong together, "
            "and the CRS of each."
        )
    notice(f"Resampled the {what} onto the cube's grid, by nearest neighbour.")
    return to_swath(ids[placed], cube)
