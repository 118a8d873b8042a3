"""The errors of predictions for samples that were held out."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import pick

COVERAGE = 0.9
OUTLYING = 4
"""In robust deviations. Normal errors would pass it once in 16,000 samples."""


@dataclass(frozen=True, eq=False)
class Errors:
    """How well one target is predicted for samples that had no part in the fit or in any choice.

    Attributes:
        measured: The value of each sample that has one.
        predicted: Its prediction, while its group was held out.
        by_pls: The same from plain PLS.
        groups: The number of groups that were held out whole.
    """

    measured: Array = field(repr=False)
    predicted: Array = field(repr=False)
    by_pls: Array = field(repr=False)
    groups: int

    @property
    def rmse(self) -> float:
        return math.sqrt(np.mean((self.predicted - self.measured) ** 2))

    @property
    def pls_rmse(self) -> float:
        return math.sqrt(np.mean((self.by_pls - self.measured) ** 2))

    @property
    def bias(self) -> float:
        """The mean of predicted less measured."""
        return float(np.mean(self.predicted - self.measured))

    @property
    def r2(self) -> float:
        """The share of the variance that is explained. Under 0 is worse than the mean."""
        return 1 - self.rmse**2 / float(np.var(self.measured))

    @property
    def rpd(self) -> float:
        """The standard deviation of the measured values over the RMSE."""
        deviation = float(np.std(self.measured, ddof=1))
        return deviation / max(self.rmse, 1e-12 * deviation)

    def __repr__(self) -> str:
        return f"Errors(RMSE {self.rmse:.3g}, R2 {self.r2:.3f}, {len(self.measured):,} samples)"

    def to_dict(self) -> dict[str, Any]:
        """The figures, as plain values."""
        return {"samples": len(self.measured)} | pick(self, "groups rmse bias r2 rpd pls_rmse")

    def entry(self) -> dict[str, Any]:
        return vars(self)

    @staticmethod
    def read(entry: Field) -> "Errors":
        if not 0 < np.ptp(measured := entry["measured"].array("f8", None)) < 1e100:
            entry["measured"].refuse("values that differ")
        others = (entry[name].array("f8", len(measured)) for name in ("predicted", "by_pls"))
        return Errors(measured, next(others), next(others), entry["groups"].integer(1))


def conformal_width(scaled_errors: Array) -> float:
    """The size that a further error stays within with the chance `COVERAGE`."""
    rank = min(math.ceil((len(scaled_errors) + 1) * COVERAGE), len(scaled_errors))
    return float(np.sort(np.abs(scaled_errors))[rank - 1])


def outlying(scaled_errors: Array) -> Array:
    """Flags. Errors of 0, where an amount is rightly predicted as none, say nothing of the size."""
    sizes = np.abs(scaled_errors)
    return sizes > OUTLYING * 1.4826 * (np.median(sizes[sizes > 0]) if sizes.any() else 0)
