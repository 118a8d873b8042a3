"""One list of classes, from label files that may have been painted apart."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, ClassMap
from itlrr.core.data.painting import Edit, Origin, Paint, PaintedClass, Painting, made_distinct
from itlrr.core.text.names import folded, tidy
from itlrr.errors import notice
from itlrr.io.common.palette import next_color, usual_color
from itlrr.io.labels.painted_file import PaintedFile
from itlrr.learn.polygons import Labelled

Classes = dict[str, PaintedClass]


class JoinedLegend(NamedTuple):
    classes: Classes
    differing: list[tuple[PaintedFile, dict[str, str]]]
    """The files that disagree with it, each with the key in it of each class that stays."""


def join_legends(files: Sequence[PaintedFile]) -> JoinedLegend:
    """Classes are joined by key, or else by name. The newest legend has its way.

    A class that was merged or deleted while a file was not in the project comes back with that
    file's labels, since nobody has seen those go.
    """
    classes, differing = Classes(), []
    ordered = sorted(files, key=lambda file: -file.record.legend)
    for file in ordered:
        own = file.painting.classes
        keys = {key: key for key in own if key in classes}
        is_outdated = bool(keys) and file.record.legend < ordered[0].record.legend
        for key, label in [(key, label) for key, label in own.items() if key not in keys]:
            if is_outdated and label.id not in file.painting.marks.ids:
                continue
            free = (one for one in classes.values() if one.key not in keys.values())
            same = next((one for one in free if folded(one.name) == folded(label.name)), None)
            if same is None:
                others = [one.color for one in classes.values() if one.key not in own]
                color = next_color(others) if label.color in others else label.color
                same = classes[key] = made_distinct(label._replace(color=color), classes.values())
            keys[key] = same.key
        if any(key not in keys or classes[keys[key]] != label for key, label in own.items()):
            differing.append((file, keys))
    return JoinedLegend(classes, differing)


def additions(
    painting: Painting, given: ClassMap, labelled: Labelled, suggested: Array, image: int
) -> Edit:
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
        paints += [Paint(labelled.pixels[free & (origins == k)], joined, k, image) for k in Origin]
    if disputed:
        notice(f"Left out {disputed:,} of the new labels, where another class has been painted.")
    return Edit(paints=paints)
