"""From a cube with its gaps to the finite spectra that the methods work on."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from itlrr.bands import describe_bands
from itlrr.cube import Array, Cube, as_cube
from itlrr.errors import InputError, notice
from itlrr.runtime import chunks

_STRIP_VALUES = 2**22


@dataclass(frozen=True)
class Scene:
    """The spectra of the valid pixels in raster order (always a copy), and where they lie."""

    spectra: Array
    valid: Array
    bands: Array

    def image(self, values: Array, fill: float = np.nan) -> Array:
        """Lay one row of `values` per valid pixel out on the grid."""
        shape = self.valid.shape + values.shape[1:]
        if len(values) == self.valid.size:
            return values.reshape(shape)
        image = np.full(shape, fill, values.dtype)
        image[self.valid] = values
        return image


@dataclass(frozen=True)
class Survey:
    """Which pixels and bands of a cube can be used."""

    valid: Array
    usable: Array
    complete: bool
    infinite: int


def strips(shape: tuple[int, ...]) -> list[slice]:
    """Runs of rows that are small enough to hold at once."""
    return chunks(shape[0], max(1, _STRIP_VALUES // int(np.prod(shape[1:]))))


class Census(NamedTuple):
    present: Array
    """How many good bands each pixel has."""
    filled: Array
    """Which bands any pixel has."""
    infinite: int

    def survey(self) -> Survey:
        bands = self.filled.sum()
        valid = (self.present >= (bands + 1) // 2) & (self.present > 0)
        return Survey(valid, self.filled, bool((self.present[valid] == bands).all()), self.infinite)


def survey(cube: Cube) -> Survey:
    return take_census(cube).survey()


def take_census(cube: Cube) -> Census:
    """Read the cube once, strip by strip, and count what it holds."""
    rows, columns, bands = cube.shape
    mask = np.ones((rows, columns), bool) if cube.mask is None else cube.mask
    good = ~cube.bad_bands
    if np.dtype(cube.data.dtype).kind != "f" and cube.nodata is None:
        return Census(mask * np.int32(good.sum()), good & mask.any(), 0)
    present = np.zeros((rows, columns), np.int32)
    filled = np.zeros(bands, bool)
    infinite = 0
    for strip in strips(cube.shape):
        values = np.asarray(cube.data[strip])
        has = ~cube.missing(values) & good & mask[strip, :, None]
        present[strip] = np.count_nonzero(has, axis=2) if not has.all() else bands
        filled |= has.any(axis=(0, 1))
        if values.dtype.kind == "f":
            infinite += int(np.count_nonzero(np.isinf(values) & has))
    return Census(present, filled, infinite)


def inspect(cube: Cube) -> Survey:
    """Survey a cube, refuse it if it cannot be used, and say what will be left out."""
    return review(cube, survey(cube))


def review(cube: Cube, found: Survey) -> Survey:
    if found.infinite:
        raise InputError(
            f"The cube holds {found.infinite} infinite value(s). Replace them with NaN, or mask "
            "those pixels."
        )
    if cube.bad_bands.all():
        raise InputError("Every band is bad, empty or not chosen. Check the file's list of bands.")
    if not found.valid.any():
        raise InputError("No pixel is valid: all are NaN, no-data or masked. Check the mask.")
    if not found.usable.all():
        notice(
            f"Left out {np.count_nonzero(~found.usable)} of {found.usable.size} bands as bad, "
            f"empty or not chosen: {describe_bands(~found.usable)}."
        )
    if not found.complete:
        notice("Some pixels lack a few bands; these were interpolated along the spectrum.")
    return found


def gather(cube: Cube, found: Survey, dtype: Any = np.float32) -> Scene:
    """Collect the usable values of a cube, and close the gaps in them."""
    bands = np.flatnonzero(found.usable)
    spectra = np.empty((np.count_nonzero(found.valid), len(bands)), dtype)
    start = 0
    for strip in strips(cube.shape):
        if not (valid := found.valid[strip]).any():
            continue
        values = np.asarray(cube.data[strip])
        values = values.reshape(valid.size, -1) if valid.all() else values[valid]
        values = values if found.usable.all() else values[:, bands]
        part = spectra[start : start + len(values)]
        with np.errstate(over="ignore"):
            part[...] = values
        if not found.complete:
            _interpolate(part, cube.missing(values), bands)
        start += len(values)
    if spectra.size:
        largest = max(abs(float(spectra.max())), abs(float(spectra.min())))
        if largest > 1e30 or 0 < largest < 1e-30:
            raise InputError(
                f"The cube's largest magnitude is {largest:g}, which cannot be computed with. If "
                "that marks missing data, replace it with NaN; otherwise rescale the cube."
            )
    return Scene(spectra, found.valid, bands)


def prepare(cube: Any, mask: Any = None, bands: Any = None, dtype: Any = np.float32) -> Scene:
    cube = as_cube(cube, mask, bands)
    return gather(cube, inspect(cube), dtype)


def _interpolate(spectra: Array, gaps: Array, bands: Array) -> None:
    """Fill each gap from the nearest measured band on either side, in place."""
    pixels = np.flatnonzero(gaps.any(axis=1))
    gaps, count = gaps[pixels], len(bands)
    index = np.arange(count, dtype=np.int32)
    row, band = np.nonzero(gaps)
    left = np.maximum.accumulate(np.where(gaps, -1, index), axis=1)[row, band]
    right = np.minimum.accumulate(np.where(gaps, count, index)[:, ::-1], axis=1)[:, ::-1][row, band]
    left, right = np.where(left < 0, right, left), np.where(right == count, left, right)
    share = (bands[band] - bands[left]) / np.maximum(bands[right] - bands[left], 1)
    low, high = spectra[pixels[row], left], spectra[pixels[row], right]
    spectra[pixels[row], band] = low + share * (high - low)
