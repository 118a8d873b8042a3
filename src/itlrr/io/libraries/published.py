"""The text files of the published libraries: ECOSTRESS and ASTER, the USGS's, and RELAB."""

import re
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.text.decoding import MAX_LABEL_BYTES, read_text
from itlrr.errors import InputError
from itlrr.io.common.base import damaged
from itlrr.io.common.listing import once_per_batch
from itlrr.io.common.wavelengths import UNIT
from itlrr.io.libraries.instruments import numbers_in, one_spectrum

_USGS_TITLE = re.compile(r"\s*(?:splib0\d|s07)\S* +Record= *\d+: *(.*)")
_GROUPS = {"type": "type", "class": "group", "subclass": "subgroup"}
"""ECOSTRESS's "Class" is such as Silicate. A field of that name would be taken for the class."""


def read_published(path: Path, text: str) -> SpectralLibrary | None:
    """None for any other text."""
    start = text[:20_000]
    if title := _USGS_TITLE.match(start):
        return _usgs_record(path, text, " ".join(title[1].split()))
    if "USGS Digital Spectral Library splib0" in start[:200]:
        # Versions 5 and 6 have the title on line 15, and a third column of deviations.
        rows, title_line = _block(text), [*start.split("\n"), *[""] * 15][14]
        return _from_columns(path, rows, "um", " ".join(title_line.split()))
    keys = {k.lower(): v.strip() for k, v in re.findall(r"(?m)^([A-Z][\w .]*?) *:(.*)", start)}
    if "x units" in keys and "y units" in keys:
        return _ecostress(path, text, keys)
    # RELAB's first line counts the rows. A third column is the deviation.
    count = re.match(r"\s*(\d+) *\n", start)
    if count and (rows := _block(text)).shape[0] == int(count[1]) and rows.shape[1] in (2, 3):
        return _from_columns(path, rows, "")
    return None


def _block(text: str) -> Array:
    """The longest run of lines that each hold as many numbers."""
    rows = [numbers_in(line) or [] for line in text.split("\n") if line.strip()]
    runs = [list(run) for width, run in groupby(rows, len) if width]
    return np.array(max(runs, key=len, default=[]), float, ndmin=2)


def _from_columns(path: Path, rows: Array, unit: str, name: str = "") -> SpectralLibrary:
    if min(rows.shape) < 2:
        raise damaged(path, "it holds no columns of wavelengths and values")
    return one_spectrum(path, rows[:, 1], rows[:, 0], unit, name)


def _ecostress(path: Path, text: str, keys: dict[str, str]) -> SpectralLibrary:
    rows, units = _block(text), re.findall(UNIT, keys["x units"].lower())
    # The published counts are sometimes off by a few.
    if (stated := keys.get("number of x values", "")).isdigit() and len(rows) < 0.9 * int(stated):
        raise damaged(path, f"it has {len(rows)} of its {stated} rows")
    library = _from_columns(path, rows, "".join(units[:1]), keys.get("name", ""))
    scale = 100 if re.search("(?i)percent|%", keys["y units"]) else 1
    fields = {field: (keys[key],) for key, field in _GROUPS.items() if keys.get(key)}
    return replace(library, spectra=library.spectra / scale, fields=fields)


def _usgs_record(path: Path, text: str, title: str) -> SpectralLibrary:
    """Version 7 has one column. The wavelengths are a record of their own, here or a folder up."""
    values = _block(text)[:, 0] if "\n" in text.strip() else np.empty(0)
    if re.match("(?i)wave|bandpass|resolution|error", title):
        return SpectralLibrary(values, [title], sources=(path,))
    records = {**_wavelength_records(path.parent.parent), **_wavelength_records(path.parent)}
    fitting = {file: axis for file, axis in records.items() if len(axis) == len(values)}
    if len({axis.tobytes() for axis in fitting.values()}) != 1:
        raise InputError(
            f"{path} needs the USGS's file of its {len(values)} wavelengths, such as "
            "splib07a_Wavelengths_ASD_0.35-2.5_microns_2151_ch.txt. Put that one file beside it."
        )
    file, axis = next(iter(fitting.items()))
    return replace(one_spectrum(path, values, axis, "um", title), sources=(path, file))


@once_per_batch
def _wavelength_records(folder: Path) -> dict[Path, Array]:
    files = [file for file in folder.glob("s*.txt") if "_wavelengths_" in file.name.lower()]
    return {file: _block(read_text(file, MAX_LABEL_BYTES, "a spectrum")).ravel() for file in files}
