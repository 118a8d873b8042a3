"""From raw counts to reflectance: (counts - dark) / (white - dark), times the panel's own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.bands.band_lists import describe_bands
from itlrr.core.calibration.reference_scans import Reference, averaged_like
from itlrr.core.calibration.saturation import ceiling
from itlrr.core.data.cube import Array, Cube, as_floats
from itlrr.core.data.lazy import Source
from itlrr.core.data.value_counts import strips
from itlrr.core.runtime.warning_filters import ignore_warnings
from itlrr.errors import Alert, InputError, notice

FAINT = 0.02
"""An element is dead if it sees under this share of its band's usual light. No lens darkens its
edges so much."""
STUCK = 0.25
"""An element is also dead under this share of the light in the next columns, as if it is stuck at
the dark level and no dark is given."""
DARK_BAND = 0.002
"""A band is dead under this share of the brightest: a few counts of a 12-bit sensor."""
MAX_REFLECTANCE = 1.5
"""Highlights exceed it, and half of an image does not."""
SAMPLED_ROWS = 9


@dataclass(eq=False)
class Calibrated(Source):
    counts: Cube
    white: Reference
    dark: Reference
    white_dark: Reference
    """The dark that was taken with the white."""
    factor: Array
    """For each band: the panel's reflectance, times the ratios of the exposures and the gains."""
    least: Array
    """Where white - dark is no more than this, the element is dead."""

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.counts.shape, np.dtype(np.float32)
        data = self.counts.data
        self.windowed = not isinstance(data, np.ndarray) and getattr(data, "windowed", True)

    def light(self, rows: slice, columns: slice) -> Array:
        """white - dark. NaN is dead, and infinity is saturated."""
        with np.errstate(invalid="ignore"):
            light = self.white.window(rows, columns) - self.white_dark.window(rows, columns)
        least = self.least[columns] if len(self.least) > 1 else self.least
        return np.where(light > least, light, np.float32(np.nan))

    def read(self, rows: slice, columns: slice) -> Array:
        values, light = as_floats(self.counts, rows, columns), self.light(rows, columns)
        dark = self.dark.window(rows, columns)
        values -= np.where(np.isinf(dark), np.float32(np.nan), dark)
        values *= np.where(np.isinf(light), np.float32(np.nan), self.factor / light)
        return values


def calibrate_cube(
    cube: Cube,
    white: Reference,
    dark: Reference | None,
    white_dark: Reference | None,
    factor: Array,
) -> Cube:
    """Refuses references that cannot be the cube's. The values are computed when they are read."""
    dark = dark or Reference("", "", np.zeros((1, 1, cube.shape[2]), np.float32))
    white_dark = averaged_like(white_dark or dark, white, cube.shape)
    own: Any = {name: getattr(cube, name) for name in ("bad_bands", "nodata", "_blank", "_signal")}
    counts = Cube(cube.data, **own)
    rows = some_rows(cube)
    with ignore_warnings(message="All-NaN|invalid value"):
        least = _least_light(white, white_dark, rows)
        data = Calibrated(counts, white, dark, white_dark, factor.astype(np.float32), least)
        _point_out_faults(data)
        _check_levels(data, rows)
    return replace(cube, data=data, nodata=None, _blank=None, _calibrated=True)


def some_rows(cube: Cube, count: int = SAMPLED_ROWS) -> list[slice]:
    lines = min(cube._signal.dark_start or cube.shape[0], cube.shape[0])
    rows = np.unique(np.linspace(0, lines - 1, count).round().astype(int))
    return [slice(k, k + 1) for k in rows.tolist()]


def _least_light(white: Reference, dark: Reference, rows: list[slice]) -> Array:
    """Columns or 1 x bands."""
    from scipy.ndimage import median_filter

    light = np.concatenate(
        [white.window(k, slice(None)) - dark.window(k, slice(None)) for k in rows]
    )
    if np.count_nonzero(light <= 0) > np.count_nonzero(light > 0) and dark.name:
        raise InputError(
            f"Most of {white.name} is no brighter than {dark.name}. They seem to be swapped: "
            "check --white and --dark."
        )
    light[np.isinf(light)] = np.nan
    usual = np.nan_to_num(np.nanmedian(light, axis=(0, 1))).clip(0)
    beside = median_filter(np.nan_to_num(np.nanmin(light, axis=0)), (5, 1), mode="mirror")
    least = np.maximum(FAINT * usual, STUCK * beside)
    return np.where(usual > DARK_BAND * usual.max(), least, np.finfo(np.float32).max)


def _point_out_faults(data: Calibrated) -> None:
    is_frame = max(len(data.white.values), len(data.white_dark.values)) > 1
    faults, total = np.zeros((2, data.shape[2]), int), 0
    for part in strips(data.shape) if is_frame else [slice(0, 1)]:
        light = data.light(part, slice(None))
        faults += np.isnan(light).sum(axis=(0, 1)), np.isinf(light).sum(axis=(0, 1))
        total += light.size
    if faults.sum() == total:
        raise InputError(
            f"All of {data.white.name} is dead or saturated. Scan the panel again, with an "
            "exposure at which it stays below the sensor's highest count."
        )
    for kind, found in zip(("dead", "saturated"), faults, strict=True):
        if found.any():
            notice(
                f"{found.sum():,} of the {total:,} elements of {data.white.name} are {kind}, in "
                f"band(s) {describe_bands(found > 0)}. The image has no data at those."
            )


def _check_levels(data: Calibrated, rows: list[slice]) -> None:
    """By some rows of the image."""
    good = ~data.counts.bad_bands | data.counts.bad_bands.all()
    values = np.concatenate([data[part] for part in rows])[:, :, good]
    middle, high = np.nanquantile(values, [0.5, 0.999])
    if middle > MAX_REFLECTANCE:
        raise InputError(
            f"By {data.white.name}, the image's reflectance would be about {middle:.2g}. Check "
            "that neither the image nor the dark was given as the white, and that their exposures "
            "agree. For a grey panel, give --panel-reflectance."
        )
    if middle < -0.05 or high < DARK_BAND:
        raise InputError(
            f"By these references, the image's reflectance would be about {middle:.2g}. Check that "
            "it holds raw counts, and that it was not swapped with the dark."
        )
    if middle > 1.1:
        notice(
            f"Most of the image is brighter than {data.white.name}. Check that they are not "
            "swapped, and for a grey panel give --panel-reflectance.",
            Alert,
        )
    values, signal = np.concatenate([as_floats(data.counts, k) for k in rows]), data.counts._signal
    counts = signal.to_counts(values)[:, :, good].round(2)
    top = float(np.nanmax(counts))
    full = counts >= (top if top == signal.ceiling else ceiling(top))
    if np.count_nonzero(full) > 2:
        notice(
            f"About {100 * full.any(axis=2).mean():.2g}% of the image's pixels are saturated in "
            "some band. They are kept, and their reflectance is too low there."
        )


def holds_counts(cube: Cube) -> bool:
    """Whether its values are too large for a reflectance from 0 to 1."""
    if cube._calibrated or cube._is_product:
        return False
    values = np.concatenate([as_floats(cube, row) for row in some_rows(cube)])
    values = values[:, :, ~cube.bad_bands]
    return bool(np.count_nonzero(values > MAX_REFLECTANCE) > np.count_nonzero(values <= 1) / 2)
