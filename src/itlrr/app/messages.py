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
    Painting,
    check_size,
)
from itlrr.core.data.patches import find_runs, from_runs
from itlrr.core.text.names import tidy
from itlrr.errors import InputError
from itlrr.io.common.legend import hex_color
from itlrr.labelling.live import Fit
from itlrr.labelling.store import Snapshot

MAX_ID = 2**53
"""JavaScript's numbers are exact up to here."""
MAX_TEXT = 10_000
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


def read_edit(fields: Fields, size: int) -> Edit:
    """`size` is the number of the image's pixels."""
    paints, total = [], 0
    for paint in map(Fields, fields.entries("paints", dict, len(Origin) * (MAX_CLASSES + 1))):
        runs = paint.integers("runs", size)
        if len(runs) % 2 or (runs[::2] + runs[1::2] > size).any():
            _refuse("runs", "pairs of a start and a length, within the image")
        check_size(total := total + int(runs[1::2].sum()))
        label = None if paint.content.get("label") is None else _read_class(paint.content["label"])
        origin = paint.integer("origin", 0, max(Origin)) if "origin" in paint.content else 0
        paints.append(Paint(from_runs(runs[::2], runs[1::2]), label, origin))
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


def classes(painting: Painting) -> list[dict[str, Any]]:
    return [one._asdict() | {"color": hex_color(one.color)} for one in painting.classes.values()]


def labels(snapshot: Snapshot, width: int) -> dict[str, Any]:
    """All the labels, as an edit that makes them from nothing."""
    marks, paints = snapshot.painting.marks, []
    starts, lengths = find_runs(marks.pixels, marks.codes, width)
    runs = np.column_stack([marks.pixels[starts], lengths])
    firsts = marks.take(starts)
    for label in (legend := classes(snapshot.painting)):
        for origin in Origin:
            own = runs[(firsts.ids == label["id"]) & (firsts.origins == origin)]
            paints.append({"label": label, "origin": origin, "runs": own.ravel().tolist()})
    edit = {"classes": legend, "paints": paints, "removed": []}
    return revisions(snapshot) | {"edit": edit, "edits": snapshot.edits}


def keys(painting: Painting, ids: Iterable[int]) -> list[str]:
    by_id = {label.id: label.key for label in painting.classes.values()}
    return [by_id[label] for label in ids]


def by_key(painting: Painting, values: Mapping[int, float]) -> dict[str, float | None]:
    return dict(zip(keys(painting, values), numbers(np.array([*values.values()])), strict=True))


def fit(found: Fit, painting: Painting) -> dict[str, Any]:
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
        "unvalidated": keys(painting, validation.unvalidated),
        "users": by_key(painting, validation.users),
        "producers": by_key(painting, {label: one.mean for label, one in per_class.items()}),
        "unknownShare": validation.unknown_share,
        "coversMap": validation.covers_map,
        "fromClusters": validation.from_clusters,
    }
    return {"keys": keys(painting, model.names), "estimate": accuracy, "notes": found.notes}


def numbers(values: Array) -> list[float | None]:
    """JSON has no NaN."""
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in values.tolist()]


def packed(header: dict[str, Any], *arrays: Array) -> bytes:
    """The length of some JSON, that JSON, and the bytes of some arrays. Those start aligned."""
    text = json.dumps(header, allow_nan=False).encode()
    text += b" " * (-len(text) % 4)
    return b"".join([struct.pack("<I", len(text)), text, *(part.tobytes() for part in arrays)])
