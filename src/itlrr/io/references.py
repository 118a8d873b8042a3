"""Opening the white and dark references of a cube, in whichever form they were given."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.arguments import is_path
from itlrr.core.band_set import REACH
from itlrr.core.bands import describe_bands
from itlrr.core.calibration import MAX_REFLECTANCE, calibrate_cube
from itlrr.core.cube import Array, ClassMap, Cube, present_classes
from itlrr.core.library import SpectralLibrary
from itlrr.core.library_matching import resampled
from itlrr.core.reference_scans import Reference, check_bands, from_panel, from_scan
from itlrr.core.scene import as_cube
from itlrr.errors import InputError, listening, notice
from itlrr.io.common.base import Request
from itlrr.io.containers.exposure import read_exposure
from itlrr.io.labels import frames
from itlrr.io.labels.masks import open_mask
from itlrr.io.labels.reading import TABLES, read_labels
from itlrr.io.labels.vectors import is_vector
from itlrr.io.libraries.reading import is_library, read_spectra
from itlrr.io.reading import existing, open_image
from itlrr.io.sensors.specim import find_capture, find_reference

Files = tuple[Path, ...]
_BOX = re.compile(r" *(\d*):(\d*) *, *(\d*):(\d*) *")
_NUMBER = re.compile(r" *(\d+(?:[.,]\d*)?|[.,]\d+) *(%?) *")


def _is_word(value: Any, word: str) -> bool:
    return isinstance(value, str) and value.strip().lower() == word


def find_references(source: Any, cube: Cube, white: Any, dark: Any) -> tuple[Any, Any]:
    """With the words "auto" and "none" settled. A capture's folder is calibrated unasked.

    Its image alone is not, since a model may have been trained on that image's counts.
    """
    beside: list[Any] = [None, None]
    if cube.sources and cube.sources[0].exists() and not cube._calibrated:
        beside = [find_reference(cube.sources[0], kind) for kind in ("white", "dark")]
    is_folder = is_path(source) and existing(source).is_dir() and find_capture(existing(source))
    if white is None and beside[0] and not is_folder and dark is None:
        notice(
            f"The raw counts are used, though {beside[0].name} lies beside them. For reflectance, "
            "give --white auto."
        )
    is_automatic = _is_word(white, "auto") or (is_folder and white is None)
    if is_automatic and beside[0] is None and not cube._calibrated:
        raise InputError(
            "No WHITEREF file lies beside the image. Name its white reference with --white."
        )
    if _is_word(white, "none"):
        white = None
    elif is_automatic:
        white = beside[0] or white
    if _is_word(dark, "auto") or (
        dark is None and white is not None and (is_automatic or is_folder)
    ):
        dark = beside[1]
    return white, None if _is_word(dark, "none") else dark


def with_calibration(
    cube: Cube, stated: Cube, white: Any, dark: Any, reflectance: Any, request: Request
) -> tuple[Cube, Files]:
    """The cube as reflectance, and the references' files. `stated` is it as its file has it."""
    if white is None:
        if dark is not None or reflectance is not None:
            option = "--dark" if dark is not None else "--panel-reflectance"
            raise InputError(f"{option} needs a white reference. Give one with --white.")
        return cube, ()
    if cube._calibrated:
        raise InputError("The image is calibrated already. Use it as it is, without references.")
    given = {"white": white, "dark": dark}
    if is_path(white) and dark is not None and Path(white).name.lower().startswith("whiteref"):
        given["white's dark"] = find_reference(existing(white), "whitedark")
    opened = {
        role: _open(source, role, replace(cube, wavelengths=stated.wavelengths, mask=None), request)
        for role, source in given.items()
        if source is not None
    }
    references = {role: reference for role, (reference, _) in opened.items()}
    factor, files = _panel_reflectance(reflectance, cube)
    factor = factor * _exposure_ratio(read_exposure(stated), references)
    cube = calibrate_cube(
        cube, references["white"], references.get("dark"), references.get("white's dark"), factor
    )
    used = " and ".join(f"{one.name} ({one.use})" for one in references.values())
    notice(f"Calibrated with {used}{', and no dark' * (dark is None)}.")
    return cube, sum((files for _, files in opened.values()), files)


def _open(source: Any, role: str, cube: Cube, request: Request) -> tuple[Reference, Files]:
    text = os.fspath(source) if is_path(source) else ""
    name = f"the {role} reference {Path(text).name}".strip()
    if role == "white" and re.search("(?i)^(?!.*white)dark_?(ref|\\b)", Path(text).name):
        raise InputError(
            f"By its name, {text} is a dark. Check that --white and --dark are not swapped."
        )
    scan = _open_scan(source, cube, request, name)
    if scan is None:
        if role != "white":
            raise InputError(
                "The dark must be a scan with the image's bands, a spectrum or a number. "
                f"Check {name}."
            )
        marked, files = _open_panel(source, cube)
        panel = from_panel(cube, marked, f"the panel {Path(text).name}".strip())
        return replace(panel, exposure=read_exposure(cube)), files
    if scan.sources[:1] == cube.sources[:1] != () and scan.shape == cube.shape and is_path(source):
        raise InputError(f"The image itself is given as {name}. Give the reference's own file.")
    check_bands(scan, cube, name)
    is_line = Path(text).name.lower().startswith(("whiteref_", "darkref_", "whitedarkref_"))
    reference = from_scan(scan, cube, name, is_line and Path(text).suffix.lower() == ".hdr")
    return replace(reference, exposure=read_exposure(scan)), scan.sources


def _open_scan(source: Any, cube: Cube, request: Request, name: str) -> Cube | None:
    """None if it marks a panel in the cube."""
    if isinstance(source, str) and not os.path.exists(source):
        if _BOX.fullmatch(source):
            return None
        if (number := _NUMBER.fullmatch(source)) and not number[2]:
            source = float(number[1].replace(",", "."))
    if is_path(source):
        path = existing(source)
        if is_library(path):
            source = read_spectra(path)
        elif is_vector(path) or path.suffix.lower() in (*TABLES, ".xml"):
            return None
        else:
            source = _open_file(path, request)
            is_picture = source.shape[2] == 1 or path.suffix.lower() == ".png"
            if (
                is_picture
                and source.shape[2] != cube.shape[2]
                and source.shape[:2] == cube.shape[:2]
            ):
                return None
    if isinstance(source, SpectralLibrary):
        return Cube(_one_spectrum(source, name)[None], source.wavelengths, sources=source.sources)
    if isinstance(source, ClassMap) or frames.is_geographic(source):
        return None
    if isinstance(source, Cube) or np.ndim(source) > 2:
        return as_cube(source)
    values = np.asarray(source)
    is_marks = values.shape == cube.shape[:2] and len(np.unique(values)) <= 2 and not values.all()
    if values.dtype == bool or is_marks:
        return None
    return Cube(np.array(values if values.ndim else np.full(cube.shape[2], values), ndmin=3))


def _open_file(path: Path, request: Request) -> Cube:
    """As the cube was opened, unless it is stored in another way."""
    try:
        return open_image(path, replace(request, want="any")).cube
    except InputError as error:
        if request.variable or request.axes:
            return _open_file(path, Request(None, request.variable and request.axes, nodata="none"))
        if path.suffix.lower() != ".npy" or np.load(path, "r").ndim != 1:
            raise error
        return Cube(np.load(path)[None, None], sources=(path,))


def _one_spectrum(library: SpectralLibrary, name: str) -> Array:
    if len(library) > 1:
        raise InputError(f"There are {len(library)} spectra in {name}. Give a file with one.")
    return library.spectra


def _open_panel(source: Any, cube: Cube) -> tuple[Array, Files]:
    """Its pixels. Of labels with several classes, those of the class that is named as a panel."""
    if isinstance(source, str) and (box := _BOX.fullmatch(source)):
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
        if is_path(source) and Path(source).suffix.lower() in TABLES:
            raise InputError(
                f"{source} is neither a spectrum nor the pixels of a panel. Give a column of "
                "wavelengths and one of counts, or the columns row, column and class."
            ) from error
    if labels is None or labels.data.shape != cube.shape[:2]:
        labels = open_mask(source, cube)
    ids = present_classes(labels)
    named = [k for k in ids if re.search("(?i)white|panel|reference|spectralon", labels.name(k))]
    if len(ids) > 1 and len(named) != 1:
        raise InputError(
            f"The white reference marks {len(ids)} classes. Mark only the panel, or name its class "
            "'panel'."
        )
    return np.isin(labels.data, named or ids), labels.sources


def _on_bands(table: SpectralLibrary, cube: Cube) -> Array:
    """A panel's spectrum is smooth, so that a certificate's steps of 50 nm can be interpolated."""
    values, centres = _one_spectrum(table, "the panel's reflectance")[0], table.wavelengths
    if centres is None or cube.wavelengths is None or np.isnan(values + centres).all():
        return resampled(table, cube, np.ones(cube.shape[2], bool))[0]
    known = [k for k in np.argsort(centres) if np.isfinite(values[k] + centres[k])]
    beyond = np.abs(cube.wavelengths - cube.wavelengths.clip(*centres[known][[0, -1]])) > REACH
    return np.where(beyond, np.nan, np.interp(cube.wavelengths, centres[known], values[known]))


def _panel_reflectance(given: Any, cube: Cube) -> tuple[Array, Files]:
    """For each band, from 0 to 1."""
    files, is_percent, bands = tuple[Path, ...](), False, cube.shape[2]
    if isinstance(given, str) and (number := _NUMBER.fullmatch(given)):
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


def _exposure_ratio(own: Array | None, references: dict[str, Reference]) -> Any:
    """The white's over the image's. A dark is mostly a fixed offset, so it is never scaled."""
    white, dark = references["white"], references.get("dark")
    if own is None or white.exposure is None:
        if own is not None or white.exposure is not None:
            silent = "the image" if own is None else white.name
            notice(f"No exposure is stated for {silent}, so both are taken to have the same.")
        return 1
    if dark and dark.exposure is not None and not np.allclose(dark.exposure, own, 1e-3):
        notice(f"The image has another exposure than {dark.name}, which is subtracted as it is.")
    if np.allclose(white.exposure, own, 1e-3):
        return 1
    theirs, ours = (
        " and ".join(f"{t:g}" for t in dict.fromkeys(one)) for one in (white.exposure, own)
    )
    notice(f"Corrected for the exposures: {ours} in the image, and {theirs} in {white.name}.")
    return white.exposure / own
