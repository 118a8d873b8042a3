"""An image that is read or computed when it is sliced."""

from collections.abc import Callable
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.value_counts import STRIP_VALUES, strips
from itlrr.core.runtime.threads import chunks

SPARSE_ROWS = 8
"""At this step, reading only the rows that are wanted is quicker than reading all."""


class Source:
    """Rows x columns x bands. A subclass reads one window with all its bands."""

    shape: tuple[int, int, int]
    dtype: np.dtype
    ndim = 3
    windowed = True
    """False if any read loads the whole file."""

    def read(self, rows: slice, columns: slice) -> Array:
        raise NotImplementedError

    def read_spaced(self, rows: range, columns: range) -> Array:
        """Some evenly spaced rows and columns. The window around them is never held whole."""
        count = max(1, STRIP_VALUES // (len(columns) * columns.step * self.shape[2] * rows.step))
        parts = [rows[part] for part in chunks(len(rows), 1 if rows.step >= SPARSE_ROWS else count)]
        across = slice(columns[0], columns[-1] + 1)
        return np.concatenate(
            [
                self.read(slice(part[0], part[-1] + 1), across)[
                    :: rows.step, :: columns.step
                ].copy()
                for part in parts
            ]
        )

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Array:
        key = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(part, slice | int | np.integer) for part in key[:2]):
            return self[:][key]
        spans, rest = [], list[Any]()
        for part, length in zip((*key, slice(None), slice(None)), self.shape[:2], strict=False):
            if isinstance(chosen := range(length)[part], int):
                spans.append(range(chosen, chosen + 1))
                rest.append(0)
            else:
                order = slice(None, None, 1 if chosen.step > 0 else -1)
                spans.append(chosen[order])
                rest.append(order)
        rows, columns = spans
        shape = (len(rows), len(columns), self.shape[2])
        if rows and columns and max(rows.step, columns.step) > 1:
            window = self.read_spaced(rows, columns).astype(self.dtype, copy=False)
        elif rows and columns and len(strips(shape)) == 1:
            window = np.require(
                self.read(as_slice(rows), as_slice(columns)), self.dtype, ["C", "O", "W", "E"]
            )
        else:
            window = np.empty(shape, self.dtype)
            for part in strips(shape) if window.size else []:
                window[part] = self.read(as_slice(rows[part]), as_slice(columns))
        return window[(*rest, *key[2:])]


def as_slice(indices: range) -> slice:
    """The slice that selects these rising indices."""
    return slice(indices[0], indices[-1] + 1, indices.step if indices.step > 1 else None)


class Computed(Source):
    """A function of the same window of some images, which keeps its rows and columns."""

    def __init__(self, function: Callable[..., Array], *images: Any) -> None:
        self._function, self._images = function, images
        corner = self.read(slice(0, 1), slice(0, 1))
        self.shape, self.dtype = (*images[0].shape[:2], corner.shape[2]), corner.dtype

    def read(self, rows: slice, columns: slice) -> Array:
        return self._function(*(np.asarray(image[rows, columns]) for image in self._images))
