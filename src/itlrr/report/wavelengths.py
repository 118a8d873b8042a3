"""Charts along the spectrum, and the one of which wavelengths matter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from itlrr.core.bands.band_set import Bands
from itlrr.core.data.cube import Array
from itlrr.learn.regression.pls import importance
from itlrr.report import charts
from itlrr.report.page import Picture, Section

PIXELS_OF_CLASS, MAX_CLASSES = 300, 30
MEANING = (
    "The importance of each band (VIP) in a PLS model that imitates the {}. Over 1 is more than "
    "the average band. Bands that rise and fall together share their importance."
)


def spectral_lines(bands: Bands, series: Mapping[Any, Any], what: str, colors: Any = None) -> bytes:
    """A series has the usable bands. Lines break at the others, and where the wavelengths jump."""
    known, count = bands.wavelengths is not None, len(bands.usable)
    x = bands.wavelengths if known else np.arange(1, count + 1)
    full = {name: np.full(count, np.nan) for name in series}
    for name, values in series.items():
        full[name][bands.usable] = values
    if count >= 20:
        steps = np.diff(x) / (np.median(np.diff(x)) or 1)
        breaks = np.flatnonzero((steps < 0) | (steps > 5)) + 1
        x = np.insert(x.astype(float), breaks, np.nan)
        full = {name: np.insert(values, breaks, np.nan) for name, values in full.items()}
    return charts.lines(x, full, ("Wavelength (nm)" if known else "Band", what), colors)


def importance_section(spectra: Array, bands: Bands, values: Mapping[str, Array]) -> Section:
    """From the predicted values of some spectra."""
    scores = importance(spectra, np.column_stack([*values.values()]))
    return _section(bands, dict(zip(values, scores, strict=True)), "predictions")


def class_importance(spectra: Array, classes: Array) -> Array | None:
    """The root mean square over the classes, which count alike. None without two of them."""
    ids, counts = np.unique(classes[classes > 0], return_counts=True)
    ids = ids[np.argsort(-counts, kind="stable")[:MAX_CLASSES]]
    if len(ids) < 2:
        return None
    members = (np.flatnonzero(classes == k) for k in ids)
    rows = np.concatenate([own[:: len(own) // PIXELS_OF_CLASS + 1] for own in members])
    return np.sqrt(np.mean(importance(spectra[rows], classes[rows, None] == ids) ** 2, axis=0))


def class_importance_sections(spectra: Array, bands: Bands, classes: Array) -> list[Section]:
    scores = class_importance(spectra, classes)
    return [] if scores is None else [_section(bands, {"All classes": scores}, "map")]


def _section(bands: Bands, scores: Mapping[str, Array], imitated: str) -> Section:
    chart = Picture("Which wavelengths matter", spectral_lines(bands, scores, "Importance"), True)
    return Section("Wavelengths", MEANING.format(imitated), [chart])
