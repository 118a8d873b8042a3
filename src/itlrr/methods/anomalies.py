"""How far each pixel lies from the regions that it is in. See docs/method.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import CHUNK, principal_axes
from itlrr.core.runtime.threads import chunks, run_each
from itlrr.core.steps.logarithm import log_scale
from itlrr.methods.base import Extractor, Features
from itlrr.methods.multiscale import SMOOTH_COMPONENTS
from itlrr.methods.statistics import sample_spectra, spectral_statistics
from itlrr.segment.guide import guide_axes, smooth_axes
from itlrr.segment.sizes import Segmenter
from itlrr.tiles.run import Run
from itlrr.tiles.tile import Tile

REGION_SIZES = (1600, 400, 100)
"""An anomaly must be a small part of a region: up to some tens of pixels, or a hundred."""
SEED_ROUNDS = 2
DEPTHS = (3, 6, 12)
"""Numbers of principal components. Most anomalies show in the first few, and noise in the rest."""
SOFTNESS = 2.0
"""A pixel at this many times its region's mean squared distance counts half in describing it."""
PRIOR = 100.0
"""A region's covariance is drawn towards that of neighbours' differences, as by so many pixels."""
RX_WEIGHT = 0.35
"""For each robust deviation of the log of RX, the distance from the whole scene in all bands. The
log of the regions' distance has a deviation of about 0.8, so it counts twice as much. RX finds
the faint and narrow absorptions that the leading components miss."""


@dataclass(frozen=True)
class Anomalies(Extractor):
    """An extractor whose one feature is the anomaly score."""

    plain_mean: Array
    """The mean of the spectra as they are. `mean` is that of their log scale."""
    knee: float | None
    mean: Array
    guides: Array
    """Bands x axes, of the two images that are segmented, as in `Scales`."""
    grey: tuple[float, float]
    axes: Array
    """Bands x components, in which the differences between neighbours are white."""
    whitening: Array
    """Bands x bands, of the whole scene's spectra as they are."""
    usual: tuple[float, float]
    """The median and the deviation of their `_rarity`."""

    def width(self, bands: int) -> int:
        return 1

    def transform(self, tile: Tile, rows: Array, keep_regions: bool = False) -> Features:
        from itlrr.methods._region_distances import add_distances

        spectra, valid, thread_map = tile.spectra(), tile.survey.valid, tile.job.thread_map
        guides = np.empty((len(spectra), self.guides.shape[1]))
        points = np.empty((len(spectra), self.axes.shape[1]), np.float32)
        rarity = np.empty(len(spectra), np.float32)

        def project(part: slice) -> None:
            centred = log_scale(values := spectra[part], self.knee) - self.mean
            guides[part], points[part] = centred @ self.guides, centred @ self.axes
            rarity[part] = _rarity(values, self.plain_mean, self.whitening)

        def distances(regions: Array) -> Array:
            own, total = regions[valid], np.zeros(len(points), np.float32)
            ends = np.cumsum(np.unique(own, return_counts=True)[1])
            add_distances(
                points, np.argsort(own, kind="stable"), ends, SOFTNESS, PRIOR, depths, total
            )
            return total

        run_each(thread_map, project, chunks(len(spectra), CHUNK))
        depths = np.minimum(DEPTHS, points.shape[1]).astype(np.int64)
        maps = Segmenter(REGION_SIZES, SEED_ROUNDS)(guides, valid, self.grey, tile.job)
        maps = maps.reshape(-1, *valid.shape)
        logs = np.mean(list(thread_map(distances, maps)), axis=0) / len(depths)
        middle, deviation = self.usual
        logs += RX_WEIGHT * (rarity - middle) / deviation
        return Features(np.exp(np.minimum(logs[rows, None] / 2, 80)))


def _rarity(spectra: Array, mean: Array, whitening: Array) -> Array:
    """The log of the squared Mahalanobis distance."""
    white = (spectra - mean.astype(np.float32)) @ whitening
    return np.log(np.einsum("ij,ij->i", white, white) + 1e-12)


def _whitening(covariance: Any) -> Array:
    variances, axes = principal_axes(covariance)
    return axes / np.sqrt(variances + (1e-8 * variances[0] or 1))


def fit_anomalies(runs: Sequence[Run]) -> Anomalies:
    measured, knee, moments, scatter, grey = spectral_statistics(runs, log=True)
    plain = measured[0]
    axes = _whitening(moments.covariance)[:, : DEPTHS[-1]]
    # The sample has about two pairs for each pixel. A triangular factor keeps the axes' order.
    differences = axes.T @ scatter @ axes / (2 * moments.count)
    axes = axes @ np.linalg.inv(np.linalg.cholesky(differences + 1e-6 * np.eye(len(axes.T)))).T
    smooth = smooth_axes(moments.covariance, scatter, SMOOTH_COMPONENTS)
    guides = np.hstack([guide_axes(moments, 1), smooth])
    mean, guides, axes, whitening = (
        array.astype(np.float32)
        for array in (moments.mean, guides, axes, _whitening(plain.covariance))
    )
    sample = sample_spectra([run.sampled() for run in runs])
    rarities = _rarity(sample[:: len(sample) // 4096 + 1], plain.mean, whitening)
    low, middle, high = np.quantile(rarities, [0.16, 0.5, 0.84])
    usual = float(middle), max(float(high - low) / 2, 0.05)
    return Anomalies(
        plain.mean, knee, mean, guides, grey, axes, whitening, usual, measured=measured
    )


def memory(bands: int, _threads: int) -> float:
    """Bytes for each pixel: its spectrum twice, its components and its regions."""
    return 8 * bands + 800
