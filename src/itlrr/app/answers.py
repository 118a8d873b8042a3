"""What the page can ask. Each function turns a request into a call of the workspace, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from itlrr.app import messages
from itlrr.app.messages import Fields
from itlrr.core.data.cube import crs_name
from itlrr.core.data.painting import MAX_CLASSES, MAX_LABELLED
from itlrr.errors import InputError
from itlrr.io.common.legend import hex_color
from itlrr.io.common.palette import DISTINCT, USUAL, default_color, distances
from itlrr.labelling import cells, viewer
from itlrr.labelling.exports import FORMATS
from itlrr.labelling.live import SKIPPED_REACH
from itlrr.labelling.store import Stamp
from itlrr.labelling.workspace import Workspace
from itlrr.tiles.grid import Window
from itlrr.tiles.selection import Selection

MAX_SIDE = 512
"""The longest side of a picture, and of the window that is cut into superpixels."""
MAX_STEP = 2**24
MAX_CELLS = 1024


def scene(space: Workspace, _: Fields) -> dict[str, Any]:
    cube, palette = space.session.cube, [default_color(rank) for rank in range(MAX_CLASSES)]
    return {
        "title": space.title,
        "rows": cube.shape[0],
        "columns": cube.shape[1],
        "bands": space.viewer.bands.tolist(),
        "wavelengths": None if cube.wavelengths is None else messages.numbers(cube.wavelengths),
        "bandNames": cube.band_names,
        "range": space.viewer.usual_range,
        "views": space.viewer.views,
        "levels": [viewer.DARK, viewer.BRIGHT],
        "overviewStep": space.viewer.step,
        "cell": cells.SIDE,
        "transform": cube.transform if cube.lookup is None else None,
        "crs": cube.crs and crs_name(cube.crs),
        "file": str(space.store.path),
        "identity": space.store.identity,
        "sceneIdentity": space.store.scene_identity,
        "skippedReach": SKIPPED_REACH,
        "palette": [hex_color(color) for color in palette],
        "usualColors": {word: hex_color(color) for word, color in USUAL.items()},
        "nearColors": {
            hex_color(usual): np.flatnonzero(distances(palette, [usual]) < DISTINCT).tolist()
            for usual in set(USUAL.values())
        },
        "maxLabelled": MAX_LABELLED,
        "formats": FORMATS,
        "hasModel": space.session.has_model,
        "hasLibrary": space.library is not None,
    }


def status(space: Workspace, _: Fields) -> dict[str, Any]:
    activity = space.activity
    return messages.revisions(space.store.refresh()) | {
        "ready": activity.ready.is_set() and activity.failure is None,
        "progress": activity.progress,
        "maxPixels": space.session.max_pixels,
        "notes": activity.notes,
    }


def labels(space: Workspace, _: Fields) -> dict[str, Any]:
    return messages.labels(space.store.refresh(), space.session.cube.shape[1])


def edit(space: Workspace, fields: Fields) -> dict[str, Any]:
    file, base, tab = map(fields.text, ("file", "base", "tab"))
    stamp = Stamp(file, base, tab, fields.integer("number", 1, messages.MAX_ID))
    now = space.store.apply(messages.read_edit(fields, _size(space)), stamp)
    return messages.revisions(now) | {"classes": messages.classes(now.painting)}


def picture(space: Workspace, fields: Fields) -> bytes:
    """Without a window, the overview."""
    channels = fields.entries("bands", int, 3)
    if len(channels) not in (0, 3) or not set(channels) <= set(space.viewer.bands.tolist()):
        raise InputError("A picture needs three of the cube's usable bands.")
    window = _window(space, fields) if "step" in fields.content else None
    levels = space.viewer.picture(tuple(channels), window)
    return messages.packed({"rows": levels.shape[0], "columns": levels.shape[1]}, levels)


def superpixels(space: Workspace, fields: Fields) -> bytes:
    size = fields.integer("size", 2, MAX_SIDE**2)
    regions = space.viewer.superpixels(_window(space, fields), size)
    return messages.packed({"rows": regions.shape[0], "columns": regions.shape[1]}, regions)


def spectrum(space: Workspace, fields: Fields) -> dict[str, Any]:
    row, column = divmod(fields.integer("pixel", 0, _size(space) - 1), space.session.cube.shape[1])
    return {"values": messages.numbers(space.viewer.spectrum(row, column))}


def class_spectra(space: Workspace, _: Fields) -> dict[str, Any]:
    painting = space.store.now.painting
    spreads = space.viewer.class_spectra(painting.marks)
    return {
        key: {name: messages.numbers(values) for name, values in spread._asdict().items()}
        for key, spread in zip(messages.keys(painting, spreads), spreads.values(), strict=True)
    }


def map_cells(space: Workspace, fields: Fields) -> bytes:
    """For each cell that is answered: its classes, confidence in per cent, and unknown pixels."""
    step = fields.integer("step", 1, MAX_STEP)
    places = (
        fields.integers(name, _size(space), MAX_CELLS).tolist() for name in ("rows", "columns")
    )
    wanted = [cells.Cell(step, row, column) for row, column in zip(*places, strict=False)]
    now = space.store.now
    mapped = space.session.map_cells(now.painting.marks, wanted, fields.flag("unknown"))
    header = messages.revisions(now) | messages.fit(mapped.fit, now.painting)
    header["cells"] = [
        [cell.row, cell.column, *parts[0].shape] for cell, parts in mapped.cells.items()
    ]
    layers = [
        [ids, np.round(100 * sure).astype(np.uint8), novel]
        for ids, sure, novel in mapped.cells.values()
    ]
    return messages.packed(header | {"unsolved": mapped.unsolved}, *map(np.array, layers))


def next_pixels(space: Workspace, fields: Fields) -> dict[str, Any]:
    skipped = fields.integers("skipped", _size(space), 10_000)
    return {"pixels": space.session.next_pixels(space.store.now.painting.marks, skipped).tolist()}


def chances(space: Workspace, fields: Fields) -> dict[str, Any]:
    painting = space.store.now.painting
    pixel = fields.integer("pixel", 0, _size(space) - 1)
    found, unknown = space.session.chances(painting.marks, pixel)
    return {"chances": messages.by_key(painting, found), "unknown": unknown}


def overlay(space: Workspace, fields: Fields) -> bytes:
    """A byte for each pixel of a window, of the anomalies or else of `count` clusters."""
    window = _window(space, fields)
    whole = [slice(side.start, side.stop) for side in window]
    selection = Selection.of(space.session.cube.shape, whole, window[0].step)
    kind = ("anomalies", None) if fields.flag("anomalies") else ("clusters", _count(fields))
    with space.session.overlay(*kind) as found:
        levels, unsolved = found.show(selection)
    header = {"rows": levels.shape[0], "columns": levels.shape[1], "unsolved": unsolved}
    header["count"] = found.clusters.count if found.clusters else 0
    return messages.packed(header, levels)


def examples(space: Workspace, fields: Fields) -> dict[str, Any]:
    """Typical pixels of a cluster."""
    with space.session.overlay("clusters", _count(fields)) as found:
        return {"pixels": found.examples(fields.integer("cluster", 1, MAX_CLASSES)).tolist()}


def library(space: Workspace, _: Fields) -> dict[str, Any]:
    if space.library is None:
        raise InputError("There is no spectral library. Start itlrr label with --library.")
    spectra = list(map(messages.numbers, space.library.spectra))
    return {"names": space.library.names, "spectra": spectra}


def _count(fields: Fields) -> int | None:
    return None if fields.content.get("count") is None else fields.integer("count", 2, MAX_CLASSES)


def _size(space: Workspace) -> int:
    rows, columns, _ = space.session.cube.shape
    return rows * columns


def _window(space: Workspace, fields: Fields) -> Window:
    step, side = fields.integer("step", 1, MAX_STEP), fields.integer("side", 1, MAX_SIDE)
    rows, columns, _ = space.session.cube.shape
    top, left = fields.integer("top", 0, rows - 1), fields.integer("left", 0, columns - 1)
    return slice(top, top + side * step, step), slice(left, left + side * step, step)


Answer = Callable[[Workspace, Fields], dict[str, Any] | bytes]
ANSWERS: dict[str, Answer] = {
    "scene": scene,
    "status": status,
    "labels": labels,
    "edit": edit,
    "picture": picture,
    "superpixels": superpixels,
    "spectrum": spectrum,
    "class-spectra": class_spectra,
    "map": map_cells,
    "next": next_pixels,
    "chances": chances,
    "overlay": overlay,
    "examples": examples,
    "library": library,
}
