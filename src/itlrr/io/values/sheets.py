"""A table with a row for each sample, and the measured values in its columns."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.text.names import folded, letters
from itlrr.errors import InputError, notice
from itlrr.io.common.fill_search import USUAL
from itlrr.io.common.spreadsheets import decimal_mark, parse_number
from itlrr.io.common.unused import some_names
from itlrr.io.labels.classes import field_key
from itlrr.io.labels.csv_table import PLACES
from itlrr.io.libraries.cells import BLANK, is_text, read_cells

_NAMING = re.compile(r"(sample|specimen|plot|scan|file|spectrum)?(name|id|code|no|nr|number)?")
COUNTERS = "id", "no", "nr", "number"
_PLACING = {name for roles in PLACES.values() for role in roles for name in role} | {"fid"}
_DIGITS = re.compile(r"-?[\d.,]+ ?%?")


@dataclass(frozen=True)
class Sheet:
    path: Path
    columns: Mapping[str, Sequence[str]]
    rows: Sequence[str]
    """What a message calls each, such as "line 5"."""
    separator: str = ","

    @staticmethod
    def of_cells(
        path: Path, header: Sequence[str], rows: Sequence[tuple[int, Sequence[str]]], separator: str
    ) -> "Sheet":
        """Each row has its line number."""
        columns: dict[str, list[str]] = {}
        for k, name in enumerate(header):
            cells = [row[k] for _, row in rows]
            if name and columns.setdefault(name, cells) != cells:
                raise InputError(f"{path} has two columns that are called {name}. Rename one.")
        return Sheet(path, columns, [f"line {line}" for line, _ in rows], separator)

    @staticmethod
    def of_fields(path: Path, fields: Mapping[str, Sequence[Any]], count: int, row: str) -> "Sheet":
        """From values of any type. `row` is the word for one, such as "feature"."""
        columns = {
            name: ["" if one is None or one != one else str(one).strip() for one in values]
            for name, values in fields.items()
        }
        return Sheet(path, columns, [f"{row} {k + 1}" for k in range(count)])

    def find(self, wanted: str) -> str | None:
        """A heading. Case does not count, and neither does a unit: "fat" finds "Fat (%)"."""
        for key in (str, folded, lambda name: letters(re.sub(r"[(\[].*|%", "", name))):
            found = [name for name in self.columns if key(name) == key(str(wanted))]
            if len(found) == 1:
                return found[0]
        return None

    def heading(self, wanted: str, option: str) -> str:
        if found := self.find(wanted):
            return found
        raise InputError(
            f"{option} names {wanted!r}, which is not one column of {self.path}. Choose from: "
            f"{some_names([*self.columns]) or 'none, since all its columns are bands'}."
        )

    def naming_columns(self) -> list[str]:
        """Those whose headings say that they name samples. Any that may count rows are last."""
        found = [
            name for name in self.columns if letters(name) and _NAMING.fullmatch(letters(name))
        ]
        return sorted(found, key=lambda name: letters(name) in COUNTERS)

    def targets(self, wanted: Sequence[str] | None, others: Sequence[str] = ()) -> list[str]:
        """The headings. With none `wanted`, the only column of numbers that is not in `others`."""
        if wanted:
            return list(dict.fromkeys(self.heading(name, "--target") for name in wanted))
        spared = {*others, *self.naming_columns()}
        found = [
            name
            for name, cells in self.columns.items()
            if name not in spared and field_key(name) not in _PLACING and self.has_numbers(cells)
        ]
        if len(found) != 1:
            choice = f"Name one or more with --target: {some_names(found)}."
            raise InputError(
                f"{self.path} has {'several columns' if found else 'no column'} of measured "
                f"values. {choice if found else 'Add one, or give a sheet with --labels.'}"
            )
        return found

    def values(self, headings: Sequence[str]) -> Array:
        """Rows x columns, with NaN for an empty cell."""
        return np.column_stack([self._numbers(name) for name in headings])

    def typed(self, heading: str) -> Array:
        """A column to be written again: numbers if it has only those, and else its text."""
        cells = self.columns[heading]
        if all(re.fullmatch(r"-?(0|[1-9]\d{0,17})", cell) for cell in cells):
            return np.array(list(map(int, cells)), np.int64)
        is_real = all(re.fullmatch(r"(-?(0|[1-9]\d{0,8})(\.\d+)?)?", cell) for cell in cells)
        if is_real and heading not in self.naming_columns():
            return np.array([float(cell or "nan") for cell in cells])
        return np.array([cell or None for cell in cells], object)

    def _mark(self, cells: Sequence[str]) -> str:
        """A column's own numbers decide, and failing those the sheet's."""
        return decimal_mark(_numerals(cells) + self._all_numerals, self.separator)

    @cached_property
    def _all_numerals(self) -> list[str]:
        return _numerals(cell for column in self.columns.values() for cell in column)

    def has_numbers(self, cells: Sequence[str]) -> bool:
        filled = [cell.rstrip("% ") for cell in cells if not BLANK.fullmatch(cell)]
        return bool(filled) and not is_text(np.array(filled, object), self._mark(cells))

    def _numbers(self, heading: str) -> Array:
        cells = self.columns[heading]
        mark, numbers = self._mark(cells), np.full(len(cells), np.nan)
        for k, cell in enumerate(cells):
            if (number := parse_number(cell.rstrip("% "), mark)) is not None:
                numbers[k] = number
            elif not BLANK.fullmatch(cell):
                remedy = "Give a number there, or leave the cell empty."
                if not self.has_numbers(cells):
                    remedy = "Choose a column of numbers. For classes, use itlrr classify."
                raise InputError(
                    f"In {self.path}, {self.rows[k]} has the {heading} {cell[:30]!r}, which is "
                    f"not a number. {remedy}"
                )
        if (is_fill := np.isin(numbers, USUAL)).any():
            notice(f"A {heading} of {numbers[is_fill][0]:g} is taken for an empty cell.")
        return np.where(is_fill, np.nan, numbers)


def _numerals(cells: Iterable[str]) -> list[str]:
    """The distinct cells that are made of digits and marks, in their order."""
    return [cell.rstrip("% ") for cell in dict.fromkeys(cells) if _DIGITS.fullmatch(cell)]


def parse_sheet(path: Path, text: str) -> Sheet:
    rows, separator = read_cells(path, text, _not_a_sheet)
    if len(rows) < 2:
        raise _not_a_sheet(path)
    body = [(line, cells) for line, cells in rows[1:] if cells != rows[0][1]]
    return Sheet.of_cells(path, rows[0][1], body, separator)


def _not_a_sheet(path: Path) -> InputError:
    return InputError(
        f"{path} is not a table of values. Start it with a line such as 'sample,fat', and add a "
        "line for each sample."
    )
