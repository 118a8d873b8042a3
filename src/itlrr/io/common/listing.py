"""Searching a folder once for a whole batch. Once for each image would cost the square of them."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
_found: ContextVar[dict[Any, Any] | None] = ContextVar("found in folders", default=None)


@contextmanager
def batch() -> Iterator[None]:
    token = _found.set({})
    try:
        yield
    finally:
        _found.reset(token)


def once_per_batch(search: Callable[[Path], T]) -> Callable[[Path], T]:
    @functools.wraps(search)
    def cached(folder: Path) -> T:
        if (found := _found.get()) is None:
            return search(folder)
        if (search, folder) not in found:
            found[search, folder] = search(folder)
        return found[search, folder]

    return cached


@once_per_batch
def files_by_stem(folder: Path) -> dict[str, list[Path]]:
    """The folder's entries, under their names without the extension, in lower case."""
    files: dict[str, list[Path]] = {}
    for file in folder.iterdir():
        files.setdefault(file.stem.lower(), []).append(file)
    return files
