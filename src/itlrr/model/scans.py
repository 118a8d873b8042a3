"""A lab's scan as one spectrum: the mean of its sample."""

import math
from typing import NamedTuple

import numpy as np

from itlrr.core.bands.band_set import Bands
from itlrr.core.data.cube import Array, Cube
from itlrr.core.pixels.scene import checked_survey, gather
from itlrr.core.pixels.tray import sample_on_tray

MAX_PIXELS = 2**17
"""A larger scan is thinned evenly to this many. Their mean is as good as that of all."""


class Area(NamedTuple):
    mean: Array
    pixels: Array
    """The spectra of a few random ones."""


class Scan(NamedTuple):
    bands: Bands
    whole: Area
    on_tray: Area | None
    """The sample alone, if a tray surrounds it."""


def read_scan(cube: Cube, is_masked: bool, pixels: int = 0) -> Scan:
    """If it `is_masked`, the user has said where the sample lies, and no tray is looked for."""
    step = slice(None, None, math.ceil(math.sqrt(cube.shape[0] * cube.shape[1] / MAX_PIXELS)))
    if cube.mask is not None and np.count_nonzero(cube.mask[step, step]) < 100:
        step = slice(None)
    survey = checked_survey(small := cube.window(step, step))
    scene = gather(small, survey)

    def part(spectra: Array) -> Area:
        rows = np.random.default_rng(0).permutation(len(spectra))[:pixels]
        return Area(spectra.mean(axis=0, dtype=np.float64), spectra[rows])

    flags = None if is_masked else sample_on_tray(scene)
    on_tray = None if flags is None else part(scene.spectra[flags])
    return Scan(Bands.of(cube, survey.usable), part(scene.spectra), on_tray)
