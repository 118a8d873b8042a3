"""A reconstruction of LSSTRPCA (Sun et al., 2020), from descriptions of it.

minimise TNN(L) + lambda sum_j |S[:, j, :]|_F
"""

from functools import partial

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Job
from itlrr.errors import check_name, check_number
from itlrr.methods.base import Features
from itlrr.methods.convex import solve_image
from itlrr.solver.proximal import group_shrink, tensor_svt
from itlrr.solver.splitting import MAX_ITER, TOL

SLICES = ("rows", "columns")


def lsstrpca(
    scene: Scene,
    job: Job,
    *,
    weight: float = 0.7,
    slices: str = "rows",
    tol: float = TOL,
    max_iter: int = MAX_ITER,
) -> Features:
    """The error is sparse over image columns, or rows. lambda = weight / sqrt(their number)."""
    check_number("weight", weight, strict=True)
    check_name("slices", slices, SLICES)
    axis = SLICES.index(slices)
    sparse_weight = weight / int(scene.valid.any(axis=1 - axis).sum()) ** 0.5

    def error(values: Array, step: float) -> Array:
        return group_shrink(values, sparse_weight * step, axis)

    return solve_image(
        scene, job, partial(tensor_svt, thread_map=job.thread_map), error, None, tol, max_iter
    )
