"""No-data that a file does not declare: guessed, or named by the user."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.cube import Array, Cube
from itlrr.core.memory import available_memory
from itlrr.errors import InputError, notice
from itlrr.io.common.source import Scaled, calibrated

SEARCHED = 2**23
"""Values that are searched for fill. Of a larger cube, these are some evenly spaced rows."""
MIN_BANDS = 3
"""With fewer, a pixel may well have one value in every band."""
USUAL = (-999, -9999, -32767, -32768, -99999, -999999, -(2**31))
"""What programs write for no data."""


def parse_nodata(given: Any, option: str = "nodata") -> list[float] | None:
    """None if nothing is given, and no values for "none"."""
    if given is None:
        return None
    if isinstance(given, str) and given.strip().lower() == "none":
        return []
    items = (
        re.split(r"[,\s]+", given.strip().replace("\u2212", "-"))
        if isinstance(given, str)
        else np.ravel(given)
    )
    try:
        return [float(int(str(v)[1:], 16) if str(v).startswith("#") else v) for v in items]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{option} must be a number, several with commas between, or 'none', not {given!r}."
        ) from error


def with_fill(cube: Cube, given: Any) -> Cube:
    """Add to the no-data that the file declares. Values are those stored, before any scaling."""
    if (values := parse_nodata(given)) is not None:
        return _marked(cube, values) if values else cube
    scaled = cube.data if isinstance(cube.data, Scaled) else None
    known = [cube.nodata] if scaled is None else [scaled.blank, *filter(np.isscalar, scaled.fills)]
    if (sampled := _sample(cube, scaled.stored if scaled else cube.data)) is None:
        return cube
    fills = [fill for fill in _whole_pixels(cube, *sampled) if fill not in known]
    for fill in fills:
        notice(
            f"Pixels that are {fill:g} in every band are taken for no data, though the file does "
            "not declare that. To keep them, give --nodata none."
        )
    fills += _usual_marks(sampled[0], [*known, *fills])
    if 0 in fills:
        # A single 0 is a measurement.
        fills.remove(0)
        if scaled:
            cube = replace(cube, data=replace(scaled, blank=0, bad_bands=cube.bad_bands))
        else:
            cube = replace(cube, _blank=0)
    return _marked(cube, fills) if fills else cube


def with_usual_fill(cube: Cube) -> Cube:
    """For an array, in which only a value such as -9999 is taken for no data."""
    sampled = None if isinstance(cube.data, Scaled) else _sample(cube, cube.data)
    fills = _usual_marks(sampled[0], [cube.nodata]) if sampled else []
    return _marked(cube, fills) if fills else cube


def _marked(cube: Cube, fills: list[float]) -> Cube:
    if isinstance(cube.data, Scaled):
        return replace(cube, data=replace(cube.data, fills=[*cube.data.fills, *fills]))
    return replace(cube, **calibrated(cube.data, 1, 0, cube.nodata, *fills))


def _sample(cube: Cube, stored: Any) -> tuple[Array, Array] | None:
    """The good bands of some rows, and the numbers of those rows."""
    rows, columns, bands = cube.shape
    size = math.prod(cube.shape) * stored.dtype.itemsize
    if np.count_nonzero(~cube.bad_bands) < 2:
        return None
    if not getattr(stored, "windowed", True) and 2 * size > available_memory():
        notice(
            "There is too little free memory to search the file for a value that marks no data. If "
            "it has one, give it with --nodata."
        )
        return None
    count = int(np.clip(SEARCHED // (columns * bands), min(3, rows), rows))
    chosen = np.linspace(0, rows - 1, count if count == rows else min(count, 9)).round().astype(int)
    sample: Array = (
        np.asarray(stored[:])
        if count == rows
        else np.stack([np.asarray(stored[row]) for row in chosen.tolist()])
    )
    return sample[:, :, ~cube.bad_bands] if cube.bad_bands.any() else sample, chosen


def _usual_marks(sample: Array, known: list[Any]) -> list[float]:
    """Those of `USUAL`, and huge values, that lie far from all else in the bands that have them."""
    if sample.itemsize == 1 or sample.dtype == np.float16:
        return []
    top = {"i": 32767, "u": 65535}.get(sample.dtype.kind, 1e30)
    if np.fmin.reduce(sample, None) > max(USUAL) and not np.fmax.reduce(sample, None) >= top:
        return []
    extremes = np.unique(sample[(sample <= max(USUAL)) | (sample >= top)]).astype(float).tolist()
    marks = [v for v in extremes if v in (*USUAL, top) or 1e30 <= abs(v) < np.inf][:4]
    found = []
    for mark in (mark for mark in marks if mark not in known):
        holding = sample[:, :, (sample == mark).any(axis=(0, 1))]
        rest = holding[~np.isin(holding, marks) & np.isfinite(holding)].astype(float)
        if not rest.size or np.abs(rest - mark).min() > np.ptp(rest) / (1 if mark > 0 else 2):
            found.append(mark)
            notice(
                f"The value {mark:g}, in {holding.shape[2]} band(s), is taken for no data, though "
                "nothing declares that. To keep it, give --nodata none."
            )
    return found


def _whole_pixels(cube: Cube, sample: Array, chosen: Array) -> list[float]:
    """Values that fill some pixels whole: 0 at the image's edge, or an extreme one anywhere."""
    _, columns, bands = cube.shape
    if sample.dtype.kind == "f" and np.isnan(sample[0, 0]).any():
        sample = sample[:, :, ~np.isnan(sample).all(axis=(0, 1))]
    if sample.shape[2] < MIN_BANDS:
        return []
    first = sample[:, :, 0]
    flat = (sample == first[:, :, None]).all(axis=2)
    # In a colour picture, black is a colour.
    if flat.all() or (bands == 3 and sample.dtype == np.uint8):
        return []
    flat &= True if cube.mask is None else cube.mask[chosen]
    edge = np.pad(np.zeros_like(flat[1:-1, 1:-1]), 1, constant_values=True)[: len(flat), :columns]
    top = np.iinfo(first.dtype).max if first.dtype.kind in "iu" and first.itemsize > 1 else 1e30
    extreme = np.isfinite(first) & ((first.astype(float) <= -999) | (first.astype(float) >= top))
    return np.unique(first[flat & (extreme | (edge & (first == 0)))]).astype(float).tolist()[:4]


def with_zeros(cube: Cube) -> Cube:
    """Undo the guess that pixels of zeros hold no data."""
    if isinstance(cube.data, Scaled) and cube.data.blank == 0 and not np.any(cube.data.offset):
        return replace(cube, data=replace(cube.data, blank=None))
    return replace(cube, _blank=None)
