"""Labels that are being painted, and the edits that change them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, ClassMap
from itlrr.core.text.names import folded
from itlrr.errors import InputError

MAX_CLASSES = 255
MAX_LABELLED = 4_000_000
"""Pixels. Each edit goes over all of them, and a classifier trains on a few thousand."""


class PaintedClass(NamedTuple):
    key: str
    """A permanent identifier. Two tabs may give a new class the same id or name, but not key."""
    id: int
    name: str
    color: tuple[int, int, int]


class Origin(IntEnum):
    """Who chose a labelled pixel."""

    DRAWN = 0
    SUGGESTED = 1
    """Next asked for it."""
    CLUSTER = 2
    """The pixel is typical of a cluster that was named, and nobody has checked it."""


class Paint(NamedTuple):
    pixels: Array
    """Flat indices."""
    label: PaintedClass | None
    """None erases. A class that is missing is added."""
    origin: int = Origin.DRAWN
    image: int = 0
    """Which of a project's images the pixels are of."""


class Edit(NamedTuple):
    """A change to the labels. Its fields are applied in this order."""

    classes: Sequence[PaintedClass] = ()
    """New ones, or those with a new name or colour."""
    paints: Sequence[Paint] = ()
    removed: Sequence[str] = ()
    """The keys of classes that go, with their pixels."""


class Marks(NamedTuple):
    """Each field has an entry for each labelled pixel."""

    pixels: Array
    """Rising flat indices."""
    ids: Array
    origins: Array

    def take(self, rows: Array) -> "Marks":
        return Marks._make(part[rows] for part in self)

    @property
    def codes(self) -> Array:
        """Equal where both the class and the origin are, and never 0."""
        return len(Origin) * self.ids + self.origins

    def codes_at(self, pixels: Array) -> Array:
        """0 at a pixel that has no label."""
        rows = np.searchsorted(self.pixels, pixels)
        return np.where(
            np.append(self.pixels, -1)[rows] == pixels, np.append(self.codes, 0)[rows], 0
        )

    def painted(self, pixels: Array, label: int, origin: int) -> "Marks":
        pixels = np.unique(pixels)
        rest = self.take(~np.isin(self.pixels, pixels, assume_unique=True))
        if not label:
            return rest
        rows = np.searchsorted(rest.pixels, pixels)
        new: list[Any] = [pixels, label, origin]
        return Marks._make(np.insert(old, rows, part) for old, part in zip(rest, new, strict=True))


NO_MARKS = Marks(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int8))


@dataclass(frozen=True, eq=False)
class Painting:
    classes: dict[str, PaintedClass] = field(default_factory=dict)
    """By their keys. A class may have no pixel yet."""
    marks: Marks = NO_MARKS
    """The same object for as long as no pixel changes."""

    def edited(self, edit: Edit) -> "Painting":
        classes, marks = dict(self.classes), self.marks
        for label in edit.classes:
            classes[label.key] = made_distinct(label, classes.values())
        for pixels, given, origin, _ in edit.paints:
            if given and given.key not in classes:
                classes[given.key] = made_distinct(given, classes.values())
            marks = marks.painted(pixels, classes[given.key].id if given else 0, origin)
        for key in edit.removed:
            if key in classes and (own := marks.ids == classes.pop(key).id).any():
                marks = marks.take(~own)
        check_size(len(marks.pixels), len(classes))
        return Painting(classes, marks)

    def class_map(self, shape: tuple[int, ...], **place: Any) -> ClassMap:
        ids = self.marks.ids
        data = np.zeros(shape[:2], np.min_scalar_type(ids.max(initial=1)))
        data.flat[self.marks.pixels] = ids
        if len(clustered := self.marks.pixels[self.marks.origins == Origin.CLUSTER]):
            place["_from_clusters"] = np.zeros(shape[:2], bool)
            place["_from_clusters"].flat[clustered] = True
        return with_classes(ClassMap(data, **place), self.classes.values())


def with_classes(image: ClassMap, classes: Iterable[PaintedClass]) -> ClassMap:
    ordered = sorted(classes, key=lambda label: label.id)
    names, colors = {one.id: one.name for one in ordered}, {one.id: one.color for one in ordered}
    return replace(image, names=names, colors=colors)


def made_distinct(label: PaintedClass, classes: Iterable[PaintedClass]) -> PaintedClass:
    """With an id and a name that no other class has. A class that exists keeps its id."""
    by_key = {one.key: one for one in classes}
    label = label._replace(id=by_key.pop(label.key, label).id)
    ids, names = {one.id for one in by_key.values()}, {folded(one.name) for one in by_key.values()}
    numbered = (label.name if k == 1 else f"{label.name} ({k})" for k in count(1))
    name = next(name for name in numbered if folded(name) not in names)
    return label._replace(id=max(ids) + 1 if label.id in ids else label.id, name=name)


def check_size(pixels: int, classes: int = 0) -> None:
    if pixels > MAX_LABELLED:
        raise InputError(
            f"That makes {pixels:,} labelled pixels, and the page holds up to {MAX_LABELLED:,}. "
            "Label smaller areas: many small ones teach more."
        )
    if classes > MAX_CLASSES:
        raise InputError(
            f"That makes {classes:,} classes, and the limit is {MAX_CLASSES}. Merge or delete some."
        )
