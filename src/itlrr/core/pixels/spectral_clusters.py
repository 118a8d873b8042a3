"""A short summary of the kinds of ground in an image: clusters of its spectra."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.kmeans import kmeans
from itlrr.core.pixels.moments import Moments, project, whitening
from itlrr.core.saving.archive import Field

CLUSTERS = 64
"""Several for each class of a large legend, and few enough to compare all pairs in no time."""
PIXELS = 8192
"""With about 100 pixels in a cluster, its mean is known to a tenth of its spread."""
COMPONENTS, POWER = 8, 0.25
"""Faint components are raised, as in the classifier's views, so that similar materials part."""
MAX_REPEATS = 0.02
"""A spectrum that so large a share of the pixels have exactly is fill or saturation."""


@dataclass(frozen=True)
class SpectralClusters:
    means: Array
    variances: Array
    """Clusters x bands, as the means are."""
    shares: Array
    """Each cluster's share of the pixels."""

    @classmethod
    def of(cls, spectra: Array) -> Self:
        values = _without_fill(spectra[:: len(spectra) // PIXELS + 1].astype(np.float64))
        centre, spread = robust_scale(values)
        # On this scale a cloud takes only a few of the clusters.
        points = np.arcsinh((values - centre) / (4 * spread)).astype(np.float32)
        moments = Moments.of(points, precision=np.float32)
        axes = whitening(moments.covariance, POWER, 0.01, COMPONENTS).astype(np.float32)
        points = project(points, moments.mean, axes)
        groups = kmeans(points, min(CLUSTERS, len(points) // 8 + 1), 0, 1, 8, spread=False)[1]
        members = [values[groups == k] for k in range(groups.max() + 1)]
        return cls(
            np.array([one.mean(axis=0) for one in members]),
            np.array([one.var(axis=0) for one in members]),
            np.bincount(groups) / len(groups),
        )

    @classmethod
    def read(cls, entry: Field, bands: int) -> Self:
        means = entry["means"].array("f8", None, bands)
        if not 0 < len(means) <= 4 * CLUSTERS:
            entry["means"].refuse(f"of 1 to {4 * CLUSTERS} clusters")
        variances = entry["variances"].array("f8", len(means), bands)
        if (variances < 0).any():
            entry["variances"].refuse("0 or more")
        if not ((shares := entry["shares"].array("f8", len(means))) > 0).all():
            entry["shares"].refuse("above 0")
        return cls(means, variances, shares)

    def entry(self) -> dict[str, Array]:
        return vars(self)

    def scaled(self, gains: Array, offsets: Array) -> Self:
        """As if each band's values had been changed so."""
        return type(self)(self.means * gains + offsets, self.variances * gains**2, self.shares)

    def moments(self, weights: Array) -> tuple[Array, Array]:
        """Each band's mean and deviation, if the clusters had these weights."""
        weights = weights / weights.sum()
        mean = weights @ self.means
        return mean, np.sqrt(weights @ (self.variances + (self.means - mean) ** 2))

    def usual(self, shares: Array, limit: float = 3) -> Array:
        """`shares`, but 0 for the clusters whose brightness is `limit` deviations from most."""
        brightness = self.means.mean(axis=1)
        apart = np.abs(brightness - weighted_median(brightness, shares))
        return shares * (apart <= limit * 1.4826 * weighted_median(apart, shares))


def robust_scale(values: Array) -> tuple[Array, Array]:
    """Each column's median, and the median distance from it. That distance is never 0."""
    some = values[:: len(values) // 1024 + 1]
    centre = np.median(some, axis=0)
    apart = np.abs(some - centre)
    spread, mean = np.median(apart, axis=0), apart.mean(axis=0)
    return centre, np.where(spread > 0, spread, np.where(mean > 0, mean, 1))


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def _without_fill(spectra: Array) -> Array:
    keys = np.einsum("ij,j->i", spectra, np.sqrt(np.arange(spectra.shape[1]) + np.pi))
    _, kinds, counts = np.unique(keys, return_inverse=True, return_counts=True)
    is_fill = counts[kinds] > max(MAX_REPEATS * len(spectra), 1)
    # Where many spectra repeat so, the image has only a few values, and they are its ground.
    return spectra if is_fill.all() or len(np.unique(kinds[is_fill])) > 2 else spectra[~is_fill]
