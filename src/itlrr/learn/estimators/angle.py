"""The spectral angle mapper (Kruse et al., 1993), as ENVI has it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes, pick
from itlrr.learn.estimators.base import Estimator


def unit_rows(x: Array) -> Array:
    lengths = np.sqrt(np.einsum("ij,ij->i", x, x, dtype=np.float64))
    return x / np.where(lengths > 0, lengths, 1)[:, None]


@dataclass
class SpectralAngle(Estimator, kind="angle"):
    each: bool = False
    """Whether every spectrum is a reference, as in a library, or only each class's mean."""
    references: Any = None
    starts: Any = None
    """Each class's first reference."""

    def fit(self, x: Array, y: Array) -> Self:
        order = np.argsort(y, kind="stable")
        self.classes, self.starts = np.unique(y[order], return_index=True)
        references = x[order].astype(np.float64)
        if not self.each:
            references = np.add.reduceat(references, self.starts)
            self.starts = np.arange(len(self.classes))
        self.references = unit_rows(references)
        return self

    def decision_function(self, x: Array) -> Array:
        """Minus the least angle, in tenths of a radian, which is ENVI's usual limit."""
        cosines = np.maximum.reduceat(unit_rows(x) @ self.references.T, self.starts, axis=1)
        return -10 * np.arccos(cosines.clip(-1, 1))

    def entry(self) -> dict[str, Any]:
        return pick(self, "kind references starts")

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        references = entry["references"].array("f8", None, sizes.features)
        starts = read_starts(entry["starts"], len(sizes.ids), len(references))
        return cls(references=references, starts=starts)


def read_starts(entry: Field, classes: int, references: int) -> Array:
    starts = entry.array(int, classes).astype(np.intp)
    if starts[0] or (np.diff(starts, append=references) <= 0).any():
        entry.refuse("rising rows of the references, from 0")
    return starts
