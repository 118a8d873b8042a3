"""From a cube to its low-rank and its sparse part."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, field
from typing import Unpack

import numpy as np

from itlrr.core.api.options import ReadOptions, ThreadOptions, take
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, MapLike, is_path
from itlrr.core.data.cube import Array, as_integer_map
from itlrr.core.data.plottable import Plottable
from itlrr.core.pixels.scene import prepare
from itlrr.core.runtime.threads import silent, threads
from itlrr.inputs import Reading, read_regions
from itlrr.solver.decomposition import solve_scene
from itlrr.solver.settings import Settings


@dataclass(frozen=True, eq=False)
class Decomposition(Plottable):
    """X = L + S, in the units of the cube, with NaN at invalid pixels.

    Attributes:
        low_rank: L, rows x columns x bands. With beta > 0 this is features, not reflectance.
        sparse: S, of the same shape.
        segments: Rows x columns of region labels.
        n_iter: The iterations that were run. The fast path merges late steps, so it runs fewer.
        converged: Whether the stopping rule was met.
        residuals: n_iter x 3: the largest change in L, change in S, and entry of X - L - S.
        steps: The step of the schedule that each iteration reached. Where it merged several,
            its residuals are the share of the last of them.
        bands: Which bands of the cube these are, counted from 0. Bad ones are left out.
    """

    low_rank: Array = field(repr=False)
    sparse: Array = field(repr=False)
    segments: Array = field(repr=False)
    n_iter: int
    converged: bool
    residuals: Array = field(repr=False)
    steps: Array = field(repr=False)
    bands: Array = field(repr=False)

    def __repr__(self) -> str:
        size = "{} x {} pixels, {} bands".format(*self.low_rank.shape)
        end = "converged" if self.converged else "not converged"
        return f"Decomposition({size}, {end} after {self.n_iter} iterations)"


class DecomposeArguments(ReadOptions, ThreadOptions): ...


@public
def decompose(
    cube: CubeLike,
    *,
    segments: int | MapLike | None = None,
    p: float = Settings.p,
    alpha: float = Settings.alpha,
    beta: float = Settings.beta,
    mu0: float = Settings.mu0,
    rho: float = Settings.rho,
    tol: float = Settings.tol,
    max_iter: int = Settings.max_iter,
    variant: str = Settings.variant,
    exact: bool = False,
    rescale: bool = True,
    **options: Unpack[DecomposeArguments],
) -> Decomposition:
    """Split a cube into a part that is low-rank in each region, and a sparse part.

    Solves  min sum_i (|N_i|_p^p + lambda_i |S_i|_1) - beta |L|_*  subject to  X = L + S,  where
    N_i is L on region i, completed to its bounding box, and |.|_p the tensor Schatten-p norm.

    Args:
        cube: X: rows x columns x bands, or its file.
        segments: A number of ERS superpixels, or a label map or its file, in which every value is
            a region. The default is one superpixel for every 700 pixels.
        p: In (0, 1]. 1 is the tensor nuclear norm; less is closer to the rank.
        alpha: The weight of S: lambda_i = alpha / sqrt(max(h_i, w_i) B).
        beta: The weight of the global term, which keeps classes apart.
        mu0: The first penalty. With a small alpha, 1/mu0 sets how much is removed.
        rho: The penalty's growth per step.
        tol: Stop when no entry of L, S or X - L - S moves by this much, in the units that the
            solver sees. The fast path also stops when L has settled to 1e-4 of its norm, or to
            1% if only the ever shorter steps are slowing it. 0 runs all `max_iter` steps.
        max_iter: The most steps of the schedule, merged ones included.
        variant: "box" adds T over each whole box. "release" also looks ahead before each step,
            as the authors' code does. "paper" adds T inside the region only, as printed.
        exact: Use float64, full SVDs and every step.
        rescale: Solve at the level that the defaults were tuned for, whatever the cube's units.

    Returns:
        L and S, with the regions and the course of the iteration.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube, labels = itlrr.example()
        >>> parts = itlrr.decompose(cube, segments=2, beta=0)
        >>> np.allclose(parts.low_rank + parts.sparse, cube, atol=0.1)
        True
    """
    settings = Settings(p, alpha, beta, mu0, rho, tol, max_iter, variant)
    image, _ = take(Reading, options).open(cube)
    segments = read_regions(segments, image).data if is_path(segments) else segments
    scene = prepare(image, dtype=np.float64 if exact else np.float32)
    with threads(options["n_jobs"]) as thread_map:
        regions, solution = solve_scene(
            scene, segments, settings, exact, rescale, thread_map, options["progress"] or silent
        )
    if segments is not None and not isinstance(segments, numbers.Number):
        regions = as_integer_map(segments, "segments").copy()
    return Decomposition(
        scene.image(solution.low_rank),
        scene.image(solution.sparse),
        regions,
        len(solution.history),
        solution.converged,
        solution.history[:, 1:],
        solution.history[:, 0].astype(int),
        scene.bands,
    )
