"""Tables with a row for each reading: its sample, its wavelength and its value."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import notice
from itlrr.io.common.spreadsheets import parse_number
from itlrr.io.libraries.cells import BadSpectra, is_text, not_a_number
from itlrr.io.libraries.joining import MAX_VALUES, are_records

_VALUE = re.compile(r"(?i)refl|value|absorb|transm|intens|radiance|^(r|rfl|mean|y)$")


def as_wide(
    path: Path, cells: Array, lines: Array, axis: int, mark: str
) -> tuple[Array, Array] | None:
    """The cells with a row for each spectrum, and their lines. None if the table is not long.

    `axis` is the column of the wavelengths.
    """
    header, body = cells[0], cells[1:]
    if is_text(body[:, axis], mark):
        return None
    repeats = Counter(body[:, axis])
    others = [k for k in range(len(header)) if k != axis]
    texts = [k for k in others if is_text(body[:, k], mark)]
    # A column that tells the spectra apart has no more values than there are spectra.
    keys = [k for k in texts if 2 * len(set(body[:, k])) <= len(body)]
    numeric = [k for k in others if k not in texts]
    errors = dict(zip(numeric, are_records(header[numeric].tolist()), strict=True))
    numeric = [k for k in numeric if header[k] and not errors[k]]
    if is_repeated := 2 * len(repeats) <= len(body):
        most = max(repeats.values())
        keys += [
            k for k in numeric if len(set(body[:, k])) <= most and not _VALUE.search(header[k])
        ]
    readings = [k for k in numeric if k not in keys]
    values = [k for k in readings if _VALUE.search(header[k])] or readings
    # The spectra of a stack of dates repeat their wavelengths too, under their own names.
    is_long = is_repeated and (keys or any(_VALUE.search(header[k]) for k in values))
    if not (is_long or (keys and len(values) == 1)):
        return None
    if len(values) != 1 or not keys:
        raise BadSpectra(
            f"The wavelengths in {path} come several times, so each row is one reading. Give it a "
            "column that names each spectrum, and a single column of values, headed reflectance."
        )
    if unused := [header[k] or f"column {k + 1}" for k in others if k not in (*keys, *values)]:
        notice(
            f"The values in {path.name} are its {header[values[0]]}. Left out: {', '.join(unused)}."
        )
    return _pivot(path, cells, lines, sorted(keys), axis, values[0], mark)


def _pivot(
    path: Path, cells: Array, lines: Array, keys: list[int], axis: int, value: int, mark: str
) -> tuple[Array, Array]:
    body, numbers = cells[1:], {text: parse_number(text, mark) for text in set(cells[1:, axis])}
    for line, text in zip(lines[1:, 0], body[:, axis], strict=True):
        if numbers[text] is None:
            raise not_a_number(path, line, text)
    rows = {key: k for k, key in enumerate(dict.fromkeys(map(tuple, body[:, keys])), 1)}
    titles: dict[Any, str] = {number: text for text, number in numbers.items()}
    columns = {number: k for k, number in enumerate(sorted(titles), len(keys))}
    if len(rows) * len(columns) > MAX_VALUES:
        raise BadSpectra(f"The spectra in {path} share too few wavelengths. Resample them first.")
    wide = np.full((len(rows) + 1, len(keys) + len(columns)), "", object)
    places = np.zeros(wide.shape, int)
    wide[0] = [*cells[0, keys], *(titles[number] for number in columns)]
    wide[1:, : len(keys)] = list(rows)
    for line, row in zip(lines[1:, 0], body, strict=True):
        place = rows[tuple(row[keys])], columns[numbers[row[axis]]]
        if places[place]:
            raise BadSpectra(
                f"Lines {places[place]} and {line} of {path} give the same spectrum two values at "
                f"{row[axis]}. Add a column that tells the replicates apart."
            )
        wide[place], places[place] = row[value], line
    return wide, places
