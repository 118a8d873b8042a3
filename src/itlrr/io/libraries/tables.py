"""Tables of spectra, in rows or in columns, as spreadsheets save them."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.text.decoding import MAX_LABEL_BYTES, read_text
from itlrr.core.text.escaping import inert, unguarded
from itlrr.core.text.names import letters
from itlrr.errors import InputError, notice
from itlrr.io.common.fill_search import USUAL
from itlrr.io.common.spreadsheets import (
    THOUSANDS,
    Records,
    decimal_mark,
    parse_csv,
    parse_number,
    write_csv,
)
from itlrr.io.common.wavelengths import UNIT, nanometres, optical_factor

Rows = list[tuple[int, list[str]]]
"""Each with its line number. All are equally long."""
_AXIS = re.compile(rf"(?i)wave|lambda|\u03bb|^wv?l|cent(er|re)|(^|\W)({UNIT})\W*$")
_CHANNEL = re.compile(rf"(?i)[a-z_ ]{{0,12}}?(\d[\d.,]*(?:e[+-]?\d+)?)[ _]*\(?({UNIT})?\)?")
_PLAIN_CHANNEL = re.compile(
    rf"(?i)([a-z]|wv?l|wave\w*|band|refl\w*|spc|{UNIT})?[ _]*\d[\d., ]*|.*\d[ _]*\(?({UNIT})\)?"
)
"""A heading whose number is surely a wavelength, and no part of a sample's name."""
_NAMES = ("name", "names", "spectranames", "spectrum", "sample", "material", "id")
_BLANK = re.compile(r"(?i)|-|--|nan|n/?a|#n/a|#nv|null|none")


def _with_columns(lines: Records, separator: str) -> tuple[Rows, int, str] | None:
    """The rows that are not empty, their usual width and the separator, if that cuts them."""
    rows = [(k, cells) for k, cells in lines if any(cells)]
    if separator == " ":
        rows = [(k, list(filter(None, cells))) for k, cells in rows]
    widths = Counter(len(cells) for _, cells in rows[len(rows) // 2 :]).most_common(1)
    return (rows, widths[0][0], separator) if widths and widths[0][0] > 1 else None


def read_cells(path: Path) -> tuple[Rows, str]:
    """The rows of the table, without any title, and its separator."""
    text = read_text(path, MAX_LABEL_BYTES, "a table of spectra", announce=True)
    if (table := parse_csv(text, path, _with_columns)) is None:
        raise _not_spectra(path)
    rows, width, separator = table
    filled = max((sum(map(bool, cells)) for _, cells in rows[len(rows) // 2 :]), default=0)

    def is_title(cells: list[str]) -> bool:
        count = sum(map(bool, cells))
        is_remark = cells[0].startswith("#") and len(cells) != width
        is_key = bool(re.match(r"Column \d+:|ENVI ASCII", " ".join(cells)))
        return is_remark or is_key or (count == 1 and bool(cells[0]) and filled > 1)

    while rows and is_title(rows[0][1]):
        rows = rows[1:]
    # ENVI's plots name their columns on lines of their own.
    if len(named := re.findall(r"(?m)^Column \d+: *(.*?)(?:~~\d+)?\s*$", text)) == width > 0:
        rows = [(1, named), *rows]
    for line, cells in rows:
        if any(cells[max(width, len(rows[0][1])) :]):
            raise InputError(f"Line {line} of {path} has more values than the others. Correct it.")
    width = max([width, *(len(cells) for _, cells in rows[:1])])
    padded = [(k, [unguarded(c) for c in (cells + [""] * width)[:width]]) for k, cells in rows]
    return padded, separator


def read_table(path: Path) -> SpectralLibrary:
    rows, separator = read_cells(path)
    if len(rows) < 2 or len(rows[0][1]) < 2:
        raise _not_spectra(path)
    cells = np.array([row for _, row in rows], object)
    lines = np.broadcast_to(np.array([line for line, _ in rows])[:, None], cells.shape)
    mark = decimal_mark([c for c in cells[1:].flat if re.fullmatch(r"-?[\d.,]+", c)], separator)
    used = cells.astype(bool).any(axis=0)
    cells, lines = cells[:, used], lines[:, used]
    if (axis := _axis_column(cells, mark)) is not None:
        if parse_number(cells[0, axis], mark) is not None:
            # There are no headings.
            cells, lines = np.insert(cells, 0, "", 0), np.insert(lines, 0, 0, 0)
        # Whatever stands left of the wavelengths only numbers them.
        cells, lines = cells[:, axis:].T, lines[:, axis:].T
    return _from_rows(path, cells, lines, mark, axis is not None)


def _not_spectra(path: Path) -> InputError:
    return InputError(
        f"{path} is not a table of spectra. Give it a first column of wavelengths and one for each "
        "spectrum, or a first row of wavelengths and one for each spectrum."
    )


def _number(cell: str, mark: str) -> float:
    """The number in a heading such as "450.5", "X450.5" or "450,5 nm". NaN for any other."""
    match = _CHANNEL.fullmatch(re.sub(THOUSANDS, "", cell))
    number = match and (parse_number(match[1], mark) or parse_number(match[1], "."))
    return number or np.nan


def _axis_column(cells: Array, mark: str) -> int | None:
    """The column of wavelengths, or None if the spectra lie in rows."""

    def is_axis(texts: Array, needs_range: bool = True) -> bool:
        numbers = np.array([_number(cell, mark) for cell in texts])
        numbers = numbers[np.isfinite(numbers)]
        if len(numbers) < max(2, len(texts) / 2):
            return False
        steps = np.sign(np.diff(numbers))
        return abs(steps.mean()) > 0.8 and (not needs_range or bool(optical_factor(numbers)))

    for k, heading in enumerate(cells[0, :2]):
        if (
            _AXIS.search(heading)
            and np.isnan(_number(heading, mark))
            and is_axis(cells[1:, k], False)
        ):
            plain = all(parse_number(cell, mark) is not None for cell in cells[-2:, k])
            if plain or not is_axis(cells[0]):
                return k
    column_is_axis = is_axis(cells[1:, 0])
    if letters(cells[0, 0]) in ("band", "channel") and is_axis(cells[1:, 0], False):
        return 0
    # "Plot 401" reads like "Refl 401", so a column of bare wavelengths outweighs such a row.
    is_bare = all(parse_number(cell, mark) is not None for cell in cells[1:, 0])
    has_words = not any(_PLAIN_CHANNEL.fullmatch(cell) for cell in cells[0, 1:])
    if is_axis(cells[0]) and not (column_is_axis and is_bare and has_words):
        return None
    return 0 if column_is_axis else None


def _from_rows(path: Path, cells: Array, lines: Array, mark: str, turned: bool) -> SpectralLibrary:
    """The first row has the wavelengths. Columns without one are names and classes."""
    header, centres = cells[0], np.array([_number(cell, mark) for cell in cells[0]])
    body = cells[1:]
    numbers = np.array([parse_number(cell, mark) for cell in body.flat], float).reshape(body.shape)
    is_number = ~np.isnan(numbers)
    is_text = (body.astype(bool) & ~is_number).any(axis=0)
    # "level_1" is a class, and "B1" a band.
    is_bare = np.array([bool(re.match(r"\d", cell)) for cell in header])
    channels = np.isfinite(centres) & (is_bare | is_number.any(axis=0) | ~is_text)
    if channels.any():
        forms = [re.sub(rf"([\d.,]|{THOUSANDS})+", "#", cell.lower()) for cell in header]
        channels &= np.array(forms) == Counter(np.array(forms)[channels]).most_common(1)[0][0]
    # Bare numbers that are neither wavelengths nor a count are a first row of values.
    is_values = (
        all(parse_number(cell, mark) is not None for cell in header[channels]) and not turned
    )
    if channels.sum() < 2 or (is_values and not _is_heading(centres[channels], header[0])):
        raise _not_spectra(path)
    for row, column in np.argwhere(channels & ~is_number):
        if not _BLANK.fullmatch(cell := body[row, column]):
            raise InputError(
                f"Line {lines[1 + row, column]} of {path}: {cell[:30]!r} is not a number. Correct "
                "it, or leave it empty."
            )
    spectra = np.where(np.isin(numbers, USUAL), np.nan, numbers)[:, channels]
    fields = {header[k]: tuple(body[:, k]) for k in np.flatnonzero(~channels)}
    named = [*fields][:1] if turned else sorted(fields, key=_rank_as_name)[:1]
    names = fields[named[0]] if named else [""] * len(spectra)
    fields = {k: v for k, v in fields.items() if k and not (turned and k in named)}
    keys = np.array([letters(name) for name in names])
    widths = spectra[keys == "fwhm"][0] if "fwhm" in keys else None
    rows = np.flatnonzero((keys != "fwhm") & ~np.isnan(spectra).all(axis=1)).tolist()
    if not rows:
        raise _not_spectra(path)
    unit = re.search(rf"(?i)(?<![a-z])({UNIT})", " ".join([*header[channels][:1], *named]))
    return SpectralLibrary(
        spectra[rows],
        [names[k] or f"Spectrum {k + 1}" for k in rows],
        **_wavelengths(path, centres[channels], widths, unit[1] if unit else ""),
        fields={name: tuple(values[k] for k in rows) for name, values in fields.items()},
        sources=(path,),
    )


def _is_heading(numbers: Array, corner: str) -> bool:
    return bool(optical_factor(numbers) or (np.diff(numbers) == 1).all() or _AXIS.search(corner))


def _rank_as_name(heading: str) -> int:
    return (*_NAMES, letters(heading)).index(letters(heading))


def _wavelengths(path: Path, centres: Array, widths: Any, unit: str) -> dict[str, Any]:
    if unit:
        return nanometres(centres, widths, unit)
    if not (factor := optical_factor(centres)):
        return {}
    if factor != 1:
        notice(f"The wavelengths in {path.name} are taken to be in micrometres.")
    return nanometres(centres, widths, "nm" if factor == 1 else "um")


def write_table(path: Path, library: SpectralLibrary) -> None:
    """A column for each spectrum, as a spreadsheet plots them."""
    centres, count = library.wavelengths, library.spectra.shape[1]
    axis = range(1, count + 1) if centres is None else centres.tolist()
    header = ["band" if centres is None else "wavelength (nm)", *map(inert, library.names)]
    rows = [
        [f"{centre:.10g}", *("" if np.isnan(v) else f"{v:.8g}" for v in values)]
        for centre, values in zip(axis, library.spectra.T, strict=True)
    ]
    write_csv(path, [header, *rows])
