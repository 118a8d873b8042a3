"""What has been computed of some tiles, kept in memory up to a number of bytes."""

import threading
from collections.abc import Hashable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class TileCache(Generic[T]):
    """When it is full, the tile that has gone unused longest makes room."""

    def __init__(self, limit: float = 0) -> None:
        self.limit = limit
        self._entries: dict[Hashable, tuple[T, int]] = {}
        self.nbytes = 0
        self.puts = 0
        """How many values it has been offered."""
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker in another process is sent an empty one, which keeps nothing."""
        return TileCache, ()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._entries

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries[key] = entry = self._entries.pop(key)
        return entry[0]

    def put(self, key: Hashable, value: T, size: int) -> None:
        self.puts += 1
        if size <= self.limit:
            with self._lock:
                self.nbytes += size - self._entries.pop(key, (None, 0))[1]
                self._entries[key] = value, size
                self._shrink(self.limit)

    def drop(self, key: Hashable) -> None:
        with self._lock:
            self.nbytes -= self._entries.pop(key, (None, 0))[1]

    def clear(self) -> None:
        with self._lock:
            self._shrink(-1)

    def _shrink(self, limit: float) -> None:
        while self._entries and self.nbytes > limit:
            self.nbytes -= self._entries.pop(next(iter(self._entries)))[1]
