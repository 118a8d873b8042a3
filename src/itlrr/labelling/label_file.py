"""The labels of one image: which file they live in, and keeping up with that file."""

import os
import platform
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.painting import Origin
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.errors import InputError, notice
from itlrr.io.common.listing import once_per_batch
from itlrr.io.labels.painted_file import Change, NotSaved, PaintedFile
from itlrr.io.labels.painted_record import Record, checked_record, read_record
from itlrr.io.outputs import Outputs, lock_of


def choose_file(
    stem: Path, scene: Record, inputs: Sequence[Path], taken: Collection[Path] = ()
) -> Path:
    """The labels that were last painted on this scene under this stem, or else a free name.

    They lie beside the scene, or in the current folder if nothing can be written there. The files
    that are `taken` belong to other images.
    """
    if (folder := _folder_for(stem.parent)) != stem.parent:
        notice(
            f"Nothing can be written in {stem.parent}, so the labels are kept in the current "
            "folder. To start from any that lie there, give them as --labels."
        )
    own = []
    for path in (path for path in named_after(stem) if path not in taken):
        if path.is_file() and any(source.exists() and path.samefile(source) for source in inputs):
            notice(f"{path.name} is an input, and stays as it is.")
        elif (record := checked_record(path)) is None:
            notice(f"{path.name} was not made by itlrr label, and stays as it is.")
        elif record.is_of_same_scene(scene):
            own.append(path)
        else:
            notice(f"{path.name} was not painted on this scene, and stays as it is.")
    names = (folder / f"{stem.name}-labels{f'-{k}' * (k > 1)}.gpkg" for k in count(1))
    free = next(name for name in names if not (os.path.lexists(name) or name in taken))
    return max(own, key=lambda path: path.stat().st_mtime_ns, default=free)


def named_after(stem: Path) -> list[Path]:
    """The files that may hold the labels of the image with this stem."""
    return _label_files(_folder_for(stem.parent)).get(stem.name, [])


@once_per_batch
def _label_files(folder: Path) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if match := re.fullmatch(r"(?s)(.*)-labels(-\d+)?\.gpkg", path.name):
            found.setdefault(match[1], []).append(path)
    return found


@once_per_batch
def _folder_for(folder: Path) -> Path:
    """By trying, since `os.access` knows nothing of Windows' permissions."""
    with suppress(OSError):
        (probe := folder / f".itlrr-{os.urandom(4).hex()}").touch()
        probe.unlink()
        return folder
    return Path.cwd()


class LabelFile(PaintedFile):
    """It is locked against other runs from `claim` or its first change on, until `release`."""

    def __init__(self, path: Path, cube: Cube, scene: Record, inputs: Sequence[Path] = ()) -> None:
        super().__init__(path, cube, scene)
        self.scene_identity = fingerprint(scene.shape, scene.transform, scene.sample, path.name)
        """Also that of a moved or copied folder. A browser keeps unsaved edits under it."""
        self.identity = fingerprint(self.scene_identity, platform.node(), str(path.resolve()))
        """Identifies the file at this path, and is the same in every run."""
        self._cube, self._inputs = cube, inputs
        self._outputs: Outputs | None = None
        self._landmark = path.parent
        """A file that moves with the folder, so that a new folder of that name is told apart."""
        self._seen: list[tuple[int, ...]] = []

    def claim(self) -> None:
        if self._outputs is None:
            outputs = Outputs(self._inputs, overwrite=True)
            try:
                outputs.reserve(self.path, "labels")
            except InputError:
                outputs.release()
                raise
            self._outputs = outputs
            self._landmark = lock if (lock := lock_of(self.path)).exists() else self.path.parent

    def release(self) -> None:
        if self._outputs is not None:
            self._outputs.release()

    def check_scene(self) -> None:
        if self.path.exists() and not (
            (record := checked_record(self.path)) and record.is_of_same_scene(self.record)
        ):
            raise InputError(
                f"{self.path} exists, and was not painted on this scene. Choose another name. To "
                "start from its labels, also give it as --labels."
            )

    def change(self, change: Change) -> None:
        try:
            self.claim()
        except InputError as error:
            raise NotSaved(str(error)) from error
        super().change(change)

    def keep_up(self) -> None:
        """Take up what another program has saved, and write a file that has gone anew."""
        seen: list[tuple[int, ...]] = []
        for path in (self.path, f"{self.path}-wal"):
            with suppress(OSError):
                status = os.stat(path)
                seen.append((status.st_mtime_ns, status.st_size, status.st_ino))
        if not os.path.exists(self.path):
            self._restore()
        elif seen != self._seen or self._stored is None:
            self.refresh()
            self._seen = seen

    def _restore(self) -> None:
        self._seen = []
        if not os.path.exists(self._landmark):
            raise NotSaved(
                f"The folder {self.path.parent} has been moved or renamed, or its disk is gone. "
                "Put it back, or stop itlrr label and start it again where the folder is now."
            )
        if self.record.revision:
            self.create()
            notice(f"{self.path} had been deleted or moved, and was written again.")

    def suggested_in(self, sources: Sequence[Path]) -> Array:
        """The pixels that were suggested, in those files that were painted on this scene."""
        pixels = [np.empty(0, np.int64)]
        for path in sources:
            if (record := read_record(path)) and record.is_of_same_scene(self.record):
                (file := PaintedFile(path, self._cube, record)).refresh()
                marks = file.painting.marks
                pixels.append(marks.pixels[marks.origins == Origin.SUGGESTED])
        return np.concatenate(pixels)
