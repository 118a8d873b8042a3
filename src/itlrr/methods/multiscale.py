"""ITLRR at several region sizes, with the global term in closed form. See docs/method.md.

`multiscale` and `final_projection` see statistics, and `blocks` sees pixels. So a whole image, a
tile and another scene are the same call.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.cube import Array
from itlrr.errors import check_integer, check_number
from itlrr.methods.base import Features, Plan
from itlrr.methods.statistics import spectral_statistics
from itlrr.moments import Moments, principal_axes, project, whitening
from itlrr.runtime import Job, Map
from itlrr.scene import Scene
from itlrr.segment.entropy_rate import SIGMA, edge_weights, merge_regions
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
    """The final projection of `blocks`."""

    @property
    def settled(self) -> bool:  # type: ignore[override]
        return self.axes is not None

    def solve(self, piece: Piece) -> Features:
        return blocks(piece.scene(), self, piece.job)

    def settle(self, moments: Moments) -> "Multiscale":
        return replace(self, centre=moments.mean, axes=final_projection(moments, self))

    def project(self, values: Array, run: Map = map) -> Array:
        return project(values, self.centre, self.axes, run)

    @property
    def dft(self) -> HalfSpectrum:
        return half_spectrum(len(self.mean), SLICES)

    @property
    def width(self) -> int:
        """The number of columns of `blocks`."""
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


def memory(bands: int, threads: int) -> float:
    """Bytes for each pixel: its spectrum, its blocks and features, and a graph for each thread."""
    return 4 * bands + 4400 + 600 * min(threads, 2 * len(REGION_SIZES))


def blocks(scene: Scene, plan: Multiscale, job: Job) -> Features:
    """Side by side: L for two segmentations at each region size, and then the raw spectra."""
    from itlrr.solver.single_step import shrink_regions

    spectra, dft = scene.spectra, plan.dft
    stage, total = "Solving at several scales", 2 * len(REGION_SIZES)
    job.progress(stage, 0, total)
    scores = project(spectra, plan.mean, np.hstack([plan.brightness, plan.smooth]), job.run)
    # One image follows brightness, as in the paper. The other also sees faint changes of colour.
    grey = to_grey(scores[:, :1], *plan.grey)
    guides = scene.image(grey), contrast_image(scene, scores[:, 1:], SIGMA)
    weights = list(job.run(edge_weights, guides))
    spectrum = np.matmul(spectra, dft.forward / np.float32(plan.level), out=dft.empty(len(spectra)))
    values, step = np.empty((len(spectra), plan.width), np.float32), len(dft.used)
    values[:, total * step :] = project(spectra, plan.mean, plan.raw.astype(np.float32), job.run)

    def solve(k: int) -> Array:
        count = default_count(len(spectra), REGION_SIZES[k // 2])
        segments = merge_regions(guides[k % 2], count, weights[k % 2])
        low_rank = shrink_regions(spectrum, segments, P, CUT)
        norms = dft.norms.astype(np.float32)
        np.divide(low_rank[:, dft.used], norms, out=values[:, k * step : (k + 1) * step])
        return segments

    for k, segments in enumerate(job.run(solve, range(total))):
        job.progress(stage, k + 1, total)
        if k == 2 * REGION_SIZES.index(SHOWN_SIZE):
            shown = segments
    return Features(values, shown)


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
