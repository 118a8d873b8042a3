"""Cells and numbers as spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from itlrr.errors import InputError

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?0?\d{1,2})?", re.ASCII | re.IGNORECASE)
THOUSANDS = r"(?<=\d)[\s'\u2019](?=\d{3})"
"""A space or an apostrophe that groups digits."""
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"


Records = Iterator[tuple[int, list[str]]]
"""The cells of each row, with the number of its last line."""
T = TypeVar("T")


def parse_csv(text: str, name: object, parse: Callable[[Records, str], T | None]) -> T | None:
    """The first table that `parse` finds, given the rows and each usual separator in turn.

    `csv.Sniffer` is misled by titles and by decimal commas. Those would also cut a table evenly, so
    the comma comes after its rivals.
    """
    # A polygon's WKT can be longer than the module allows a value to be.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    try:
        tables = (parse(_records(text, mark), mark) for mark in "\t;|, " if mark in text)
        return next((table for table in tables if table is not None), None)
    except csv.Error as error:
        raise InputError(f"{name} is not a CSV table ({error}). Save it as one.") from error


def _records(text: str, separator: str) -> Records:
    lines = io.StringIO(text.replace("\0", "").replace("\u200b", ""))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    for cells in reader:
        yield reader.line_num, list(map(str.strip, cells))


def write_csv(path: Path, rows: Sequence[Sequence[Any]]) -> None:
    """Users' text in the rows must be `inert` already."""
    # Without the mark, Excel would misread the names of classes.
    plain = all(str(cell).isascii() for row in rows for cell in row)
    with open(path, "w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file:
        csv.writer(file).writerows(rows)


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
    if mark == "." and NUMBER.fullmatch(cell):
        return float(cell)
    # Folding would turn a superscript or a circled digit into one more digit.
    if any(unicodedata.category(c) == "No" for c in cell):
        return None
    text = re.sub(THOUSANDS, "", unicodedata.normalize("NFKC", cell).replace("\u2212", "-"))
    whole, point, rest = text.partition(mark)
    group = "," if mark == "." else "."
    if re.fullmatch(_GROUPED.format(group), whole):
        whole = whole.replace(group, "")
    elif group in whole:
        return None
    text = f"{whole}.{rest}" if point else whole
    return float(text) if NUMBER.fullmatch(text) else None
