"""ITLRR at several region sizes, with the global term in closed form. See docs/method.md.

The three stages are apart so that a tiled run can reduce over the tiles between them:
`make_plan` and `final_projection` see global statistics, and `blocks` sees pixels.
"""

from dataclasses import dataclass

import numpy as np

from itlrr.cube import Array
from itlrr.errors import check_integer, check_number
from itlrr.methods.base import Features
from itlrr.moments import Moments, principal_axes, project, whitening
from itlrr.runtime import Job, Map
from itlrr.scene import Scene
from itlrr.segment.entropy_rate import SIGMA, edge_weights, merge_regions
from itlrr.segment.guide import contrast_image, guide_axes, neighbour_scatter, smooth_axes, to_grey
from itlrr.segment.superpixels import default_count
from itlrr.solver.fourier import HalfSpectrum, half_spectrum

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
class Plan:
    """The linear maps that must be the same all over the image."""

    mean: Array
    level: float
    brightness: Array
    smooth: Array
    raw: Array

    @property
    def dft(self) -> HalfSpectrum:
        return half_spectrum(len(self.mean), SLICES)

    @property
    def width(self) -> int:
        """The number of columns of `blocks`."""
        return 2 * len(REGION_SIZES) * len(self.dft.used) + self.raw.shape[1]


def make_plan(moments: Moments, scatter: Array) -> Plan:
    """From the spectra's moments, and the Gram matrix of their differences between neighbours."""
    level = moments.rms * len(moments.mean) or 1.0
    return Plan(
        moments.mean,
        level,
        guide_axes(moments, 1),
        smooth_axes(moments.covariance, scatter, SMOOTH_COMPONENTS) / level,
        principal_axes(moments.covariance)[1][:, :RAW_COMPONENTS] / level,
    )


def blocks(
    scene: Scene, plan: Plan, job: Job, grey_range: tuple[float, float] | None = None
) -> Features:
    """Side by side: L for two segmentations at each region size, and then the raw spectra."""
    from itlrr.solver.single_step import shrink_regions

    spectra, dft = scene.spectra, plan.dft
    stage, total = "Solving at several scales", 2 * len(REGION_SIZES)
    job.progress(stage, 0, total)
    scores = project(spectra, plan.mean, np.hstack([plan.brightness, plan.smooth]), job.run)
    # One image follows brightness, as in the paper. The other also sees faint changes of colour.
    grey = to_grey(scores[:, :1], *(grey_range or (scores[:, 0].min(), scores[:, 0].max())))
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


def final_projection(moments: Moments, plan: Plan, raw_weight: float, components: int) -> Array:
    """Whiten each block, weigh it, and keep the principal components of them all.

    The global term pushes every singular value of L up by the same amount, which evens them out.
    Here that is done directly, by taking about their fourth root.
    """
    step, covariance = len(plan.dft.used), moments.covariance
    axes = np.zeros_like(covariance)
    raw = slice(plan.width - plan.raw.shape[1], None)
    axes[raw, raw] = raw_weight * whitening(covariance[raw, raw], 0, FLOOR)
    for start in range(0, raw.start, step):
        block = slice(start, start + step)
        # A block that is constant but for rounding would be whitened into pure noise.
        if np.trace(covariance[block, block]) > 1e-10 * np.sum(moments.mean[block] ** 2):
            axes[block, block] = whitening(covariance[block, block], POWER, FLOOR) / np.sqrt(2)
    kept = principal_axes(axes.T @ covariance @ axes)[1][:, :components]
    return (axes @ kept).astype(np.float32)


def check_options(
    raw_weight: float = RAW_WEIGHT, components: int = COMPONENTS
) -> tuple[float, int]:
    return check_number("raw_weight", raw_weight, 0, 1e6), check_integer("components", components)


def statistics(scene: Scene, run: Map) -> tuple[Moments, Array]:
    return Moments.of(scene.spectra, run), neighbour_scatter(scene.spectra, scene.valid, run)


def multiscale(
    scene: Scene, job: Job, *, raw_weight: float = RAW_WEIGHT, components: int = COMPONENTS
) -> Features:
    options = check_options(raw_weight, components)
    plan = make_plan(*statistics(scene, job.run))
    values, segments, _ = blocks(scene, plan, job)
    moments = Moments.of(values, job.run)
    axes = final_projection(moments, plan, *options)
    return Features(project(values, moments.mean, axes, job.run), segments)
