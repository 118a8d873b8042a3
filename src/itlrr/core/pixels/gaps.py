"""Pixels that lack some of their bands: closing the gaps, and telling where that would mislead."""

from dataclasses import replace

import numpy as np

from itlrr.core.bands.band_lists import describe_among
from itlrr.core.bands.stacks import is_spectrum
from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.probe import Probe
from itlrr.core.data.value_counts import Survey, strips
from itlrr.errors import InputError, notice

MAX_ERROR = 0.05
"""The squared errors of a pixel's gaps, in variances of their bands, may come to this much for each
band that it has. That moves it about a fifth of a deviation."""


def _bridges(gaps: Array, bands: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Each gap's row and column, the measured columns beside it, and the right one's weight."""
    count = len(bands)
    index = np.arange(count, dtype=np.int32)
    row, band = np.nonzero(gaps)
    left = np.maximum.accumulate(np.where(gaps, -1, index), axis=1)[row, band]
    right = np.minimum.accumulate(np.where(gaps, count, index)[:, ::-1], axis=1)[:, ::-1][row, band]
    left, right = np.where(left < 0, right, left), np.where(right == count, left, right)
    share = (bands[band] - bands[left]) / np.maximum(bands[right] - bands[left], 1)
    return row, band, left, right, np.where(left == right, 0, share)


def interpolate(spectra: Array, gaps: Array, bands: Array) -> None:
    """Fill each gap from the nearest measured band on either side, in place."""
    pixels = np.flatnonzero(gaps.any(axis=1))
    row, band, left, right, share = _bridges(gaps[pixels], bands)
    low, high = spectra[pixels[row], left], spectra[pixels[row], right]
    spectra[pixels[row], band] = low + share * (high - low)


def without_wide_gaps(cube: Cube, survey: Survey) -> Survey:
    """Leave out the pixels whose missing bands are unlike the bands beside them in the file."""
    if survey.complete or (is_spectrum(cube, survey.usable) and _is_sorted(cube, survey)):
        return survey
    probe, bands = Probe.of(cube, survey), np.flatnonzero(survey.usable)
    distances, noise, variance = _distances(probe.values), probe.noise, probe.variance
    # An error in a faint band, as where water absorbs, counts no more than in a usual one.
    variance = np.maximum(variance, np.median(variance))
    valid, blamed, complete = survey.valid.copy(), np.zeros(len(bands), bool), True
    for strip in strips(cube.shape):
        gaps = cube.missing(np.asarray(cube.data[strip]))[:, :, bands]
        if not (partial := valid[strip] & gaps.any(axis=2)).any():
            continue
        row, band, left, right, share = _bridges(gaps[partial], bands)
        # The mean squared error of this interpolation where the band is known, less its noise.
        errors = (1 - share) * distances[band, left] + share * distances[band, right]
        errors -= share * (1 - share) * distances[left, right] + 2 * noise[band]
        errors = np.nan_to_num(errors, nan=np.inf).clip(0, 1e100) / (variance[band] + 1e-100)
        wide = np.bincount(row, errors) > MAX_ERROR * len(bands)
        blamed[band[wide[row]]], complete = True, complete and bool(wide.all())
        valid[strip][partial] = ~wide
    if not (lost := np.count_nonzero(survey.valid) - np.count_nonzero(valid)):
        return survey
    cause = (
        f"lack band(s) {describe_among(survey.usable, blamed, cube.band_names)}, which cannot be "
        "interpolated from the bands beside them"
    )
    if not valid.any():
        raise InputError(f"All pixels {cause}. Choose bands without gaps, with --bands.")
    notice(f"Left out {lost:,} pixels that {cause}. To keep them, leave those out with --bands.")
    return replace(survey, valid=valid, complete=complete)


def _is_sorted(cube: Cube, survey: Survey) -> bool:
    """Whether neighbours in the file are neighbours in a dense spectrum, but for a few."""
    assert cube.wavelengths is not None
    centres = cube.wavelengths[survey.usable]
    return bool(np.mean(np.abs(np.diff(centres)) < 0.06 * centres[1:]) > 0.9)


def _distances(values: Array) -> Array:
    """Bands x bands: the mean squared difference where both are known, or NaN if nowhere."""
    known, filled = ~np.isnan(values) * 1.0, np.nan_to_num(values)
    squares = (filled**2).T @ known
    with np.errstate(invalid="ignore", divide="ignore"):
        return (squares + squares.T - 2 * filled.T @ filled) / (known.T @ known)
