"""Opening a spectral library of either kind, and telling one from labels."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from itlrr.core.api.public import public
from itlrr.core.api.types import EntriesLike, FileName, is_path
from itlrr.core.data.library import SpectralLibrary, choose_entries
from itlrr.core.text.decoding import MAX_LABEL_BYTES, read_text
from itlrr.errors import InputError, listening
from itlrr.io.common.base import explain_read_errors
from itlrr.io.containers.envi import DATA_SUFFIXES
from itlrr.io.labels.csv_table import parse_table
from itlrr.io.labels.envi_rois import is_roi_text
from itlrr.io.labels.reading import TABLES
from itlrr.io.libraries.envi_library import library_header, read_envi_library
from itlrr.io.libraries.tables import read_table
from itlrr.io.reading import existing

_ENVI = (*DATA_SUFFIXES, ".hdr", ".lib", ".slb", ".esl")


@public
def read_spectra(path: FileName, *, entries: EntriesLike | None = None) -> SpectralLibrary:
    """Open a spectral library.

    Args:
        path: ENVI's .sli or its header, with any CSV file of classes of the same name; or a table
            with the wavelengths in its first row or its first column.

    Returns:
        A `SpectralLibrary`, with its wavelengths in nm and NaN at deleted channels.

    Examples:
        >>> import pathlib, tempfile, itlrr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "spectra.csv")
        ...     _ = file.write_text("nm,leaf,soil\\n660,0.05,0.2\\n850,0.5,0.3")
        ...     library = itlrr.read_spectra(file, entries="leaf")
        >>> library.names, library.spectra.tolist()
        (('leaf',), [[0.05, 0.5]])
    """
    file = existing(path)
    with explain_read_errors(file):
        if file.suffix.lower() in TABLES:
            library = read_table(file)
        elif found := library_header(file):
            library = read_envi_library(file, *found)
        else:
            raise InputError(
                f"{path} is not a spectral library. Give ENVI's .sli with its .hdr beside it, or a "
                "table of spectra saved as CSV."
            )
    return library if entries is None else choose_entries(library, entries)


def is_library(source: Any) -> bool:
    if not is_path(source) or not (path := Path(source).expanduser()).is_file():
        return isinstance(source, SpectralLibrary)
    if (suffix := path.suffix.lower()) not in TABLES:
        with explain_read_errors(path):
            return suffix == ".sli" or (suffix in _ENVI and library_header(path) is not None)
    with explain_read_errors(path), listening(lambda _: True):
        text = read_text(path, MAX_LABEL_BYTES, "a table")
        if is_roi_text(text) or _succeeds(parse_table, text):
            return False
        try:
            table = read_table(path)
        except InputError as error:
            # With one bad cell, it is still a library, and its reader names the cell.
            return "is not a number" in str(error)
    # Whole numbers under no heading are more likely labels whose header is missing.
    is_bare = table.names[0] == "Spectrum 1" and not (table.spectra % 1 > 0).any()
    return table.spectra.shape[1] > 2 and not is_bare


def _succeeds(function: Any, argument: Any) -> bool:
    try:
        function(argument)
    except InputError:
        return False
    return True


def as_library(sources: Any, entries: EntriesLike | None = None) -> SpectralLibrary | None:
    """If that is what was given as labels, alone or as a list of one."""
    parts = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not any(map(is_library, parts)):
        if entries is not None:
            raise InputError(
                "--entries chooses from a spectral library, and none was given. Leave it out."
            )
        return None
    if len(parts) > 1:
        raise InputError("A spectral library cannot be joined with other labels. Give it alone.")
    library = parts[0] if isinstance(parts[0], SpectralLibrary) else read_spectra(parts[0])
    return library if entries is None else choose_entries(library, entries)
