"""The parameters among which `evaluate` tunes a method. Each method gets twelve candidates."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from itlrr.segment.superpixels import default_count

ALPHAS = (0.02, 0.03, 0.05, 0.07, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3, 0.5, 1.0)
WEIGHTS = (0.05, 0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1.0, 1.5)
GRIDS: dict[str, dict[str, Sequence[Any]]] = {
    "multiscale": {"components": (64, 160), "raw_weight": (0.5, 1.0, 2.0), "log": (False, True)},
    "m1": {"alpha": ALPHAS},
    "m3": {"alpha": (0.05, 0.1, 0.2, 0.3), "beta": (0.03, 0.1, 0.3)},
    "trpca": {"alpha": ALPHAS},
    "patch-trpca": {"alpha": ALPHAS},
    "rpca": {"weight": WEIGHTS},
    "super-rpca": {"weight": WEIGHTS},
    "tensorssa": {"radius": (4, 5, 6, 7), "neighbours": (36, 49, 81)},
    "blur": {"sigma": (1.0, 2.0, 3.0, 4.0), "power": (0.25, 0.375, 0.5)},
    "lpgtrpca": {"weight": (0.1, 0.2, 0.3), "smoothing": (1.0, 10.0, 100.0, 1000.0)},
    "s3lrr": {"weight": (0.3, 0.4, 0.55), "spectral": (0.1, 1.0), "patch": (5, 10)},
    "lsstrpca": {"weight": (0.2, 0.3, 0.5, 0.7, 1.0, 1.5), "slices": ("columns", "rows")},
}
M2 = (
    (0.1, 3e-11, (1e-7, 1e-5)),
    (0.5, 1e-9, (5e-4, 1e-3, 3e-3)),
    (0.7, 1e-8, (0.005, 0.01, 0.03)),
    (0.9, 2e-7, (0.05, 0.1, 0.15, 0.25)),
)
"""p, mu0 and the alphas. The last two carry units that depend on p, so they form no grid."""
REGION_SIZES, BETAS = (175, 350, 700, 1400), (3e-6, 1e-5, 1e-4)
"""For itlrr: the pixels per region, and the global term's weight."""


def combinations(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def usual_candidates(method: str, pixels: int) -> list[dict[str, Any]]:
    """For an image with so many valid pixels. A method without parameters has one, empty."""
    if method == "m2":
        return [{"p": p, "mu0": mu0, "alpha": alpha} for p, mu0, alphas in M2 for alpha in alphas]
    if method == "itlrr":
        counts = [default_count(pixels, size) for size in REGION_SIZES]
        return combinations({"segments": counts, "beta": BETAS})
    return combinations(GRIDS.get(method, {}))
