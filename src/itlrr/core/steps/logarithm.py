"""A log scale for spectra, on which dark materials differ as much as bright ones do."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from itlrr.core.bands.band_set import Bands
from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes
from itlrr.core.steps.base import Step

KNEE = 0.25
"""The scale turns from linear to logarithmic at this share of the values' mean magnitude, so that
the noise of the darkest values is not blown up."""


def find_knee(spectra: Array) -> float:
    return max(KNEE * float(np.abs(spectra, dtype=np.float32).mean(dtype=np.float64)), 1e-36)


def log_scale(spectra: Array, knee: float | None) -> Array:
    """sign(x) log(1 + |x| / knee), so that negative values stay apart too. With no knee, x."""
    if knee is None:
        return spectra
    from itlrr.core.steps._logarithm import signed_log

    values, out = np.require(spectra, np.float32, ["C", "W"]), np.empty(spectra.shape, np.float32)
    signed_log(values.ravel(), np.float32(1 / knee), out.ravel())
    return out


@dataclass(frozen=True)
class LogScale(Step, kind="log"):
    knee: float = 1.0

    def fit(self, spectra: Array, bands: Bands) -> Self:
        return replace(self, knee=find_knee(spectra))

    def __call__(self, spectra: Array) -> Array:
        return log_scale(spectra, self.knee)

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        return cls(entry["knee"].positive())
