"""What the convex rivals share: unit-free values, and a free error where there is no data."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Job
from itlrr.errors import InputError
from itlrr.methods.base import Features
from itlrr.solver.splitting import Prox, admm


def normalise(spectra: Array) -> float:
    """Scale to a root mean square of 1, in place, and return the old one."""
    level = float(np.sqrt(np.square(spectra, dtype=np.float64).mean())) or 1.0
    spectra /= level
    return level


def in_units(low_rank: Array, spectra: Array, level: float) -> Array:
    if spectra.any() and not low_rank.any():
        raise InputError("The error term takes the whole cube, and leaves zeros. Raise weight.")
    return low_rank * level


def solve_image(
    scene: Scene, job: Job, low: Prox, error: Prox, copy: Prox | None, tol: float, max_iter: int
) -> Features:
    """Solve over the whole grid. Invalid pixels are completed, and cost nothing."""
    level = normalise(scene.spectra)
    x, valid = scene.image(scene.spectra, 0), scene.valid[:, :, None]
    x[~scene.valid] = scene.spectra.mean(axis=0)

    def free_outside(values: Array, step: float) -> Array:
        return np.where(valid, error(values * valid, step), values)

    step = 0.01 * np.sqrt(x.size).item()
    cost = error if valid.all() else free_outside
    low_rank, history = admm(x, low, cost, copy, step, tol, max_iter, job.progress)
    return Features(in_units(low_rank[scene.valid], scene.spectra, level), None, history)
