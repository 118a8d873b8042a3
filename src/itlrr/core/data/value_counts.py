"""Counting what a cube holds, without loading it whole."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
STRIP_VALUES = 2**22


@dataclass(frozen=True)
class Survey:
    """Which pixels and bands of a cube can be used."""

    valid: Array
    """Rows x columns."""
    usable: Array
    """One flag for each band."""
    complete: bool
    """Whether every valid pixel has every usable band."""
    infinite: int
    """The number of infinite values."""


def strips(shape: tuple[int, ...]) -> list[slice]:
    """Runs of rows that are small enough to hold at once."""
    height = max(1, STRIP_VALUES // int(np.prod(shape[1:])))
    return [slice(top, min(top + height, shape[0])) for top in range(0, shape[0], height)]


class ValueCounts(NamedTuple):
    present: Array
    """How many good bands each pixel has."""
    filled: Array
    """Which bands any pixel has."""
    infinite: int

    def survey(self) -> Survey:
        bands = int(self.filled.sum())
        valid = self.present >= max((bands + 1) // 2, 1)
        complete = np.min(self.present, initial=bands, where=valid) == bands
        return Survey(valid, self.filled, bool(complete), self.infinite)


def survey_cube(cube: Any) -> Survey:
    return count_values(cube).survey()


def count_values(cube: Any) -> ValueCounts:
    """Read the cube once, strip by strip, and count what it holds."""
    rows, columns, bands = cube.shape
    mask = np.ones((rows, columns), bool) if cube.mask is None else cube.mask
    good = ~cube.bad_bands
    if np.dtype(cube.data.dtype).kind != "f" and cube.nodata is None and cube._blank is None:
        return ValueCounts(mask * np.min_scalar_type(bands).type(good.sum()), good & mask.any(), 0)
    present = np.zeros((rows, columns), np.min_scalar_type(bands))
    filled = np.zeros(bands, bool)
    infinite = 0
    for strip in strips(cube.shape):
        values = np.asarray(cube.data[strip])
        if not (gaps := cube.missing(values)).any() and np.isfinite(values).all():
            present[strip][mask[strip]] = good.sum()
            filled |= good & mask[strip].any()
            continue
        has = ~gaps & good & mask[strip, :, None]
        present[strip] = np.count_nonzero(has, axis=2)
        filled |= has.any(axis=(0, 1))
        if values.dtype.kind == "f":
            infinite += int(np.count_nonzero(np.isinf(values) & has))
    return ValueCounts(present, filled, infinite)
