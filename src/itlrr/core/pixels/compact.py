"""The spectra or the features of a tile's pixels, in no more memory than they need."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from itlrr.core.data.cube import Array


@dataclass(frozen=True)
class CompactRows:
    """A row for each pixel, which becomes float32 when it is taken.

    Spectra stay in the type that they were stored in, since a float32 copy of a whole tile would
    cost more time than most of the work on it. The pixels of a bin share one row of features.
    """

    values: Array
    rows: Array | None = None
    """Each pixel's row of the `values`. None is all of them, in order."""

    def __len__(self) -> int:
        return len(self.values if self.rows is None else self.rows)

    def __getitem__(self, pixels: Array | slice) -> Array:
        """The rows as float32. They may be a view, and must not be changed."""
        chosen = (
            self.values[pixels] if self.rows is None else self.values.take(self.rows[pixels], 0)
        )
        return chosen.astype(np.float32, copy=False)

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + getattr(self.rows, "nbytes", 0)

    def part(self, pixels: slice) -> "CompactRows":
        """Nothing is copied before it is needed."""
        if self.rows is None:
            return CompactRows(self.values[pixels])
        return CompactRows(self.values, self.rows[pixels])

    def apply(self, function: Callable[[Array], Array]) -> Array:
        """`function(self[:])`, for a function of each row. A shared row is computed once."""
        values, rows = self._distinct
        # Transposed, since the scores of a class lie side by side.
        return function(values) if rows is None else function(values).T.take(rows, -1).T

    @cached_property
    def _distinct(self) -> tuple[Array, Array | None]:
        if self.rows is not None and len(self.rows):
            first, end = self.rows.min(), self.rows.max() + 1
            if end - first < len(self.rows):
                return self.values[first:end].astype(np.float32, copy=False), self.rows - first
        return self[:], None
