"""An edit of a project, as a part for each file, and saving all the parts or none.

Each file first stores its part as pending, and only then does any apply its own. So after a kill,
a file that has applied the edit shows that the others can, and must.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.painting import Edit, PaintedClass, Painting
from itlrr.core.data.patches import find_runs, from_runs
from itlrr.io.labels.painted_file import NotSaved, PaintedFile
from itlrr.io.labels.painted_record import Record, explain, read_class

REMEMBERED_EDITS = 50
"""Of those that span files. A part waits for so many while its image is not in the project."""


class Outdated(Exception):
    """An edit was made on other labels than the files hold now."""


class FileEdit(NamedTuple):
    base: str
    """The revision of the file that it was made for."""
    classes: Sequence[PaintedClass]
    """All of the project's, after the edit. The pixels of any other class are erased."""
    paints: Sequence[tuple[Array, int, int]]
    """Each has pixels, the id of their class or 0, and their origin."""
    fields: Mapping[str, Any]
    """What changes in the file's `Record`."""
    name: str = ""
    """The same for all the parts, if there are several."""

    def painted(self, painting: Painting) -> Painting:
        marks = painting.marks
        for paint in self.paints:
            marks = marks.painted(*paint)
        if not (stays := np.isin(marks.ids, [label.id for label in self.classes])).all():
            marks = marks.take(stays)
        return Painting({label.key: label for label in self.classes}, marks)

    def apply(self, painting: Painting, record: Record) -> tuple[Painting, Record]:
        self._check(record)
        applied = [*record.applied, self.name][-REMEMBERED_EDITS:] if self.name else record.applied
        fields: dict[str, Any] = {**self.fields, "pending": None, "applied": tuple(applied)}
        return self.painted(painting), replace(record, **fields)

    def announce(self, painting: Painting, record: Record) -> tuple[Painting, Record]:
        self._check(record)
        paints = []
        for pixels, label, origin in self.paints:
            pixels = np.unique(pixels)
            starts, lengths = find_runs(pixels, np.zeros(len(pixels), bool), record.shape[1])
            paints.append([pixels[starts].tolist(), lengths.tolist(), label, int(origin)])
        classes = [{**label._asdict(), "color": list(label.color)} for label in self.classes]
        pending = self._asdict() | {"classes": classes, "paints": paints}
        return painting, replace(record, pending=pending)

    @staticmethod
    def read(pending: Mapping[str, Any]) -> "FileEdit":
        paints = [
            (from_runs(np.array(starts, np.int64), np.array(lengths, np.int64)), label, origin)
            for starts, lengths, label, origin in pending["paints"]
        ]
        classes = list(map(read_class, pending["classes"]))
        return FileEdit(pending["base"], classes, paints, dict(pending["fields"]), pending["name"])

    def _check(self, record: Record) -> None:
        if record.revision != self.base:
            raise Outdated("The labels have changed since the edit was made.")


def split(
    edit: Edit, classes: Mapping[str, PaintedClass]
) -> tuple[dict[str, PaintedClass], dict[int, list[tuple[Array, int, int]]]]:
    """The classes after the edit, and each image's paints as `FileEdit` has them."""
    unpainted = [paint._replace(pixels=paint.pixels[:0]) for paint in edit.paints]
    known = Painting(dict(classes)).edited(Edit(edit.classes, unpainted)).classes
    paints: dict[int, list[tuple[Array, int, int]]] = {}
    for pixels, label, origin, image in edit.paints:
        if len(pixels):
            paints.setdefault(image, []).append(
                (pixels, known[label.key].id if label else 0, origin)
            )
    return {key: label for key, label in known.items() if key not in edit.removed}, paints


def save(parts: Mapping[PaintedFile, FileEdit]) -> None:
    if len(parts) > 1:
        name = os.urandom(8).hex()
        parts = {file: part._replace(name=name) for file, part in parts.items()}
        for file, part in parts.items():
            file.change(part.announce)
    for file, part in parts.items():
        file.change(part.apply)


def finish_pending(files: Sequence[PaintedFile]) -> None:
    """Apply the parts of an edit that was cut short. One that no file has applied never counts."""
    applied = {name for file in files for name in file.record.applied}
    for file in files:
        pending = file.record.pending or {}
        if pending.get("name") in applied and pending.get("base") == file.record.revision:
            try:
                part = FileEdit.read(pending)
            except (KeyError, TypeError, ValueError) as error:
                raise NotSaved(explain(error, "read", file.path)) from error
            file.change(part.apply)
