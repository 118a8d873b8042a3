"""The labels of one scene: which file they live in, what they start from, and their edits."""

import os
import platform
import re
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube, real_names
from itlrr.core.data.painting import (
    Edit,
    Origin,
    Paint,
    PaintedClass,
    Painting,
    check_size,
    made_distinct,
)
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.core.text.names import folded, tidy
from itlrr.errors import InputError, notice
from itlrr.io.common.palette import next_color, usual_color
from itlrr.io.labels.painted_file import NotSaved, PaintedFile
from itlrr.io.labels.painted_record import Record, checked_record, read_record
from itlrr.io.outputs import lock_of
from itlrr.learn.polygons import Labelled

REMEMBERED_TABS = 200
"""Each reload counts as one. Only the edits of a forgotten tab could be applied twice."""


class Outdated(Exception):
    """An edit was made on other labels than the file holds now."""


class Stamp(NamedTuple):
    """Where an edit comes from, and what it was made on."""

    file: str
    """The `identity` of the store."""
    base: str
    """The revision that the tab showed."""
    tab: str
    number: int
    """A tab numbers its edits from 1, and sends one again if it has heard no answer."""


class Snapshot(NamedTuple):
    painting: Painting
    revision: str
    """After an edit, its tab and its number. So a tab knows what its next edit rests on."""
    serial: int
    """A count that rises with each change while the server runs, and so orders answers."""
    pixel_serial: int
    """The last serial at which a pixel changed. A map of that serial is up to date."""
    edits: dict[str, int]
    """As in `Record`."""


def choose_file(stem: Path, scene: Record, inputs: Sequence[Path]) -> Path:
    """The labels that were last painted on this scene under this stem, or else a free name.

    They lie beside the scene, or in the current folder if nothing can be written there.
    """
    if not _is_writable(folder := stem.parent):
        notice(
            f"Nothing can be written in {folder}, so the labels are kept in the current folder. "
            "To start from any that lie there, give them as --labels."
        )
        folder = Path.cwd()
    pattern = re.compile(rf"{re.escape(stem.name)}-labels(-\d+)?\.gpkg")
    own = []
    for path in sorted(path for path in folder.iterdir() if pattern.fullmatch(path.name)):
        if path.is_file() and any(source.exists() and path.samefile(source) for source in inputs):
            notice(f"{path.name} is an input, and stays as it is.")
        elif (record := checked_record(path)) is None:
            notice(f"{path.name} was not made by itlrr label, and stays as it is.")
        elif record.is_of_same_scene(scene):
            own.append(path)
        else:
            notice(f"{path.name} was not painted on this scene, and stays as it is.")
    names = (folder / f"{stem.name}-labels{f'-{k}' * (k > 1)}.gpkg" for k in count(1))
    free = next(name for name in names if not os.path.lexists(name))
    return max(own, key=lambda path: path.stat().st_mtime_ns, default=free)


def _is_writable(folder: Path) -> bool:
    """By trying, since `os.access` knows nothing of Windows' permissions."""
    with suppress(OSError):
        (probe := folder / f".itlrr-{os.getpid()}").touch()
        probe.unlink()
        return True
    return False


class LabelStore:
    """Each edit is on the disk before anyone sees it in `now`."""

    def __init__(self, path: Path, cube: Cube, scene: Record) -> None:
        if path.exists() and not (
            (record := checked_record(path)) and record.is_of_same_scene(scene)
        ):
            raise InputError(
                f"{path} exists, and was not painted on this scene. Choose another name. To start "
                "from its labels, also give it as --labels."
            )
        self.path, self._cube = path, cube
        self.scene_identity = fingerprint(scene.shape, scene.transform, scene.sample, path.name)
        """Also that of a moved or copied folder. A browser keeps unsaved edits under it."""
        self.identity = fingerprint(self.scene_identity, platform.node(), str(path.resolve()))
        """Identifies the file at this path, and is the same in every run."""
        self._file, self._lock = PaintedFile(path, cube, scene), threading.Lock()
        self._landmark = lock if (lock := lock_of(path)).exists() else path.parent
        """A file that moves with the folder, so that a new folder of that name is told apart."""
        self._seen: list[tuple[int, ...]] = []
        self.now = Snapshot(self._file.painting, "", 0, 0, {})
        self.refresh()

    def refresh(self) -> Snapshot:
        """Make sure that `now` is what the file holds, or raise `NotSaved`.

        It takes up what another program has saved, and writes a file that has gone anew.
        """
        with self._lock:
            seen: list[tuple[int, ...]] = []
            for path in (self.path, Path(f"{self.path}-wal")):
                with suppress(OSError):
                    status = path.stat()
                    seen.append((status.st_mtime_ns, status.st_size, status.st_ino))
            if not os.path.exists(self.path):
                self._restore()
            elif seen != self._seen:
                self._file.refresh()
                self._seen = seen
            return self._publish()

    def _restore(self) -> None:
        self._seen = []
        if not os.path.exists(self._landmark):
            raise NotSaved(
                f"The folder {self.path.parent} has been moved or renamed, or its disk is gone. "
                "Put it back, or stop itlrr label and start it again where the folder is now."
            )
        if self._file.record.revision:
            self._file.create()
            notice(f"{self.path} had been deleted or moved, and was written again.")

    def apply(self, edit: Edit, stamp: Stamp) -> Snapshot:
        """Only to the file and the revision that it was made on, and only once."""
        file, base, tab, number = stamp
        if file != self.identity:
            raise Outdated(f"The edit was made on another file than {self.path}.")

        def change(painting: Painting, record: Record) -> tuple[Painting, Record]:
            if number <= record.edits.get(tab, 0):
                return painting, record
            if base != record.revision:
                raise Outdated("The labels have changed since the edit was made.")
            others = [item for item in record.edits.items() if item[0] != tab]
            edits = dict([*others[-REMEMBERED_TABS:], (tab, number)])
            return painting.edited(edit), replace(record, edits=edits, revision=f"{tab} {number}")

        self.refresh()
        with self._lock:
            self._file.change(change)
            return self._publish()

    def take_over(self, given: ClassMap) -> None:
        """Add labels from elsewhere, once, so that the same command resumes and undoes no edit."""
        labelled = Labelled.of(given)
        check_size(len(labelled.pixels), len(np.unique(labelled.classes)))
        key = fingerprint(labelled.pixels, labelled.classes.astype(np.int64), real_names(given))

        def change(painting: Painting, record: Record) -> tuple[Painting, Record]:
            edit = _additions(painting, given, labelled, self._suggested(given.sources))
            imported, revision = (*record.imported, key), os.urandom(8).hex()
            return painting.edited(edit), replace(record, imported=imported, revision=revision)

        if key in self._file.record.imported:
            notice(f"{self.path.name} began from the same labels, so they are not added again.")
        else:
            self._file.change(change)
            self._publish()

    def copy_to(self, path: Path) -> None:
        self.refresh()
        with self._lock:
            self._file.change(lambda *unchanged: unchanged)
            self._file.copy_to(path)

    def _suggested(self, sources: Sequence[Path]) -> Array:
        """The pixels that were suggested, in those files that were painted on this scene."""
        pixels = [np.empty(0, np.int64)]
        for path in sources:
            if (record := read_record(path)) and record.is_of_same_scene(self._file.record):
                (file := PaintedFile(path, self._cube, record)).refresh()
                marks = file.painting.marks
                pixels.append(marks.pixels[marks.origins == Origin.SUGGESTED])
        return np.concatenate(pixels)

    def _publish(self) -> Snapshot:
        old, new, record = self.now, self._file.painting, self._file.record
        if new is not old.painting:
            serial = old.serial + 1
            pixels = old.pixel_serial if new.marks is old.painting.marks else serial
            self.now = Snapshot(new, record.revision, serial, pixels, record.edits)
        return self.now


def _additions(painting: Painting, given: ClassMap, labelled: Labelled, suggested: Array) -> Edit:
    """Classes are joined by name. What has been painted stays."""
    present = painting.marks.codes_at(labelled.pixels) // len(Origin)
    origins = np.where(np.isin(labelled.pixels, suggested), Origin.SUGGESTED, Origin.DRAWN)
    origins = np.where(labelled.from_clusters, Origin.CLUSTER, origins)
    classes = {folded(one.name): one for one in painting.classes.values()}
    paints, disputed, keys = [], 0, set(painting.classes)
    for label in np.unique(labelled.classes).tolist():
        name = tidy(given.name(label)) or f"Class {label}"
        # Two ids of one file stay two classes, whatever their names.
        if (joined := classes.get(folded(name))) is None or joined.key not in keys:
            color = next_color([one.color for one in classes.values()], usual_color(name))
            red, green, blue = map(int, given.colors.get(label, color))
            new = PaintedClass(os.urandom(8).hex(), label, name, (red, green, blue))
            joined = made_distinct(new, classes.values())
            classes[folded(joined.name)] = joined
        own = labelled.classes == label
        disputed += int(np.sum(own & (present > 0) & (present != joined.id)))
        free = own & (present == 0)
        paints += [Paint(labelled.pixels[free & (origins == k)], joined, k) for k in Origin]
    if disputed:
        notice(f"Left out {disputed:,} of the new labels, where another class has been painted.")
    return Edit(paints=paints)
