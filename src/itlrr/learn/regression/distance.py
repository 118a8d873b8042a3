"""How unlike the training spectra a spectrum is, whatever is measured of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.learn.regression.pretreatments import MAX_SAMPLED, leading_axes

COMPONENTS = 12
SAMPLES_PER_COMPONENT = 4
"""With fewer, the last variances would be far too small."""
USUAL, MARGIN = 0.95, 1.5
"""The limit is `MARGIN` times the distance that this share of held-out spectra stay within. Their
largest distance would let one faulty training spectrum hide all others."""


@dataclass(frozen=True)
class SpectralDistance:
    """Hotelling's T² and the Q residual of a PCA, each over its mean, in one distance.

    It is in units of the limit, so that over 1 is unlike the training spectra.
    """

    mean: Array
    axes: Array
    gains: Array
    """For the square of each score, and last for that of the residual."""

    @staticmethod
    def fit(
        spectra: Array, folds: Sequence[tuple[Array, Array]]
    ) -> tuple["SpectralDistance", Array]:
        """Also gives each spectrum's distance when its fold is held out."""
        count = min(COMPONENTS, max(len(spectra) // SAMPLES_PER_COMPONENT, 1))
        held_out = np.zeros(len(spectra))
        for kept, held in folds:
            held_out[held] = _unscaled(spectra, kept, count)(spectra[held])
        limit = MARGIN * float(np.quantile(held_out, USUAL)) or 1
        distance = _unscaled(spectra, np.arange(len(spectra)), count)
        return replace(distance, gains=distance.gains / limit**2), held_out / limit

    def __call__(self, spectra: Array) -> Array:
        return np.sqrt(_squares(spectra - self.mean, self.axes) @ self.gains)

    def entry(self) -> dict[str, Any]:
        return vars(self)

    @staticmethod
    def read(entry: Field, bands: int) -> "SpectralDistance":
        axes = entry["axes"].array("f8", bands, None)
        gains = entry["gains"].array("f8", axes.shape[1] + 1)
        return SpectralDistance(entry["mean"].array("f8", bands), axes, gains)


def _squares(centred: Array, axes: Array) -> Array:
    squares = (centred @ axes) ** 2
    rest = np.einsum("ij,ij->i", centred, centred) - squares.sum(axis=1)
    return np.column_stack([squares, np.maximum(rest, 0)])


def _unscaled(spectra: Array, rows: Array, count: int) -> SpectralDistance:
    sample = spectra[rows[:: len(rows) // (MAX_SAMPLED + 1) + 1]]
    centred = sample - (mean := sample.mean(axis=0))
    axes = leading_axes(centred, count)[1]
    axes = axes if axes.size else np.eye(len(mean), 1)
    means = _squares(centred, axes).mean(axis=0)
    # Files hold spectra in float32, whose rounding must not count as a difference.
    floor = 1e-10 * np.sum(mean**2) + 1e-10 * means.sum() or 1
    shares = np.append(np.full(axes.shape[1], 1 / axes.shape[1]), 1)
    return SpectralDistance(mean, axes, shares / (means + floor))
