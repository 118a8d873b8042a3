"""A table of points as a spreadsheet saves it: any separator, a title, decimal commas."""

import itertools
import re
from typing import NamedTuple

from itlrr.errors import InputError
from itlrr.io.common.spreadsheets import NUMBER, Records, parse_csv
from itlrr.io.labels.classes import field_key

PLACES = {
    "pixel": (("col", "column", "sample", "cols", "columns"), ("row", "line", "rows")),
    "map": (
        ("x", "easting", "east", "xcoord", "pointx"),
        ("y", "northing", "north", "ycoord", "pointy"),
    ),
    "degrees": (("lon", "long", "lng", "longitude"), ("lat", "latitude")),
    "wkt": (("wkt", "geometry", "geom", "thegeom", "wktgeom", "geo"),) * 2,
}
"""The names of the column across and of the column down, for each kind of place.

Earth Engine's ".geo" holds GeoJSON."""


class PointTable(NamedTuple):
    header: list[str]
    places: dict[str, tuple[int, int]]
    """The column across and the column down, of each kind of place that it has."""
    rows: list[tuple[int, list[str]]]
    """Each with its line number, and as long as the header."""
    separator: str


def find_places(cells: list[str]) -> dict[str, tuple[int, int]]:
    keys, places = [field_key(cell) for cell in cells], {}
    for kind, roles in PLACES.items():
        across, down = ([k for k, key in enumerate(keys) if key in role] for role in roles)
        # A shape's column needs a class beside it, or any separator would do.
        if len(across) == len(down) == 1 < len(cells):
            places[kind] = across[0], down[0]
    return places


def parse_table(text: str) -> PointTable:
    if (table := parse_csv(text, "The file of labels", _under_header)) is None:
        raise InputError(
            "The labels have no header that names the places. Start with a line such as "
            "'row,column,class', 'x,y,class', 'longitude,latitude,class' or 'WKT,class'."
        )
    return table


def has_places(text: str) -> bool:
    """Whether it is a table of labels. Earth Engine's samples may have only empty geometries."""
    try:
        table = parse_table(text)
    except InputError:
        return False
    cells = (row[across] for across, _ in table.places.values() for _, row in table.rows)
    return not (table.rows and all(re.search(r'"coordinates":\s*\[\]', cell) for cell in cells))


def _under_header(lines: Records, separator: str) -> PointTable | None:
    for _, header in itertools.islice(lines, 100):
        titled = header and header[0].startswith("#") and separator == " "
        if not titled and (places := find_places(header)):
            return PointTable(header, places, _body(lines, header), separator)
    return None


def _body(lines: Records, header: list[str]) -> list[tuple[int, list[str]]]:
    rows, width = [], max(k for k, name in enumerate(header) if name) + 1
    for line, cells in lines:
        note = cells and cells[0].startswith("#") and not any(map(NUMBER.fullmatch, cells[1:]))
        if not any(cells) or note or cells == header:
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"Line {line} of the labels has more values than the header's {width}. Put quotes "
                "around values that hold the separator."
            )
        if any(re.search(r"\n.*\d\s*[,;\t|]", cell) for cell in cells):
            raise InputError(f"A quote in the labels is still open at line {line}. Close it.")
        rows.append((line, (cells + [""] * len(header))[: len(header)]))
    return rows
