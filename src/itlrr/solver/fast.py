"""The iteration of `reference`, within a controlled error and in a fraction of the time."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Map, Progress
from itlrr.solver.schedule import Schedule, warn_if_ill_conditioned
from itlrr.solver.settings import Settings, Solution
from itlrr.solver.state import State


def solve(
    spectra: Array,
    segments: Array,
    settings: Settings,
    rms: float,
    scale: float,
    thread_map: Map,
    progress: Progress,
) -> Solution:
    """Solve for `scale` times the spectra, which are overwritten, and answer in their units."""
    state = State(spectra, segments, settings, rms, rms * scale, thread_map)
    schedule = Schedule(settings)
    history: list[Array] = []
    motion, converged, norm = None, False, np.sqrt(spectra.size)
    while not converged and schedule.taken < settings.max_iter:
        progress("Solving", schedule.taken, settings.max_iter)
        step = schedule.advance(motion)
        if settings.variant == "release":
            state.aim(step, None)
            state.sweep(step, with_t=False)
        with_t = settings.beta > 0 and (bool(history) or settings.variant == "release")
        state.aim(step, state.whitening() if with_t else None)
        state.sweep(step, with_t)
        motion = state.update_sparse_part(step)
        history.append(schedule.record(motion, scale))
        converged = schedule.converged(motion, norm)
    progress("Solving", settings.max_iter, settings.max_iter)
    assert motion is not None
    warn_if_ill_conditioned(motion, norm)
    return Solution(*state.finish(converged), np.array(history), converged)
