"""The checked front of the solver."""

import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from itlrr.core.cube import Array, as_integer_map
from itlrr.core.moments import Moments
from itlrr.core.runtime import Map, Progress, silent, threads
from itlrr.core.scene import Scene, prepare
from itlrr.errors import ConvergenceWarning, InputError, notice
from itlrr.segment.superpixels import segment_scene
from itlrr.solver import reference
from itlrr.solver.settings import Settings, Solution, reference_scale


@dataclass(frozen=True, eq=False)
class Decomposition:
    """X = L + S, in the units of the cube, with NaN at invalid pixels.

    Attributes:
        low_rank: L, rows x columns x bands. With beta > 0 this is features, not reflectance.
        sparse: S, of the same shape.
        segments: Rows x columns of region labels.
        n_iter: The iterations that were run. The fast path merges late steps, so it runs fewer.
        converged: Whether the stopping rule was met.
        residuals: n_iter x 3: the largest change in L, change in S, and entry of X - L - S.
        steps: The step of the schedule that each iteration reached. Where it merged several,
            its residuals are the share of the last of them.
        bands: Which bands of the cube these are, counted from 0. Bad ones are left out.
    """

    low_rank: Array = field(repr=False)
    sparse: Array = field(repr=False)
    segments: Array = field(repr=False)
    n_iter: int
    converged: bool
    residuals: Array = field(repr=False)
    steps: Array = field(repr=False)
    bands: Array = field(repr=False)


def decompose(
    cube: Any,
    *,
    segments: Any = None,
    p: float = Settings.p,
    alpha: float = Settings.alpha,
    beta: float = Settings.beta,
    mu0: float = Settings.mu0,
    rho: float = Settings.rho,
    tol: float = Settings.tol,
    max_iter: int = Settings.max_iter,
    variant: str = Settings.variant,
    exact: bool = False,
    rescale: bool = True,
    mask: Any = None,
    bands: Any = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> Decomposition:
    """Split a cube into a part that is low-rank in each region, and a sparse part.

    Solves  min sum_i (|N_i|_p^p + lambda_i |S_i|_1) - beta |L|_*  subject to  X = L + S,  where
    N_i is L on region i, completed to its bounding box, and |.|_p the tensor Schatten-p norm.

    Args:
        cube: X, rows x columns x bands.
        segments: A number of ERS superpixels, or a label map in which every value is a region.
            The default is one superpixel for every 700 pixels.
        p: In (0, 1]. 1 is the tensor nuclear norm; less is closer to the rank.
        alpha: The weight of S: lambda_i = alpha / sqrt(max(h_i, w_i) B).
        beta: The weight of the global term, which keeps classes apart.
        mu0: The first penalty. With a small alpha, 1/mu0 sets how much is removed.
        rho: The penalty's growth per step.
        tol: Stop when no entry of L, S or X - L - S moves by this much, in the units that the
            solver sees. The fast path also stops when L has settled to 1e-4 of its norm, or to
            1% if only the ever shorter steps are slowing it. 0 runs all `max_iter` steps.
        max_iter: The most steps of the schedule, merged ones included.
        variant: "box" adds T over each whole box. "release" also looks ahead before each step,
            as the authors' code does. "paper" adds T inside the region only, as printed.
        exact: Use float64, full SVDs and every step.
        rescale: Solve at the level that the defaults were tuned for, whatever the cube's units.
        mask: Rows x columns, False or 0 where a pixel is to be left out.
        bands: The bands to use.
        n_jobs: Threads. The default is every core.
        progress: Called as `progress(stage, done, total)`.
    """
    settings = Settings(p, alpha, beta, mu0, rho, tol, max_iter, variant)
    scene = prepare(cube, mask, bands, np.float64 if exact else np.float32)
    with threads(n_jobs) as run:
        regions, solution = solve_scene(
            scene, segments, settings, exact, rescale, run, progress or silent
        )
    if segments is not None and not isinstance(segments, numbers.Number):
        regions = as_integer_map(segments, "segments").copy()
    return Decomposition(
        scene.image(solution.low_rank),
        scene.image(solution.sparse),
        regions,
        len(solution.history),
        solution.converged,
        solution.history[:, 1:],
        solution.history[:, 0].astype(int),
        scene.bands,
    )


def solve_scene(
    scene: Scene,
    segments: Any,
    settings: Settings,
    exact: bool,
    rescale: bool,
    run: Map,
    progress: Progress,
) -> tuple[Array, Solution]:
    """Segment and solve. The scene's spectra are used up."""
    progress("Segmenting", 0, 1)
    spectra, moments = scene.spectra, Moments.of(scene.spectra, run)
    regions = segment_scene(scene, segments, run, moments)
    progress("Segmenting", 1, 1)
    scale = reference_scale(moments.rms, spectra.shape[1]) if rescale else 1.0
    if not moments.rms:
        return regions, Solution(spectra, spectra.copy(), np.array([[1.0, 0, 0, 0]]), True)
    if exact:
        spectra *= scale
        solution = reference.solve(spectra, regions, settings, run, progress)
        for array in (solution.low_rank, solution.sparse, solution.history[:, 1:]):
            array /= scale
    else:
        from itlrr.solver import fast

        solution = fast.solve(spectra, regions, settings, moments.rms, scale, run, progress)
    if not solution.low_rank.any():
        raise all_zero_error(settings, moments.rms, rescale)
    if not solution.converged:
        warn_unconverged(settings, solution.history)
    return regions, solution


def warn_unconverged(settings: Settings, history: Array) -> None:
    notice(
        f"ITLRR did not converge in {settings.max_iter} steps: entries still move by up to "
        f"{history[-1, 1:].max():.3g}. Raise max_iter or rho.",
        ConvergenceWarning,
    )


def all_zero_error(settings: Settings, rms: float, rescale: bool) -> InputError:
    remedy = "Raise mu0, alpha or max_iter, or use fewer segments."
    if not rescale:
        remedy = (
            f"The values (root mean square {rms:.3g}) are used unscaled, and the paper's "
            "parameters expect sensor counts in the thousands. Pass rescale=True (--rescale), "
            "or raise mu0 or alpha."
        )
    return InputError(
        f"With mu0={settings.mu0:g}, p={settings.p:g} and alpha={settings.alpha:g}, every "
        f"singular value shrinks to zero. {remedy}"
    )
