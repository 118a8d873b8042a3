"""White and dark references, laid on the grid of the image that they calibrate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.band_set import TOLERANCE
from itlrr.core.cube import Array, Cube, as_floats
from itlrr.core.lazy import Source
from itlrr.core.value_counts import strips
from itlrr.errors import InputError

BIT_DEPTHS = (8, 10, 12, 14, 15, 16)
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
    exposure: Array | None = None
    """For each band, if its header says."""
    drift: float = 0
    """How far the rows that were averaged differ in brightness, as a share of it."""
    marked: Array | None = None
    """For a panel in the image, its pixels."""

    def window(self, rows: slice, columns: slice) -> Array:
        pairs = zip((rows, columns), self.values.shape, strict=False)
        return self.values[tuple(part if length > 1 else slice(None) for part, length in pairs)]


def ceiling(top: float) -> float:
    """The highest count `top`, if a sensor saturates there, or else infinity.

    Some cameras stop a few counts short, or shift 12 bits up to 16.
    """
    is_full = any(0.999 * 2**bits <= top + 1 <= 2**bits for bits in BIT_DEPTHS)
    return top if is_full and float(top).is_integer() else np.inf


class _Readings(Source):
    """A window of a reference, with infinity where it is saturated."""

    def __init__(self, cube: Cube, rows: range, columns: range) -> None:
        self.cube, self.corner, self.level = cube, (rows.start, columns.start), np.inf
        self.shape, self.dtype = (len(rows), len(columns), cube.shape[2]), np.dtype(np.float32)
        tops = (np.fmax.reduce(self[part], None) for part in strips(self.shape))
        self.level = ceiling(float(np.fmax.reduce(list(tops))))

    def read(self, rows: slice, columns: slice) -> Array:
        pairs = zip((rows, columns), self.corner, strict=True)
        values = as_floats(self.cube, *(slice(part.start + k, part.stop + k) for part, k in pairs))
        values[values >= self.level] = np.inf
        return values


def _mean(readings: Any, marked: Array, by_column: bool) -> tuple[Array, float]:
    """1 x columns or 1 x bands over the `marked` pixels, and the drift of the rows."""
    totals, levels = np.zeros((3, *readings.shape[1:])), []
    for part in strips(readings.shape):
        if not marked[part].any():
            continue
        values = np.array(readings[part])
        values[~marked[part]] = np.nan
        known = np.isfinite(values)
        totals += values.sum(0, np.float64, where=known), known.sum(0), np.isinf(values).sum(0)
        whole = marked[part].all(axis=1)
        shared = known[whole].all(axis=0)
        levels += (values[whole].sum((1, 2), where=shared) / max(shared.sum(), 1)).tolist()
    sums, counts, full = totals if by_column else totals.sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.where(full > SATURATED * (counts + full), np.inf, sums / counts)
        low, high = np.quantile(levels or [1], [0.02, 0.98])
        return means[None].astype(np.float32), float(1 - low / high)


def from_panel(cube: Cube, marked: Array, name: str) -> Reference:
    """A panel that crosses the whole image is a line scanner's, and shows each column's light."""
    down, across = (np.flatnonzero(marked.any(axis=axis)) for axis in (1, 0))
    if not down.size:
        raise InputError(f"No pixel is marked by {name}. Mark the panel in the image.")
    rows, columns = range(down[0], down[-1] + 1), range(across[0], across[-1] + 1)
    crosses = bool(marked.any(axis=0).all())
    values, _ = _mean(_Readings(cube, rows, columns), marked[np.ix_(rows, columns)], crosses)
    use = f"{np.count_nonzero(marked):,} pixels, averaged{' in each column' * crosses}"
    return Reference(name, use, values, marked=marked)


def averaged_like(dark: Reference, white: Reference, shape: tuple[int, ...]) -> Reference:
    """What the white holds of the dark: its mean over the pixels that the white is a mean of."""
    if (np.array(dark.values.shape) <= white.values.shape).all():
        return dark
    values = np.broadcast_to(dark.values, shape) if len(dark.values) == 1 else dark.values
    marked = np.ones(shape[:2], bool) if white.marked is None else white.marked
    return replace(dark, values=_mean(values, marked, white.values.shape[1] > 1)[0])


def from_scan(scan: Cube, cube: Cube, name: str, is_line: bool = False) -> Reference:
    """A single spectrum, a frame, or else a line scanner's rows, which `is_line` insists on."""
    height, width, _ = scan.shape
    if (height, width) == (1, 1):
        return Reference(name, "one spectrum", _Readings(scan, range(1), range(1))[:])
    top, left = _corner(scan, cube, name)
    columns = range(left, left + cube.shape[1])
    cropped = f", its columns {left} to {columns[-1]}" * (width != cube.shape[1])
    if top is not None and height > 1 and not is_line:
        frame = _Readings(scan, range(top, top + cube.shape[0]), columns)
        return Reference(name, f"a frame, pixel by pixel{cropped}", frame)
    readings = _Readings(scan, range(height), columns)
    marked = np.ones(readings.shape[:2], bool) if scan.mask is None else scan.mask[:, columns]
    values, drift = _mean(readings, marked, True)
    use = f"{height:,} lines, averaged" if height > 1 else "one line"
    return Reference(name, use + cropped, values, drift=drift)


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
