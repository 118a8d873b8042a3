"""Writing a table of results, for Excel and for pandas."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.text.escaping import inert
from itlrr.errors import InputError
from itlrr.io.common.spreadsheets import write_csv

Columns = dict[str, Array]
"""NaN or None is an empty cell."""
MAX_SHEET = (2**20, 2**14)
LONG_ID = 10**9
"""A whole real number of this size is written without ".0". Shapefiles hold long ids as reals."""
EXCEL_EXACT = 10**15
"""Excel keeps 15 digits, so a longer whole number goes there as text."""


def as_column(values: Sequence[Any]) -> Array:
    """Numbers or truth values if all are, and otherwise text."""
    kinds = {type(value) for value in values}
    if kinds == {int, type(None)}:  # a real number would round a long id
        return np.array(values, object)
    if kinds == {bool} or (kinds & {int, float} and kinds <= {int, float, type(None)}):
        return np.array(values, float if type(None) in kinds else None)
    return np.array([None if value is None else str(value) for value in values], object)


def stacked(tables: Sequence[Columns], names: Sequence[str]) -> Columns:
    """One below the other, with these columns. Where a table lacks one, its cells are empty."""
    lengths = [len(next(iter(table.values()))) for table in tables]
    return {
        name: np.concatenate(
            [table.get(name, np.full(n, np.nan)) for table, n in zip(tables, lengths, strict=True)]
        )
        for name in names
    }


def rounded(columns: Columns) -> Columns:
    """For what was measured, and never for the user's own numbers.

    Fewer digits would move a coordinate, and more would show only rounding.
    """

    def short(value: Any) -> Any:
        return float(f"{value:.12g}") if isinstance(value, float) else value

    return {
        name: np.array(list(map(short, values.tolist())), values.dtype)
        if values.dtype in (float, object)
        else values
        for name, values in columns.items()
    }


def rows_of(columns: Mapping[str, Array]) -> list[list[Any]]:
    """As plain values, with None for an empty cell."""

    def plain(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        if value.is_integer() and abs(value) >= LONG_ID:
            return int(value)
        return value if np.isfinite(value) else None

    lists = [
        one.astype(str).astype(float) if one.dtype == np.float32 else one
        for one in columns.values()
    ]
    return [list(map(plain, row)) for row in zip(*(one.tolist() for one in lists), strict=True)]


def write_columns(path: Path, columns: Mapping[str, Array]) -> None:
    rows = [list(columns), *rows_of(columns)]
    if path.suffix.lower() == ".csv":
        return write_csv(path, [list(map(inert, row)) for row in rows])
    import xlsxwriter

    if len(rows) > MAX_SHEET[0] or len(columns) > MAX_SHEET[1]:
        raise InputError("The table is larger than a sheet of Excel can be. Write a .csv file.")
    # Writing the file itself, XlsxWriter would raise an error of its own on a full disk.
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for k, name in enumerate(columns):
            sheet.set_column(k, k, min(max(len(name) + 2, 10), 40))
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                # `write` would take some text for a formula or a link.
                if isinstance(cell, str) or (isinstance(cell, int) and abs(cell) >= EXCEL_EXACT):
                    sheet.write_string(down, across, str(cell))
                else:
                    sheet.write(down, across, cell)
    path.write_bytes(content.getvalue())
