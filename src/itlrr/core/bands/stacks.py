"""Stacks that are no spectrum: dates, indices and terrain in other units, and dead bands."""

import numpy as np

from itlrr.core.bands.band_lists import dates_of, describe_among
from itlrr.core.bands.names import derived_bands, spectral_bands
from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.probe import Probe
from itlrr.core.data.value_counts import Survey, strips, survey_cube
from itlrr.errors import notice

THERMAL = 3000
"""In nm. A leap from below this to twice as far leads to bands that may be temperatures."""
MIN_PIXELS = 64
"""In fewer, a band may have one value by chance."""
MAX_STRIPS = 64
"""A band of a large cube is dead if it has one value in this many evenly spaced strips."""
STEP = 8
"""Bands in one unit, sorted by size, are less than this factor apart. Near infrared over a forest
comes to 6 times the next band."""
LIMITS = {"derived": (2, 4), "unknown": (STEP, 60), "spectral": (30, 500)}
"""By what a band's name says: how many times larger, or smaller, than all of the main bands it must
be to count as in other units. A cirrus band is 30 to 50 times smaller, and is best left so."""
MIN_SHARE = 10
"""A rescaled layer weighs at least as one of this many bands, however many the spectrum has."""


def is_spectrum(cube: Cube, usable: Array) -> bool:
    """Whether the wavelengths show that the bands are one spectrum, in one unit."""
    if cube.wavelengths is None or not ((centres := cube.wavelengths[usable]) > 0).all():
        return False
    ranked = np.sort(centres)
    is_mixed = ((ranked[:-1] < THERMAL) & (ranked[1:] > 2 * THERMAL)).any()
    return not (is_mixed or np.ptp(dates_of(cube.wavelengths)[usable]))


def dead_bands(cube: Cube, survey: Survey) -> Array:
    """Flags of the usable bands that have one value in every valid pixel, while others vary."""
    dead, counts = survey.usable.copy(), np.count_nonzero(survey.valid, axis=1)
    if counts.sum() < MIN_PIXELS:
        return np.zeros_like(dead)
    parts, fullest = [part for part in strips(cube.shape) if counts[part].any()], counts.argmax()
    low, high = np.full((2, len(dead)), np.nan)
    # One row nearly always shows that none is.
    for rows in [slice(fullest, fullest + 1), *parts[:: -(-len(parts) // MAX_STRIPS)]]:
        stored = np.asarray(cube.data[rows])[survey.valid[rows]]
        values = np.where(cube.missing(stored)[:, dead], np.nan, stored[:, dead])
        low[dead] = np.fmin(low[dead], np.fmin.reduce(values))
        high[dead] = np.fmax(high[dead], np.fmax.reduce(values))
        if not (dead := dead & ~(low < high)).any():
            break
    dead &= low == high
    return dead & (dead != survey.usable).any()


def other_units(cube: Cube, usable: Array, probe: Probe) -> tuple[Array, Array]:
    """Flags among the usable bands: those that would swamp or drown the main ones, and those."""
    derived, spectral = derived_bands(cube)[usable], spectral_bands(cube)[usable]
    spread = np.sqrt(probe.variance)
    size, varied = np.hypot(probe.mean, spread), spread > 0
    candidates = varied & ~derived if (varied & ~derived).any() else varied
    if not candidates.any():
        return varied, varied
    groups = _groups(spread[candidates]) * len(spread) + _groups(size[candidates])
    members = (groups[:, None] == groups).sum(axis=1)
    main = candidates.copy()
    main[candidates] = groups == groups[members.argmax()]
    kinds = np.where(derived, "derived", np.where(spectral, "spectral", "unknown"))
    above, below = np.array([LIMITS[kind] for kind in kinds]).T
    swamps = spread > above * spread[main].max()
    swamps |= size > np.maximum(above, STEP) * size[main].max()
    # A faint band that is all noise is no layer in small units.
    is_noise = (probe.noise > 0.8 * probe.variance) & ~derived
    drowns = (spread * below < spread[main].min()) & ~is_noise
    return varied & ~main & (swamps | drowns), main


def _groups(sizes: Array) -> Array:
    ranked = np.sort(sizes)
    return np.searchsorted(ranked[1:][ranked[1:] > STEP * ranked[:-1]], sizes, side="right")


def common_scale(cube: Cube, usable: Array, probe: Probe) -> tuple[Array, Array] | None:
    """A gain and an offset for each usable band, or None if all are on one scale already."""
    odd, main = other_units(cube, usable, probe)
    if not odd.any():
        return None
    mean, variance = probe.mean, probe.variance
    wanted = variance[main].sum() / min(main.sum(), max(MIN_SHARE, odd.sum()))
    gains = np.sqrt(np.divide(wanted, variance, np.ones(len(odd)), where=odd))
    notice(
        f"Band(s) {describe_among(usable, odd, cube.band_names)} seem to be in other units than "
        "the rest, and were standardised to their scale. To leave them out, give --bands."
    )
    return gains, np.where(odd, mean[main].mean() - gains * mean, 0)


def warn_of_units(cube: Cube) -> None:
    """For what takes a cube as it is."""
    survey = survey_cube(cube)
    if survey.infinite or not survey.valid.any() or is_spectrum(cube, survey.usable):
        return
    if (odd := other_units(cube, survey.usable, Probe.of(cube, survey))[0]).any():
        notice(
            f"Band(s) {describe_among(survey.usable, odd, cube.band_names)} are on another scale "
            "than the rest, and are taken as they are. If they are in other units, standardise "
            "them, or name a method."
        )
