"""The bands of a calibrated image that would shape its map by the faults of the references."""

from dataclasses import replace

import numpy as np

from itlrr.core.bands.band_lists import describe_bands
from itlrr.core.bands.band_set import MAX_GAPS, Bands
from itlrr.core.calibration.reflectance import some_rows
from itlrr.core.data.cube import Array, Cube, as_floats
from itlrr.errors import notice

WIDE_GAPS = 0.1
"""Only this part of `MAX_GAPS` may lack three bands in a row, or the end of the spectrum."""
NOISIER = 3
"""A band is left out as noise only with this many times the deviation of the quieter bands. In an
image of one material, every band is mostly noise."""
ROWS = 16
MIN_PAIRS = 100
"""The fewest pairs of neighbouring pixels to judge a band's noise by."""


def without_faulty_bands(cube: Cube, needed: Bands | None = None) -> Cube:
    """Marks as bad a calibrated image's bands that lack many pixels, or are mostly noise.

    A model that has `needed` a band was trained with its noise, and has its own limit for gaps.
    """
    limit = MAX_GAPS if needed is None else needed.max_gaps
    if not cube._calibrated or limit is None:
        return cube
    values = np.concatenate([as_floats(cube, row) for row in some_rows(cube, ROWS)])
    values[~np.isfinite(values) | cube.bad_bands] = np.nan
    gappy = _gappy(np.isnan(values).reshape(-1, cube.shape[2]), limit)
    noisy = _noisy(np.where(gappy, np.nan, values)) if needed is None else np.zeros_like(gappy)
    for flags, reason in (
        (gappy, "the white reference is saturated or dead in too many of their pixels"),
        (noisy, "they have too little light, and are mostly noise"),
    ):
        if flags.any():
            notice(f"Band(s) {describe_bands(flags)} are not used, since {reason}.")
    return replace(cube, bad_bands=cube.bad_bands | gappy | noisy)


def _gappy(gaps: Array, limit: float) -> Array:
    """`gaps` is pixels x bands. With fewer bands, other pixels become valid, so it repeats."""
    filled = np.count_nonzero(gaps, axis=0) < len(gaps)
    kept = filled.copy()
    while kept.any():
        own = gaps[:, kept]
        own = own[2 * own.sum(axis=1) <= kept.sum()]
        padded = np.pad(own, [(0, 0), (2, 2)], constant_values=True)
        threes = padded[:, :-2] & padded[:, 1:-1] & padded[:, 2:]
        wide = threes[:, :-2] | threes[:, 1:-1] | threes[:, 2:]
        allowed = limit * len(own)
        faulty = (own.sum(axis=0) > allowed) | (wide.sum(axis=0) > WIDE_GAPS * allowed)
        if not faulty.any():
            break
        kept[kept] = ~faulty
    return filled & ~kept


def _noisy(values: Array) -> Array:
    """Flags the noisy bands. Noise is what neither the next pixel nor the next band shares."""
    noisy, filled = np.zeros(values.shape[2], bool), ~np.isnan(values).all(axis=(0, 1))
    steps = np.diff(values[:, :, filled], axis=1).reshape(-1, max(filled.sum(), 1))
    steps = steps[~np.isnan(steps).all(axis=1)]
    if len(steps) < MIN_PAIRS or filled.sum() < 3:
        return noisy
    steps = np.nan_to_num(steps).astype(np.float64)
    power, products = np.mean(steps**2, axis=0), np.mean(steps[:, 1:] * steps[:, :-1], axis=0)
    shared = products**2 / np.maximum(power[1:] * power[:-1], 1e-300)
    noise = power * (1 - np.maximum(np.append(shared, 0), np.append(0, shared))) / 2
    variance = np.nanvar(values[:, :, filled], axis=(0, 1), dtype=np.float64)
    # Bands without any noise, as in a drawing, are no measure for the others.
    quiet = max(np.quantile(noise, 0.25), 1e-8 * variance.max())
    noisy[filled] = (noise > variance / 2) & (noise > NOISIER**2 * quiet)
    return noisy
