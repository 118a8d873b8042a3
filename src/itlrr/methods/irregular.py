"""The paper's method, and the special cases of it that the paper compares with."""

from typing import Any

from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Job
from itlrr.methods.base import Features
from itlrr.segment.superpixels import segment_scene
from itlrr.solver.decomposition import solve_scene
from itlrr.solver.settings import Settings

PRESETS: dict[str, dict[str, Any]] = {
    name: {"segments": segments, "p": p, "alpha": alpha, "beta": beta, "rescale": False}
    for name, (segments, p, alpha, beta) in {
        "indian-pines": (30, 0.1, 1e-7, 1e-5),
        "salinas": (20, 0.1, 1e-6, 1e-2),
        "pavia-university": (10, 0.1, 5e-6, 1e-6),
        "longkou": (10, 0.7, 5e-4, 1e-5),
    }.items()
}
NUCLEAR_MU0 = 1e-6
"""With p = 1 the first cut is 1/mu0. This one leaves little more than each region's mean."""


def itlrr(
    scene: Scene,
    job: Job,
    *,
    segments: Any = None,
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
) -> Features:
    settings = Settings(p, alpha, beta, mu0, rho, tol, max_iter, variant)
    regions, solution = solve_scene(scene, segments, settings, exact, rescale, *job)
    return Features(solution.low_rank, regions, solution.history)


def m1(
    scene: Scene, job: Job, *, segments: Any = None, alpha: float = 0.5, rho: float = Settings.rho
) -> Features:
    return m3(scene, job, segments=segments, alpha=alpha, beta=0, rho=rho)


def m2(
    scene: Scene,
    job: Job,
    *,
    segments: Any = None,
    p: float = 0.5,
    alpha: float = 5e-4,
    mu0: float = 1e-9,
) -> Features:
    return itlrr(scene, job, segments=segments, p=p, alpha=alpha, beta=0, mu0=mu0)


def m3(
    scene: Scene,
    job: Job,
    *,
    segments: Any = None,
    alpha: float = 0.2,
    beta: float = 0.1,
    rho: float = Settings.rho,
) -> Features:
    options: dict[str, Any] = {"alpha": alpha, "beta": beta, "mu0": NUCLEAR_MU0, "rho": rho}
    return itlrr(scene, job, segments=segments, p=1, max_iter=5000, **options)


def trpca(scene: Scene, job: Job, *, alpha: float = 0.3, rho: float = Settings.rho) -> Features:
    return m1(scene, job, segments=1, alpha=alpha, rho=rho)._replace(segments=None)


def patch_trpca(
    scene: Scene, job: Job, *, segments: Any = None, alpha: float = 0.5, rho: float = Settings.rho
) -> Features:
    grid = segment_scene(scene, segments, method="grid")
    return m1(scene, job, segments=grid, alpha=alpha, rho=rho)
