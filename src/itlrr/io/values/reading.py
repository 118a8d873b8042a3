"""Opening what was measured, from any kind of file or from memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.ground import map_shape
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.text.decoding import MAX_LABEL_BYTES, read_text
from itlrr.errors import InputError, listening
from itlrr.io.common.base import Request, explain_read_errors
from itlrr.io.common.fill import parse_nodata, with_fill
from itlrr.io.common.fill_search import USUAL
from itlrr.io.labels import frames, placing
from itlrr.io.labels.csv_labels import table_shapes
from itlrr.io.labels.csv_table import PointTable, find_places, has_places, parse_table
from itlrr.io.labels.reading import TABLES, WORKBOOKS, refuse_workbook
from itlrr.io.labels.shapes import covered_pixels
from itlrr.io.labels.vectors import is_vector
from itlrr.io.labels.zones import read_zones
from itlrr.io.libraries.cells import NumbersAsFields
from itlrr.io.libraries.joining import join_files
from itlrr.io.libraries.reading import find_library
from itlrr.io.libraries.tables import read_table
from itlrr.io.reading import as_grid, existing, open_image
from itlrr.io.values.sheets import Sheet, parse_sheet

LOWEST_FLOAT = float(np.finfo(np.float32).min)
"""What GDAL and ArcGIS write for no data."""


@dataclass(frozen=True)
class Plots:
    """A sheet whose rows have places."""

    sheet: Sheet
    on_grid: Callable[[Cube], tuple[Array, bool]]
    """As `table_shapes`."""
    is_on_map: bool = True
    """False if it gives only rows and columns."""

    def pixels(self, cube: Cube) -> tuple[Array, Array]:
        """The flat indices that the plots cover, and the row of each. Plots may overlap."""
        with explain_read_errors(self.sheet.path):
            shapes, is_own_grid = self.on_grid(cube)
        size = cube.shape[:2] if is_own_grid else map_shape(cube)
        pixels, part, owners = covered_pixels(shapes, size)
        pixels = pixels if is_own_grid else placing.swath_pixels(pixels, cube)
        return pixels[pixels >= 0], owners[part][pixels >= 0]


def open_values(source: Any, variable: str | None, nodata: Any) -> Sheet | Plots | Cube | Array:
    """A raster is a `Cube`. An array stays one, since its shape says what it is of."""
    if frames.is_geographic(source) or (is_path(source) and is_vector(existing(source))):
        zones = read_zones(source, variable)
        fields = {name: values.tolist() for name, values in zones.fields.items()}
        sheet = Sheet.of_fields(zones.path, fields, len(zones.geometries), "feature")
        return Plots(sheet, lambda cube: (zones.on_grid(cube), False))
    if frames.is_frame(source):
        columns = dict(frames.frame_columns(source))
        sheet = Sheet.of_fields(frames.NAME, columns, len(source), "row")
        return _points(sheet, frames.frame_table(source)) if find_places([*columns]) else sheet
    if not is_path(source):
        return source if isinstance(source, Cube) else _as_numbers(source)
    refuse_workbook(path := existing(source))
    if path.suffix.lower() not in TABLES:
        cube = open_image(path, Request(variable, nodata="none")).cube
        given = parse_nodata(nodata, "--label-nodata")
        return with_fill(cube, "none" if given == [] else given or [*USUAL, LOWEST_FLOAT])
    with explain_read_errors(path):
        text = read_text(path, MAX_LABEL_BYTES, "a table of values", announce=True)
    if not has_places(text):
        return parse_sheet(path, text)
    table = parse_table(text)
    if not table.rows:
        raise InputError(f"{path} has a header but no values. Add a line for each point.")
    return _points(Sheet.of_cells(path, table.header, table.rows, table.separator), table)


def files_with_values(source: Any) -> tuple[Path, ...]:
    """All that `open_values` would read."""
    if not is_path(source):
        return getattr(source, "sources", ())
    if is_vector(path := existing(source)) or path.suffix.lower() in (*TABLES, *WORKBOOKS):
        return placing.sources_of(path)
    return as_grid(path).sources


def _points(sheet: Sheet, table: PointTable) -> Plots:
    return Plots(sheet, partial(table_shapes, sheet.path, table), set(table.places) != {"pixel"})


def _as_numbers(source: Any) -> Array:
    try:
        values = np.ma.filled(np.ma.asarray(source, np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            "The known values must be numbers, with NaN where none was measured."
        ) from error
    if np.isinf(values).any():
        raise InputError("A known value is infinite. Give NaN where none was measured.")
    return values


def open_table(sources: Any) -> SpectralLibrary | None:
    """The spectra of one or more tables, or None if the sources are images."""
    if _is_array_of_spectra(sources):
        count = 1 if np.ndim(sources[0]) == 0 else len(sources)
        return SpectralLibrary(sources, [f"Spectrum {k + 1}" for k in range(count)])
    given = list(sources) if isinstance(sources, list | tuple) else [sources]
    with listening(lambda note: isinstance(note, NumbersAsFields)):
        tables = [table for table in map(_table, given) if table is not None]
    if 0 < len(tables) < len(given):
        raise InputError("Tables of spectra cannot be joined with images. Give one kind.")
    return join_files(tables) if len(tables) > 1 else next(iter(tables), None)


def _is_array_of_spectra(given: Any) -> bool:
    """One spectrum, or a row for each."""
    if isinstance(given, np.ndarray):
        return given.ndim in (1, 2) and given.size > 0
    first = given[0] if isinstance(given, list | tuple) and given else None
    return isinstance(first, np.ndarray | list) and np.ndim(first) == 1


def _table(source: Any) -> SpectralLibrary | None:
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        text = source.to_csv(index=any(source.index.names))
        return replace(read_table(frames.NAME, text), sources=())
    if is_path(source):
        refuse_workbook(Path(source))
    return find_library(source, is_path(source) and Path(source).suffix.lower() in TABLES)


def fields_of(table: SpectralLibrary) -> Sheet:
    """The columns of a table of spectra that are no bands."""
    path = (*table.sources, Path("the table"))[0]
    return Sheet.of_fields(path, table.fields, len(table), "spectrum")
