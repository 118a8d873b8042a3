"""Whether writing a file would harm any of many others, at a cost that does not grow with them."""

import os
from collections.abc import Hashable, Iterable
from contextlib import suppress
from pathlib import Path


class FileIndex:
    """A path clashes with its other names, with the folders above it, and with all below it."""

    def __init__(self, paths: Iterable[Path] = ()) -> None:
        self._by_key: dict[Hashable, Path] = {}
        self.add(paths)

    def add(self, paths: Iterable[Path]) -> None:
        for path in paths:
            keys = _identities(path) + [("holds", folder) for folder in path.resolve().parents]
            # A header that does not exist yet would hide the file's own.
            keys += _identities(Path(f"{path}.hdr"))
            for key in keys:
                self._by_key.setdefault(key, path)

    def clash(self, file: Path) -> Path | None:
        keys = [*_identities(file), ("holds", file.resolve()), *file.resolve().parents]
        return next((self._by_key[key] for key in keys if key in self._by_key), None)


def _identities(path: Path) -> list[Hashable]:
    """Names that differ only in case are one file on Windows and macOS."""
    keys: list[Hashable] = [path.resolve(), (path.parent, path.name.lower())]
    with suppress(OSError):
        # Some network drives number every file 0.
        if (status := os.stat(path)).st_ino:
            keys.append((status.st_dev, status.st_ino))
    return keys
