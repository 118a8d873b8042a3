"""Tables of spectra, in rows or in columns, as spreadsheets save them."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.bands.names import band_code, code_number, is_band_name, words
from itlrr.core.data.cube import Array
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.text.escaping import inert
from itlrr.core.text.names import letters
from itlrr.errors import Notice, notice
from itlrr.io.common.fill_search import USUAL
from itlrr.io.common.spreadsheets import (
    THOUSANDS,
    decimal_mark,
    parse_number,
    write_csv,
)
from itlrr.io.common.unused import left_out, some_names
from itlrr.io.common.wavelengths import UNIT, nanometres, optical_factor
from itlrr.io.libraries.cells import (
    BLANK,
    NumbersAsFields,
    is_text,
    not_a_number,
    not_spectra,
    read_cells,
)
from itlrr.io.libraries.long_tables import as_wide

_AXIS = re.compile(rf"(?i)wave|lambda|\u03bb|^wv?l|cent(er|re)|(^|\W)({UNIT})\W*$")
_CHANNEL = re.compile(rf"(?i)[a-z_ ]{{0,12}}?(\d[\d.,]*(?:e[+-]?\d+)?)[ _]*\(?({UNIT})?\)?")
_PLAIN_CHANNEL = re.compile(
    rf"(?i)([a-z]|wv?l|wave\w*|band|refl\w*|spc|{UNIT})?[ _]*\d[\d., ]*|.*\d[ _]*\(?({UNIT})\)?"
)
"""A heading whose number is surely a wavelength, and no part of a sample's name."""
_DIGITS = re.compile(r"-?[\d.,]+")
_NAMES = ("name", "names", "spectranames", "spectrum", "sample", "material", "id")


def read_table(path: Path, text: str) -> SpectralLibrary:
    rows, separator = read_cells(path, text)
    if len(rows) < 2 or len(rows[0][1]) < 2:
        raise not_spectra(path)
    cells = np.array([row for _, row in rows], object)
    lines = np.broadcast_to(np.array([line for line, _ in rows])[:, None], cells.shape)
    # The middle column decides, since one that was pasted beside the bands may have another mark.
    bands_first = np.roll(cells[1:], -(cells.shape[1] // 2), axis=1).T
    mark = decimal_mark(list(filter(_DIGITS.fullmatch, bands_first.flat)), separator)
    used = cells.astype(bool).any(axis=0)
    cells, lines = cells[:, used], lines[:, used]
    headed = [k for k, text in enumerate(cells[0]) if _is_axis_heading(text, mark)]
    may_be_long = len(headed) == 1 and not _is_axis(cells[0], mark)
    if may_be_long and (wide := as_wide(path, cells, lines, headed[0], mark)):
        return _from_rows(path, *wide, mark, axis_title=cells[0, headed[0]])
    if (axis := _axis_column(cells, mark)) is None:
        return _from_rows(path, cells, lines, mark)
    if parse_number(cells[0, axis], mark) is not None:
        # There are no headings.
        cells, lines = np.insert(cells, 0, "", 0), np.insert(lines, 0, 0, 0)
    reasons = {k: _why_no_spectrum(cells[1:, k], mark) for k in range(cells.shape[1]) if k != axis}
    if unused := left_out({cells[0, k]: why for k, why in reasons.items() if why and cells[0, k]}):
        notice(f"{path.name} has a column for each spectrum.{unused}")
    order = [axis, *(k for k, why in reasons.items() if not why)]
    return _from_rows(path, cells[:, order].T, lines[:, order].T, mark, True, cells[0, axis])


def _why_no_spectrum(column: Array, mark: str) -> str | None:
    if is_text(column, mark):
        return "text"
    counts = (range(first, first + len(column)) for first in (0, 1))
    return "it counts the rows" if any(list(map(str, k)) == list(column) for k in counts) else None


def _number(cell: str, mark: str) -> float:
    """The number in a heading such as "450.5", "X450.5" or "450,5 nm". NaN for any other."""
    match = _CHANNEL.fullmatch(re.sub(THOUSANDS, "", cell))
    number = match and (parse_number(match[1], mark) or parse_number(match[1], "."))
    return number or np.nan


def _is_axis_heading(text: str, mark: str) -> bool:
    return bool(_AXIS.search(text)) and np.isnan(_number(text, mark))


def _is_axis(texts: Array, mark: str, needs_range: bool = True) -> bool:
    """Whether most are numbers that rise or fall, and with `needs_range` may be wavelengths."""
    numbers = np.array([_number(cell, mark) for cell in texts])
    numbers = numbers[np.isfinite(numbers)]
    if len(numbers) < max(2, len(texts) / 2):
        return False
    steps = np.sign(np.diff(numbers))
    return abs(steps.mean()) > 0.8 and (not needs_range or bool(optical_factor(numbers)))


def _axis_column(cells: Array, mark: str) -> int | None:
    """The column of wavelengths, or None if the spectra lie in rows."""
    row_is_axis, column = _is_axis(cells[0], mark), cells[1:, 0]
    for k, heading in enumerate(cells[0, : 2 if row_is_axis else None]):
        if _is_axis_heading(heading, mark) and _is_axis(cells[1:, k], mark, False):
            plain = all(parse_number(cell, mark) is not None for cell in cells[-2:, k])
            if plain or not row_is_axis:
                return k
    is_listed = letters(cells[0, 0]) in ("band", "channel")
    if is_listed and (_is_axis(column, mark, False) or all(map(is_band_name, column))):
        return 0
    if not _is_axis(column, mark):
        return None
    # "Plot 401" reads like "Refl 401", and a first reading may look like a few wavelengths.
    has_words = not any(_PLAIN_CHANNEL.fullmatch(cell) for cell in cells[0, 1:])
    is_reading = parse_number(cells[0, 0], mark) is not None and len(cells) > len(cells[0])
    is_bare = all(parse_number(cell, mark) is not None for cell in column)
    return 0 if not row_is_axis or (is_bare and (has_words or is_reading)) else None


def _from_rows(
    path: Path, cells: Array, lines: Array, mark: str, turned: bool = False, axis_title: str = ""
) -> SpectralLibrary:
    """The first row has the wavelengths or the bands' names. Other columns are fields.

    A `turned` table had them in a column. `axis_title` was that column's heading.
    """
    header, centres = cells[0], np.array([_number(cell, mark) for cell in cells[0]])
    body = cells[1:]
    numbers = np.array([parse_number(cell, mark) for cell in body.flat], float).reshape(body.shape)
    is_number = ~np.isnan(numbers)
    has_text = (body.astype(bool) & ~is_number).any(axis=0)
    # "level_1" is a class, and "B1" a band.
    is_bare = np.array([bool(re.match(r"\d", cell)) for cell in header])
    channels = np.isfinite(centres) & (is_bare | is_number.any(axis=0) | ~has_text)
    if channels.any():
        forms = [re.sub(rf"([\d.,]|{THOUSANDS})+(e[+-]\d+)?", "#", cell.lower()) for cell in header]
        channels &= np.array(forms) == Counter(np.array(forms)[channels]).most_common(1)[0][0]
    named_bands = np.array([is_band_name(cell) for cell in header]) & is_number.any(axis=0)
    has_centres = channels.sum() > 1 and optical_factor(centres[channels])
    if has_names := named_bands.sum() > 1 and not has_centres:
        channels = named_bands
    # Bare numbers that are neither wavelengths nor a count are a first row of values.
    is_values = all(parse_number(cell, mark) is not None for cell in header[channels]) and not (
        turned or axis_title
    )
    if channels.sum() < 2 or (is_values and not _is_heading(centres[channels], header[0])):
        raise not_spectra(path)
    for row, column in np.argwhere(channels & ~is_number):
        if not BLANK.fullmatch(cell := body[row, column]):
            raise not_a_number(path, lines[1 + row, column], cell)
    if counted := [
        str(name) for name in header[~channels & ~has_text & is_number.any(axis=0)] if name
    ]:
        notice(
            f"These headings of {path.name} name no band, so their numbers are fields: "
            f"{some_names(counted, 12)}.",
            Notice if re.search(r"\d{3}", " ".join(counted)) else NumbersAsFields,
        )
    spectra = np.where(np.isin(numbers, USUAL), np.nan, numbers)[:, channels]
    fields = {header[k]: _with_points(body[:, k], mark) for k in np.flatnonzero(~channels)}
    named = [*fields][:1] if turned else sorted(fields, key=_rank_as_name)[:1]
    names = fields[named[0]] if named else [""] * len(spectra)
    fields = {k: v for k, v in fields.items() if k and not (turned and k in named)}
    keys = np.array([letters(name) for name in names])
    widths = spectra[keys == "fwhm"][0] if "fwhm" in keys else None
    rows = np.flatnonzero((keys != "fwhm") & ~np.isnan(spectra).all(axis=1)).tolist()
    if not rows:
        raise not_spectra(path)
    unit = re.search(rf"(?i)(?<![a-z])({UNIT})", f"{header[channels][0]} {axis_title or header[0]}")
    bands: dict[str, Any]
    if has_names:
        # Earth Engine sorts its columns by the alphabet, with B11 before B2.
        codes = [band_code(words(name)) for name in header[channels]]
        order = np.argsort(list(map(code_number, codes)), kind="stable")
        spectra, bands = spectra[:, order], {"band_names": tuple(header[channels][order])}
    else:
        bands = _wavelengths(path, centres[channels], widths, unit[1] if unit else "")
    return SpectralLibrary(
        spectra[rows],
        [names[k] or f"Spectrum {k + 1}" for k in rows],
        **bands,
        fields={name: tuple(values[k] for k in rows) for name, values in fields.items()},
        sources=(path,),
    )


def _with_points(cells: Array, mark: str) -> tuple[str, ...]:
    """A field of numbers with decimal commas. Without the rest of its table, 1,234 is ambiguous."""
    if mark == "." or not any("," in cell for cell in cells):
        return tuple(cells)
    numbers = [parse_number(cell.rstrip("% "), mark) for cell in cells]
    return tuple(c if n is None else repr(n) for c, n in zip(cells, numbers, strict=True))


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
