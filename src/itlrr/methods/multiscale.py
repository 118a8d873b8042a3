"""ITLRR at several region sizes, with the global term in closed form. See docs/method.md.

The constants here are read only when an extractor is fitted. It keeps their values, and so does a
saved model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.moments import CHUNK, Moments, principal_axes, whitening
from itlrr.core.runtime import chunks, each
from itlrr.errors import check_integer, check_number
from itlrr.methods.base import BandStatistics, Extractor, Features
from itlrr.methods.scales import Scales
from itlrr.methods.statistics import sample_stages, spectral_statistics
from itlrr.segment.entropy_rate import BALANCE, SIGMA
from itlrr.segment.guide import guide_axes, smooth_axes
from itlrr.solver.lanes import LANES
from itlrr.solver.settings import SVD_TOLERANCE
from itlrr.tiles.run import Run
from itlrr.tiles.stage import concatenate
from itlrr.tiles.tile import Tile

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
class Multiscale(Extractor):
    """The features are (the blocks of `scales` - `centre`) @ `axes`."""

    scales: Scales
    centre: Array
    axes: Array

    def transform(self, tile: Tile, rows: Array, again: bool = False) -> Features:
        """Each pair of blocks is projected as it is made, so that they never stand side by side."""
        scales, spectra, thread_map = self.scales, tile.scene().spectra, tile.job.thread_map
        dft, sizes = scales.dft, np.array(scales.region_sizes)
        block_axes, raw_axes = np.split(self.axes, [scales.width - scales.raw.shape[1]])
        width = dft.matrix(scales.together).shape[1]
        pair_axes = np.zeros((len(sizes), 2, width, len(self.axes.T)), np.float32)
        pair_axes[:, :, dft.interleaved(scales.together)] = (
            block_axes.reshape(len(sizes), 2, len(dft.columns), -1) / dft.norms[:, None]
        )
        mean, raw = scales.mean.astype(np.float32), scales.raw.astype(np.float32)
        values, parts = (
            np.empty((len(rows), len(self.axes.T)), np.float32),
            chunks(len(rows), CHUNK),
        )
        offset = (self.centre @ self.axes).astype(np.float32)

        def begin(part: slice) -> None:
            np.subtract((spectra[rows[part]] - mean) @ raw @ raw_axes, offset, out=values[part])

        def add(pair: Array, axes: Array, part: slice) -> None:
            values[part] += pair[rows[part]] @ axes.reshape(pair.shape[1], -1)

        segments = scales.segmentations(tile, keep=again)
        each(thread_map, begin, parts)
        pairs = scales.low_rank_pairs(tile, segments, rows, "Solving at several scales")
        for pair, axes in zip(pairs, pair_axes, strict=True):
            each(thread_map, partial(add, pair, axes), parts)
        return Features(values, segments[np.argmin(np.abs(sizes - SHOWN_SIZE)), 0].astype(np.int32))


def multiscale(
    runs: Sequence[Run], *, raw_weight: float = RAW_WEIGHT, components: int = COMPONENTS
) -> Multiscale:
    raw_weight = check_number("raw_weight", raw_weight, 0, 1e6)
    components = check_integer("components", components)
    moments, scatter, grey = spectral_statistics(runs)
    level = moments.rms * len(moments.mean) or 1.0
    scales = Scales(
        region_sizes=REGION_SIZES,
        slices=SLICES,
        together=LANES,
        p=P,
        cut=CUT,
        tolerance=SVD_TOLERANCE,
        sigma=SIGMA,
        balance=BALANCE,
        mean=moments.mean,
        level=level,
        brightness=guide_axes(moments, 1),
        grey=grey,
        smooth=smooth_axes(moments.covariance, scatter, SMOOTH_COMPONENTS) / level,
        raw=principal_axes(moments.covariance)[1][:, :RAW_COMPONENTS] / level,
    )
    stages = sample_stages([run.sampled() for run in runs], "blocks", "Fitting", _blocks, scales)
    blocks = Moments.of(concatenate(stages, "blocks"), runs[0].job.thread_map, np.float32)
    axes = final_projection(blocks, scales, raw_weight, components)
    return Multiscale(BandStatistics.of(moments), scales, blocks.mean, axes)


def _blocks(tile: Tile, share: float, scales: Scales) -> dict[str, Any]:
    return {"blocks": scales.blocks(tile, tile.sample(share))}


def memory(bands: int, _threads: int) -> float:
    """Bytes for each pixel: its spectrum twice, three blocks, its features and its regions."""
    return 8 * bands + 1600


def final_projection(moments: Moments, scales: Scales, raw_weight: float, components: int) -> Array:
    """Whiten each block, weigh it, and keep the principal components of them all.

    The global term pushes every singular value of L up by the same amount, which evens them out.
    Here that is done directly, by taking about their fourth root.
    """
    step, covariance = len(scales.dft.columns), moments.covariance
    axes = np.zeros_like(covariance)
    raw = slice(scales.width - scales.raw.shape[1], None)
    axes[raw, raw] = raw_weight * whitening(covariance[raw, raw], 0, FLOOR)
    for start in range(0, raw.start, step):
        block = slice(start, start + step)
        # A block that is constant but for rounding would be whitened into pure noise.
        if np.trace(covariance[block, block]) > 1e-10 * np.sum(moments.mean[block] ** 2):
            axes[block, block] = whitening(covariance[block, block], POWER, FLOOR) / np.sqrt(2)
    kept = principal_axes(axes.T @ covariance @ axes)[1][:, :components]
    return (axes @ kept).astype(np.float32)
