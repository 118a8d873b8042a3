"""Where the arrays of each finished tile of each stage are kept: a work folder, or memory."""

import errno
import json
import math
import os
import shutil
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.locks import is_lock, locked
from itlrr.errors import Detail, InputError, notice
from itlrr.tiles.cache import TileCache

VERSION = 6
MANIFEST = "itlrr-work.json"
LOCK = ".lock"
STAGE = "stage-"


@dataclass(frozen=True)
class Memory:
    """For an image that is one tile. Several may share a `cache`, which can forget arrays."""

    cache: TileCache[Any] = field(default_factory=lambda: TileCache(math.inf))
    image: int = 0

    def has(self, stage: str, number: int) -> bool:
        return (self.image, stage) in self.cache

    def save(self, stage: str, number: int, arrays: Mapping[str, Any]) -> None:
        kept = {name: np.asarray(values) for name, values in arrays.items()}
        self.cache.put((self.image, stage), kept, sum(one.nbytes for one in kept.values()))

    def array(self, stage: str, number: int, name: str) -> Array:
        return self.load(stage, number)[name]

    def load(self, stage: str, number: int, *names: str) -> dict[str, Array]:
        kept: Any = self.cache.get((self.image, stage))
        return {name: kept[name] for name in names or kept}

    def drop(self, stage: str) -> None:
        self.cache.drop((self.image, stage))

    def remove(self) -> None:
        self.cache.clear()


@dataclass(frozen=True)
class Folder:
    """A folder of .npy files for each tile, from which an interrupted run resumes."""

    folder: Path

    @contextmanager
    def _disk(self) -> Iterator[None]:
        """Only around this folder's own reads and writes, so that it is blamed for no other."""
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot work in {self.folder}: {error.strerror or error}. Free some space, or "
                "choose another folder (--work), and repeat the command to resume."
            ) from error

    @contextmanager
    def held(self) -> Iterator[None]:
        """No other run may use the folder during the block. If that leaves it empty, it goes."""
        with ExitStack() as stack:
            with self._disk():
                if self.folder.exists() and not self.folder.is_dir():
                    raise InputError(f"{self.folder} is a file. Choose a new work folder (--work).")
                self.folder.mkdir(parents=True, exist_ok=True)
                stack.callback(remove_if_empty, self.folder)
                what = f"working in {self.folder}"
                stack.enter_context(locked(self.folder / LOCK, what, "give another --work"))
            yield

    def manifest(self, release: str) -> dict[str, Any] | None:
        """The manifest of an earlier run of this release. Any other folder must be empty."""
        path = self.folder / MANIFEST
        with self._disk():
            content = path.read_bytes() if path.is_file() else None
            if content is None and any(not is_lock(file) for file in self.folder.iterdir()):
                raise InputError(f"{self.folder} is not empty. Choose a new work folder (--work).")
        if content is None:
            return None
        try:
            manifest = json.loads(content)
            version = manifest["format"]
        except (ValueError, KeyError, TypeError):
            version = "unknown"
        if version not in range(1, VERSION + 1):
            raise InputError(
                f"The work folder {self.folder} has format version {version}, not {VERSION}. "
                "Finish it with the release that began it, or delete it."
            )
        if version == VERSION and manifest.get("release") == release:
            return manifest
        notice(
            f"Another release began the tiles in {self.folder}, so they are computed anew.", Detail
        )
        self.remove()
        return None

    def resumable(
        self, manifest: dict[str, Any] | None, identity: Mapping[str, Any]
    ) -> dict[str, Any] | None:
        """The manifest, if its run has this identity. Another run's tiles are never mixed in.

        An interrupted run may have taken hours, so it is kept. One that failed makes way for its
        correction.
        """
        differing = [key for key in identity if manifest and manifest.get(key) != identity[key]]
        if manifest is None or not differing:
            return manifest
        if not manifest.get("failed"):
            raise InputError(
                f"{self.folder} holds an interrupted run that differs in its "
                f"{' and '.join(differing)}. Repeat that run to resume it, or delete the folder."
            )
        notice(f"Dropped the tiles in {self.folder}, which a failed run with other input left.")
        self.remove()
        return None

    def describe(self, identity: Mapping[str, Any], failed: bool = False) -> None:
        """Write the manifest. It is replaced whole, since workers look for it at any time."""
        draft = self.folder / f"{STAGE}manifest"
        with self._disk():
            draft.mkdir(exist_ok=True)
            content = {"format": VERSION, **identity, "failed": failed}
            (draft / MANIFEST).write_text(json.dumps(content), "utf-8")
            os.replace(draft / MANIFEST, self.folder / MANIFEST)
            draft.rmdir()

    def _path(self, stage: str, number: int) -> Path:
        return self.folder / (STAGE + stage) / f"{number}.tile"

    def has(self, stage: str, number: int) -> bool:
        with self._disk():
            return self._path(stage, number).is_dir()

    def free_space(self) -> int:
        with self._disk():
            return shutil.disk_usage(self.folder).free

    def save(self, stage: str, number: int, arrays: Mapping[str, Any]) -> None:
        """Under a temporary name first, so that a tile is either whole or absent."""
        if not os.path.isfile(self.folder / MANIFEST):
            raise InputError(
                f"A worker cannot see {self.folder}. Put the work folder (--work) and the input on "
                "a file system that all workers share."
            )
        final = self._path(stage, number)
        draft = final.with_name(f"draft-{uuid.uuid4().hex}")
        with self._disk():
            try:
                final.parent.mkdir(exist_ok=True)
                draft.mkdir()
                for name, values in arrays.items():
                    np.save(draft / f"{name}.npy", values, allow_pickle=False)
                os.rename(draft, final)
            except OSError as error:
                # Another worker may have finished the same tile first.
                if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                    raise
            finally:
                shutil.rmtree(draft, ignore_errors=True)

    def array(self, stage: str, number: int, name: str, mode: Any = "r") -> Array:
        """By default it is read only when sliced."""
        path = self._path(stage, number) / f"{name}.npy"
        with self._disk():
            try:
                return _load(path, mode)
            except (ValueError, EOFError) as error:
                raise InputError(
                    f"{path} is damaged. Delete {self.folder}, and start again."
                ) from error

    def load(self, stage: str, number: int, *names: str) -> dict[str, Array]:
        """The named arrays, or all."""
        names = names or tuple(path.stem for path in self._path(stage, number).glob("*.npy"))
        return {name: self.array(stage, number, name, None) for name in names}

    def drop(self, stage: str) -> None:
        shutil.rmtree(self.folder / (STAGE + stage), ignore_errors=True)

    def is_bare(self) -> bool:
        return not any(self.folder.glob(f"{STAGE}*/*.tile"))

    def remove(self) -> None:
        """Only what a run puts there, since an output may lie in the same folder."""
        for stage in self.folder.glob(f"{STAGE}*"):
            shutil.rmtree(stage, ignore_errors=True)
        with suppress(OSError):
            (self.folder / MANIFEST).unlink(missing_ok=True)


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def clear_abandoned(parent: Path) -> None:
    """Remove the work folders in `parent`, for a caller that knows that no run is using them."""
    for manifest in parent.glob(f"*/{MANIFEST}"):
        with (folder := Folder(manifest.parent)).held():
            folder.remove()


Store = Memory | Folder


_parsing = threading.Lock()
"""NumPy parses a header with `ast`, which in Python 3.11.7 can fail in two threads at once."""


def _load(path: Path, mode: Any) -> Array:
    """As `np.load`. Only the header is read under the lock, so threads still read side by side."""
    if mode is not None:
        with _parsing:
            return np.load(path, mode, allow_pickle=False)
    with open(path, "rb") as file:
        with _parsing:
            np.lib.format.read_magic(file)
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
        values = np.fromfile(file, dtype, math.prod(shape))
    return values.reshape(shape, order="F" if is_fortran else "C")
