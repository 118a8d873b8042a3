"""An image on its way into a file, strip by strip."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.data.lazy import Source
from itlrr.core.runtime.threads import Progress, chunks, silent
from itlrr.io.common.legend import with_legend

STRIP_VALUES = 2**23
Image = TypeVar("Image", Cube, ClassMap)


class Stream:
    """Yields each strip's rows and values. With `on_map`, a swath is put on its map grid."""

    def __init__(self, image: Cube | ClassMap, on_map: bool, progress: Progress = silent) -> None:
        self.progress = progress
        self.nodata: Any = getattr(image, "nodata", 0)
        self.data: Any
        if isinstance(image, ClassMap):
            image = with_legend(image)
            small = np.min_scalar_type(max(image.names, default=0))
            self.data = image.data.astype(small)[:, :, None]
        else:
            self.data = image.data
        dtype = np.dtype(self.data.dtype).newbyteorder("=")
        self.dtype = np.dtype({"b1": "u1", "f2": "f4", "f16": "f8"}.get(dtype.str[1:], dtype))
        mask, lookup = getattr(image, "mask", None), image.lookup if on_map else None
        if self.nodata is None and (mask is not None or lookup is not None):
            self.dtype = np.result_type(self.dtype, np.float32)
        if self.dtype.kind == "f":
            self.nodata = np.nan if self.nodata is None else self.nodata
        elif self.nodata is not None:
            limits = np.iinfo(self.dtype)
            if limits.min <= self.nodata <= limits.max and float(self.nodata).is_integer():
                self.nodata = int(self.nodata)
            elif mask is None and lookup is None:
                self.nodata = None
            else:
                self.dtype = np.result_type(self.dtype, np.float32)
        if mask is not None or lookup is not None:
            self.data = FilledImage(self.data, mask, lookup, self.dtype, self.nodata)
        self.image = replace(image, lookup=None) if on_map else image
        self.shape = tuple(int(length) for length in self.data.shape)
        self.is_map = isinstance(image, ClassMap)
        self.stored_shape = self.shape[:2] if self.is_map else self.shape

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        rows, columns, bands = self.shape
        parts = chunks(rows, max(1, STRIP_VALUES // (columns * bands)))
        for done, part in enumerate(parts, 1):
            yield part, np.asarray(self.data[part], self.dtype)
            if len(parts) > 1:
                self.progress("Writing", done, len(parts))

    def plane(self) -> Array:
        """A map, whole."""
        return np.concatenate([values[:, :, 0] for _, values in self])


def on_map(image: Image) -> Image:
    """A swath on its map grid, and any other image as it is."""
    if image.lookup is None:
        return image
    stream: Any = Stream(image, on_map=True)
    if stream.is_map:
        return replace(stream.image, data=stream.plane(), _drawn=None)
    return replace(stream.image, data=stream.data, nodata=stream.nodata, mask=None)


class FilledImage(Source):
    """An image with its masked pixels filled, and moved through a lookup table if it has one."""

    def __init__(
        self, data: Array, mask: Array | None, lookup: Array | None, dtype: np.dtype, fill: float
    ) -> None:
        self.data, self.mask, self.lookup, self.dtype, self.fill = data, mask, lookup, dtype, fill
        self.shape = (*(data if lookup is None else lookup).shape[:2], data.shape[2])

    def _masked(self, rows: slice, columns: slice) -> Array:
        values = np.array(self.data[rows, columns], self.dtype)
        if self.mask is not None:
            values[~self.mask[rows, columns]] = self.fill
        return values

    def read(self, rows: slice, columns: slice) -> Array:
        if self.lookup is None:
            return self._masked(rows, columns)
        lookup = self.lookup[rows, columns]
        out = np.full((*lookup.shape[:2], self.shape[2]), self.fill, self.dtype)
        # A map row crosses the swath at a slant, so short runs keep the windows small.
        for part in chunks(lookup.shape[1], 64):
            if (inside := lookup[:, part, 0] >= 0).any():
                row, column = lookup[:, part][inside].T
                window = (slice(int(index.min()), int(index.max()) + 1) for index in (row, column))
                out[:, part][inside] = self._masked(*window)[row - row.min(), column - column.min()]
        return out
