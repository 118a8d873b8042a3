"""From a cube with its gaps to the finite spectra that the methods work on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.bands.band_lists import choose_bands, describe_bands
from itlrr.core.data.cube import Array, Cube, as_mask
from itlrr.core.data.value_counts import Survey, strips, survey_cube
from itlrr.core.pixels.gaps import interpolate, without_wide_gaps
from itlrr.errors import Detail, InputError, notice


@dataclass(frozen=True)
class Scene:
    """The spectra of the valid pixels in raster order (always a copy), and where they lie."""

    spectra: Array
    valid: Array
    bands: Array

    def image(self, values: Array, fill: float = np.nan) -> Array:
        """Lay one row of `values` per valid pixel out on the grid."""
        return as_image(values, self.valid, fill)


def as_image(values: Array, valid: Array, fill: float) -> Array:
    """From one row of `values` for each valid pixel. It may be a view."""
    shape = valid.shape + values.shape[1:]
    if len(values) == valid.size:
        return values.reshape(shape)
    image = np.full(shape, fill, values.dtype)
    image[valid] = values
    return image


def row_numbers(valid: Array) -> Array:
    """Rows x columns: each valid pixel's row among the valid ones, and -1 at the others."""
    rows = np.full(valid.shape, -1, np.int32)
    rows[valid] = np.arange(np.count_nonzero(valid), dtype=np.int32)
    return rows


def valid_rows(image: Array, valid: Array) -> Array:
    """One row for each valid pixel, which `Scene.image` lays out again. It may be a view."""
    return image.reshape(valid.size, -1) if valid.all() else image[valid]


def take_rows(values: Array, rows: Array) -> Array:
    """For rising `rows`. If they are all the rows, nothing is copied."""
    return values if len(rows) == len(values) else values[rows]


def as_cube(cube: Any, mask: Any = None, bands: Any = None) -> Cube:
    """Any accepted form of a cube as a `Cube`, with a mask and a choice of bands folded in."""
    if not isinstance(cube, Cube):
        cube = Cube.from_xarray(cube) if hasattr(cube, "dims") else Cube(cube)
    if mask is not None:
        mask = as_mask(mask, cube.shape)
        cube = replace(cube, mask=mask if cube.mask is None else mask & cube.mask)
    if bands is not None:
        chosen = choose_bands(bands, cube.shape[2], cube.wavelengths)
        cube = replace(cube, bad_bands=cube.bad_bands | ~chosen)
    return cube


def checked_survey(cube: Cube) -> Survey:
    """Survey a cube, refuse it if it cannot be used, and say what will be left out."""
    return check_survey(cube, survey_cube(cube))


def check_survey(cube: Cube, survey: Survey) -> Survey:
    """The checks of `checked_survey`, for a survey that has been made already."""
    if survey.infinite:
        raise InputError(
            f"The cube holds {survey.infinite} infinite value(s). Replace them with NaN, or mask "
            "those pixels."
        )
    if cube.bad_bands.all():
        raise InputError("Every band is bad, empty or not chosen. Check the file's list of bands.")
    if not survey.valid.any():
        raise InputError("No pixel is valid: all are NaN, no-data or masked. Check the mask.")
    if not survey.usable.all():
        notice(
            f"Left out {np.count_nonzero(~survey.usable)} of {survey.usable.size} bands as bad, "
            f"empty or not chosen: {describe_bands(~survey.usable)}.",
            Detail,
        )
    if not (survey := without_wide_gaps(cube, survey)).complete:
        notice("Some pixels lack a few bands; these were interpolated along the spectrum.", Detail)
    return survey


def gather(cube: Cube, survey: Survey, dtype: Any = np.float32) -> Scene:
    """Collect the usable values of a cube, and close the gaps in them."""
    bands = np.flatnonzero(survey.usable)
    spectra = np.empty((np.count_nonzero(survey.valid), len(bands)), dtype)
    start = 0
    for strip in strips(cube.shape):
        if not (valid := survey.valid[strip]).any():
            continue
        values = valid_rows(np.asarray(cube.data[strip]), valid)
        values = values if survey.usable.all() else values[:, bands]
        part = spectra[start : start + len(values)]
        with np.errstate(over="ignore"):
            part[...] = values
        if not survey.complete:
            interpolate(part, cube.missing(values), bands)
        start += len(values)
    if np.dtype(cube.data.dtype).kind == "f":
        _check_magnitude(spectra)
    return Scene(spectra, survey.valid, bands)


def compact_type(cube: Cube, survey: Survey) -> np.dtype:
    stored = np.dtype(cube.data.dtype)
    is_small = stored.kind in "iu" and stored.itemsize <= 2
    return stored if is_small and survey.complete else np.dtype(np.float32)


def gather_compactly(cube: Cube, survey: Survey) -> Array:
    """The spectra of `gather`, but small integers stay so, and the result may be a view."""
    data, stored, dtype = cube.data, np.dtype(cube.data.dtype), compact_type(cube, survey)
    is_plain = type(data) is np.ndarray and data.flags.c_contiguous and stored == dtype
    if not (is_plain and survey.complete and survey.usable.all() and survey.valid.all()):
        return gather(cube, survey, dtype).spectra
    if stored.kind == "f":
        _check_magnitude(data)
    return valid_rows(data, survey.valid)


def _check_magnitude(values: Array) -> None:
    largest = max(abs(float(values.max(initial=0))), abs(float(values.min(initial=0))))
    if largest > 1e30 or 0 < largest < 1e-30:
        raise InputError(
            f"The cube's largest magnitude is {largest:g}, which cannot be computed with. If "
            "that marks missing data, replace it with NaN; otherwise rescale the cube."
        )


def prepare(cube: Any, mask: Any = None, bands: Any = None, dtype: Any = np.float32) -> Scene:
    cube = as_cube(cube, mask, bands)
    return gather(cube, checked_survey(cube), dtype)
