"""Superpixels of several sizes, on two images: the brightness, and the smooth components."""

from functools import partial
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import as_image
from itlrr.core.runtime.threads import Job
from itlrr.segment.entropy_rate import BALANCE, SIGMA, segmenter
from itlrr.segment.guide import contrast_image, to_grey
from itlrr.segment.seeded import seeded_superpixels
from itlrr.segment.superpixels import default_count


class Segmenter(NamedTuple):
    sizes: tuple[float, ...]
    """Pixels per region."""
    seed_rounds: int
    """The rounds of `seeded_superpixels`. With 0, ERS starts from single pixels."""
    shared_size: int = 1
    """Without seeds, all sizes share the smallest one's merges until regions have this many."""
    sigma: float = SIGMA
    balance: float = BALANCE
    portable: bool = True
    """Whether ERS uses our own exp and log2, or the C library's."""

    def __call__(self, scores: Array, valid: Array, grey: tuple[float, float], job: Job) -> Array:
        """Sizes x 2 x rows x columns of regions.

        `scores` has each valid pixel's brightness, whose range `grey` is mapped to 0..255, and then
        its smooth components. The first is the paper's image. The second also sees faint colours.
        """
        job.progress("Segmenting", 0, 2 * len(self.sizes))
        brightness = as_image(to_grey(scores[:, :1], *grey), valid, np.nan)
        smooth = as_image(scores[:, 1:], valid, np.nan)
        counts = [default_count(len(scores), size) for size in self.sizes]
        if not self.seed_rounds:
            scaled = [brightness, contrast_image(smooth, self.sigma)]
            return self._from_pixels(scaled, len(scores), counts, job)

        def cut(image: Array, sigma: float | None) -> list[Array]:
            return seeded_superpixels(image, counts, self.seed_rounds, sigma, self.balance)

        images = (brightness, self.sigma), (smooth, None)
        maps = np.stack(list(job.thread_map(lambda one: cut(*one), images)), axis=1)
        job.progress("Segmenting", 2 * len(counts), 2 * len(counts))
        return maps

    def _from_pixels(self, images: list[Array], pixels: int, counts: list[int], job: Job) -> Array:
        shared = default_count(pixels, self.shared_size)
        start = (max(shared, *counts), max(counts)) if self.shared_size > 1 else None
        prepare = partial(
            segmenter, sigma=self.sigma, balance=self.balance, start=start, portable=self.portable
        )
        cutters, total, maps = list(job.thread_map(prepare, images)), 2 * len(counts), []
        for segments in job.thread_map(lambda k: cutters[k % 2](counts[k // 2]), range(total)):
            maps.append(segments.astype(np.min_scalar_type(segments.max())))
            job.progress("Segmenting", len(maps), total)
        return np.reshape(maps, (-1, 2, *images[0].shape[:2]))
