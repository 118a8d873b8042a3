"""A temporary file that keeps arrays for a while. Failing to keep one only costs time."""

import os
import shutil
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Hashable
from contextlib import suppress
from typing import BinaryIO, ClassVar

from itlrr.core.data.cube import Array

MAX_BYTES = 2**32
"""It holds three tiles of Sentinel-2. It never takes over a quarter of the free space."""


class Scratch:
    """When the file is full, the oldest arrays are overwritten. Threads may share it.

    The system removes the file when the last user of it is gone, also if the process is killed.
    """

    _shared: ClassVar["weakref.WeakValueDictionary[int, Scratch]"] = weakref.WeakValueDictionary()
    _finding = threading.Lock()

    def __init__(self, capacity: int = MAX_BYTES) -> None:
        self._capacity, self._end, self._lock = capacity, 0, threading.Lock()
        self._file: BinaryIO | None = None
        self._starts: dict[Hashable, int] = {}
        self._oldest_first: deque[Hashable] = deque()

    @classmethod
    def shared(cls) -> "Scratch":
        """One for the process. A forked process must not write into its parent's."""
        with cls._finding:
            return cls._shared.setdefault(os.getpid(), Scratch())

    def keep(self, key: Hashable, values: Array) -> None:
        """`values` are contiguous."""
        with self._lock, suppress(OSError):
            file = self._file or self._open()
            if key in self._starts or values.nbytes > self._capacity:
                return
            if self._end + values.nbytes > self._capacity:
                self._forget_up_to(self._capacity)
                self._end = 0
            self._forget_up_to(self._end + values.nbytes)
            file.seek(self._end)
            if file.write(values.data) == values.nbytes:
                self._starts[key], self._end = self._end, self._end + values.nbytes
                self._oldest_first.append(key)

    def read(self, key: Hashable, first_row: int, out: Array) -> bool:
        """Fill `out` with rows of an array. False if that is not kept."""
        with self._lock, suppress(OSError):
            if self._file and key in self._starts:
                self._file.seek(self._starts[key] + first_row * out[0].nbytes)
                return self._file.readinto(out.data) == out.nbytes  # type: ignore[attr-defined,no-any-return]
        return False

    def _open(self) -> BinaryIO:
        self._capacity = min(self._capacity, shutil.disk_usage(tempfile.gettempdir()).free // 4)
        self._file = file = tempfile.TemporaryFile(buffering=0, prefix="itlrr-")  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def _forget_up_to(self, stop: int) -> None:
        """The arrays that begin between the last one's end and `stop`."""
        while self._oldest_first and self._end <= self._starts[self._oldest_first[0]] < stop:
            del self._starts[self._oldest_first.popleft()]
