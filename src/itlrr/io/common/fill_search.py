"""Searching some rows of a cube for values that mark no data."""

import math
from typing import Any

import numpy as np

from itlrr.core.bands.band_lists import describe_among
from itlrr.core.data.cube import Array, Cube
from itlrr.core.runtime.memory import available_memory
from itlrr.errors import notice

SEARCHED = 2**23
"""Values that are searched for fill. Of a larger cube, these are some evenly spaced rows."""
MIN_BANDS = 3
"""With fewer, a pixel may well have one value in every band."""
USUAL = (-999, -9999, -32767, -32768, -99999, -999999, -(2**31))
"""What programs write for no data."""


def sample_rows(cube: Cube, stored: Any) -> tuple[Array, Array] | None:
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


def usual_marks(sample: Array, known: list[Any]) -> list[float]:
    """The usual or huge no-data values that lie far from all else in the bands that have them."""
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


def whole_pixels(cube: Cube, sample: Array, chosen: Array) -> list[float]:
    """Values that fill some pixels whole: 0 or less at the edge, or an extreme one anywhere."""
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
    return np.unique(first[flat & (extreme | (edge & (first <= 0)))]).astype(float).tolist()[:4]


def point_out_zeros(cube: Cube, sample: Array) -> None:
    """Bands that are 0 in just the same pixels are likely a date with its clouds cut out."""
    if sample.shape[2] <= MIN_BANDS or not (zeros := sample == 0).any():
        return
    live = ~zeros.all(axis=(0, 1))
    zeros = zeros[~zeros.all(axis=2)] & live
    counts = np.count_nonzero(zeros, axis=0)
    for count in np.unique(counts[(counts > 0.005 * len(zeros)) & (counts >= 16)]):
        same = counts == count
        # A date's bands are evenly spaced. Dark water is clipped to 0 in scattered ones.
        if len(set(np.diff(np.flatnonzero(same)))) > 1:
            continue
        if same.sum() >= MIN_BANDS and np.count_nonzero(zeros[:, same].all(axis=1)) == count < len(
            zeros
        ):
            return notice(
                f"Bands {describe_among(~cube.bad_bands, same)} are 0 together in some pixels, "
                "which is taken for a measurement. If it marks no data, give --nodata 0."
            )
