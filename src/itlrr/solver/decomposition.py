"""The solver for one scene: its regions, its level, and the exact or the fast path."""

from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import Moments
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Map, Progress
from itlrr.errors import ConvergenceWarning, InputError, notice
from itlrr.segment.superpixels import segment_scene
from itlrr.solver import reference
from itlrr.solver.settings import Settings, Solution, reference_scale


def solve_scene(
    scene: Scene,
    segments: Any,
    settings: Settings,
    exact: bool,
    rescale: bool,
    thread_map: Map,
    progress: Progress,
) -> tuple[Array, Solution]:
    """Segment and solve. The scene's spectra are used up."""
    progress("Segmenting", 0, 1)
    spectra, moments = scene.spectra, Moments.of(scene.spectra, thread_map)
    regions = segment_scene(scene, segments, thread_map, moments)
    progress("Segmenting", 1, 1)
    scale = reference_scale(moments.rms, spectra.shape[1]) if rescale else 1.0
    if not moments.rms:
        return regions, Solution(spectra, spectra.copy(), np.array([[1.0, 0, 0, 0]]), True)
    if exact:
        spectra *= scale
        solution = reference.solve(spectra, regions, settings, thread_map, progress)
        for array in (solution.low_rank, solution.sparse, solution.history[:, 1:]):
            array /= scale
    else:
        from itlrr.solver import fast

        solution = fast.solve(spectra, regions, settings, moments.rms, scale, thread_map, progress)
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
