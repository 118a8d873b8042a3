"""Opening spectra of any kind, from files or a folder, and telling them from labels."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from itlrr.core.api.public import public
from itlrr.core.api.types import EntriesLike, FileName, is_path
from itlrr.core.data.library import SpectralLibrary, choose_entries
from itlrr.core.text.decoding import MAX_LABEL_BYTES, read_text
from itlrr.errors import Detail, InputError, Notice, listening, notice
from itlrr.io.common import listing
from itlrr.io.common.base import explain_read_errors
from itlrr.io.common.unused import left_out
from itlrr.io.containers.band_files import CUBES
from itlrr.io.containers.envi import DATA_SUFFIXES
from itlrr.io.labels.csv_table import has_places
from itlrr.io.labels.envi_rois import is_roi_text
from itlrr.io.labels.reading import TABLES
from itlrr.io.libraries import enmap_box
from itlrr.io.libraries.cells import BadSpectra
from itlrr.io.libraries.envi_library import library_header, read_envi_library
from itlrr.io.libraries.instruments import TEXT_READERS, is_asd, read_asd
from itlrr.io.libraries.joining import are_records, join_files, without_records
from itlrr.io.libraries.published import read_published
from itlrr.io.libraries.tables import read_table
from itlrr.io.reading import existing
from itlrr.io.sensors.satellites import is_metadata_file

_ENVI = (*DATA_SUFFIXES, ".hdr", ".lib", ".slb", ".esl")
_SPECTRA = (*TEXT_READERS, ".asd", ".sli")
"""A folder with such a file is one of spectra, though it may also hold photographs."""


@public
def read_spectra(
    path: FileName | Sequence[FileName], *, entries: EntriesLike | None = None
) -> SpectralLibrary:
    """Open a spectral library.

    Args:
        path: A file, a folder of them, or a list. A file may be ENVI's .sli; a spectrometer's
            .asd, .sig, .sed or .dpt; one of ECOSTRESS, the USGS, RELAB or EnMAP-Box; or a table
            with a row or a column for each spectrum, or a row for each reading.

    Returns:
        A `SpectralLibrary`, with its wavelengths in nm and NaN at deleted channels. Where a format
        states reflectance in per cent, the values are divided by 100.

    Examples:
        >>> import pathlib, tempfile, itlrr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "spectra.csv")
        ...     _ = file.write_text("nm,leaf,soil\\n660,0.05,0.2\\n850,0.5,0.3")
        ...     library = itlrr.read_spectra(file, entries="leaf")
        >>> library.names, library.spectra.tolist()
        (('leaf',), [[0.05, 0.5]])
    """
    parts = []
    for name in path if isinstance(path, list | tuple) and path else [path]:
        if (library := find_library(existing(name), is_sure=True)) is None:  # type: ignore[arg-type]
            raise InputError(
                f"{name} is not a spectral library. Give ENVI's .sli with its .hdr beside it, a "
                "spectrometer's file, or a table of spectra saved as CSV."
            )
        parts.append(library)
    return _chosen(parts, entries)


def as_library(sources: Any, entries: EntriesLike | None = None) -> SpectralLibrary | None:
    """If that is what was given as labels."""
    given = sources if isinstance(sources, list | tuple) else [sources]
    with listing.batch():
        parts = [library for one in given if (library := find_library(one)) is not None]
    if not parts:
        if entries is not None:
            raise InputError(
                "--entries chooses from a spectral library, and none was given. Leave it out."
            )
        return None
    if len(parts) < len(given):
        raise InputError("A spectral library cannot be joined with other labels. Give it alone.")
    return _chosen(parts, entries)


def _chosen(parts: list[SpectralLibrary], entries: EntriesLike | None) -> SpectralLibrary:
    library = join_files(parts) if len(parts) > 1 else parts[0]
    return library if entries is None else choose_entries(library, entries)


def find_library(source: Any, is_sure: bool = False) -> SpectralLibrary | None:
    """None for labels or an image. If the caller `is_sure`, a table's faults are all named."""
    if not is_path(source) or not (path := Path(source).expanduser().absolute()).exists():
        return source if isinstance(source, SpectralLibrary) else None
    with explain_read_errors(path):
        library = _read_folder(path) if path.is_dir() else _read_file(path, is_sure)
    return library and without_records(library, path.name)


def _read_file(path: Path, is_sure: bool) -> SpectralLibrary | None:
    suffix = path.suffix.lower()
    if is_asd(path):
        return read_asd(path)
    if suffix in enmap_box.SUFFIXES:
        return enmap_box.read_enmap_box(path)
    if suffix in (*TABLES, *TEXT_READERS, ".tab", ".asc") and not is_metadata_file(path):
        return None if _is_gis_file(path) else _read_text(path, is_sure)
    if (is_sure or suffix in _ENVI) and (found := library_header(path)):
        return read_envi_library(path, *found)
    if suffix == ".sli":
        raise InputError(f"{path} is not a spectral library without its .hdr. Put that beside it.")
    return None


def _is_gis_file(path: Path) -> bool:
    """MapInfo's layers end in .tab too, and ESRI's grids in .asc."""
    with open(path, "rb") as file:
        return (
            file.read(64).lstrip().lower().startswith((b"!table", b"ncols ", b"ncols\t", b"north:"))
        )


def _read_text(path: Path, is_sure: bool) -> SpectralLibrary | None:
    """Its notices wait until it is known to hold spectra."""
    notes: list[Any] = []
    with listening(lambda note: notes.append(note) or True):  # type: ignore[func-returns-value]
        text = read_text(path, MAX_LABEL_BYTES, "a table", announce=True)
        reader = TEXT_READERS.get(path.suffix.lower(), read_published)
        library = reader(path, text) or _table(path, text, is_sure)
    for note in notes if library else ():
        notice(str(note), type(note))
    return library


def _table(path: Path, text: str, is_sure: bool) -> SpectralLibrary | None:
    if is_sure:
        return read_table(path, text)
    try:
        table = None if is_roi_text(text) or has_places(text) else read_table(path, text)
    except BadSpectra:
        raise
    except InputError:
        return None
    if table is None or table.spectra.shape[1] < 3:
        return None
    # Whole numbers under no heading are more likely labels whose header is missing.
    is_bare = table.names[0] == "Spectrum 1" and not (table.spectra % 1 > 0).any()
    return None if is_bare and not table.band_names else table


def _read_folder(folder: Path) -> SpectralLibrary | None:
    entries = sorted(one for one in folder.iterdir() if one.name[0] != ".")
    suffixes = {one.suffix.lower() for one in entries}
    if suffixes.isdisjoint(_SPECTRA) and not suffixes.isdisjoint((*CUBES, ".shp", ".gpkg")):
        return None
    parts, used, reasons = [], set[Path](), {}
    with listing.batch():
        # A library comes before its header and its table of classes.
        for entry in sorted(entries, key=lambda one: one.suffix.lower() != ".sli"):
            if entry in used:
                continue
            with explain_read_errors(entry):
                library = _read_file(entry, False) if entry.is_file() else None
            if library is None:
                reasons[entry] = "no spectra" if entry.is_file() else "a folder"
            elif all(are_records(library.names)):
                reasons[entry] = "errors or wavelengths"
            else:
                parts.append(library)
                used.update(library.sources)
    if not parts:
        return None
    unused = left_out({one.name: reason for one, reason in reasons.items() if one not in used})
    notice(
        f"Read the spectra of {len(parts):,} file(s) in {folder.name}.{unused}",
        Notice if unused else Detail,
    )
    return join_files(parts)
