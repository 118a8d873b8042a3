"""White and dark references, laid on the grid of the image that they calibrate."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from itlrr.core.bands.band_set import TOLERANCE
from itlrr.core.calibration.panel_evenness import check_strip_is_whole, stray_pixels
from itlrr.core.calibration.saturation import dark_saturation, white_saturation
from itlrr.core.data.cube import Array, Cube, as_floats
from itlrr.core.data.lazy import Source
from itlrr.core.data.signal import Signal
from itlrr.core.data.value_counts import strips
from itlrr.core.runtime.warning_filters import ignore_warnings
from itlrr.errors import InputError

SATURATED = 0.01
"""An element is saturated if more of its readings are. Fewer are left out of its mean."""


@dataclass(frozen=True)
class Reference:
    name: str
    """For messages, such as "the white reference white.hdr"."""
    use: str
    """How it is applied, in words."""
    values: Any
    """Rows or 1 x columns or 1 x bands. NaN is no data, and infinity is saturated."""
    signal: Signal = field(default=Signal())
    marked: Array | None = None
    """For a panel in the image, the pixels that were averaged."""

    def window(self, rows: slice, columns: slice) -> Array:
        pairs = zip((rows, columns), self.values.shape, strict=False)
        return self.values[tuple(part if length > 1 else slice(None) for part, length in pairs)]


class _Readings(Source):
    """A window of a reference, with infinity where it is saturated."""

    def __init__(
        self, cube: Cube, rows: range, columns: range, is_dark: bool, marked: Array | None = None
    ) -> None:
        self.cube, self.corner, self.levels = cube, (rows.start, columns.start), np.array(np.inf)
        self.shape, self.dtype = (len(rows), len(columns), cube.shape[2]), np.dtype(np.float32)
        signal, counts = cube._signal, _Counts(self)
        levels = (
            dark_saturation(counts) if is_dark else white_saturation(counts, marked, signal.ceiling)
        )
        # Half a count under the level is safe from the rounding of scaled values.
        self.levels = (levels - 0.5 * counts.is_scaled) * signal.scale + signal.offset

    def read(self, rows: slice, columns: slice) -> Array:
        pairs = zip((rows, columns), self.corner, strict=True)
        values = as_floats(self.cube, *(slice(part.start + k, part.stop + k) for part, k in pairs))
        values[values >= self.levels] = np.inf
        return values


class _Counts(Source):
    """Readings as the sensor gave them, before any scale factor of their header."""

    def __init__(self, readings: _Readings) -> None:
        self.readings, self.shape, self.dtype = readings, readings.shape, readings.dtype
        self.signal = readings.cube._signal
        self.is_scaled = bool(np.any(self.signal.scale != 1) or np.any(self.signal.offset))

    def read(self, rows: slice, columns: slice) -> Array:
        values = self.readings.read(rows, columns)
        if not self.is_scaled:
            return values
        return np.round(self.signal.to_counts(values))


def _mean(readings: Any, marked: Array, axes: tuple[int, ...]) -> Array:
    """Over the `marked` pixels, along these of the rows and columns. Their length becomes 1."""
    parts: list[Array] = []
    for part in strips(readings.shape):
        if 0 in axes and parts and not marked[part].any():
            continue
        values = np.where(marked[part, :, None], readings[part], np.nan)
        known = np.isfinite(values)
        terms = np.where(known, values, 0), known, np.isinf(values)
        parts.append(np.array([one.sum(axes, np.float64, keepdims=True) for one in terms]))
        if 0 in axes:
            parts = [np.sum(parts, axis=0)]
    sums, counts, full = np.concatenate(parts, axis=1)
    is_full = full > SATURATED * (counts + full)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(is_full, np.inf, sums / counts).astype(np.float32)


def _averaged_white(
    readings: _Readings, marked: Array, axes: tuple[int, ...], dark: float, name: str
) -> tuple[Array, Array]:
    """The white's mean values, and which of the marked pixels are panel and were averaged."""
    levels = []
    for part in strips(readings.shape):
        values = np.minimum(readings[part], readings.levels) - dark
        values[~np.isfinite(values) | ~marked[part, :, None]] = np.nan
        with ignore_warnings(message="Mean of empty slice"):
            levels.append(np.nanmean(values, axis=2))
    marked = marked & ~stray_pixels(np.concatenate(levels), axes, name)
    return _mean(readings, marked, axes), marked


def _level(dark: Reference | None) -> float:
    if dark is None:
        return 0
    values = np.asarray(dark.values[:1])
    return float(np.median(known)) if (known := values[np.isfinite(values)]).size else 0


def from_panel(cube: Cube, marked: Array, name: str, dark: Reference | None) -> Reference:
    """A strip across the whole image shows each column's light, and one along it each line's."""
    lines = cube._signal.dark_start or cube.shape[0]
    marked = marked & (np.arange(len(marked)) < lines)[:, None]
    down, across = (np.flatnonzero(marked.any(axis=axis)) for axis in (1, 0))
    if not down.size:
        raise InputError(f"No pixel is marked by {name}. Mark the panel in the image.")
    rows, columns = range(down[0], down[-1] + 1), range(across[0], across[-1] + 1)
    axes = (0,) if len(across) == cube.shape[1] else (1,) if len(down) == lines else (0, 1)
    box, averaged = np.ix_(rows, columns), np.zeros_like(marked)
    readings = _Readings(cube, rows, columns, False, marked[box])
    dark_level = _level(dark)
    values, averaged[box] = _averaged_white(readings, marked[box], axes, dark_level, name)
    if len(axes) == 1:
        check_strip_is_whole(values.squeeze(axes) - dark_level, name)
    if axes == (1,):
        values = np.pad(values, [(0, cube.shape[0] - lines), (0, 0), (0, 0)], "edge")
    use = f"{np.count_nonzero(averaged):,} pixels, averaged"
    use += f" in each {('column', 'line')[axes[0]]}" * (len(axes) == 1)
    return Reference(name, use + _left_out(marked, averaged), values, cube._signal, averaged)


def _left_out(marked: Array, averaged: Array) -> str:
    count = np.count_nonzero(marked & ~averaged)
    return f", without {count:,} pixel(s) that are unlike the rest" if count else ""


def averaged_like(dark: Reference, white: Reference, shape: tuple[int, ...]) -> Reference:
    """What the white holds of the dark: its mean over the pixels that the white is a mean of."""
    if (np.array(dark.values.shape) <= white.values.shape).all():
        return dark
    values = np.broadcast_to(dark.values, shape) if len(dark.values) == 1 else dark.values
    marked = np.ones(shape[:2], bool) if white.marked is None else white.marked
    axes = tuple(axis for axis in (0, 1) if white.values.shape[axis] == 1)
    return replace(dark, values=_mean(values, marked, axes))


def from_scan(
    scan: Cube, cube: Cube, name: str, *, is_line: bool, is_dark: bool, dark: Reference | None
) -> Reference:
    """A single spectrum, a frame, or else a line scanner's rows, which `is_line` insists on.

    A white's pixels are compared with one another above the level of the `dark`.
    """
    height, width, _ = scan.shape
    if (height, width) == (1, 1):
        return Reference(name, "one spectrum", _Readings(scan, range(1), range(1), is_dark)[:])
    top, left = _corner(scan, cube, name)
    columns = range(left, left + cube.shape[1])
    cropped = f", its columns {left} to {columns[-1]}" * (width != cube.shape[1])
    if top is not None and height > 1 and not (is_line or scan._signal.dark_start):
        frame = _Readings(scan, range(top, top + cube.shape[0]), columns, is_dark)
        return Reference(name, f"a frame, pixel by pixel{cropped}", frame)
    readings = _Readings(scan, range(height), columns, is_dark)
    marked = np.ones(readings.shape[:2], bool) if scan.mask is None else scan.mask[:, columns]
    use = (f"{height:,} lines, averaged" if height > 1 else "one line") + cropped
    if is_dark:
        return Reference(name, use, _mean(readings, marked, (0,)))
    values, averaged = _averaged_white(readings, marked, (0,), _level(dark), name)
    return Reference(name, use + _left_out(marked, averaged), values)


def from_dark_lines(scan: Cube, cube: Cube, name: str) -> Reference | None:
    """The mean of the lines at the end of a scan that were taken with the shutter closed."""
    if (start := scan._signal.dark_start) is None or start >= scan.shape[0]:
        return None
    left = _corner(scan, cube, name)[1]
    readings = _Readings(scan, range(start, scan.shape[0]), range(left, left + cube.shape[1]), True)
    values = _mean(readings, np.ones(readings.shape[:2], bool), (0,))
    use = f"{len(readings):,} lines, averaged"
    return Reference(f"the dark lines of {name}", use, values, scan._signal)


def _corner(scan: Cube, cube: Cube, name: str) -> tuple[int | None, int]:
    """The row and the column of the scan at the cube's corner. No row, unless it covers all."""
    spare = np.subtract(scan.shape[:2], cube.shape[:2])
    is_placed = cube.transform is not None and scan.crs == cube.crs
    if is_placed and (spare[1] or (scan.transform and not cube.crs)):
        own, wanted = (
            np.reshape([*(one.transform or (1, 0, 0, 0, 1, 0)), 0, 0, 1], (3, 3))
            for one in (scan, cube)
        )
        (a, b, left), (d, e, top), _ = np.linalg.lstsq(own, wanted, rcond=None)[0]

        def fits(start: float, room: int) -> bool:
            return abs(start - round(start)) < 0.01 and 0 <= round(start) <= room

        if np.allclose([a, b, d, abs(e)], [1, 0, 0, 1], atol=1e-6) and fits(left, spare[1]):
            row = round(top) if e > 0 and fits(top, spare[0]) else None if spare[0] else 0
            return row, round(left)
        raise InputError(
            f"By their transforms, the image's columns are not among those of {name}. A reference "
            "is never stretched: give one from the same camera settings, or calibrate first and "
            "then crop."
        )
    if spare[1]:
        turned = scan.shape[0] == cube.shape[0]
        raise InputError(
            f"The image has {cube.shape[1]} columns, and {name} has {scan.shape[1]}. Nothing says "
            "which belong together, and a reference is never stretched. "
            + (
                "If the scan runs along the columns, transpose both."
                if turned
                else "Crop both alike, or calibrate first and then crop."
            )
        )
    return None if spare[0] else 0, 0


def check_bands(scan: Cube, cube: Cube, name: str) -> None:
    remedy = "Give a reference from the same camera, with the same bands."
    if scan.shape[2] != cube.shape[2]:
        raise InputError(
            f"The image has {cube.shape[2]} bands, and {name} has {scan.shape[2]}. {remedy}"
        )
    if scan.wavelengths is None or cube.wavelengths is None:
        return
    spacing = np.nanmedian(np.abs(np.diff(cube.wavelengths))) if cube.shape[2] > 1 else 1
    # One of the headers may be rounded to whole nanometres.
    allowed = max(TOLERANCE * spacing, min(0.501, spacing / 2))
    if (apart := np.abs(scan.wavelengths - cube.wavelengths) > allowed).any():
        band = int(apart.argmax())
        raise InputError(
            f"Band {band + 1} is at {cube.wavelengths[band]:g} nm in the image, and at "
            f"{scan.wavelengths[band]:g} nm in {name}. {remedy}"
        )
