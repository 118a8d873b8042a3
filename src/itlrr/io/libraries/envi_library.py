"""ENVI's spectral libraries, with the table of classes that EnMAP-Box keeps beside them."""

from pathlib import Path

import numpy as np

from itlrr.core.data.library import SpectralLibrary
from itlrr.core.text.decoding import MAX_LABEL_BYTES, read_text
from itlrr.core.text.names import folded, letters
from itlrr.core.version import __version__
from itlrr.errors import InputError, notice
from itlrr.io.common.wavelengths import nanometres
from itlrr.io.containers import envi
from itlrr.io.containers.envi_header import Header, format_header, plain
from itlrr.io.libraries.cells import read_cells
from itlrr.io.libraries.joining import MAX_SPECTRA, MAX_VALUES


def library_header(path: Path) -> tuple[Path, Header] | None:
    """If the file is a library, or the header of one."""
    found = path if path.suffix.lower() == ".hdr" else envi.find_header(path)
    header = found and envi.read_header(found)
    if not (found and header and (found == path or envi.describes(found, path))):
        return None
    is_library = "library" in header.get("file type", "").lower() or "spectra names" in header
    return (found, header) if is_library or path.suffix.lower() == ".sli" else None


def read_envi_library(path: Path, header_path: Path, header: Header) -> SpectralLibrary:
    data = envi.find_data(path, header) if path == header_path else path
    stored = envi.stored_values(data, header)
    if stored.shape[2] != 1:
        raise InputError(
            f"{data} has {stored.shape[2]} bands, and a library has 1. Check the file."
        )
    if stored.shape[0] > MAX_SPECTRA or stored.shape[0] * stored.shape[1] > MAX_VALUES:
        raise InputError(
            f"{data} has {stored.shape[0]:,} spectra of {stored.shape[1]:,} channels. A library "
            f"may have {MAX_SPECTRA:,} spectra and {MAX_VALUES:,} values. Save a part of it."
        )
    values = np.asarray(stored)[:, :, 0]
    spectra, (count, channels) = values.astype(float), values.shape
    if (ignored := header.number("data ignore value")) is not None:
        with np.errstate(over="ignore"):
            spectra[values == ignored] = np.nan
    if (flags := header.numbers("bbl", channels)) is not None:
        spectra[:, flags == 0] = np.nan
    spectra /= header.number("reflectance scale factor") or 1
    names = header.words("spectra names") or [f"Spectrum {k + 1}" for k in range(count)]
    if len(names) != count:
        raise InputError(
            f"{header_path} has {len(names)} names for {count} spectra. Correct it: a comma ends a "
            "name."
        )
    centres, widths = (header.numbers(key, channels) for key in ("wavelength", "fwhm"))
    bands = nanometres(centres, widths, header.get("wavelength units", ""))
    tables = envi.beside(data, [f"{data.stem}.csv"])[:1]
    fields = _classes(tables[0], names) if tables else {}
    return SpectralLibrary(
        spectra, names, **bands, fields=fields, sources=(data, header_path, *tables)
    )


def _classes(path: Path, names: list[str]) -> dict[str, tuple[str, ...]]:
    """Rows belong to the entries of their name, and to those that repeat it in order."""
    text = read_text(path, MAX_LABEL_BYTES, "a table of classes", announce=True)
    header, *rows = [cells for _, cells in read_cells(path, text)[0]] or [[]]
    keys = [letters(name) for name in header]
    column = next(
        (k for k, key in enumerate(keys) if key in ("spectranames", "name", "names")), None
    )
    if column is not None:
        waiting: dict[str, list[list[str]]] = {}
        for row in rows:
            waiting.setdefault(folded(plain(row[column])), []).append(row)
        rows = [(waiting.get(folded(name)) or [[]]).pop(0) for name in names]
    if len(rows) != len(names) or not any(rows):
        notice(f"{path.name} does not list the spectra of its library, and was not used.")
        return {}
    return {
        name: tuple(row[k] if row else "" for row in rows)
        for k, name in enumerate(header)
        if name and k != column
    }


def write_envi_library(path: Path, library: SpectralLibrary) -> None:
    if changed := [name for name in library.names if plain(name) != name]:
        notice(f"ENVI cannot hold {changed[0]!r}, and gets {plain(changed[0])!r}. A .csv keeps it.")
    deleted = np.count_nonzero(~np.isnan(library.spectra), axis=0) == 0
    centres, widths = library.wavelengths, library.fwhm
    header = {
        "description": f"{{Written by itlrr {__version__}}}",
        **{"samples": len(deleted), "lines": len(library), "bands": 1, "header offset": 0},
        "file type": "ENVI Spectral Library",
        **{"data type": 4, "interleave": "bsq", "byte order": 0},
        "wavelength units": "Unknown" if centres is None else "Nanometers",
        "spectra names": list(library.names),
        "wavelength": None if centres is None else centres.tolist(),
        "fwhm": None if widths is None else widths.tolist(),
        "bbl": (1 - deleted).tolist() if deleted.any() else None,
    }
    library.spectra.astype("<f4").tofile(path)
    path.with_suffix(".hdr").write_text(format_header(header), "utf-8")
