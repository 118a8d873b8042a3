"""Arrays that read from a file when they are sliced.

They hold no open file, so they can be shared between threads and sent to other processes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, blank_pixels
from itlrr.core.data.lazy import Source, as_slice
from itlrr.core.data.value_counts import strips
from itlrr.core.runtime.threads import chunks
from itlrr.errors import InputError
from itlrr.io.common.base import explain_read_errors

MAX_MAPPED = 2**26
"""Bytes of a file that one read holds in memory, beside what it returns."""
CACHED = 2**15
"""Values that are looked up at once, so that their indices stay in a core's cache."""
HUGE_PAGE = 2**21
"""To read one byte, the system may map this many."""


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
        with explain_read_errors(self.path):
            window = np.asarray(self.stored[tuple(key)])
        return np.atleast_3d(window.transpose(np.argsort(np.argsort(self.order))))

    def read_spaced(self, rows: range, columns: range) -> Array:
        if not isinstance(self.stored, RawArray | Deferred):
            return super().read_spaced(rows, columns)
        parts = strips((len(rows), len(columns) * columns.step, self.shape[2]))
        return np.concatenate(
            [self.read(as_slice(rows[part]), as_slice(columns)).copy() for part in parts]
        )


class Retyped(Source):
    """The same bits, as integers of the other sign."""

    def __init__(self, stored: Source, kind: str) -> None:
        self.stored, self.shape, self.windowed = stored, stored.shape, stored.windowed
        self.dtype = np.dtype(f"{kind}{stored.dtype.itemsize}")

    def read(self, rows: slice, columns: slice) -> Array:
        return self.stored[rows, columns].astype(self.dtype)


class Flipped(Source):
    """An image with its last row first."""

    def __init__(self, stored: Source) -> None:
        self.stored, self.shape, self.dtype = stored, stored.shape, stored.dtype
        self.windowed = stored.windowed

    def read(self, rows: slice, columns: slice) -> Array:
        return self.stored[len(self) - rows.stop : len(self) - rows.start, columns][::-1]


@dataclass(eq=False)
class Scaled(Source):
    """gain x stored + offset, with NaN where a stored value marks no data."""

    stored: Any
    gain: Any
    offset: Any
    fills: list[Any]
    """Each is one value, or one for each band."""
    limits: tuple[float, float] | None = None
    """The lowest and the highest valid value."""
    blank: float | None = None
    """A value that marks no data only where a pixel has it in every band but the `bad_bands`."""
    bad_bands: Array = field(default_factory=lambda: np.empty(0, bool))

    def __post_init__(self) -> None:
        self.shape, self.windowed = self.stored.shape, getattr(self.stored, "windowed", True)
        self.dtype = np.dtype(np.float64 if self.stored.dtype == np.float64 else np.float32)

    def read(self, rows: slice, columns: slice) -> Array:
        stored = np.asarray(self.stored[rows, columns])
        if (table := self._table) is None:
            return self._scale(stored)
        values, codes = np.empty(stored.shape, self.dtype), stored.view(f"u{stored.itemsize}")
        for part in chunks(len(stored), max(CACHED // max(stored[:1].size, 1), 1)):
            table.take(codes[part], out=values[part], mode="wrap")
        return values

    @cached_property
    def _table(self) -> Array | None:
        """The value of every stored number, if those are few and mean the same in every band."""
        kind, rules = np.dtype(self.stored.dtype), (self.gain, self.offset, *self.fills)
        is_small = kind.kind in "iu" and kind.itemsize <= 2 and kind.isnative
        if not is_small or self.blank is not None or any(np.ptp(rule) != 0 for rule in rules):
            return None
        numbers = np.arange(256**kind.itemsize).astype(kind)
        gain, offset, *fills = (np.asarray(np.ravel(rule)[0]) for rule in rules)
        return (
            replace(self, gain=gain, offset=offset, fills=fills)._scale(numbers).astype(self.dtype)
        )

    def _scale(self, stored: Array) -> Array:
        values = stored * self.gain + self.offset
        with np.errstate(over="ignore"):
            for fill in self.fills:
                values[
                    stored == (np.asarray(fill, stored.dtype) if stored.dtype.kind == "f" else fill)
                ] = np.nan
        if self.limits is not None:
            values[(stored < self.limits[0]) | (stored > self.limits[1])] = np.nan
        if self.blank is not None:
            values[blank_pixels(stored, self.blank, np.isnan(values), self.bad_bands)] = np.nan
        return values

    def read_spaced(self, rows: range, columns: range) -> Array:
        return self.read(as_slice(rows), as_slice(columns))


def calibrated(
    stored: Any, gain: Any = 1, offset: Any = 0, *fills: Any, **rules: Any
) -> dict[str, Any]:
    """A cube's `data` and `nodata`. Values are scaled here, once, or left exactly as stored.

    `fills` and `rules` are those of `Scaled`, or None.
    """
    gain, offset = np.asarray(gain, float), np.asarray(offset, float)
    given = [np.array(fill, float).ravel() for fill in fills if fill is not None]
    common = list(dict.fromkeys(float(f[0]) for f in given if (f == f[0]).all()))
    marks = common + [f for f in given if not ((f == f[0]).all() or np.isnan(f).all())]
    if not (np.isfinite(gain).all() and np.isfinite(offset).all() and gain.any()):
        raise InputError("The file's scale factor is zero or not finite. Correct or remove it.")
    plain = len(marks) == len(common) < 2 and all(rule is None for rule in rules.values())
    if (gain == 1).all() and not offset.any() and plain:
        declared = any(
            fill is not None and np.isnan(np.array(fill, float)).all() and np.ndim(fill) == 0
            for fill in fills
        )
        return {"data": stored, "nodata": marks[0] if marks else np.nan if declared else None}
    if stored.dtype.kind == "c":
        return {"data": stored}
    return {"data": Scaled(stored, gain, offset, marks, **rules), "nodata": None}


@dataclass(frozen=True)
class RawArray:
    """Values that lie in a file as they would in memory."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    offset: int = 0
    order: Any = "C"
    padding: tuple[int, ...] = (0, 0, 0, 0)
    """For three axes: the bytes before and after each plane, and each run along the last axis."""

    @property
    def _strides(self) -> tuple[int, int, int]:
        run = self.shape[2] * self.dtype.itemsize + sum(self.padding[2:])
        return self.shape[1] * run + sum(self.padding[:2]), run, self.dtype.itemsize

    @property
    def end(self) -> int:
        if any(self.padding):
            return self.offset + self.shape[0] * self._strides[0]
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def view(self, content: Any) -> Array:
        """The array, as a view of the file's bytes."""
        start = self.offset + self.padding[0] + self.padding[2]
        strides = self._strides if any(self.padding) else None
        return np.ndarray(self.shape, self.dtype, content, start, strides, self.order)

    def check_size(self, size: int) -> None:
        if size < self.end:
            raise InputError(
                f"{self.path} is truncated, or its header is wrong: the header asks for "
                f"{self.end:,} bytes ({' x '.join(map(str, self.shape))} {self.dtype.name}), and "
                f"there are {size:,}. Copy the file again, or correct the header."
            )

    def __getitem__(self, key: Any) -> Array:
        def mapped() -> Array:
            """Afresh each time, so that the pages do not pile up in resident memory."""
            return self.view(np.memmap(self.path, np.uint8, "r", 0, self.end))[key]

        if np.ndim(values := mapped()) < 2 or not values.size:
            return values
        # A narrow window touches pages all over the file, so it is copied a few planes at a time.
        spans = np.abs(values.strides) * (np.array(values.shape) - 1)
        outer = int(spans.argmax())
        touched = min(abs(values.strides[outer]), spans.sum() - spans[outer] + HUGE_PAGE)
        if values.shape[outer] <= (count := max(MAX_MAPPED // int(touched), 1)):
            return values
        copy = np.empty_like(values, subok=False)
        for part in chunks(values.shape[outer], count):
            copy.swapaxes(0, outer)[part] = mapped().swapaxes(0, outer)[part]
        return copy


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
