"""A table of points as a spreadsheet saves it: any separator, a title, decimal commas."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from itlrr.errors import InputError
from itlrr.io.labels.classes import field_key

PLACES = {
    "pixel": (("col", "column", "sample", "cols", "columns"), ("row", "line", "rows")),
    "map": (
        ("x", "easting", "east", "xcoord", "pointx"),
        ("y", "northing", "north", "ycoord", "pointy"),
    ),
    "degrees": (("lon", "long", "lng", "longitude"), ("lat", "latitude")),
    "wkt": (("wkt", "geometry", "geom", "thegeom", "wktgeom"),) * 2,
}
"""The names of the column across and of the column down, for each kind of place."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?", re.ASCII | re.IGNORECASE)
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"


class Table(NamedTuple):
    header: list[str]
    places: dict[str, tuple[int, int]]
    """The column across and the column down, of each kind of place that it has."""
    rows: list[tuple[int, list[str]]]
    """Each with its line number, and as long as the header."""
    separator: str


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)
    for cells in reader:
        yield reader.line_num, [re.sub("[\0\u200b]", "", cell).strip() for cell in cells]


def find_places(cells: list[str]) -> dict[str, tuple[int, int]]:
    keys, places = [field_key(cell) for cell in cells], {}
    for kind, roles in PLACES.items():
        across, down = ([k for k, key in enumerate(keys) if key in role] for role in roles)
        # A shape's column needs a class beside it, or any separator would do.
        if len(across) == len(down) == 1 < len(cells):
            places[kind] = across[0], down[0]
    return places


def parse_table(text: str) -> Table:
    # A polygon's WKT can be longer than the module allows a value to be.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    try:
        for separator in ",;\t| ":
            records = _records(text, separator)
            for _, header in itertools.islice(records, 100):
                titled = header and header[0].startswith("#") and separator == " "
                if not titled and (places := find_places(header)):
                    return Table(header, places, _body(records, header), separator)
    except csv.Error as error:
        raise InputError(f"The labels are not a CSV table ({error}). Save them as CSV.") from error
    raise InputError(
        "The labels have no header that names the places. Start with a line such as "
        "'row,column,class', 'x,y,class', 'longitude,latitude,class' or 'WKT,class'."
    )


def _body(
    records: Iterator[tuple[int, list[str]]], header: list[str]
) -> list[tuple[int, list[str]]]:
    rows, width = [], max(k for k, name in enumerate(header) if name) + 1
    for line, cells in records:
        note = cells and cells[0].startswith("#") and not any(map(_NUMBER.fullmatch, cells[1:]))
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


def decimal_mark(cells: list[str], separator: str) -> str:
    """The mark that the unambiguous numbers use. 1,234 alone could be either."""
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if marks and not re.fullmatch(_GROUPED.format(marks[-1]), cell):
            return marks[-1]
        if len(marks) > 1:
            return "." if marks[-1] == "," else ","
    return "," if separator != "," and any("," in cell for cell in cells) else "."


def parse_number(cell: str, mark: str) -> float | None:
    # Folding would turn a superscript or a circled digit into one more digit.
    if any(unicodedata.category(c) == "No" for c in cell):
        return None
    text = re.sub(
        r"(?<=\d)[\s'\u2019](?=\d{3})",
        "",
        unicodedata.normalize("NFKC", cell).replace("\u2212", "-"),
    )
    whole, point, rest = text.partition(mark)
    group = "," if mark == "." else "."
    if re.fullmatch(_GROUPED.format(group), whole):
        whole = whole.replace(group, "")
    elif group in whole:
        return None
    text = f"{whole}.{rest}" if point else whole
    return float(text) if _NUMBER.fullmatch(text) else None
