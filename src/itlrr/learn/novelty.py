"""How unlike the training pixels a spectrum is."""

from dataclasses import dataclass

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.moments import CHUNK
from itlrr.core.runtime import Map, chunks, each
from itlrr.learn.thinning import fair_share

REFERENCES = 512
SHARES, MARGINS = (0.95, 0.8), (1.5, 2.5)
"""A pixel is novel this many times further off than this share of the labels lie from the others.

The lower limit counts. The second keeps one odd polygon among a dozen from setting it.
"""
MUCH = 0.25
"""The share of novel pixels above which an image draws a warning."""
BRIGHTNESS = 0.25
"""The weight of log brightness against the angle between spectra.

Shade changes brightness far more than shape, so a factor of 2 counts as an angle of only 10°.
"""


def _squared_distances(a: Array, b: Array) -> Array:
    squared = (-2 * a) @ b.T
    squared += np.einsum("ij,ij->i", a, a)[:, None]
    squared += np.einsum("ij,ij->i", b, b)
    return np.maximum(squared, 0, out=squared)


def _points(spectra: Array, brightness: float) -> Array:
    """Direction and log brightness, in which other units lie far from even the darkest label."""
    lengths = np.sqrt(np.einsum("ij,ij->i", spectra, spectra, dtype=np.float64))
    lengths = np.maximum(lengths, 1e-30)[:, None]
    return np.hstack([spectra / lengths, brightness * np.log(lengths)])


@dataclass(frozen=True)
class Novelty:
    """The distance to the nearest of some training pixels, in units in which 1 is novel."""

    centre: Array
    references: Array
    limit: float
    brightness: float

    @staticmethod
    def fit(spectra: Array, labels: Array, polygons: Array, seed: int) -> "Novelty":
        """Distances are measured to other polygons, since a polygon is much like itself."""
        points, chosen = (
            _points(spectra, BRIGHTNESS),
            fair_share(labels, polygons, REFERENCES, seed),
        )
        centre = np.median(points, axis=0)
        points -= centre
        squared = _squared_distances(points, points[chosen])
        squared[polygons[:, None] == polygons[chosen]] = np.inf
        limit = float(np.min(np.sqrt(np.quantile(squared.min(axis=1), SHARES)) * MARGINS))
        return Novelty(centre, points[chosen].astype(np.float32), max(limit, 1e-3), BRIGHTNESS)

    def measure(self, spectra: Array, thread_map: Map = map) -> Array:
        novelty = np.empty(len(spectra), np.float32)

        def fill(part: slice) -> None:
            points = (_points(spectra[part], self.brightness) - self.centre).astype(np.float32)
            nearest = _squared_distances(points, self.references).min(axis=1)
            novelty[part] = np.sqrt(nearest) / self.limit

        each(thread_map, fill, chunks(len(spectra), CHUNK))
        return novelty
