"""The first two steps of `multiscale`: superpixels of several sizes, and a tensor step in each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.binning import bin_pixels
from itlrr.core.pixels.compact import CompactRows
from itlrr.core.pixels.moments import CHUNK
from itlrr.core.runtime.threads import Job, Map, chunks, run_each
from itlrr.core.saving.archive import POSITIVE, Field
from itlrr.core.steps.logarithm import log_scale
from itlrr.segment.sizes import Segmenter
from itlrr.solver.fourier import Transform, transform
from itlrr.solver.lanes import empty_rows
from itlrr.tiles.tile import Tile

MAX_BINNING, MAX_RANK = 8, 2**16
MAX_ROUNDS = 32
"""Each at least halves the number of seeds."""


class Solved(NamedTuple):
    segments: Array
    """Region sizes x 2 x rows x columns of bins."""
    bins: Array
    """Each valid pixel's row in the arrays below, which are of bins. A bin may be one pixel."""
    raw: Array
    """Each bin's own block."""
    pairs: Iterable[Array]
    """For each region size, the interleaved DFT of L for its two segmentations, side by side.

    Each pair may take the place of the last in memory.
    """


@dataclass(frozen=True)
class Scales:
    """Gives a pixel a *block* of Fourier coefficients for each segmentation, and one of its own.

    The first fields are chosen (see `multiscale`), and the others are fitted.
    """

    region_sizes: tuple[int, ...]
    binning: int
    """The side of the squares of pixels that are averaged first."""
    seed_rounds: int
    shared_size: int
    """These two are as in `Segmenter`."""
    slices: int
    together: int
    """How many slices share their iterations. That moves the SVD's small error, and so the map."""
    p: float
    cut: float
    max_rank: int
    """The most singular values that a slice of a box keeps, or 0 for no limit."""
    tolerance: float
    error_slope: float
    """In the SVD's estimate of its own error, as in `solver.subspace.weigh`."""
    sigma: float
    balance: float
    portable: bool
    """Whether the superpixels use our own exp and log2, or the C library's."""
    knee: float | None
    """Where the spectra's log scale begins, or None if they are taken as they are."""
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

    @staticmethod
    def read(entry: Field, bands: int) -> "Scales":
        if not (sizes := tuple(size.integer(1) for size in entry["region_sizes"].entries())):
            entry["region_sizes"].refuse("a list of one size or more")
        fields: dict[str, Any] = {
            **{name: entry[name].integer(1) for name in ("shared_size", "slices", "together")},
            "binning": entry["binning"].integer(1, MAX_BINNING),
            "seed_rounds": entry["seed_rounds"].integer(0, MAX_ROUNDS),
            **{name: entry[name].positive() for name in ("cut", "tolerance", "sigma", "balance")},
            **{name: entry[name].array("f8", bands, None) for name in ("smooth", "raw")},
        }
        return Scales(
            region_sizes=sizes,
            max_rank=entry["max_rank"].integer(0, MAX_RANK),
            error_slope=entry["error_slope"].number(1, 2),
            portable=entry["portable"].flag(),
            p=entry["p"].number(POSITIVE[0], 1),
            knee=entry["knee"].positive_or_none(),
            mean=entry["mean"].array("f8", bands),
            level=entry["level"].positive(),
            brightness=entry["brightness"].array("f8", bands, 1),
            grey=entry["grey"].rising_pair(),
            **fields,
        )

    @property
    def dft(self) -> Transform:
        return transform(len(self.mean), limit=self.slices)

    @property
    def width(self) -> int:
        """The number of columns of all blocks."""
        return 2 * len(self.region_sizes) * len(self.dft.columns) + self.raw.shape[1]

    def solve(self, tile: Tile, rows: Array, title: str, keep_regions: bool) -> Solved:
        """Only the regions that hold `rows` are solved."""
        spectra, valid, knee = tile.spectra(), tile.survey.valid, self.knee
        bins = np.arange(len(spectra), dtype=np.int32)
        if self.binning > 1:
            valid, means, bins = bin_pixels(log_scale(spectra[:], knee), valid, self.binning)
            spectra, knee = CompactRows(means), None
        scores, spectrum, raw = self._project(spectra, knee, tile.job.thread_map)
        sizes = tuple(max(size / self.binning**2, 1) for size in self.region_sizes)
        start = self.seed_rounds, self.shared_size
        segmenter = Segmenter(sizes, *start, self.sigma, self.balance, self.portable)

        def segment() -> dict[str, Array]:
            return {"regions": segmenter(scores, valid, self.grey, tile.job)}

        segments = tile.stored("regions", self, segment, keep_regions)["regions"]
        wanted = np.zeros(len(spectra), bool)
        wanted[bins[rows]] = True
        places = np.flatnonzero(valid)[wanted]
        pairs = self._low_rank_pairs(spectrum, segments, places, tile.job, title)
        return Solved(segments, bins, raw, pairs)

    def _project(
        self, spectra: CompactRows, knee: float | None, thread_map: Map
    ) -> tuple[Array, Array, Array]:
        """In one pass over the spectra: the images to segment, the DFT, and the raw block."""
        # In ERS the least difference can move a border far away. Seeds keep that local.
        precision = np.float32 if self.seed_rounds else np.float64
        guides = np.hstack([self.brightness, self.smooth]).astype(precision)
        forward = self.dft.matrix(self.together) / np.float32(self.level)
        count, width = len(spectra), forward.shape[1]
        mean, axes = self.mean.astype(np.float32), self.raw.astype(np.float32)
        scores, spectrum = np.empty((count, guides.shape[1]), precision), empty_rows(count, width)
        raw = np.empty((count, axes.shape[1]), np.float32)

        def fill(part: slice) -> None:
            values = log_scale(spectra[part], knee)
            np.matmul(values, forward, out=spectrum[part])
            np.matmul(centred := values - mean, axes, out=raw[part])
            np.matmul(centred if self.seed_rounds else values - self.mean, guides, out=scores[part])

        run_each(thread_map, fill, chunks(count, CHUNK))
        return scores, spectrum, raw

    def _low_rank_pairs(
        self, spectrum: Array, segments: Array, wanted: Array, job: Job, title: str
    ) -> Iterator[Array]:
        from itlrr.solver.single_step import shrink_regions

        thread_map, progress = job
        progress(title, 0, len(segments))
        pair = empty_rows(len(spectrum), 2 * spectrum.shape[1])
        shrink = partial(
            shrink_regions,
            thread_map=thread_map,
            tolerance=self.tolerance,
            error_slope=self.error_slope,
            max_rank=self.max_rank,
        )
        for done, both in enumerate(segments, 1):
            for regions, out in zip(both, np.hsplit(pair, 2), strict=True):
                shrink(spectrum, regions, self.p, self.cut, out=out, wanted=wanted)
            progress(title, done, len(segments))
            yield pair

    def blocks(self, solved: Solved, rows: Array, thread_map: Map = map) -> Array:
        """Rows x `width`. Each block has the orthonormal cosines, and then the sines."""
        rows = solved.bins[rows]
        values, dft = np.empty((len(rows), self.width), np.float32), self.dft
        norms, used = np.tile(dft.norms, 2).astype(np.float32), dft.interleaved(self.together)

        def copy(pair: Array, block: Array, part: slice) -> None:
            both = pair[rows[part]].reshape(len(block[part]), 2, -1).take(used, 2)
            np.divide(both.reshape(block[part].shape), norms, out=block[part])

        start = 0
        for pair in solved.pairs:
            block, start = values[:, start : start + len(norms)], start + len(norms)
            run_each(thread_map, partial(copy, pair, block), chunks(len(rows), CHUNK))
        values[:, start:] = solved.raw[rows]
        return values
