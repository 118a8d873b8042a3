"""ADMM for the convex rivals: minimise f(L) + g(S) + h(L) subject to X = L + S."""

from collections.abc import Callable

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Progress
from itlrr.errors import ConvergenceWarning, check_integer, check_number, notice

Prox = Callable[[Array, float], Array]
"""prox(V, t) minimises t f(A) + |A - V|² / 2 over A."""

TOL, MAX_ITER = 2e-3, 300
RELAXATION = 1.6


def _norm(*arrays: Array) -> float:
    return float(np.sqrt(sum(float(np.vdot(array, array)) for array in arrays)))


def admm(
    x: Array,
    low: Prox,
    error: Prox,
    copy: Prox | None,
    step: float,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> tuple[Array, Array]:
    """Return L, and each iteration's number and its relative primal and dual residual.

    `low`, `error` and `copy` are the proximal maps of f, g and h. With R = X - S and a copy Z,
    the constraints are L = R and L = Z. The step 1/mu starts at `step` and is then steered to
    balance the two residuals. A penalty that only grows would freeze L short of the minimum.
    """
    check_number("tol", tol)
    check_integer("max_iter", max_iter)
    maps = [lambda v, t: x - error(x - v, t)] + ([copy] if copy else [])
    copies, duals = [x] * len(maps), [np.zeros_like(x) for _ in maps]
    history: list[tuple[int, float, float]] = []
    for done in range(max_iter):
        progress("Solving", done, max_iter)
        target = sum((z - u for z, u in zip(copies, duals, strict=True)), x.dtype.type(0))
        low_rank = low(target / len(maps), step / len(maps))
        missed = moved = 0.0
        for k, prox in enumerate(maps):
            duals[k] += RELAXATION * low_rank + (1 - RELAXATION) * copies[k]
            new = prox(duals[k], step)
            duals[k] -= new
            missed, moved = (
                np.hypot(missed, _norm(low_rank - new)),
                np.hypot(moved, _norm(new - copies[k])),
            )
            copies[k] = new
        # Against the multipliers' size, a small step would hide how far the minimum still is.
        primal, dual = missed / (_norm(x) or 1), moved / (_norm(*duals) or 1)
        history.append((done + 1, primal, dual))
        if primal <= tol / 10 and dual <= 10 * tol:
            break
        if done < max_iter // 2 and not 1 / 3 < dual / (100 * primal + 1e-30) < 3:
            factor = 1.5 if dual > 100 * primal else 1 / 1.5
            step *= factor
            for scaled in duals:
                scaled *= factor
    else:
        message = f"The solver did not converge in {max_iter} steps. Raise max_iter or tol."
        notice(message, ConvergenceWarning)
    progress("Solving", max_iter, max_iter)
    return low_rank, np.array(history)
