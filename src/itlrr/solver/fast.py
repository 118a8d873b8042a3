"""The iteration of `reference`, within a controlled error and in a fraction of the time."""

import numpy as np

from itlrr.cube import Array
from itlrr.errors import InputError
from itlrr.runtime import Map, Progress
from itlrr.solver.schedule import Schedule
from itlrr.solver.settings import Settings, Solution
from itlrr.solver.state import State


def solve(
    spectra: Array,
    segments: Array,
    settings: Settings,
    rms: float,
    scale: float,
    run: Map,
    progress: Progress,
) -> Solution:
    """Solve for `scale` times the spectra, which are overwritten, and answer in their units."""
    state = State(spectra, segments, settings, rms, rms * scale, run)
    schedule = Schedule(settings)
    history: list[Array] = []
    motion, converged = None, False
    while not converged and schedule.taken < settings.max_iter:
        progress("Solving", schedule.taken, settings.max_iter)
        step = schedule.advance(motion)
        if settings.variant == "release":
            state.aim(step, with_t=False)
            state.sweep(step, with_t=False)
        with_t = settings.beta > 0 and (bool(history) or settings.variant == "release")
        state.aim(step, with_t)
        state.sweep(step, with_t)
        motion = state.settle(step)
        if not motion.size < 1e9 * np.sqrt(spectra.size):
            raise InputError(
                "The global term has outgrown the cube a billion times. Lower beta or raise mu0."
            )
        history.append(motion.largest / scale)
        converged = schedule.converged(motion, np.sqrt(spectra.size))
    progress("Solving", settings.max_iter, settings.max_iter)
    return Solution(*state.finish(converged), np.array(history), converged)
