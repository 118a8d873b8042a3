"""Noise removal within regions: the tensor step, with spectral components in place of the DFT."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Job
from itlrr.segment.entropy_rate import SIGMA, merge_regions
from itlrr.segment.guide import contrast_image
from itlrr.segment.superpixels import default_count

REGION_SIZES = (12, 18, 27, 40, 60, 90)
P = 0.1
NOISE = 0.8
"""The cut, as a share of the largest singular value that noise alone would give."""


def denoise(scene: Scene, scores: Array, job: Job) -> Array:
    """Shrink the image of each component in each region, and average over several region sizes.

    The noise of `scores` has unit variance. Regions are centred, so a flat one keeps its mean.
    """
    from itlrr.solver.lanes import LANES, WIDTH, empty_rows
    from itlrr.solver.single_step import shrink_regions

    pixels, count = scores.shape
    columns = np.arange(count) // LANES * WIDTH + np.arange(count) % LANES  # the real parts
    guide = contrast_image(scene.image(scores[:, :8].astype(np.float64)), SIGMA)

    def shrink(size: int) -> Array:
        segments = merge_regions(guide, default_count(pixels, size))
        region = segments[scene.valid] - 1
        sums = np.column_stack([np.bincount(region, column) for column in scores.T])
        means = (sums / np.bincount(region)[:, None]).astype(np.float32)[region]
        slices = empty_rows(pixels, -(-count // LANES) * WIDTH)
        slices[:] = 0
        slices[:, columns] = scores - means
        return means + shrink_regions(slices, segments, P, 0, NOISE)[:, columns]

    total = np.zeros_like(scores)
    for done, result in enumerate(job.thread_map(shrink, REGION_SIZES), 1):
        total += result
        job.progress("Removing noise", done, len(REGION_SIZES))
    return total / len(REGION_SIZES)
