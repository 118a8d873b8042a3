"""A compressed image, each block of which is unpacked once however many windows cross it.

JPEG 2000 takes longer to unpack than to classify, and a map reads each pixel several times.
"""

import threading
import uuid
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.lazy import Source
from itlrr.io.common.scratch import Scratch

LEAST_BYTES = 2**21
"""Smaller blocks are unpacked together with their neighbours, since the file is opened anew."""
CELL = 512
"""Wider blocks are kept in cells of this many columns, so that a window reads few others."""
LOCKS = 16
"""So many blocks can be unpacked at once."""


class Unpacked(Source):
    def __init__(self, packed: Source, block: tuple[int, int]) -> None:
        """`block` has the rows and the columns that the file compresses together."""
        self.packed, self.shape, self.dtype = packed, packed.shape, packed.dtype
        size = block[0] * block[1] * self.shape[2] * self.dtype.itemsize
        count = max(LEAST_BYTES // size, 1)
        across = int(np.sqrt(count * block[0] / block[1])) or 1
        self._block = block[0] * (count // across or 1), block[1] * across
        self._name = uuid.uuid4()
        self.__setstate__({})

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_scratch", "_locks")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._scratch, self._locks = Scratch.shared(), [threading.Lock() for _ in range(LOCKS)]

    def read(self, rows: slice, columns: slice) -> Array:
        return self.read_spaced(range(rows.start, rows.stop), range(columns.start, columns.stop))

    def read_spaced(self, rows: range, columns: range) -> Array:
        # Kept as an attribute too, since the file lasts only while an image refers to it.
        self._scratch = Scratch.shared()
        out = np.empty((len(rows), len(columns), self.shape[2]), self.dtype)
        sides = (
            list(_crossed(wanted, range(length), size))
            for wanted, length, size in zip((rows, columns), self.shape, self._block, strict=False)
        )
        for (down, own_rows, here), (across, own_columns, there) in product(*sides):
            self._read_block(down, across, own_rows, own_columns, out[here, there])
        return out

    def _read_block(
        self, down: range, across: range, rows: range, columns: range, out: Array
    ) -> None:
        """out <- some `rows` and `columns` of the block that covers `down` and `across`."""
        with self._locks[hash((down, across)) % LOCKS]:
            for cell, own, place in _crossed(columns, across, CELL):
                part = np.empty((rows[-1] + 1 - rows[0], len(cell), self.shape[2]), self.dtype)
                if not self._scratch.read((self._name, down, cell), rows[0] - down[0], part):
                    values = self._unpack(down, across)
                    out[...] = values[_within(rows, down), _within(columns, across)]
                    return
                out[:, place] = part[:: rows.step, _within(own, cell)]

    def _unpack(self, down: range, across: range) -> Array:
        values = self.packed.read(slice(down.start, down.stop), slice(across.start, across.stop))
        for cell, _, place in _crossed(across, across, CELL):
            cut = np.ascontiguousarray(values[:, place], self.dtype)
            self._scratch.keep((self._name, down, cell), cut)
        return values


def _crossed(wanted: range, whole: range, size: int) -> Iterator[tuple[range, range, slice]]:
    """Cut `whole` into pieces. For each that has `wanted` indices: it, those, and their places."""
    done = 0
    while done < len(wanted):
        piece = whole[(wanted[done] - whole.start) // size * size :][:size]
        own = range(wanted[done], min(piece.stop, wanted.stop), wanted.step)
        yield piece, own, slice(done, done + len(own))
        done += len(own)


def _within(indices: range, piece: range) -> slice:
    return slice(indices[0] - piece[0], indices[-1] + 1 - piece[0], indices.step)
