"""A reconstruction of S3LRR (Mei et al., 2018), from descriptions of it. The least certain one.

minimise sum_b |L[:, :, b]|_* + spectral sum_t |mat(L_t)|_* + lambda |S|_1, over square tiles t
"""

from functools import partial

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Job, chunks, run_each
from itlrr.errors import check_integer, check_number
from itlrr.methods.base import Features
from itlrr.methods.convex import solve_image
from itlrr.solver.operators import soft
from itlrr.solver.proximal import slice_svt, svt
from itlrr.solver.splitting import MAX_ITER, TOL


def s3lrr(
    scene: Scene,
    job: Job,
    *,
    weight: float = 0.4,
    spectral: float = 0.1,
    patch: int = 5,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
) -> Features:
    """lambda is `weight` times the sum of the usual robust PCA weights of the two terms."""
    check_number("weight", weight, strict=True)
    check_number("spectral", spectral)
    check_integer("patch", patch)
    (rows, columns), bands = scene.valid.shape, scene.spectra.shape[1]
    tiles = [(down, across) for down in chunks(rows, patch) for across in chunks(columns, patch)]
    pixels = min(rows, patch) * min(columns, patch)
    sparse_weight = weight * (max(rows, columns) ** -0.5 + spectral * max(pixels, bands) ** -0.5)

    def tile_svt(values: Array, step: float) -> Array:
        out = np.empty_like(values)

        def shrink(tile: tuple[slice, slice]) -> None:
            out[tile] = svt(values[tile].reshape(-1, bands), spectral * step).reshape(
                out[tile].shape
            )

        run_each(job.thread_map, shrink, tiles)
        return out

    def error(values: Array, step: float) -> Array:
        return soft(values, sparse_weight * step)

    return solve_image(
        scene, job, partial(slice_svt, thread_map=job.thread_map), error, tile_svt, tol, max_iter
    )
