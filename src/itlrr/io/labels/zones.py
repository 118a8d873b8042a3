"""The user's polygons, with their attributes, as the rows of a table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.data.cube import Array, Cube
from itlrr.errors import InputError, notice
from itlrr.io.common.base import explain_read_errors
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.common.table_files import Columns, as_column, rows_of
from itlrr.io.labels import frames
from itlrr.io.labels.shapes import covered_pixels, to_grid
from itlrr.io.labels.vectors import is_vector, read_features
from itlrr.io.reading import existing


@dataclass(frozen=True)
class Zones:
    path: Path
    geometries: Array
    crs: str | None
    fields: Columns

    @cached_property
    def id_field(self) -> str | None:
        """The attribute "id", if it tells all the zones apart."""
        for name, values in self.fields.items():
            ids = (
                {row[0] for row in rows_of({name: values})} - {None} if name.lower() == "id" else ()
            )
            if len(ids) == len(values):
                return name
        return None

    def on_grid(self, grid: Cube) -> Array:
        """The shapes in the grid's columns and rows."""
        if grid.crs and not self.crs:
            notice(f"{self.path.name} names no CRS; the map's is assumed.")
        with quiet_gdal():
            return to_grid(self.geometries, self.crs, grid, self.path)


def zone_pixels(shapes: Array, size: tuple[int, int]) -> Iterator[Array]:
    """For each shape, the flat indices of the pixels whose centres it covers."""
    return (covered_pixels(shapes[k : k + 1], size)[0] for k in range(len(shapes)))


def read_zones(source: Any, layer: str | None) -> Zones:
    if frames.is_geographic(source):
        path, shapes = frames.NAME, frames.frame_outlines(source)
        parts = [(shapes.crs, shapes.geometries, frames.frame_fields(source))]
    elif is_path(source) and is_vector(path := existing(source)):
        with explain_read_errors(path):
            parts = read_features(path, layer)
    else:
        raise InputError(
            "Zones must be shapes. Give a GeoPackage, Shapefile, GeoJSON or KML file, or a "
            "GeoDataFrame."
        )
    if not (geometries := [shape for _, own, _ in parts for shape in own]):
        raise InputError(f"{path} holds no features. Draw some, and save the edits.")
    fields = {
        name: as_column(
            [v for _, own, values in parts for v in values.get(name, [None] * len(own))]
        )
        for name in dict.fromkeys(name for _, _, values in parts for name in values)
    }
    return Zones(path, np.array(geometries, object), parts[0][0], fields)
