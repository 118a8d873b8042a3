"""Labels from a CSV file of points."""

from pathlib import Path

import numpy as np

from itlrr.cube import Array, Cube
from itlrr.errors import InputError
from itlrr.io.common.text import read_text
from itlrr.io.containers.gdal import quiet_gdal
from itlrr.io.labels import placing
from itlrr.io.labels.csv_table import PLACES, Table, decimal_mark, parse_number, parse_table

MAX_BYTES = 2**28


def open_table(path: Path) -> Table:
    return parse_table(read_text(path, MAX_BYTES, "a table of labels", announce=True))


def read_csv(path: Path, table: Table, cube: Cube, field: str | None) -> placing.Placed:
    if not table.rows:
        raise InputError(f"{path} has a header but no labels. Add a line for each point.")
    places = {name for roles in PLACES.values() for role in roles for name in role}
    others = [
        k for k, name in enumerate(table.header) if name and placing.field_key(name) not in places
    ]
    chosen = others[placing.choose_field(path, [table.header[k] for k in others], field)]
    x, y = _coordinates(path, table)
    labels, names = placing.number_classes([cells[chosen] for _, cells in table.rows])
    if table.kind == "pixel":
        shape = cube.shape[:2]
        _check_pixels(path, table, x, y, shape)
    else:
        shape = placing.map_shape(cube)
        with quiet_gdal():
            crs = "EPSG:4326" if table.kind == "degrees" else None
            x, y = placing.to_pixels(x, y, crs, cube, path)
    inside = (x >= 0) & (x < shape[1]) & (y >= 0) & (y < shape[0])
    pixels = y[inside].astype(np.int64) * shape[1] + x[inside].astype(np.int64)
    data = placing.paint(shape, pixels, labels[inside])
    data = data if table.kind == "pixel" else placing.to_swath(data, cube)
    return placing.placed(data, names, path, inside)


def _coordinates(path: Path, table: Table) -> Array:
    columns = table.across, table.down
    mark = decimal_mark([cells[k] for _, cells in table.rows for k in columns], table.separator)
    numbers = []
    for line, cells in table.rows:
        for k in columns:
            if (number := parse_number(cells[k], mark)) is None:
                raise InputError(
                    f"Line {line} of {path}: the {table.header[k]} {cells[k][:30]!r} is not a "
                    "number. Correct or remove the line."
                )
            numbers.append(number)
    return np.array(numbers).reshape(-1, 2).T


def _check_pixels(path: Path, table: Table, x: Array, y: Array, shape: tuple[int, ...]) -> None:
    """One stray pixel suggests that all are counted from 1, or swapped, so none is let through."""
    wrong = (x % 1 > 0) | (y % 1 > 0) | (x < 0) | (y < 0) | (x >= shape[1]) | (y >= shape[0])
    if wrong.any():
        k = int(wrong.argmax())
        raise InputError(
            f"Line {table.rows[k][0]} of {path}: row {y[k]:g}, column {x[k]:g} lies outside the "
            f"scene's {shape[0]} x {shape[1]} pixels, or between them. Give whole numbers, "
            "counted from 0."
        )
