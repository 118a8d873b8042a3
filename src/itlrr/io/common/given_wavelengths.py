"""Wavelengths that the user gives: as numbers, as text, or in a file."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.data.cube import Cube
from itlrr.core.text.decoding import MAX_LABEL_BYTES, read_text
from itlrr.errors import Detail, InputError, notice
from itlrr.io.common.base import explain_read_errors
from itlrr.io.common.wavelengths import UNIT, nanometres

_NUMBER = r"\d+\.?\d*(?:e[+-]?\d+)?"
_FORMS = "Give such as 490,560,665 or 400-1000nm, or a text file with one on each line."


def with_wavelengths(
    cube: Cube, given: Any, open_cube: Callable[[Path], Cube]
) -> tuple[Cube, tuple[Path, ...]]:
    """The cube with these wavelengths, and their files. `open_cube` opens an image to copy from."""
    if given is None:
        return cube, ()
    if isinstance(given, str) and given.strip().lower() == "none":
        return replace(cube, wavelengths=None, fwhm=None), ()
    count, files = cube.shape[2], tuple[Path, ...]()
    if not is_path(given):
        found = _from_numbers(given)
    elif os.path.exists(path := Path(given).expanduser().absolute()):
        is_table = path.suffix.lower() in (".txt", ".csv", ".tsv", ".asc", ".spc", ".wvl", "")
        if is_table and path.is_file():
            found, files = _from_table(path), (path,)
        else:
            found, files = _from_cube(other := open_cube(path)), other.sources
    else:
        found = _from_text(os.fspath(given), count)
    centres = found.get("wavelengths")
    if centres is None or not (centres > 0).all() or not np.isfinite(centres).all():
        raise InputError(f"Wavelengths must be lengths above 0, and not band numbers. {_FORMS}")
    if len(centres) != count:
        raise InputError(
            f"There are {len(centres)} wavelengths for {count} bands. Give one for each band of "
            "the file, whether or not it is used."
        )
    if cube.wavelengths is not None and not np.allclose(cube.wavelengths, centres):
        notice("The wavelengths that were given replace the cube's own.", Detail)
    # An image is named after its first source, which must be its own.
    sources = cube.sources and cube.sources + files
    return replace(cube, wavelengths=centres, fwhm=found.get("fwhm"), sources=sources), files


def _from_numbers(given: Any) -> dict[str, Any]:
    try:
        return nanometres(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"wavelengths must be numbers, text or a file. {_FORMS}") from error


def _from_cube(other: Cube) -> dict[str, Any]:
    if other.wavelengths is None:
        raise InputError(f"{other.sources[0]} has no wavelengths either. {_FORMS}")
    return {"wavelengths": other.wavelengths, "fwhm": other.fwhm}


def _from_text(text: str, count: int) -> dict[str, Any]:
    plain = text.lower().replace("\u2013", "-").replace("\u2212", "-")
    units = re.findall(UNIT, plain)
    plain = re.sub(UNIT, " ", plain).strip(" []{}()")
    if len(set(units)) < 2:
        if ends := re.fullmatch(rf"({_NUMBER})\s*[-:]\s*({_NUMBER})", plain):
            centres = np.linspace(float(ends[1]), float(ends[2]), count)
            return nanometres(centres, None, "".join(units[:1]))
        if re.fullmatch(rf"{_NUMBER}([\s,;]+{_NUMBER})*,?", plain):
            return nanometres(re.findall(_NUMBER, plain), None, "".join(units[:1]))
    raise InputError(f"{text!r} is neither a file nor a list of wavelengths in one unit. {_FORMS}")


def _from_table(path: Path) -> dict[str, Any]:
    """One row of centres; or a row for each band: its number or name, its centre, its width."""
    with explain_read_errors(path):
        text = read_text(path, MAX_LABEL_BYTES, "a list of wavelengths").lower()
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if not lines:
        raise InputError(f"{path} is empty. {_FORMS}")
    # Commas are decimal where something else parts the columns, or under one heading.
    decimal = all(re.fullmatch(r"\d+(,\d+)?", line) for line in lines[1:]) and "," not in lines[0]
    if decimal or re.search(r"\d,\d+[;\t]|[;\t]\d+,\d", text):
        lines = [line.replace(",", ".") for line in lines]
    cells = [re.split(r"[\s,;\"']+", re.sub(UNIT, " ", line)) for line in lines if line[0] != "#"]
    rows = [[float(cell) for cell in row if re.fullmatch(_NUMBER, cell)] for row in cells]
    rows = [row for row in rows if row]
    if not rows or len({len(row) for row in rows}) > 1:
        raise InputError(f"{path} is not a list or a table of wavelengths. {_FORMS}")
    columns = list(np.array(rows).T if len(rows) > 1 else np.array(rows))
    if len(columns) > 1 and columns[0][0] in (0, 1) and (np.diff(columns[0]) == 1).all():
        columns = columns[1:]
    has_widths = len(columns) > 1 and re.search("fwhm|width", text)
    if len(columns) > 1 + bool(has_widths) or (has_widths and (columns[1] >= columns[0]).any()):
        if (columns[1] >= columns[0]).any():
            raise InputError(
                f"{path} has several columns, and it is not plain which holds the wavelengths. "
                "Give a file with that column alone."
            )
        notice(f"The wavelengths are taken from the column of {path.name} with {columns[0][0]:g}.")
    unit = "".join(re.findall(UNIT, text)[:1])
    return nanometres(columns[0], columns[1] if has_widths else None, unit)
