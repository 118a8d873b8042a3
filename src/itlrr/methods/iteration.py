"""The paper's iteration over tiles. Each step is one pass, which ends with a global Gram matrix."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from itlrr.core.cube import Array, Cube, as_integer_map, check_grid, location
from itlrr.core.moments import project
from itlrr.core.scene import Scene
from itlrr.errors import InputError
from itlrr.methods.base import Representation
from itlrr.methods.statistics import spectral_statistics
from itlrr.segment.entropy_rate import check_count, merge_regions
from itlrr.segment.guide import guide_axes, to_grey
from itlrr.segment.superpixels import REGION_SIZE, default_count, segment_scene
from itlrr.solver.decomposition import all_zero_error, warn_unconverged
from itlrr.solver.operators import inverse_root
from itlrr.solver.schedule import Motion, Schedule
from itlrr.solver.settings import Settings, reference_scale
from itlrr.tiles.piece import Piece
from itlrr.tiles.run import Run

if TYPE_CHECKING:
    from itlrr.solver.state import State


@dataclass(frozen=True)
class Problem:
    settings: Settings
    rms: float
    scale: float

    def state(self, piece: Piece, done: int) -> tuple[Scene, "State"]:
        """A tile's variables after `done` steps."""
        from itlrr.solver.state import State

        scene, number = piece.scene(), piece.tile.number
        segments = piece.store.load("segments", number)["segments"]
        state = State(scene.spectra, segments, self.settings, self.rms, self.rms * self.scale, map)
        if done:
            state.load(piece.store.load(f"step-{done}", number))
        return scene, state


def _segment(
    piece: Piece, size: float, mean: Array, axis: Array, grey: tuple[float, float]
) -> dict[str, Any]:
    scene = piece.scene()
    image = scene.image(to_grey(project(scene.spectra, mean, axis), *grey))
    return {"segments": merge_regions(image, default_count(len(scene.spectra), size))}


def _step(
    piece: Piece, problem: Problem, done: int, step: float, whitening: Array | None
) -> dict[str, Any]:
    scene, state = problem.state(piece, done)
    state.aim(step, whitening)
    state.sweep(step, whitening is not None)
    largest, *norms = state.settle(step)
    # The halo counts as it does in the blend. Left out, nothing would bound T there.
    gram = state.gram(np.float64, piece.tile.weights()[scene.valid])
    return {**state.save(), "largest": largest, "norms": norms, "gram": gram}


def _finish(piece: Piece, problem: Problem, done: int, converged: bool) -> dict[str, Any]:
    scene, state = problem.state(piece, done)
    low_rank = state.finish(converged)[0]
    return {"low_rank": scene.image(low_rank), "any": low_rank.any()}


def _reduce(run: Run, done: int) -> tuple[Motion, Array]:
    """A step's sums over the tiles. They are kept, so a resumed run can retrace the schedule."""
    if not run.store.has("sums", done):
        parts = list(run.load(f"step-{done}", "largest", "norms"))
        sums = {
            "largest": np.max([part["largest"] for part in parts], axis=0),
            "norms": np.linalg.norm([part["norms"] for part in parts], axis=0),
            "gram": sum(part["gram"] for part in run.load(f"step-{done}", "gram")),
        }
        run.store.save("sums", done, sums)
    run.store.drop(f"step-{done - 1}")
    saved = run.store.load("sums", done)
    return Motion(saved["largest"], *saved["norms"]), saved["gram"]


def _cut_segments(run: Run, segments: Any) -> None:
    labels = as_integer_map(segments, "segments")
    check_grid(labels, run.valid.shape, "segments")
    for tile in run.tiles:
        scene = Scene(np.empty(0), run.valid[tile.window], np.empty(0))
        run.store.save(
            "segments", tile.number, {"segments": segment_scene(scene, labels[tile.window])}
        )


def itlrr_tiles(
    run: Run, segments: Any, exact: bool, rescale: bool, **options: Any
) -> Representation:
    settings, pixels = Settings(**options), int(run.valid.sum())
    size = pixels / check_count(segments, pixels) if np.isscalar(segments) else REGION_SIZE
    moments, _, grey = spectral_statistics([run])
    if not moments.rms:
        raise InputError("All or nearly all of the cube is zero. Check the file, and its mask.")
    if np.ndim(segments):
        _cut_segments(run, segments)
    run.stage("segments", "Segmenting", _segment, size, moments.mean, guide_axes(moments, 1), grey)
    bands = len(moments.mean)
    problem = Problem(settings, moments.rms, reference_scale(moments.rms, bands) if rescale else 1)
    norm = np.sqrt(bands * sum(np.count_nonzero(run.valid[tile.window]) for tile in run.tiles))
    schedule, motion, whitening, converged = Schedule(settings), None, None, False
    history: list[Array] = []
    while not converged and schedule.taken < settings.max_iter:
        step, done = schedule.advance(motion), len(history)
        if not run.store.has("sums", done + 1):
            run.stage(f"step-{done + 1}", f"Step {done + 1}", _step, problem, done, step, whitening)
        motion, gram = _reduce(run, done + 1)
        whitening = inverse_root(gram) if settings.beta else None
        history.append(schedule.record(motion, problem.scale))
        converged = schedule.converged(motion, norm)
    run.stage("result", "Finishing", _finish, problem, len(history), converged)
    if not any(saved["any"] for saved in run.load("result", "any")):
        run.store.remove()
        raise all_zero_error(settings, moments.rms, rescale)
    if not converged:
        warn_unconverged(settings, np.array(history))
    features = Cube(run.image("result", "low_rank"), **location(run.cube))
    return Representation(features, run.valid, None, np.array(history))
