"""Opening the white and dark references of a cube, in whichever form they were given."""

import os
import re
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.calibration.reference_scans import (
    Reference,
    check_bands,
    from_dark_lines,
    from_panel,
    from_scan,
)
from itlrr.core.calibration.reflectance import calibrate_cube
from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.data.signal import Signal
from itlrr.core.pixels.scene import as_cube
from itlrr.errors import Detail, InputError, Notice, listening, notice
from itlrr.io.common.base import Request, explain_read_errors
from itlrr.io.labels import frames
from itlrr.io.labels.reading import TABLES
from itlrr.io.labels.vectors import is_vector
from itlrr.io.libraries.reading import find_library
from itlrr.io.reading import existing, open_image
from itlrr.io.references.panels import (
    BOX,
    NUMBER,
    Files,
    one_spectrum,
    open_panel,
    read_reflectance,
)
from itlrr.io.sensors.specim import find_capture, find_reference


def _is_word(value: Any, word: str) -> bool:
    return isinstance(value, str) and value.strip().lower() == word


def find_references(source: Any, cube: Cube, white: Any, dark: Any) -> tuple[Any, Any]:
    """The white and the dark, with "auto" and "none" resolved. A capture's folder means "auto".

    Its image alone is not, since a model may have been trained on that image's counts.
    """

    def beside(kind: str) -> Path | None:
        is_raw_file = cube.sources and cube.sources[0].exists() and not cube._calibrated
        return find_reference(cube.sources[0], kind) if is_raw_file else None

    found = beside("white") if white is None or _is_word(white, "auto") else None
    is_folder = is_path(source) and existing(source).is_dir() and find_capture(existing(source))
    if white is None and found and not is_folder and dark is None:
        notice(
            f"The raw counts are used, though {found.name} lies beside them. For reflectance, "
            "give --white auto."
        )
    is_automatic = _is_word(white, "auto") or (is_folder and white is None)
    if is_automatic and found is None and not cube._calibrated:
        raise InputError(
            "No WHITEREF file lies beside the image. Name its white reference with --white."
        )
    if _is_word(white, "none"):
        white = None
    elif is_automatic:
        white = found or white
    if _is_word(dark, "auto") or (
        dark is None and white is not None and (is_automatic or is_folder)
    ):
        dark = beside("dark")
    if _is_word(dark, "none"):
        return white, None
    if dark is None and white is not None:
        dark = from_dark_lines(cube, cube, "the image")
    return white, dark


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
    counts = replace(cube, wavelengths=stated.wavelengths, mask=None)
    darks = {"dark": dark}
    if is_path(white) and dark is not None and Path(white).name.lower().startswith("whiteref"):
        darks["white's dark"] = find_reference(existing(white), "whitedark")
    opened = {
        role: _open(source, role, counts, request)
        for role, source in darks.items()
        if source is not None
    }
    whites_dark = [*opened.values()][-1][0] if opened else None
    opened = {"white": _open(white, "white", counts, request, whites_dark)} | opened
    if dark is not None and is_path(white) and opened["white"][0].signal.dark_start:
        with listening(lambda _: True):
            scan = _open_scan(white, counts, request, "")
        if own := scan and from_dark_lines(scan, counts, opened["white"][0].name):
            opened.setdefault("white's dark", (own, ()))
    references = {role: reference for role, (reference, _) in opened.items()}
    factor, files = read_reflectance(reflectance, cube)
    factor = factor * _exposure_ratio(stated._signal.exposure, references)
    factor = factor * _gain_ratio(stated._signal, references["white"])
    cube = calibrate_cube(
        cube, references["white"], references.get("dark"), references.get("white's dark"), factor
    )
    used = " and ".join(f"{one.name} ({one.use})" for one in references.values())
    notice(
        f"Calibrated with {used}{', and no dark' * (dark is None)}.",
        Notice if dark is None else Detail,
    )
    return cube, sum((files for _, files in opened.values()), files)


def _open(
    source: Any, role: str, cube: Cube, request: Request, dark: Reference | None = None
) -> tuple[Reference, Files]:
    if isinstance(source, Reference):
        return source, ()
    text = os.fspath(source) if is_path(source) else ""
    name = f"the {role} reference {Path(text).name}".strip()
    if role == "white" and re.search("(?i)^(?!.*white)dark_?(ref|\\b)", Path(text).name):
        raise InputError(
            f"By its name, {text} is a dark. Check that --white and --dark are not swapped."
        )
    if (number := _number(source)) is not None:
        return Reference(name, "one number", np.full((1, 1, cube.shape[2]), number, np.float32)), ()
    scan = _open_scan(source, cube, request, name)
    if scan is None:
        if role != "white":
            raise InputError(
                "The dark must be a scan with the image's bands, a spectrum or a number. "
                f"Check {name}."
            )
        marked, files = open_panel(source, cube)
        return from_panel(cube, marked, f"the panel {Path(text).name}".strip(), dark), files
    if scan.sources[:1] == cube.sources[:1] != () and scan.shape == cube.shape and is_path(source):
        raise InputError(f"The image itself is given as {name}. Give the reference's own file.")
    check_bands(scan, cube, name)
    is_line = Path(text).name.lower().startswith(("whiteref_", "darkref_", "whitedarkref_"))
    is_line &= Path(text).suffix.lower() == ".hdr"
    reference = from_scan(scan, cube, name, is_line=is_line, is_dark=role != "white", dark=dark)
    return replace(reference, signal=scan._signal), scan.sources


def _number(source: Any) -> float | None:
    """A level that the user states. It is no reading, and so is never saturated."""
    if isinstance(source, str) and not os.path.exists(source):
        match = NUMBER.fullmatch(source)
        return float(match[1].replace(",", ".")) if match and not match[2] else None
    return float(source) if isinstance(source, Real) and not isinstance(source, bool) else None


def _open_scan(source: Any, cube: Cube, request: Request, name: str) -> Cube | None:
    """None if it marks a panel in the cube."""
    if isinstance(source, str) and not os.path.exists(source) and BOX.fullmatch(source):
        return None
    if is_path(source):
        path = existing(source)
        if library := find_library(path):
            source = library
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
        return Cube(one_spectrum(source, name)[None], source.wavelengths, sources=source.sources)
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
    with explain_read_errors(path):
        if path.suffix.lower() == ".npy" and np.load(path, "r").ndim == 1:
            return Cube(np.load(path)[None, None], sources=(path,))
    try:
        return open_image(path, replace(request, want="any")).cube
    except InputError:
        if not (request.variable or request.axes):
            raise
        return _open_file(path, Request(None, request.variable and request.axes, nodata="none"))


def _exposure_ratio(own: Array | None, references: dict[str, Reference]) -> Any:
    """The white's over the image's. A dark is mostly a fixed offset, so it is never scaled."""
    white, dark = references["white"], references.get("dark")
    whites, darks = white.signal.exposure, dark.signal.exposure if dark else None
    if own is None or whites is None:
        if own is not None or whites is not None:
            silent = "the image" if own is None else white.name
            notice(f"No exposure is stated for {silent}, so both are taken to have the same.")
        return 1
    if dark and darks is not None and not np.allclose(darks, own, 1e-3):
        notice(f"The image has another exposure than {dark.name}, which is subtracted as it is.")
    if np.allclose(whites, own, 1e-3):
        return 1
    theirs, ours = (" and ".join(f"{t:g}" for t in dict.fromkeys(one)) for one in (whites, own))
    notice(
        f"Corrected for the exposures: {ours} in the image, and {theirs} in {white.name}.", Detail
    )
    return whites / own


def _gain_ratio(own: Signal, white: Reference) -> float:
    """The white's amplification over the image's."""
    theirs = white.signal
    if own.gain is None or theirs.gain is None or own.gain == theirs.gain:
        return 1
    gains = f"{own.gain:g} in the image, and {theirs.gain:g} in {white.name}"
    if not (own.amplification and theirs.amplification):
        raise InputError(
            f"The gain is {gains}, and the headers do not say in which unit. Take the white at the "
            "image's gain, or write the unit in both headers, as in 'gain = 6 dB' or 'gain = 2 x'."
        )
    notice(f"Corrected for the gains: {gains}.", Detail)
    return theirs.amplification / own.amplification
