"""The labels of a project: one legend and one order of edits, over a file for each image."""

import os
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import ClassMap, real_names
from itlrr.core.data.painting import NO_MARKS, Edit, Marks, PaintedClass, Painting, check_size
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.errors import notice
from itlrr.io.labels.painted_file import PaintedFile
from itlrr.labelling.file_edits import FileEdit, Outdated, finish_pending, save, split
from itlrr.labelling.label_file import LabelFile
from itlrr.labelling.legends import additions, join_legends
from itlrr.learn.polygons import Labelled

REMEMBERED_TABS = 200
"""Each reload counts as one. Only the edits of a forgotten tab could be applied twice."""
ProjectMarks = Mapping[int, Marks]
"""Under the number of each image that has labels, in rising order."""


class Stamp(NamedTuple):
    """Where an edit comes from, and what it was made on."""

    file: str
    """The `identity` of the label file of the image that the tab showed."""
    base: str
    """The revision that the tab showed."""
    tab: str
    number: int
    """A tab numbers its edits from 1, and sends one again if it has heard no answer."""


class Snapshot(NamedTuple):
    classes: dict[str, PaintedClass]
    marks: ProjectMarks
    """The same object for as long as no pixel changes."""
    revision: str
    """After an edit, its tab and its number. So a tab knows what its next edit rests on."""
    serial: int
    """A count that rises with each change while the server runs, and so orders answers."""
    pixel_serial: int
    """The last serial at which a pixel changed. A map of that serial is up to date."""
    edits: dict[str, int]
    """As in `Record`."""

    def painting(self, image: int) -> Painting:
        return Painting(self.classes, self.marks.get(image, NO_MARKS))


class LabelStore:
    """Each edit is on the disk, in all of its files, before anyone sees it in `now`."""

    def __init__(self) -> None:
        self._files: dict[int, LabelFile] = {}
        self._lock = threading.RLock()
        self._published: list[object] = []
        self.now = Snapshot({}, {}, "", 0, 0, {})

    def add(self, image: int, file: LabelFile) -> None:
        """The next `refresh` joins its classes to the others."""
        with self._lock:
            self._files = dict(sorted((self._files | {image: file}).items()))

    def refresh(self) -> Snapshot:
        """Make sure that `now` is what the files hold, and that they agree, or raise `NotSaved`."""
        with self._lock:
            for file in self._files.values():
                file.keep_up()
            if [file.painting for file in self._saved] != self._published:
                self._agree()
            return self.now

    def apply(self, edit: Edit, stamp: Stamp) -> Snapshot:
        """Only to the files and the revision that it was made on, and only once."""
        with self._lock:
            shown = [k for k, file in self._files.items() if file.identity == stamp.file]
            if not shown:
                raise Outdated("The edit was made on another file than those of this project.")
            if stamp.number <= self.refresh().edits.get(stamp.tab, 0):
                return self.now
            if stamp.base != self.now.revision:
                raise Outdated("The labels have changed since the edit was made.")
            others = [item for item in self.now.edits.items() if item[0] != stamp.tab]
            edits = dict([*others[-REMEMBERED_TABS:], (stamp.tab, stamp.number)])
            return self._save(edit, shown[0], f"{stamp.tab} {stamp.number}", edits=edits)

    def edit(self, edit: Edit) -> Snapshot:
        """On the labels as they are."""
        with self._lock:
            self.refresh()
            return self._save(edit, min(self._files), os.urandom(8).hex())

    def take_over(self, image: int, given: ClassMap) -> None:
        """Add labels from elsewhere, once, so that the same command resumes and undoes no edit."""
        labelled, file = Labelled.of(given), self._files[image]
        check_size(len(labelled.pixels), len(np.unique(labelled.classes)))
        key = fingerprint(labelled.pixels, labelled.classes.astype(np.int64), real_names(given))
        with self._lock:
            painting = self.refresh().painting(image)
            if key in file.record.imported:
                notice(f"{file.path.name} began from the same labels, so they are not added again.")
            elif len(labelled.pixels):
                edit = additions(painting, given, labelled, file.suggested_in(given.sources), image)
                self._save(edit, image, os.urandom(8).hex(), imported=(*file.record.imported, key))

    def copy_to(self, image: int, path: Path) -> None:
        with self._lock:
            now, file = self.refresh(), self._files[image]
            file.change(lambda _, record: (now.painting(image), record))
            file.copy_to(path)

    @property
    def _saved(self) -> list[LabelFile]:
        return [file for file in self._files.values() if file.record.revision]

    def _save(self, edit: Edit, shown: int, revision: str, **fields: Any) -> Snapshot:
        """To the files whose pixels or classes it changes. A new class needs only one of them."""
        classes, paints = split(edit, self.now.classes)
        changed = {key for key, label in self.now.classes.items() if classes.get(key) != label}
        files, saved = self._files, self._saved
        images = [k for k in files if k in paints or changed & files[k].painting.classes.keys()]
        if not images:
            images = [next((k for k in (shown, *files) if files[k].record.revision), shown)]
        legend = max((file.record.legend for file in saved), default=0)
        fields |= {"legend": legend + (classes != self.now.classes), "revision": revision}
        fields["project"] = self._state(dict.fromkeys(images, revision))
        parts: dict[PaintedFile, FileEdit] = {
            files[k]: FileEdit(
                files[k].record.revision, [*classes.values()], paints.get(k, []), fields
            )
            for k in images
        }
        after = {k: parts[files[k]].painted(files[k].painting).marks for k in images}
        check_size(sum(len(marks.pixels) for marks in {**self.now.marks, **after}.values()))
        save(parts)
        self._agree()
        return self.now

    def _state(self, revisions: Mapping[int, str]) -> str:
        """Of the files' revisions, with these in place of some. Unlabelled images do not count."""
        own = {k: file.record.revision for k, file in self._files.items()} | dict(revisions)
        return fingerprint(sorted((self._files[k].scene_identity, own[k]) for k in own if own[k]))

    def _agree(self) -> None:
        finish_pending([*self._files.values()])
        classes, differing = join_legends(saved := self._saved)
        legend = max((file.record.legend for file in saved), default=0)
        for file, keys in differing:
            file.adopt_legend(classes, keys, legend)
            notice(f"The classes of {file.path.name} got the names and colours of the project's.")
        state, old, edits = self._state({}), self.now, dict[str, int]()
        last = [file for file in saved if file.record.project == state or len(saved) == 1]
        # The tabs of the last edit's file come last, and are the last to be forgotten.
        for tab, number in (item for file in saved + last for item in file.record.edits.items()):
            edits[tab] = max(edits.pop(tab, 0), number)
        marks = {k: one.painting.marks for k, one in self._files.items()}
        marks = {k: own for k, own in marks.items() if len(own.pixels)}
        is_same = marks.keys() == old.marks.keys() and all(marks[k] is old.marks[k] for k in marks)
        self._published, serial = [file.painting for file in saved], old.serial + 1
        self.now = Snapshot(
            classes,
            old.marks if is_same else marks,
            last[0].record.revision if last else state,
            serial,
            old.pixel_serial if is_same else serial,
            edits,
        )
