"""Labels from a CSV file of points or shapes."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.ground import map_shape
from itlrr.errors import InputError, notice
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.common.spreadsheets import decimal_mark, parse_number
from itlrr.io.labels import placing
from itlrr.io.labels.classes import choose_field, field_key, is_suggested, number_classes
from itlrr.io.labels.colors import class_colors, field_colors
from itlrr.io.labels.csv_table import PLACES, PointTable
from itlrr.io.labels.designs import placed_design, read_design
from itlrr.io.labels.shapes import Shapes, place_shapes, to_grid


def read_csv(
    path: Path, table: PointTable, field: str | None, unlabelled: list[float] | None, cube: Cube
) -> placing.PlacedLabels:
    if not table.rows:
        raise InputError(f"{path} has a header but no labels. Add a line for each point.")
    places = {name for roles in PLACES.values() for role in roles for name in role}
    suggested = is_suggested(table.header)
    others = [
        k
        for k, name in enumerate(table.header)
        if name and (suggested or field_key(name) not in places)
    ]
    chosen = others[choose_field(path, [table.header[k] for k in others], field)]
    values, kind = [cells[chosen] for _, cells in table.rows], _kind(path, table, cube)
    fields = {name: [cells[k] for _, cells in table.rows] for k, name in enumerate(table.header)}
    colors = field_colors(path, fields, table.header[chosen])
    design = read_design(path, fields, table.separator)
    if kind == "wkt":
        shapes = replace(_shapes(path, table, values, cube), colors=colors, design=design)
        return place_shapes(path, shapes, unlabelled, cube)
    x, y = _on_grid(path, table, kind, cube)
    labels, names = number_classes(values, unlabelled, suggested)
    shape = cube.shape[:2] if kind == "pixel" else map_shape(cube)
    inside = (x >= 0) & (x < shape[1]) & (y >= 0) & (y < shape[0])
    pixels = y[inside].astype(np.int64) * shape[1] + x[inside].astype(np.int64)
    data = placing.paint(shape, pixels, labels[inside])
    data = data if kind == "pixel" else placing.to_swath(data, cube)
    under = np.full(len(labels), -1)
    under[inside] = pixels if kind == "pixel" else placing.swath_pixels(pixels, cube)
    legend, designs = class_colors(colors, values, labels), placed_design(design, labels, under)
    return placing.placed(data, names, path, inside, colors=legend, _designs=designs)


def table_shapes(path: Path, table: PointTable, cube: Cube) -> tuple[Array, bool]:
    """Each row's shape in columns and rows, and whether those are the cube's, and not its map's."""
    import shapely

    if (kind := _kind(path, table, cube)) != "wkt":
        return shapely.points(*_on_grid(path, table, kind, cube)), kind == "pixel"
    shapes = _shapes(path, table, [], cube)
    with quiet_gdal():
        return to_grid(shapes.geometries, shapes.crs, cube, path), False


def _on_grid(path: Path, table: PointTable, kind: str, cube: Cube) -> tuple[Array, Array]:
    x, y = _coordinates(path, table, kind)
    if kind == "pixel":
        _check_pixels(path, table, x, y, cube.shape)
        return x, y
    with quiet_gdal():
        return placing.to_pixels(x, y, "EPSG:4326" if kind == "degrees" else None, cube, path)


def _kind(path: Path, table: PointTable, cube: Cube) -> str:
    """A row and a column may be a field trial's, and x and y a plot's, so degrees count first."""
    ranked = ["wkt", "degrees", "map", "pixel"] if cube.crs else ["wkt", "pixel", "map", "degrees"]
    kinds = [kind for kind in ranked if kind in table.places]
    kinds = [
        kind for kind in kinds if any(cells[table.places[kind][0]] for _, cells in table.rows)
    ] or kinds
    if len(kinds) > 1 and not is_suggested(table.header):
        used, *rest = (
            " and ".join(dict.fromkeys(table.header[k] for k in table.places[kind]))
            for kind in kinds
        )
        notice(
            f"The labels in {path.name} are placed by {used}, and not by {' or '.join(rest)}. To "
            "use those, remove the others from the file."
        )
    return kinds[0]


def _shapes(path: Path, table: PointTable, values: list[str], cube: Cube) -> Shapes:
    import shapely

    texts = [_as_wkt(cells[table.places["wkt"][0]]).rpartition(";") for _, cells in table.rows]
    geometries = shapely.from_wkt([text for _, _, text in texts], on_invalid="ignore")
    if (wrong := shapely.is_missing(geometries)).any():
        raise InputError(
            f"Line {table.rows[wrong.argmax()][0]} of {path} has no valid WKT, such as "
            "POINT (3 4), or GeoJSON. Correct or remove the line."
        )
    if len(systems := {prefix.upper().replace("SRID=", "EPSG:") for prefix, _, _ in texts}) > 1:
        raise InputError(f"The shapes in {path} are in several CRSs. Give a file for each.")
    crs = systems.pop() or None
    if (
        crs is None
        and cube.crs
        and (np.abs(shapely.total_bounds(geometries)) <= (180, 90) * 2).all()
    ):
        from rasterio.crs import CRS

        if CRS.from_string(cube.crs).is_projected:
            notice(f"The WKT in {path.name} is taken to be in degrees of longitude and latitude.")
            crs = "EPSG:4326"
    return Shapes(geometries, values, crs)


def _as_wkt(cell: str) -> str:
    """GeoJSON is in degrees, unless it names another CRS. Other text stays as it is."""
    from shapely.errors import ShapelyError
    from shapely.geometry import shape

    if not cell.startswith("{"):
        return cell
    try:
        content = json.loads(cell)
        code = re.search(r"EPSG:+(\d+)", str(content.get("crs")))
        return f"SRID={code[1] if code else 4326};{shape(content).wkt}"
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, ShapelyError):
        return ""


def _coordinates(path: Path, table: PointTable, kind: str) -> Array:
    columns = table.places[kind]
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


def _check_pixels(
    path: Path, table: PointTable, x: Array, y: Array, shape: tuple[int, ...]
) -> None:
    """One stray pixel suggests that all are counted from 1, or swapped, so none is let through."""
    wrong = (x % 1 > 0) | (y % 1 > 0) | (x < 0) | (y < 0) | (x >= shape[1]) | (y >= shape[0])
    if wrong.any():
        k = int(wrong.argmax())
        raise InputError(
            f"Line {table.rows[k][0]} of {path}: row {y[k]:g}, column {x[k]:g} lies outside the "
            f"scene's {shape[0]} x {shape[1]} pixels, or between them. Give whole numbers, "
            "counted from 0."
        )
