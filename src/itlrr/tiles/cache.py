"""What has been computed of some tiles, kept in memory up to a number of bytes."""

import threading
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class TileCache(Generic[T]):
    """When it is full, the tile that has gone unused longest makes room."""

    def __init__(self, limit: float = 0) -> None:
        self.limit = limit
        self._entries: dict[int, tuple[T, int]] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker in another process is sent an empty one, which keeps nothing."""
        return TileCache, ()

    def __contains__(self, number: int) -> bool:
        return number in self._entries

    @property
    def nbytes(self) -> int:
        return sum(size for _, size in list(self._entries.values()))

    def get(self, number: int) -> T | None:
        with self._lock:
            if number not in self._entries:
                return None
            self._entries[number] = entry = self._entries.pop(number)
        return entry[0]

    def put(self, number: int, value: T, size: int) -> None:
        if size <= self.limit:
            with self._lock:
                self._entries[number] = value, size
                while self.nbytes > self.limit:
                    del self._entries[next(iter(self._entries))]
