"""The two methods that show what the others add: none at all, and a plain blur."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import Moments, project, whitening
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Job
from itlrr.errors import check_number
from itlrr.methods.base import Extractor, Features
from itlrr.tiles.run import Run
from itlrr.tiles.tile import Tile


@dataclass(frozen=True)
class Spectra(Extractor, kind="raw"):
    def width(self, bands: int) -> int:
        return bands

    def transform(self, tile: Tile, rows: Array, keep_regions: bool = False) -> Features:
        return Features(tile.spectra()[rows])


def raw(runs: Sequence[Run]) -> Spectra:
    return Spectra()


def blur(scene: Scene, job: Job, *, sigma: float = 3.0, power: float = 0.5) -> Features:
    """A Gaussian mean over the valid pixels, then whitening. A `power` of 0.5 whitens fully."""
    from scipy.ndimage import gaussian_filter

    check_number("sigma", sigma, 0, 1000)
    check_number("power", power, 0, 0.5)
    total = gaussian_filter(scene.image(scene.spectra, 0), (sigma, sigma, 0))[scene.valid]
    total /= gaussian_filter(scene.valid.astype(total.dtype), sigma)[scene.valid, None]
    moments = Moments.of(total, job.thread_map)
    axes = whitening(moments.covariance, power, 1e-3).astype(np.float32)
    return Features(project(total, moments.mean, axes, job.thread_map))
