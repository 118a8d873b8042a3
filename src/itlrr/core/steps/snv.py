"""The standard normal variate (Barnes, Dhanoa and Lister, 1989), against scatter and shading."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from itlrr.core.bands.band_set import Bands
from itlrr.core.data.cube import Array
from itlrr.core.steps.base import Step
from itlrr.errors import InputError


@dataclass(frozen=True)
class StandardNormalVariate(Step, kind="snv"):
    """Gives each spectrum a mean of 0 and a deviation of 1. A flat spectrum becomes 0."""

    def fit(self, spectra: Array, bands: Bands) -> Self:
        if spectra.shape[1] < 3:
            raise InputError("The step snv needs three bands or more. Leave it out.")
        return self

    def __call__(self, spectra: Array) -> Array:
        centred = spectra - spectra.mean(axis=1, keepdims=True, dtype=np.float64)
        deviation = centred.std(axis=1, keepdims=True)
        return (centred / np.where(deviation > 0, deviation, 1)).astype(np.float32)
