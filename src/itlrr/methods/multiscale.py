"""ITLRR at several region sizes, with the global term in closed form. See docs/method.md.

`multiscale` and `final_projection` see statistics, and the plan sees pixels. So a whole image, a
tile and another scene are the same call.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.moments import CHUNK, Moments, principal_axes, project, whitening
from itlrr.core.runtime import chunks, each
from itlrr.core.scene import take_rows
from itlrr.errors import check_integer, check_number
from itlrr.methods.base import Features, Plan
from itlrr.methods.statistics import spectral_statistics
from itlrr.segment.entropy_rate import SIGMA, segmenter
from itlrr.segment.guide import contrast_image, guide_axes, smooth_axes, to_grey
from itlrr.segment.superpixels import default_count
from itlrr.solver.fourier import HalfSpectrum, half_spectrum
from itlrr.tiles.piece import Piece
from itlrr.tiles.run import Run

REGION_SIZES = (2800, 1400, 700, 350, 175, 88)
SHOWN_SIZE = 700
SLICES = 32
"""Regions are solved on the lowest frequencies, so neither cost nor result follows band count."""
SMOOTH_COMPONENTS = 7
RAW_COMPONENTS = 32
P = 0.1
CUT = 0.3
"""Singular values up to this are removed. A flat spectrum at the cube's level has a DFT of 1."""
POWER, FLOOR = 0.39, 1e-4
RAW_WEIGHT = 1.0
COMPONENTS = 160


@dataclass(frozen=True)
class Multiscale(Plan):
    """The linear maps that must be the same in every window."""

    mean: Array
    level: float
    brightness: Array
    grey: tuple[float, float]
    """The range of the brightness that is mapped to 0..255."""
    smooth: Array
    raw: Array
    raw_weight: float
    components: int
    centre: Any = None
    axes: Any = None
    """The final projection."""

    @property
    def settled(self) -> bool:  # type: ignore[override]
        return self.axes is not None

    def solve(self, piece: Piece, rows: Array) -> Array:
        """Side by side: L for two segmentations at each region size, and then the raw spectra."""
        values, dft = np.empty((len(rows), self.width), np.float32), self.dft
        used = np.append(dft.used, dft.used + dft.forward.shape[1])
        norms, start = np.tile(dft.norms, 2).astype(np.float32), 0

        def copy(pair: Array, columns: Array, part: slice) -> None:
            np.divide(pair[rows[part]].take(used, 1), norms, out=columns[part])

        for pair in low_rank_pairs(piece, self, segmentations(piece, self, keep=True), rows):
            columns, start = values[:, start : start + len(used)], start + len(used)
            each(piece.job.run, partial(copy, pair, columns), chunks(len(rows), CHUNK))
        spectra = take_rows(piece.scene().spectra, rows)
        values[:, start:] = project(spectra, self.mean, self.raw.astype(np.float32), piece.job.run)
        return values

    def settle(self, moments: Moments) -> "Multiscale":
        return replace(self, centre=moments.mean, axes=final_projection(moments, self))

    def project(self, values: Array) -> Array:
        return project(values, self.centre, self.axes)

    def apply(self, piece: Piece, rows: Array) -> Features:
        """Projects each pair of blocks as it is made, so that they never stand side by side."""
        dft, spectra, run = self.dft, piece.scene().spectra, piece.job.run
        blocks, raw = np.split(self.axes, [self.width - self.raw.shape[1]])
        axes = np.zeros((len(REGION_SIZES), 2, dft.forward.shape[1], raw.shape[1]), np.float32)
        axes[:, :, dft.used] = (
            blocks.reshape(len(REGION_SIZES), 2, len(dft.used), -1) / dft.norms[:, None]
        )
        mean, first = self.mean.astype(np.float32), self.raw.astype(np.float32)
        values, parts = np.empty((len(rows), raw.shape[1]), np.float32), chunks(len(rows), CHUNK)
        offset = (self.centre @ self.axes).astype(np.float32)

        def begin(part: slice) -> None:
            np.subtract((spectra[rows[part]] - mean) @ first @ raw, offset, out=values[part])

        def add(pair: Array, axes: Array, part: slice) -> None:
            values[part] += pair[rows[part]] @ axes.reshape(pair.shape[1], -1)

        segments = segmentations(piece, self)
        each(run, begin, parts)
        for pair, own in zip(low_rank_pairs(piece, self, segments, rows), axes, strict=True):
            each(run, partial(add, pair, own), parts)
        return Features(
            values,
            segments[np.argmin(np.abs(np.array(REGION_SIZES) - SHOWN_SIZE)), 0].astype(np.int32),
        )

    @property
    def dft(self) -> HalfSpectrum:
        return half_spectrum(len(self.mean), SLICES)

    @property
    def width(self) -> int:
        """The number of columns that `solve` gives."""
        return 2 * len(REGION_SIZES) * len(self.dft.used) + self.raw.shape[1]


def multiscale(
    runs: Sequence[Run], *, raw_weight: float = RAW_WEIGHT, components: int = COMPONENTS
) -> Multiscale:
    raw_weight = check_number("raw_weight", raw_weight, 0, 1e6)
    components = check_integer("components", components)
    moments, scatter, grey = spectral_statistics(runs)
    level = moments.rms * len(moments.mean) or 1.0
    return Multiscale(
        moments.mean,
        level,
        guide_axes(moments, 1),
        grey,
        smooth_axes(moments.covariance, scatter, SMOOTH_COMPONENTS) / level,
        principal_axes(moments.covariance)[1][:, :RAW_COMPONENTS] / level,
        raw_weight,
        components,
    )


def memory(bands: int, _threads: int) -> float:
    """Bytes for each pixel: its spectrum twice, three blocks, its features and its regions."""
    return 8 * bands + 1600


def segmentations(piece: Piece, plan: Multiscale, keep: bool = False) -> Array:
    """Region sizes x 2 x rows x columns. With `keep`, they wait for the window's next visit."""
    guiding = np.hstack([plan.brightness, plan.smooth])
    stage = f"regions-{zlib.crc32(np.concatenate([guiding.ravel(), plan.mean, plan.grey]).data)}"
    if piece.store.has(stage, piece.tile.number):
        return piece.store.array(stage, piece.tile.number, "segments")
    scene, (run, progress), total = piece.scene(), piece.job, 2 * len(REGION_SIZES)
    progress("Segmenting", 0, total)
    scores = project(scene.spectra, plan.mean, guiding, run)
    # One image follows brightness, as in the paper. The other also sees faint changes of colour.
    grey = to_grey(scores[:, :1], *plan.grey)
    cutters = list(run(segmenter, [scene.image(grey), contrast_image(scene, scores[:, 1:], SIGMA)]))
    counts, found = [default_count(len(scores), size) for size in REGION_SIZES], []
    for segments in run(lambda k: cutters[k % 2](counts[k // 2]), range(total)):
        found.append(segments.astype(np.min_scalar_type(segments.max())))
        progress("Segmenting", len(found), total)
    stacked = np.reshape(found, (-1, 2, *scene.valid.shape))
    if keep:
        piece.store.save(stage, piece.tile.number, {"segments": stacked})
    return stacked


def low_rank_pairs(piece: Piece, plan: Multiscale, segments: Array, rows: Array) -> Iterator[Array]:
    """For each region size, the DFT of L for its two segmentations, side by side.

    Only the regions that hold `rows` are solved, and each pair takes the place of the last.
    """
    from itlrr.solver.single_step import shrink_regions

    spectra, dft, (run, progress) = piece.scene().spectra, plan.dft, piece.job
    stage = "Solving at several scales" if plan.settled else "Fitting the features"
    progress(stage, 0, len(segments))
    spectrum, forward = dft.empty(len(spectra)), dft.forward / np.float32(plan.level)
    each(
        run,
        lambda part: np.matmul(spectra[part], forward, out=spectrum[part]),
        chunks(len(spectra), CHUNK),
    )
    pair = dft.empty(2 * len(spectra)).reshape(len(spectra), -1)
    wanted = np.flatnonzero(piece.found.valid)[rows]
    for done, both in enumerate(segments, 1):
        for regions, out in zip(both, np.hsplit(pair, 2), strict=True):
            shrink_regions(spectrum, regions.astype(np.int32), P, CUT, 0, run, out, wanted)
        yield pair
        progress(stage, done, len(segments))


def final_projection(moments: Moments, plan: Multiscale) -> Array:
    """Whiten each block, weigh it, and keep the principal components of them all.

    The global term pushes every singular value of L up by the same amount, which evens them out.
    Here that is done directly, by taking about their fourth root.
    """
    step, covariance = len(plan.dft.used), moments.covariance
    axes = np.zeros_like(covariance)
    raw = slice(plan.width - plan.raw.shape[1], None)
    axes[raw, raw] = plan.raw_weight * whitening(covariance[raw, raw], 0, FLOOR)
    for start in range(0, raw.start, step):
        block = slice(start, start + step)
        # A block that is constant but for rounding would be whitened into pure noise.
        if np.trace(covariance[block, block]) > 1e-10 * np.sum(moments.mean[block] ** 2):
            axes[block, block] = whitening(covariance[block, block], POWER, FLOOR) / np.sqrt(2)
    kept = principal_axes(axes.T @ covariance @ axes)[1][:, : plan.components]
    return (axes @ kept).astype(np.float32)
