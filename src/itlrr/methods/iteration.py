"""The paper's iteration over tiles. Each step is one pass, which ends with a global Gram matrix."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from itlrr.core.data.cube import Array, Cube, as_integer_map, check_grid, location
from itlrr.core.pixels.moments import project
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.errors import InputError
from itlrr.methods.base import Representation
from itlrr.methods.statistics import spectral_statistics
from itlrr.segment.entropy_rate import check_count, merge_regions
from itlrr.segment.guide import guide_axes, to_grey
from itlrr.segment.superpixels import REGION_SIZE, default_count, segment_scene
from itlrr.solver.decomposition import all_zero_error, warn_unconverged
from itlrr.solver.operators import inverse_root
from itlrr.solver.schedule import Motion, Schedule, warn_if_ill_conditioned
from itlrr.solver.settings import Settings, reference_scale
from itlrr.tiles.run import Run
from itlrr.tiles.tile import Tile

if TYPE_CHECKING:
    from itlrr.solver.state import State


@dataclass(frozen=True)
class Problem:
    settings: Settings
    rms: float
    scale: float
    segments: str
    """The key of the stage that holds each tile's regions."""

    def state(self, tile: Tile, last: str | None) -> tuple[Scene, "State"]:
        """A tile's variables, as the step with the key `last` left them."""
        from itlrr.solver.state import State

        scene, number = tile.scene(), tile.bounds.number
        segments = tile.store.load(self.segments, number)["segments"]
        state = State(scene.spectra, segments, self.settings, self.rms, self.rms * self.scale, map)
        if last:
            state.load(tile.store.load(last, number))
        return scene, state


def _segment(
    tile: Tile, size: float, mean: Array, axis: Array, grey: tuple[float, float]
) -> dict[str, Any]:
    scene = tile.scene()
    image = scene.image(to_grey(project(scene.spectra, mean, axis), *grey))
    return {"segments": merge_regions(image, default_count(len(scene.spectra), size))}


def _step(
    tile: Tile, problem: Problem, last: str | None, step: float, whitening: Array | None
) -> dict[str, Any]:
    scene, state = problem.state(tile, last)
    state.aim(step, whitening)
    state.sweep(step, whitening is not None)
    largest, *norms = state.update_sparse_part(step)
    # The halo counts as it does in the blend. Left out, nothing would bound T there.
    gram = state.gram(np.float64, tile.bounds.weights()[scene.valid])
    return {**state.save(), "largest": largest, "norms": norms, "gram": gram}


def _finish(tile: Tile, problem: Problem, last: str | None, converged: bool) -> dict[str, Any]:
    scene, state = problem.state(tile, last)
    low_rank = state.finish(converged)[0]
    return {"low_rank": scene.image(low_rank), "any": low_rank.any()}


def _take_step(run: Run, title: str, problem: Problem, last: str | None, *step: Any) -> str:
    """Returns the step's key. Its sums are kept, so that a resumed run can retrace the schedule."""
    key = run.key("step", _step, problem, last, *step)
    if not run.store.has(f"sums-{key}", 0):
        stage = run.stage("step", title, _step, problem, last, *step)
        parts = list(stage.load("largest", "norms"))
        sums = {
            "largest": np.max([part["largest"] for part in parts], axis=0),
            "norms": np.linalg.norm([part["norms"] for part in parts], axis=0),
            "gram": sum(part["gram"] for part in stage.load("gram")),
        }
        run.store.save(f"sums-{key}", 0, sums)
    if last:
        run.store.drop(last)
    return key


def _cut_segments(run: Run, segments: Any) -> str:
    """Keep the caller's regions as a stage, and return its key."""
    labels = as_integer_map(segments, "segments")
    check_grid(labels, run.valid.shape, "segments")
    key = f"segments-{fingerprint(labels)}"
    for bounds in run.tiles:
        scene = Scene(np.empty(0), run.valid[bounds.window], np.empty(0))
        run.store.save(
            key, bounds.number, {"segments": segment_scene(scene, labels[bounds.window])}
        )
    return key


def itlrr_tiles(
    run: Run, segments: Any, exact: bool, rescale: bool, **options: Any
) -> Representation:
    settings, pixels = Settings(**options), int(run.valid.sum())
    size = pixels / check_count(segments, pixels) if np.isscalar(segments) else REGION_SIZE
    _, _, moments, _, grey = spectral_statistics([run])
    if not moments.rms:
        raise InputError("All or nearly all of the cube is zero. Check the file, and its mask.")
    if np.ndim(segments):
        regions = _cut_segments(run, segments)
    else:
        guide = moments.mean, guide_axes(moments, 1), grey
        regions = run.stage("segments", "Segmenting", _segment, size, *guide).key
    bands = len(moments.mean)
    scale = reference_scale(moments.rms, bands) if rescale else 1
    problem = Problem(settings, moments.rms, scale, regions)
    norm = np.sqrt(bands * sum(np.count_nonzero(run.valid[tile.window]) for tile in run.tiles))
    schedule, motion, whitening, converged = Schedule(settings), None, None, False
    history: list[Array] = []
    last = None
    while not converged and schedule.taken < settings.max_iter:
        title = f"Step {len(history) + 1}"
        last = _take_step(run, title, problem, last, schedule.advance(motion), whitening)
        sums = run.store.load(f"sums-{last}", 0)
        motion = Motion(sums["largest"], *sums["norms"])
        whitening = inverse_root(sums["gram"]) if settings.beta else None
        history.append(schedule.record(motion, problem.scale))
        converged = schedule.converged(motion, norm)
    result = run.stage("result", "Finishing", _finish, problem, last, converged)
    if not any(arrays["any"] for arrays in result.load("any")):
        run.store.remove()
        raise all_zero_error(settings, moments.rms, rescale)
    assert motion is not None
    warn_if_ill_conditioned(motion, norm)
    if not converged:
        warn_unconverged(settings, np.array(history))
    features = Cube(result.image("low_rank"), **location(run.cube))
    return Representation(features, run.valid, None, np.array(history))
