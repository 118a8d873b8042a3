"""The white panel: where it lies in an image, and its own reflectance."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.bands.band_lists import describe_bands
from itlrr.core.bands.band_set import REACH
from itlrr.core.bands.libraries import resampled
from itlrr.core.calibration.reflectance import MAX_REFLECTANCE
from itlrr.core.data.cube import Array, ClassMap, Cube, present_classes
from itlrr.core.data.library import SpectralLibrary, take_entries
from itlrr.errors import InputError, listening, notice
from itlrr.io.labels import frames
from itlrr.io.labels.masks import open_mask
from itlrr.io.labels.painted_record import read_record
from itlrr.io.labels.reading import TABLES, read_labels
from itlrr.io.libraries.reading import read_spectra

Files = tuple[Path, ...]
BOX = re.compile(r" *(\d*):(\d*) *, *(\d*):(\d*) *")
_PANEL = re.compile(r"(?i)^\s*white\s*$|panel|reference|spectralon|white.?(ref|tile)")
NUMBER = re.compile(r" *(\d+(?:[.,]\d*)?|[.,]\d+) *(%?) *")
UNCERTAINTY = 0.2
"""A certificate's errors are under this share of its values, even for a dark panel."""


def one_spectrum(library: SpectralLibrary, name: str) -> Array:
    if len(library) > 1:
        raise InputError(f"There are {len(library)} spectra in {name}. Give a file with one.")
    return library.spectra


def open_panel(source: Any, cube: Cube) -> tuple[Array, Files]:
    """The panel's pixels. In labels with several classes, those of the class named as a panel."""
    if isinstance(source, str) and (box := BOX.fullmatch(source)):
        top, bottom, left, right = (int(end) if end else None for end in box.groups())
        if (bottom or 0) > cube.shape[0] or (right or 0) > cube.shape[1]:
            raise InputError(
                f"The panel {source} reaches outside the image of {cube.shape[0]} rows and "
                f"{cube.shape[1]} columns. Give its rows first, and then its columns."
            )
        marked = np.zeros(cube.shape[:2], bool)
        marked[top:bottom, left:right] = True
        return marked, ()
    labels = source if isinstance(source, ClassMap) else None
    try:
        if is_path(source) or frames.is_geographic(source):
            with listening(lambda _: True):
                labels = read_labels(source, cube)
    except InputError as error:
        # Shapes without classes are all panel. Those of the page always have classes.
        if is_path(source) and read_record(Path(source)):
            raise
        if is_path(source) and Path(source).suffix.lower() in TABLES:
            raise InputError(
                f"{source} is neither a spectrum nor the pixels of a panel. Give a column of "
                "wavelengths and one of counts, or the columns row, column and class."
            ) from error
    if labels is None or labels.data.shape != cube.shape[:2]:
        labels = open_mask(source, cube)
    ids = present_classes(labels)
    named = [k for k, name in labels.names.items() if _PANEL.search(name)]
    if max(len(ids), len(labels.names)) > 1 and len(named) != 1:
        raise InputError(
            "The white reference marks several classes. Mark only the panel, or name its class "
            "'panel'."
        )
    return np.isin(labels.data, named or ids), labels.sources


def _on_bands(table: SpectralLibrary, cube: Cube) -> Array:
    """A panel's spectrum is smooth, so that a certificate's steps of 50 nm can be interpolated."""
    levels = np.nanmedian(table.spectra, axis=1)
    if len(table) > 1 and (np.abs(levels[1:]) < UNCERTAINTY * levels[0]).all():
        notice("The panel's reflectance is its first column. The others are taken for its errors.")
        table = take_entries(table, np.arange(len(table)) == 0)
    values, centres = one_spectrum(table, "the panel's reflectance")[0], table.wavelengths
    if centres is None or cube.wavelengths is None or np.isnan(values + centres).all():
        return resampled(table, cube, np.ones(cube.shape[2], bool))[0]
    known = [k for k in np.argsort(centres) if np.isfinite(values[k] + centres[k])]
    beyond = np.abs(cube.wavelengths - cube.wavelengths.clip(*centres[known][[0, -1]])) > REACH
    return np.where(beyond, np.nan, np.interp(cube.wavelengths, centres[known], values[known]))


def read_reflectance(given: Any, cube: Cube) -> tuple[Array, Files]:
    """For each band, from 0 to 1."""
    files, is_percent, bands = tuple[Path, ...](), False, cube.shape[2]
    if isinstance(given, str) and (number := NUMBER.fullmatch(given)):
        given, is_percent = float(number[1].replace(",", ".")), bool(number[2])
    elif is_path(given):
        given = read_spectra(given)
    if isinstance(given, SpectralLibrary):
        given, files = _on_bands(given, cube), given.sources
    values = np.asarray(1 if given is None else given)
    is_numeric = values.dtype.kind in "iuf" and values.shape in ((), (bands,))
    if not is_numeric or (values <= 0).any() or (values > 110).any() or np.isnan(values).all():
        raise InputError(
            "The panel's reflectance must be above 0, such as 0.99 or 50%: one number, one for "
            f"each of the {bands} bands, or a table that covers their wavelengths."
        )
    if not is_percent and (is_percent := np.nanmax(values) > MAX_REFLECTANCE):
        notice("The panel's reflectance is taken to be in per cent.")
    values = np.broadcast_to(values / (100 if is_percent else 1), bands)
    if np.isnan(values).any():
        listed = describe_bands(np.isnan(values))
        notice(f"Band(s) {listed} have no data, since the panel's reflectance does not cover them.")
    return values, files
