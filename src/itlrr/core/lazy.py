"""An image that is read or computed when it is sliced."""

from typing import Any

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.value_counts import strips


class Source:
    """Rows x columns x bands. A subclass reads one window with all its bands."""

    shape: tuple[int, int, int]
    dtype: np.dtype
    ndim = 3
    windowed = True
    """False if any read loads the whole file."""

    def read(self, rows: slice, columns: slice) -> Array:
        raise NotImplementedError

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Array:
        key = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(part, slice | int | np.integer) for part in key[:2]):
            return self[:][key]
        spans, rest = [], []
        for part, length in zip((*key, slice(None), slice(None)), self.shape[:2], strict=False):
            chosen = range(length)[part]
            if isinstance(chosen, int):
                spans.append(slice(chosen, chosen + 1))
            else:
                ends = (chosen[0], chosen[-1]) if chosen else (0, -1)
                spans.append(slice(min(ends), max(ends) + 1) if chosen else slice(0, 0))
            rest.append(0 if isinstance(chosen, int) else slice(None, None, chosen.step))
        rows, columns = spans
        shape = (rows.stop - rows.start, columns.stop - columns.start, self.shape[2])
        window = np.empty(shape, self.dtype)
        for part in strips(shape) if window.size else []:
            window[part] = self.read(
                slice(rows.start + part.start, rows.start + part.stop), columns
            )
        return window[(*rest, *key[2:])]
