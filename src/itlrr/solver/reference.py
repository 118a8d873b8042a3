"""ITLRR as the equations state it: float64, full SVDs, every step. See docs/method.md."""

from functools import partial

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Map, Progress
from itlrr.solver.operators import global_term, shrink, soft
from itlrr.solver.regions import find_regions
from itlrr.solver.settings import MU_MAX, Settings, Solution


def solve(
    spectra: Array, segments: Array, settings: Settings, thread_map: Map, progress: Progress
) -> Solution:
    """Minimise sum_i (|N_i|_p^p + lambda_i |S_i|_1) - beta |L|_* subject to X = L + S."""
    valid, bands = segments > 0, spectra.shape[1]
    x = np.zeros((*valid.shape, bands))
    x[valid] = spectra
    regions = find_regions(segments)
    boxes = [np.zeros((*region.mask.shape, bands)) for region in regions]  # N_i
    weight = np.zeros((*valid.shape, 1))  # lambda_i at each pixel
    for region in regions:
        weight[region.box][region.mask] = region.sparse_weight(settings.alpha, bands)

    def sweep(target: Array, t: Array, mu: float) -> Array:
        """Shrink every region's box, and return the L that their insides make up."""

        def argument(i: int) -> Array:
            box, inside = regions[i].box, regions[i].mask[:, :, None]
            push = t[box] * inside if settings.variant == "paper" else t[box]
            return np.where(inside, target[box], boxes[i]) + settings.beta / mu * push

        low_rank = np.zeros_like(x)
        step = partial(shrink, p=settings.p, step=1 / mu)
        for i, box in enumerate(thread_map(lambda i: step(argument(i)), range(len(regions)))):
            boxes[i] = box
            low_rank[regions[i].box][regions[i].mask] = box[regions[i].mask]
        return low_rank

    low_rank = sparse = y = zero = np.zeros_like(x)
    mu, converged = settings.mu0, False
    history: list[list[float]] = []
    while not converged and len(history) < settings.max_iter:
        progress("Solving", len(history), settings.max_iter)
        target = x - sparse + y / mu
        ahead = sweep(target, zero, mu) if settings.variant == "release" else low_rank
        t = global_term(ahead) if settings.beta else zero
        new_low_rank = sweep(target, t, mu)
        new_sparse = soft(x - new_low_rank + y / mu, weight / mu)
        residual = x - new_low_rank - new_sparse
        y = y + mu * residual
        changes = (new_low_rank - low_rank, new_sparse - sparse, residual)
        history.append([len(history) + 1, *(np.abs(change).max() for change in changes)])
        low_rank, sparse = new_low_rank, new_sparse
        converged = bool(max(history[-1][1:]) < settings.tol)
        mu = min(settings.rho * mu, MU_MAX)
    progress("Solving", settings.max_iter, settings.max_iter)
    return Solution(low_rank[valid], sparse[valid], np.array(history), converged)
