"""Derivatives along the spectrum (Savitzky and Golay, 1964), against offsets and slopes."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from itlrr.core.bands.band_set import Bands
from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes
from itlrr.core.steps.base import Step
from itlrr.errors import InputError

WINDOW = 7
"""The bands that each parabola is fitted to. Fewer amplify noise, and more blur narrow features."""


@dataclass(frozen=True)
class Derivative(Step, kind="derivative"):
    """The derivative of a parabola through the nearest bands, per usual gap between bands."""

    order: ClassVar[int] = 1
    weights: Any = None
    """Bands x bands."""

    def fit(self, spectra: Array, bands: Bands) -> Self:
        x = np.flatnonzero(bands.usable) if bands.wavelengths is None else bands.centres
        if len(distinct := np.unique(x)) < max(WINDOW, 0.9 * len(x)):
            raise InputError(
                f"The step {self.kind} needs one spectrum of {WINDOW} bands or more. Leave it out."
            )
        x, weights = x / np.median(np.diff(distinct)), np.zeros((len(x), len(x)), np.float32)
        for band, centre in enumerate(x):
            near = np.argsort(np.abs(x - centre), kind="stable")[:WINDOW]
            powers = np.vander(x[near] - centre, 3, increasing=True)
            weights[near, band] = math.factorial(self.order) * np.linalg.pinv(powers)[self.order]
        return replace(self, weights=weights)

    def __call__(self, spectra: Array) -> Array:
        return spectra @ self.weights

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        return cls(entry["weights"].array("f4", sizes.bands, sizes.bands))


class SecondDerivative(Derivative, kind="second-derivative"):
    order = 2
