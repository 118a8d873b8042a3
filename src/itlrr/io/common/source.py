"""Arrays that read from a file when they are sliced.

They hold no open file, so they can be shared between threads and sent to other processes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import Array
from itlrr.errors import InputError
from itlrr.io.common.base import reading
from itlrr.lazy import Source


class Oriented(Source):
    """A stored array whose `order` names its row, column and band axis. Others have length 1."""

    def __init__(self, stored: Any, order: tuple[int, ...], path: Path) -> None:
        self.stored, self.order, self.path = stored, order, path
        rows, columns, *bands = (int(stored.shape[axis]) for axis in order)
        self.shape = (rows, columns, bands[0] if bands else 1)
        self.dtype = np.dtype(stored.dtype).newbyteorder("=")
        self.windowed = not isinstance(stored, Deferred)

    def read(self, rows: slice, columns: slice) -> Array:
        key: list[Any] = [0] * len(self.stored.shape)
        for axis, part in zip(self.order, (rows, columns, slice(None)), strict=False):
            key[axis] = part
        with reading(self.path):
            window = np.asarray(self.stored[tuple(key)])
        return np.atleast_3d(window.transpose(np.argsort(np.argsort(self.order))))


class Scaled(Source):
    """gain x stored + offset, with NaN where the stored value is the fill."""

    def __init__(self, stored: Any, gain: Any, offset: Any, fills: list[float]) -> None:
        self.stored, self.gain, self.offset, self.fills = stored, gain, offset, fills
        self.shape, self.windowed = stored.shape, getattr(stored, "windowed", True)
        self.dtype = np.dtype(np.float64 if stored.dtype == np.float64 else np.float32)

    def read(self, rows: slice, columns: slice) -> Array:
        stored = np.asarray(self.stored[rows, columns])
        values = stored * self.gain + self.offset
        with np.errstate(over="ignore"):
            for fill in self.fills:
                values[stored == fill] = np.nan
        return values


def calibrated(stored: Any, gain: Any = 1, offset: Any = 0, *fills: float | None) -> dict[str, Any]:
    """A cube's `data` and `nodata`. Values are scaled here, once, or left exactly as stored."""
    gain, offset = np.asarray(gain, float), np.asarray(offset, float)
    marks = list(dict.fromkeys(float(fill) for fill in fills if fill is not None))
    if not (np.isfinite(gain).all() and np.isfinite(offset).all() and gain.any()):
        raise InputError("The file's scale factor is zero or not finite. Correct or remove it.")
    if (gain == 1).all() and not offset.any() and len(marks) < 2:
        return {"data": stored, "nodata": marks[0] if marks else None}
    if stored.dtype.kind == "c":
        return {"data": stored}
    return {"data": Scaled(stored, gain, offset, marks)}


@dataclass(frozen=True)
class RawArray:
    """Values that lie in a file as they would in memory."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    offset: int = 0
    order: Any = "C"

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def check_size(self, size: int) -> None:
        if size < self.end:
            raise InputError(
                f"{self.path} is truncated, or its header is wrong: the header asks for "
                f"{self.end:,} bytes ({' x '.join(map(str, self.shape))} {self.dtype.name}), and "
                f"there are {size:,}. Copy the file again, or correct the header."
            )

    def __getitem__(self, key: Any) -> Array:
        # Mapped afresh each time, so that the pages do not pile up in resident memory.
        return np.memmap(self.path, self.dtype, "r", self.offset, self.shape, self.order)[key]


@dataclass(frozen=True)
class Deferred:
    """An array that can only be loaded whole, which happens on first use."""

    load: Callable[[], Array]
    shape: tuple[int, ...]
    dtype: np.dtype

    @cached_property
    def values(self) -> Array:
        values = self.load()
        if values.dtype.kind == "c":
            raise InputError("The file holds complex values. Save their real part or magnitude.")
        return values

    def __getitem__(self, key: Any) -> Array:
        return self.values[key]
