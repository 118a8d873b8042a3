"""What the page can ask. Each function turns a request into a call of the workspace, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from itlrr.app import messages
from itlrr.app.messages import MAX_SIDE, MAX_STEP, Fields, count_pixels, read_image, read_window
from itlrr.core.data.cube import crs_name
from itlrr.core.data.painting import MAX_CLASSES, MAX_LABELLED
from itlrr.core.indices.catalogue import catalogue
from itlrr.errors import InputError
from itlrr.io.common.legend import hex_color
from itlrr.io.common.palette import DISTINCT, USUAL, default_color, distances
from itlrr.labelling import cells, viewer
from itlrr.labelling.exports import FORMATS
from itlrr.labelling.live import SKIPPED_REACH
from itlrr.labelling.store import Stamp
from itlrr.labelling.workspace import Workspace

MAX_CELLS = 1024
STROKE = 1.0
"""Seconds that are kept free while a stroke is drawn. The page says so twice a second."""


def settings(space: Workspace, _: Fields) -> dict[str, Any]:
    """What holds for all the images."""
    palette = [default_color(rank) for rank in range(MAX_CLASSES)]
    return {
        "title": space.title,
        "names": [image.name for image in space.images],
        "first": space.first.number,
        "projectIdentity": space.home.labels.identity,
        "levels": [viewer.DARK, viewer.BRIGHT],
        "cell": cells.SIDE,
        "skippedReach": SKIPPED_REACH,
        "palette": [hex_color(color) for color in palette],
        "usualColors": {word: hex_color(color) for word, color in USUAL.items()},
        "nearColors": {
            hex_color(usual): np.flatnonzero(distances(palette, [usual]) < DISTINCT).tolist()
            for usual in set(USUAL.values())
        },
        "maxLabelled": MAX_LABELLED,
        "formats": FORMATS,
        "hasModel": space.live.session.has_model,
        "hasLibrary": space.library is not None,
    }


def scene(space: Workspace, fields: Fields) -> dict[str, Any]:
    image = read_image(space, fields)
    cube, shown = image.cube, space.viewer(image.number)
    return {
        "number": image.number,
        "key": image.key,
        "name": space.title if space.images.is_single else image.name,
        "rows": cube.shape[0],
        "columns": cube.shape[1],
        "bands": shown.bands.tolist(),
        "wavelengths": None if cube.wavelengths is None else messages.numbers(cube.wavelengths),
        "bandNames": cube.band_names,
        "views": shown.views,
        "overviewStep": shown.step,
        "transform": cube.transform if cube.lookup is None else None,
        "crs": cube.crs and crs_name(cube.crs),
        "file": str(image.labels.path),
        "identity": image.labels.identity,
    }


def status(space: Workspace, fields: Fields) -> dict[str, Any]:
    activity, session = space.activity, space.live.session
    if fields.flag("painting"):
        activity.keep_free(STROKE)
    return messages.revisions(space.store.refresh()) | {
        "ready": activity.ready.is_set() and activity.failure is None,
        "progress": activity.progress,
        "maxPixels": session.max_pixels,
        "units": session.units_serial,
        "notes": activity.notes,
    }


def labels(space: Workspace, fields: Fields) -> dict[str, Any]:
    """Of the images whose keys are `stored`, it describes those in this project."""
    found = filter(None, map(space.images.with_key, fields.entries("stored", str, 10_000)))
    files = {
        "files": {
            one.key: {"identity": one.labels.identity, "columns": one.cube.shape[1]}
            for one in found
        }
    }
    return messages.labels(space.store.refresh(), space.images) | files


def edit(space: Workspace, fields: Fields) -> dict[str, Any]:
    file, base, tab = map(fields.text, ("file", "base", "tab"))
    stamp = Stamp(file, base, tab, fields.integer("number", 1, messages.MAX_ID))
    space.activity.keep_free()
    now = space.store.apply(messages.read_edit(space, fields), stamp)
    space.activity.keep_free()
    return messages.revisions(now) | {"classes": messages.classes(now)}


def picture(space: Workspace, fields: Fields) -> bytes:
    """Without a window, the overview."""
    image, channels = read_image(space, fields), fields.entries("bands", int, 3)
    shown = space.viewer(image.number)
    if len(channels) not in (0, 3) or not set(channels) <= set(shown.bands.tolist()):
        raise InputError("A picture needs three of the cube's usable bands.")
    window = read_window(image, fields) if "step" in fields.content else None
    levels = shown.picture(tuple(channels), window)
    return messages.packed({"rows": levels.shape[0], "columns": levels.shape[1]}, levels)


def index_picture(space: Workspace, fields: Fields) -> bytes:
    """Without a window, the overview."""
    image = read_image(space, fields)
    window = read_window(image, fields) if "step" in fields.content else None
    levels, ends = space.viewer(image.number).index_picture(fields.text("index"), window)
    return messages.packed({"rows": len(levels), "columns": levels.shape[1], "ends": ends}, levels)


def index_names(space: Workspace, fields: Fields) -> dict[str, Any]:
    names = space.viewer(read_image(space, fields).number).index_names
    return {"names": {name: catalogue()[name].title for name in names}}


def superpixels(space: Workspace, fields: Fields) -> bytes:
    image, size = read_image(space, fields), fields.integer("size", 2, MAX_SIDE**2)
    regions = space.viewer(image.number).superpixels(read_window(image, fields), size)
    return messages.packed({"rows": regions.shape[0], "columns": regions.shape[1]}, regions)


def spectrum(space: Workspace, fields: Fields) -> dict[str, Any]:
    image = read_image(space, fields)
    pixel = fields.integer("pixel", 0, count_pixels(image) - 1)
    return {"values": messages.numbers(space.spectra.at(image.number, pixel))}


def class_spectra(space: Workspace, _: Fields) -> dict[str, Any]:
    """With the range that holds the values of nearly all spectra."""
    now = space.store.now
    spreads = space.spectra.of_classes(space.usable(now.marks))
    curves = (
        {name: messages.numbers(values) for name, values in spread._asdict().items()}
        for spread in spreads.values()
    )
    classes = dict(zip(messages.keys(now, spreads), curves, strict=True))
    return {"classes": classes, "range": space.usual_range()}


def _read_cells(space: Workspace, fields: Fields) -> tuple[int, list[cells.Cell]]:
    image, step = read_image(space, fields), fields.integer("step", 1, MAX_STEP)
    size = count_pixels(image)
    places = (fields.integers(name, size, MAX_CELLS).tolist() for name in ("rows", "columns"))
    return image.number, [cells.Cell(step, *place) for place in zip(*places, strict=False)]


def preview(space: Workspace, fields: Fields) -> bytes:
    """The classes of the first few cells."""
    now = space.store.now
    ids, maps = space.preview.map_cells(space.usable(now.marks), *_read_cells(space, fields))
    header = messages.revisions(now) | {"keys": messages.keys(now, ids)}
    header["cells"] = [[cell.row, cell.column, *codes.shape] for cell, codes in maps.items()]
    return messages.packed(header, *maps.values())


def map_cells(space: Workspace, fields: Fields) -> bytes:
    """For each cell that is answered: its classes, confidence in per cent, and unknown pixels."""
    (image, wanted), now = _read_cells(space, fields), space.store.now
    mapped = space.live.map_cells(now.marks, image, wanted, fields.flag("unknown"))
    header = messages.revisions(now) | messages.fit(mapped.fit, now)
    header["cells"] = [
        [cell.row, cell.column, *parts[0].shape] for cell, parts in mapped.cells.items()
    ]
    layers = [
        [ids, np.round(100 * sure).astype(np.uint8), novel]
        for ids, sure, novel in mapped.cells.values()
    ]
    return messages.packed(header | {"unsolved": mapped.unsolved}, *map(np.array, layers))


def next_pixels(space: Workspace, fields: Fields) -> dict[str, Any]:
    """The pixels that were `skipped` come under the key of their image."""
    given, images = (
        Fields(fields.content.get("skipped", {})),
        [space.images[k] for k in space.neediest()],
    )
    skipped = {one.number: given.integers(one.key, count_pixels(one), 10_000) for one in images}
    widths = {image.number: image.cube.shape[1] for image in images}
    found = space.live.next_pixels(space.store.now.marks, widths, skipped)
    questions = [
        {"number": k, "image": space.images[k].key, "columns": widths[k], "pixel": pixel}
        for k, pixel in found.tolist()
    ]
    return {"questions": questions}


def chances(space: Workspace, fields: Fields) -> dict[str, Any]:
    image, now = read_image(space, fields), space.store.now
    pixel = fields.integer("pixel", 0, count_pixels(image) - 1)
    found, unknown = space.live.chances(now.marks, image.number, pixel)
    return {"chances": messages.by_key(now, found), "unknown": unknown}


def overlay(space: Workspace, fields: Fields) -> bytes:
    """A byte for each pixel of a window, of the anomalies or else of `count` clusters."""
    image = read_image(space, fields)
    selection = messages.read_selection(image, fields)
    kind = ("anomalies", None) if fields.flag("anomalies") else ("clusters", _count(fields))
    with space.live.working():
        found = space.live.session.overlay(image.number, *kind)
        levels, unsolved = found.show(selection)
    header = {"rows": levels.shape[0], "columns": levels.shape[1], "unsolved": unsolved}
    header["count"] = found.clusters.count if found.clusters else 0
    return messages.packed(header, levels)


def examples(space: Workspace, fields: Fields) -> dict[str, Any]:
    """Typical pixels of a cluster."""
    with space.live.working():
        found = space.live.session.overlay(
            read_image(space, fields).number, "clusters", _count(fields)
        )
        return {"pixels": found.examples(fields.integer("cluster", 1, MAX_CLASSES)).tolist()}


def library(space: Workspace, _: Fields) -> dict[str, Any]:
    if space.library is None:
        raise InputError("There is no spectral library. Start itlrr label with --library.")
    spectra = list(
        map(messages.numbers, space.spectra.as_seen(space.first.number, space.library.spectra))
    )
    return {"names": space.library.names, "spectra": spectra}


def _count(fields: Fields) -> int | None:
    return None if fields.content.get("count") is None else fields.integer("count", 2, MAX_CLASSES)


Answer = Callable[[Workspace, Fields], dict[str, Any] | bytes]
ANSWERS: dict[str, Answer] = {
    "settings": settings,
    "scene": scene,
    "status": status,
    "labels": labels,
    "edit": edit,
    "picture": picture,
    "index-picture": index_picture,
    "index-names": index_names,
    "superpixels": superpixels,
    "spectrum": spectrum,
    "class-spectra": class_spectra,
    "preview": preview,
    "map": map_cells,
    "next": next_pixels,
    "chances": chances,
    "overlay": overlay,
    "examples": examples,
    "library": library,
}
