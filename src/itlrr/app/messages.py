"""The JSON that the page sends and is sent. Whatever comes in is checked here."""

import json
import math
import re
import struct
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.painting import (
    MAX_CLASSES,
    Edit,
    Origin,
    Paint,
    PaintedClass,
    check_size,
)
from itlrr.core.data.patches import find_runs, from_runs
from itlrr.core.text.names import tidy
from itlrr.errors import InputError
from itlrr.io.common.legend import hex_color
from itlrr.labelling.images import ProjectImage, ProjectImages
from itlrr.labelling.live import Fit
from itlrr.labelling.store import Snapshot
from itlrr.labelling.workspace import Workspace
from itlrr.tiles.grid import Window
from itlrr.tiles.selection import Selection

MAX_ID = 2**53
"""JavaScript's numbers are exact up to here."""
MAX_TEXT = 10_000
MAX_SIDE = 512
"""The longest side of a picture, and of the window that is cut into superpixels."""
MAX_STEP = 2**24
CONTROLS = r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]"
"""Control characters, and the halves of surrogate pairs, which no file can hold."""


class Fields:
    """A JSON object from the page. Each method checks what it returns."""

    def __init__(self, content: Any) -> None:
        if not isinstance(content, dict):
            _refuse("the request", "an object")
        self.content = content

    @staticmethod
    def parse(body: bytes) -> "Fields":
        try:
            return Fields(json.loads(body or b"{}"))
        except (ValueError, RecursionError):
            _refuse("the request", "JSON")

    def integer(self, name: str, low: int, high: int) -> int:
        if type(value := self.content.get(name)) is not int or not low <= value <= high:
            _refuse(name, f"a whole number from {low} to {high}")
        return value

    def text(self, name: str) -> str:
        if not isinstance(value := self.content.get(name), str) or len(value) > MAX_TEXT:
            _refuse(name, f"text of up to {MAX_TEXT} characters")
        return value

    def flag(self, name: str) -> bool:
        return self.content.get(name) is True

    def entries(self, name: str, kind: type, most: int) -> list[Any]:
        values = self.content.get(name, [])
        if type(values) is not list or len(values) > most or set(map(type, values)) - {kind}:
            _refuse(name, f"a list of up to {most} of {kind.__name__}")
        return values

    def integers(self, name: str, high: int, most: int = 2**24) -> Array:
        values = self.entries(name, int, most)
        if values and not 0 <= min(values) <= max(values) <= high:
            _refuse(name, f"whole numbers from 0 to {high}")
        return np.array(values, np.int64)


def _refuse(name: str, wanted: str) -> NoReturn:
    raise InputError(f"The page has sent something unexpected: {name} must be {wanted}. Reload it.")


def read_image(space: Workspace, fields: Fields, name: str = "image") -> ProjectImage:
    """By its number. The default is the first."""
    if name not in fields.content:
        return space.first
    return space.images.opened(fields.integer(name, 0, len(space.images) - 1))


def count_pixels(image: ProjectImage) -> int:
    return image.cube.shape[0] * image.cube.shape[1]


def read_window(image: ProjectImage, fields: Fields) -> Window:
    step, side = fields.integer("step", 1, MAX_STEP), fields.integer("side", 1, MAX_SIDE)
    rows, columns, _ = image.cube.shape
    top, left = fields.integer("top", 0, rows - 1), fields.integer("left", 0, columns - 1)
    return slice(top, top + side * step, step), slice(left, left + side * step, step)


def read_selection(image: ProjectImage, fields: Fields) -> Selection:
    window = read_window(image, fields)
    whole = [slice(side.start, side.stop) for side in window]
    return Selection.of(image.cube.shape, whole, window[0].step)


def read_edit(space: Workspace, fields: Fields) -> Edit:
    """A paint names its image by its key, which a browser may have kept from another project."""
    paints, total, most = [], 0, len(Origin) * (MAX_CLASSES + 1) * len(space.images)
    for paint in map(Fields, fields.entries("paints", dict, most)):
        image = (
            space.images.with_key(paint.text("image")) if "image" in paint.content else space.first
        )
        if image is None:
            raise InputError("The edit is of an image that is not in this project.")
        runs = paint.integers("runs", size := count_pixels(image))
        if len(runs) % 2 or (runs[::2] + runs[1::2] > size).any():
            _refuse("runs", "pairs of a start and a length, within the image")
        check_size(total := total + int(runs[1::2].sum()))
        label = None if paint.content.get("label") is None else _read_class(paint.content["label"])
        origin = paint.integer("origin", 0, max(Origin)) if "origin" in paint.content else 0
        paints.append(Paint(from_runs(runs[::2], runs[1::2]), label, origin, image.number))
    classes = [_read_class(one) for one in fields.entries("classes", dict, MAX_CLASSES)]
    return Edit(classes, paints, fields.entries("removed", str, MAX_CLASSES))


def _read_class(content: Any) -> PaintedClass:
    fields = Fields(content)
    if not (name := tidy(re.sub(CONTROLS, " ", fields.text("name")))):
        raise InputError("A class needs a name.")
    if not re.fullmatch("#[0-9a-fA-F]{6}", color := fields.text("color")):
        _refuse("color", "such as #2ca02c")
    red, green, blue = bytes.fromhex(color[1:])
    return PaintedClass(
        fields.text("key"), fields.integer("id", 1, MAX_ID), name, (red, green, blue)
    )


def revisions(snapshot: Snapshot) -> dict[str, Any]:
    serials = {"serial": snapshot.serial, "pixelSerial": snapshot.pixel_serial}
    return {"revision": snapshot.revision} | serials


def classes(now: Snapshot) -> list[dict[str, Any]]:
    return [one._asdict() | {"color": hex_color(one.color)} for one in now.classes.values()]


def labels(snapshot: Snapshot, images: ProjectImages) -> dict[str, Any]:
    """All the labels, as an edit that makes them from nothing."""
    legend, paints = classes(snapshot), []
    by_id = {label["id"]: label for label in legend}
    for number, marks in snapshot.marks.items():
        place = {"image": images[number].key, "columns": images[number].cube.shape[1]}
        starts, lengths = find_runs(marks.pixels, codes := marks.codes, place["columns"])
        runs = np.column_stack([marks.pixels[starts], lengths])
        for code in np.unique(codes[starts]).tolist():
            label, origin = divmod(code, len(Origin))
            own = runs[codes[starts] == code].ravel().tolist()
            paints.append({"label": by_id[label], "origin": origin, "runs": own, **place})
    edit = {"classes": legend, "paints": paints, "removed": []}
    return revisions(snapshot) | {"edit": edit, "edits": snapshot.edits}


def keys(now: Snapshot, ids: Iterable[int]) -> list[str]:
    by_id = {label.id: label.key for label in now.classes.values()}
    return [by_id[label] for label in ids]


def by_key(now: Snapshot, values: Mapping[int, float]) -> dict[str, float | None]:
    return dict(zip(keys(now, values), numbers(np.array([*values.values()])), strict=True))


def fit(found: Fit, now: Snapshot) -> dict[str, Any]:
    """The classes of a map, in the order of its values, and its accuracy."""
    if (model := found.model) is None:
        return {"keys": [], "estimate": None, "notes": found.notes}
    validation = model.validation
    scores = model.scores if validation.interval else None
    per_class = scores.per_class if scores else {}
    accuracy = {
        "accuracy": scores.oa.mean if scores else None,
        "interval": validation.interval,
        "heldOut": validation.held_out,
        "unvalidated": keys(now, validation.unvalidated),
        "users": by_key(now, validation.users),
        "producers": by_key(now, {label: one.mean for label, one in per_class.items()}),
        "unknownShare": validation.unknown_share,
        "coversMap": validation.covers_map,
        "fromClusters": validation.from_clusters,
        "newImages": validation.new_images,
        "images": len(model.images),
    }
    return {"keys": keys(now, model.names), "estimate": accuracy, "notes": found.notes}


def numbers(values: Array) -> list[float | None]:
    """JSON has no NaN."""
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in values.tolist()]


def packed(header: dict[str, Any], *arrays: Array) -> bytes:
    """The length of some JSON, that JSON, and the bytes of some arrays. Those start aligned."""
    text = json.dumps(header, allow_nan=False).encode()
    text += b" " * (-len(text) % 4)
    return b"".join([struct.pack("<I", len(text)), text, *(part.tobytes() for part in arrays)])
