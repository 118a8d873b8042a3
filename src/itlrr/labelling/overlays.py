"""What the page can show before any label: clusters and anomalies, a tile at a time."""

from dataclasses import dataclass, field

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import as_image
from itlrr.core.runtime.threads import Job
from itlrr.learn.predictors.clusters import GraphClusters
from itlrr.learn.samples import Samples
from itlrr.model.features import ImageFeatures
from itlrr.model.sampling import gather_background
from itlrr.tiles.selection import Selection

SCORES = 0.8, 5.0
"""The anomaly scores that are shown darkest and brightest. Ordinary ground scores about 1."""
EXAMPLES = 20
"""Pixels with which a named cluster starts its class. A stroke can still outweigh them."""


@dataclass
class Overlay:
    """A byte for each pixel, with 0 for no data: its cluster, or the level of its anomaly score."""

    features: ImageFeatures
    clusters: GraphClusters | None = None
    _planes: dict[int, Array] = field(default_factory=dict)

    def show(self, selection: Selection) -> tuple[Array, int]:
        """What is known of these pixels after a little work, and how many tiles still wait."""
        run = self.features.run
        tiles = self.features.selected(selection)
        waiting = [tile for tile in tiles if tile.number not in self._planes]
        chosen = waiting[: run.layout.threads]
        for tile, core in zip(chosen, self.features.cores(chosen, False), strict=True):
            self._planes[tile.number] = as_image(
                self._levels(core, run.job), run.valid[tile.core], 0
            )
        shown = np.zeros(selection.shape, np.uint8)
        for tile in (tile for tile in tiles if tile.number in self._planes):
            plane = self._planes[tile.number]
            step = selection.rows.step
            if self.clusters is None and step > 1:
                from scipy.ndimage import maximum_filter

                # From afar, a small object would fall between the pixels that are shown.
                plane = maximum_filter(plane, step, origin=-(step // 2))
            shown[selection.part(tile.core)] = plane[selection.within(tile.core)]
        return shown, len(waiting) - len(chosen)

    def _levels(self, samples: Samples, job: Job) -> Array:
        if self.clusters is not None:
            return self.clusters.layers_in_chunks(samples, (), job, "Clustering")["cluster"]
        levels = np.interp(np.log(samples.features[:][:, 0]), np.log(SCORES), (1, 255))
        return levels.astype(np.uint8)

    def examples(self, cluster: int) -> Array:
        """Rising flat indices of some pixels from the more typical half of a cluster."""
        assert self.clusters is not None
        sample = gather_background(self.features, self.clusters)
        own = sample.take(self.clusters.layers(sample)["cluster"] == cluster)
        if not len(own.pixels):
            return own.pixels
        points = self.clusters.points(own)
        distances = np.linalg.norm(points - points.mean(axis=0), axis=1)
        typical = own.pixels[distances <= np.median(distances)]
        return np.sort(np.random.default_rng(0).permutation(typical)[:EXAMPLES])
