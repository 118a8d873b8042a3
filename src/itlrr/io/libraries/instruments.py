"""The files of spectrometers: ASD, SVC, Spectral Evolution and Bruker's OPUS."""

import re
import struct
from pathlib import Path

import numpy as np

from itlrr.core.calibration.reflectance import MAX_REFLECTANCE
from itlrr.core.data.cube import Array
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.text.decoding import MAX_LABEL_BYTES, check_size
from itlrr.errors import Detail, InputError, notice
from itlrr.io.common.base import damaged
from itlrr.io.common.spreadsheets import parse_number
from itlrr.io.common.wavelengths import nanometres

_ASD_SIGNATURE = re.compile(rb"ASD|as[d2-9]")
_ASD_HEADER = 484
_ASD_TYPES = {0: "<f4", 1: "<i2", 2: "<f8"}
_ASD_REFLECTANCE = 1


def is_asd(path: Path) -> bool:
    """The first instruments numbered their files, as leaf.001."""
    if not re.fullmatch(r"(?i)\.(asd|ref|\d{3})", path.suffix):
        return False
    with open(path, "rb") as file:
        return bool(_ASD_SIGNATURE.match(file.read(3))) or path.suffix.lower() == ".asd"


def read_asd(path: Path) -> SpectralLibrary:
    """From version 2, a file holds the counts of the target and those of the white reference."""
    check_size(path, path.stat().st_size, MAX_LABEL_BYTES, "a spectrum")
    data = path.read_bytes()
    kind, first, step, storage, count = struct.unpack_from("<B4xffB4xH", data, 186)
    if not _ASD_SIGNATURE.match(data) or storage not in _ASD_TYPES or not count:
        raise damaged(path, "it does not begin as an ASD file")

    def values(start: int) -> tuple[Array, int]:
        if (end := start + count * int(_ASD_TYPES[storage][2])) > len(data):
            raise damaged(path, "it breaks off within a spectrum")
        return np.frombuffer(data[start:end], _ASD_TYPES[storage]).astype(float), end

    (spectrum, end), has_white = values(_ASD_HEADER), False
    if data[2:3].isdigit() and end < len(data):
        has_white, comment = struct.unpack_from("<h16xH", data, end)
        if has_white:
            spectrum = _ratio(spectrum, values(end + 20 + comment)[0])
    if not has_white and (kind != _ASD_REFLECTANCE or np.median(spectrum) > MAX_REFLECTANCE):
        raise _no_reflectance(path)
    return one_spectrum(path, spectrum, first + step * np.arange(count), "nm")


def read_sig(path: Path, text: str) -> SpectralLibrary:
    """The columns are the wavelength, the reference, the target, and reflectance in per cent."""
    rows = _rows(path, re.split(r"(?im)^data *=.*", text)[-1])
    if rows.shape[1] != 4:
        raise damaged(path, f"it has {rows.shape[1]} columns, and SVC writes 4")
    return one_spectrum(path, rows[:, 3] / 100, rows[:, 0], "nm")


def read_sed(path: Path, text: str) -> SpectralLibrary:
    """Its columns depend on what the instrument was set to measure."""
    heading, _, body = re.split(r"(?im)^data *:.*", text)[-1].strip().partition("\n")
    titles, rows = re.split(r"\s*\t\s*|\s{2,}", heading.strip().lower()), _rows(path, body)
    if len(titles) != rows.shape[1]:
        raise damaged(path, "its headings do not fit its columns")

    def find(pattern: str) -> int | None:
        return next((k for k, title in enumerate(titles) if re.search(pattern, title)), None)

    if (ratio := find(r"^reflect|tgt\./ref")) is not None:
        spectrum = rows[:, ratio] / (100 if "%" in titles[ratio] else 1)
    elif (target := find(r"\(target")) and (white := find(r"\(ref")):
        spectrum = _ratio(rows[:, target], rows[:, white])
    else:
        raise _no_reflectance(path)
    return one_spectrum(path, spectrum, rows[:, find("^wvl") or 0], "nm")


def read_dpt(path: Path, text: str) -> SpectralLibrary:
    """A table of data points has no heading, so it does not state its unit."""
    axis, *spectra = _rows(path, text).T
    if axis[0] < axis[-1] or axis.max() < 100:
        raise InputError(
            f"The first column of {path} does not fall as OPUS's wavenumbers do. Save it as a .csv "
            "file with the unit as that column's heading, such as nm or cm-1."
        )
    notice(f"The first column of {path.name} is read as wavenumbers, as OPUS writes them.", Detail)
    names = [f"{path.stem} {k + 1}" for k in range(len(spectra))] if spectra[1:] else [path.stem]
    bands = nanometres(axis, None, "cm-1")
    return SpectralLibrary(np.array(spectra), names, **bands, sources=(path,))


def one_spectrum(
    path: Path, values: Array, axis: Array, unit: str, name: str = ""
) -> SpectralLibrary:
    bands = nanometres(np.where(axis > 0, axis, np.nan), None, unit)
    return SpectralLibrary(values, [name or path.stem], **bands, sources=(path,))


def numbers_in(line: str) -> list[float] | None:
    """None unless the line holds only numbers. Commas are decimal where blanks part the cells."""
    cells = line.replace(", ", " ").replace(",\t", " ").replace(";", " ").strip(" \t,").split()
    if len(cells) == 1 and "." in line:
        cells = cells[0].split(",")
    numbers = [
        np.nan if "***" in cell else parse_number(cell.replace(",", "."), ".") for cell in cells
    ]
    return None if None in numbers or not numbers else numbers  # type: ignore[return-value]


def _rows(path: Path, text: str) -> Array:
    lines = [line for line in text.split("\n") if line.strip(" \t;,")]
    rows = list(map(numbers_in, lines))
    for line, row in zip(lines, rows, strict=True):
        if row is None or len(row) != len(rows[0] or ()) or len(row) < 2:
            raise damaged(path, f"{line.strip()[:40]!r} is not a row of its numbers")
    if len(rows) < 2:
        raise damaged(path, "it holds no spectrum")
    return np.array(rows)


def _ratio(target: Array, white: Array) -> Array:
    with np.errstate(all="ignore"):
        return target / white


def _no_reflectance(path: Path) -> InputError:
    return InputError(
        f"{path} was measured without a white reference, so it gives no reflectance. Export it as "
        "reflectance from the instrument's program."
    )


TEXT_READERS = {".sig": read_sig, ".sed": read_sed, ".dpt": read_dpt}
