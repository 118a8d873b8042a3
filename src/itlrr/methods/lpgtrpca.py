"""A reconstruction of LPGTRPCA (Wang et al., 2022), from its abstract.

minimise TNN(L) + lambda sum_b |S[:, :, b]|_F + gamma (squared differences between 4-neighbours)
"""

from functools import partial

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Job
from itlrr.errors import check_number
from itlrr.methods.base import Features
from itlrr.methods.convex import solve_image
from itlrr.solver.proximal import group_shrink, tensor_svt
from itlrr.solver.splitting import MAX_ITER, TOL


def lpgtrpca(
    scene: Scene,
    job: Job,
    *,
    weight: float = 0.3,
    smoothing: float = 100.0,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
) -> Features:
    """lambda = weight sqrt(min(H, W) / B) and gamma = smoothing / sqrt(max(H, W) B).

    gamma refers to values with a root mean square of 1.
    """
    from scipy.fft import dctn, idctn

    check_number("weight", weight, strict=True)
    check_number("smoothing", smoothing)
    shape, bands = scene.valid.shape, scene.spectra.shape[1]
    sparse_weight = weight * (min(shape) / bands) ** 0.5
    gamma = smoothing / (max(shape) * bands) ** 0.5
    # The DCT diagonalises the Laplacian of a grid.
    down, across = (2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in shape)
    laplacian = (down[:, None] + across).astype(scene.spectra.dtype)[:, :, None]

    def smooth(values: Array, step: float) -> Array:
        return idctn(dctn(values, axes=(0, 1)) / (1 + 2 * gamma * step * laplacian), axes=(0, 1))

    def error(values: Array, step: float) -> Array:
        return group_shrink(values, sparse_weight * step, 2)

    return solve_image(
        scene, job, partial(tensor_svt, thread_map=job.thread_map), error, smooth, tol, max_iter
    )
