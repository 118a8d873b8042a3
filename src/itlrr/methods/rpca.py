"""Robust PCA of the pixels x bands matrix: as a whole, or in each superpixel.

minimise sum_i |L_i|_* + lambda_i |S_i|_1, with lambda_i = weight / sqrt(max(pixels_i, B))
"""

from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Job
from itlrr.errors import check_number
from itlrr.methods.base import Features
from itlrr.methods.convex import in_units, normalise
from itlrr.segment.superpixels import segment_scene
from itlrr.solver.operators import soft
from itlrr.solver.proximal import svt
from itlrr.solver.splitting import MAX_ITER, TOL, admm

FLOOR = 1.5
"""lambda is at least this over sqrt(pixels B). Below 1, S takes even a constant region whole."""


def super_rpca(
    scene: Scene,
    job: Job,
    *,
    weight: float = 0.5,
    segments: Any = None,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
) -> Features:
    check_number("weight", weight, strict=True)
    regions = segment_scene(scene, segments, job.thread_map)
    label, x = regions[scene.valid], scene.spectra
    sizes, level = np.bincount(label), normalise(x)
    members = np.split(np.argsort(label, kind="stable"), np.cumsum(sizes)[1:-1])
    short, long = (np.sqrt(side(sizes[1:], x.shape[1])) for side in (np.minimum, np.maximum))
    sparse_weight = (np.maximum(weight, FLOOR / short) / long).astype(x.dtype)[label - 1, None]

    def low(values: Array, step: float) -> Array:
        parts = job.thread_map(lambda rows: svt(values[rows], step), members)
        out = np.empty_like(values)
        for rows, part in zip(members, parts, strict=True):
            out[rows] = part
        return out

    def error(values: Array, step: float) -> Array:
        return soft(values, sparse_weight * step)

    step = 0.01 * np.sqrt(x.size / len(members)).item()
    low_rank, history = admm(x, low, error, None, step, tol, max_iter, job.progress)
    return Features(in_units(low_rank, x, level), regions, history)


def rpca(
    scene: Scene, job: Job, *, weight: float = 1.0, tol: float = TOL, max_iter: int = MAX_ITER
) -> Features:
    whole = super_rpca(scene, job, weight=weight, segments=1, tol=tol, max_iter=max_iter)
    return whole._replace(segments=None)
