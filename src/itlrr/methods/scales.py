"""The first two steps of `multiscale`: superpixels of several sizes, and a tensor step in each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.moments import CHUNK, project
from itlrr.core.runtime import chunks, each
from itlrr.core.scene import take_rows
from itlrr.segment.entropy_rate import segmenter
from itlrr.segment.guide import contrast_image, to_grey
from itlrr.segment.superpixels import default_count
from itlrr.solver.fourier import Transform, transform
from itlrr.solver.lanes import empty_rows
from itlrr.tiles.tile import Tile


@dataclass(frozen=True)
class Scales:
    """It gives a pixel a *block* of Fourier coefficients for each segmentation, and one for itself.

    The first fields are chosen (see `multiscale`), and the others are fitted.
    """

    region_sizes: tuple[int, ...]
    slices: int
    together: int
    """How many slices share their iterations. That moves the SVD's small error, and so the map."""
    p: float
    cut: float
    tolerance: float
    sigma: float
    balance: float
    mean: Array
    level: float
    """The spectra are divided by this."""
    brightness: Array
    """Bands x 1: the axis of the first image that is segmented."""
    grey: tuple[float, float]
    """The range of the brightness that is mapped to 0..255."""
    smooth: Array
    """Bands x components: the axes of the second image that is segmented."""
    raw: Array
    """Bands x components: the axes of the pixel's own block."""

    @property
    def dft(self) -> Transform:
        return transform(len(self.mean), limit=self.slices)

    @property
    def width(self) -> int:
        """The number of columns of all blocks."""
        return 2 * len(self.region_sizes) * len(self.dft.columns) + self.raw.shape[1]

    def segmentations(self, tile: Tile, keep: bool) -> Array:
        """Region sizes x 2 x rows x columns. With `keep`, they wait for the tile's next visit."""
        return tile.stored("regions", self, partial(self._segment, tile), keep)

    def _segment(self, tile: Tile) -> Array:
        scene, (thread_map, progress), total = tile.scene(), tile.job, 2 * len(self.region_sizes)
        progress("Segmenting", 0, total)
        axes = np.hstack([self.brightness, self.smooth])
        scores = project(scene.spectra, self.mean, axes, thread_map)
        # One image follows brightness, as in the paper. The other also sees faint colours.
        images = [
            scene.image(to_grey(scores[:, :1], *self.grey)),
            contrast_image(scene, scores[:, 1:], self.sigma),
        ]
        cutters = list(
            thread_map(partial(segmenter, sigma=self.sigma, balance=self.balance), images)
        )
        counts, maps = [default_count(len(scores), size) for size in self.region_sizes], []
        for segments in thread_map(lambda k: cutters[k % 2](counts[k // 2]), range(total)):
            maps.append(segments.astype(np.min_scalar_type(segments.max())))
            progress("Segmenting", len(maps), total)
        return np.reshape(maps, (-1, 2, *scene.valid.shape))

    def low_rank_pairs(
        self, tile: Tile, segments: Array, rows: Array, title: str
    ) -> Iterator[Array]:
        """For each region size, the interleaved DFT of L for its two segmentations, side by side.

        Only the regions that hold `rows` are solved, and each pair takes the place of the last.
        """
        from itlrr.solver.single_step import shrink_regions

        spectra, (thread_map, progress) = tile.scene().spectra, tile.job
        progress(title, 0, len(segments))
        forward = self.dft.matrix(self.together) / np.float32(self.level)
        spectrum, pair = (empty_rows(len(spectra), k * forward.shape[1]) for k in (1, 2))
        each(
            thread_map,
            lambda part: np.matmul(spectra[part], forward, out=spectrum[part]),
            chunks(len(spectra), CHUNK),
        )
        wanted = np.flatnonzero(tile.survey.valid)[rows]
        shrink = partial(shrink_regions, thread_map=thread_map, tolerance=self.tolerance)
        for done, both in enumerate(segments, 1):
            for regions, out in zip(both, np.hsplit(pair, 2), strict=True):
                shrink(spectrum, regions.astype(np.int32), self.p, self.cut, out=out, wanted=wanted)
            yield pair
            progress(title, done, len(segments))

    def blocks(self, tile: Tile, rows: Array) -> Array:
        """Rows x `width`. Each block has the orthonormal cosines, and then the sines."""
        values, dft = np.empty((len(rows), self.width), np.float32), self.dft
        norms, thread_map = np.tile(dft.norms, 2).astype(np.float32), tile.job.thread_map
        used = dft.interleaved(self.together)

        def copy(pair: Array, block: Array, part: slice) -> None:
            both = pair[rows[part]].reshape(len(block[part]), 2, -1).take(used, 2)
            np.divide(both.reshape(block[part].shape), norms, out=block[part])

        segments, start = self.segmentations(tile, keep=True), 0
        for pair in self.low_rank_pairs(tile, segments, rows, "Fitting the features"):
            block, start = values[:, start : start + len(norms)], start + len(norms)
            each(thread_map, partial(copy, pair, block), chunks(len(rows), CHUNK))
        spectra = take_rows(tile.scene().spectra, rows)
        values[:, start:] = project(spectra, self.mean, self.raw.astype(np.float32), thread_map)
        return values
