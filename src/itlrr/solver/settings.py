"""The solver's parameters, and what a run of it returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import check_integer, check_name, check_number

VARIANTS = ("box", "release", "paper")
MU_MAX = 1e10
REFERENCE_LEVEL = 3093.66 * 200
"""Root mean square times bands of the counts that the default parameters were tuned on."""
SVD_TOLERANCE = 0.25
"""The usual error allowed in a shrunk slice, as a share of the cut."""


@dataclass(frozen=True)
class Settings:
    p: float = 0.1
    alpha: float = 1e-7
    beta: float = 1e-5
    mu0: float = 1e-10
    rho: float = 1.1
    tol: float = 1e-3
    max_iter: int = 500
    variant: str = "box"

    def __post_init__(self) -> None:
        checked = {
            "p": check_number("p", self.p, 0, 1, strict=True),
            "alpha": check_number("alpha", self.alpha, strict=True),
            "beta": check_number("beta", self.beta),
            "mu0": check_number("mu0", self.mu0, 0, MU_MAX, strict=True),
            "rho": check_number("rho", self.rho, 1),
            "tol": check_number("tol", self.tol),
            "max_iter": check_integer("max_iter", self.max_iter),
        }
        check_name("variant", self.variant, VARIANTS)
        for name, value in checked.items():
            object.__setattr__(self, name, value)


class Solution(NamedTuple):
    """L and S with one row per valid pixel.

    `history` has a row for each iteration: the step that it reached, and its three residuals.
    """

    low_rank: Array
    sparse: Array
    history: Array
    converged: bool


def reference_scale(rms: float, bands: int) -> float:
    """The factor that brings a cube to the level at which the default parameters hold.

    The DFT of a smooth spectrum grows with the number of bands, so that is divided out too.
    """
    return REFERENCE_LEVEL / (rms * bands) if rms > 0 else 1.0


def survival_cut(p: float, step: float) -> float:
    """Shrinkage with step 1/mu zeroes every singular value up to this."""
    return float(np.power(p * step, 1 / (2 - p)))
