"""The work folder: one Zarr group for each finished tile of each stage."""

import errno
import json
import os
import shutil
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from itlrr.cube import Array
from itlrr.errors import InputError

VERSION = 1
MANIFEST = "itlrr-work.json"
STAGE = "stage-"
CHUNK_BYTES = 2**22


@dataclass(frozen=True)
class Store:
    folder: Path

    def check(self) -> dict[str, Any] | None:
        """The manifest of an earlier run. Any other folder must be empty."""
        path = self.folder / MANIFEST
        if not path.is_file():
            if self.folder.exists() and (not self.folder.is_dir() or any(self.folder.iterdir())):
                raise InputError(f"{self.folder} is not empty. Choose a new work folder (--work).")
            return None
        try:
            manifest = json.loads(path.read_text("utf-8"))
            version = manifest["format"]
        except (ValueError, KeyError, TypeError):
            version = "unknown"
        if version != VERSION:
            raise InputError(
                f"The work folder {self.folder} has format version {version}, not {VERSION}. "
                "Finish it with the release that began it, or delete it."
            )
        return manifest

    def compare(self, identity: Mapping[str, Any]) -> None:
        manifest = self.check()
        if differing := [
            key for key in identity if manifest and manifest.get(key) != identity[key]
        ]:
            raise InputError(
                f"{self.folder} holds an interrupted run that differs in its "
                f"{' and '.join(differing)}. Repeat that run to resume it, or delete the folder."
            )

    def begin(self, identity: Mapping[str, Any]) -> None:
        self.compare(identity)
        if self.check() is None:
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / MANIFEST).write_text(
                json.dumps({"format": VERSION, **identity}), "utf-8"
            )

    def _path(self, stage: str, number: int) -> Path:
        return self.folder / (STAGE + stage) / f"{number}.zarr"

    def has(self, stage: str, number: int) -> bool:
        return self._path(stage, number).is_dir()

    def save(self, stage: str, number: int, arrays: Mapping[str, Any]) -> None:
        """Under a temporary name first, so that a tile is either whole or absent."""
        if not (self.folder / MANIFEST).is_file():
            raise InputError(
                f"A worker cannot see {self.folder}. Put the work folder (--work) and the input on "
                "a file system that all workers share."
            )
        final = self._path(stage, number)
        final.parent.mkdir(exist_ok=True)
        draft = final.with_name(f"draft-{uuid.uuid4().hex}")
        try:
            group = zarr.create_group(draft)
            for name, values in arrays.items():
                values = np.asarray(values)
                height = CHUNK_BYTES // max(1, values[:1].nbytes) if values.ndim else 0
                chunks = (
                    np.maximum((min(height, len(values)), *values.shape[1:]), 1)
                    if values.ndim
                    else ()
                )
                group.create_array(
                    name, data=values, chunks=tuple(map(int, chunks)), compressors=None
                )
            os.rename(draft, final)
        except OSError as error:
            # Another worker may have finished the same tile first.
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def array(self, stage: str, number: int, name: str) -> Any:
        return zarr.open_array(self._path(stage, number) / name, mode="r")

    def load(self, stage: str, number: int, *names: str) -> dict[str, Array]:
        """The named arrays, or all."""
        folder = self._path(stage, number)
        names = names or tuple(path.name for path in folder.iterdir() if path.is_dir())
        return {name: self.array(stage, number, name)[...] for name in names}

    def drop(self, stage: str) -> None:
        shutil.rmtree(self.folder / (STAGE + stage), ignore_errors=True)

    def is_bare(self) -> bool:
        return not any(self.folder.glob(f"{STAGE}*/*.zarr"))

    def remove(self) -> None:
        """Only what a run puts there, since an output may lie in the same folder."""
        for stage in self.folder.glob(f"{STAGE}*"):
            shutil.rmtree(stage, ignore_errors=True)
        with suppress(OSError):
            (self.folder / MANIFEST).unlink(missing_ok=True)
            self.folder.rmdir()
