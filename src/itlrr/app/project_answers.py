"""What the page asks only of a project: the strip of images, dates, and the change between two."""

from typing import Any

import numpy as np

from itlrr.app import messages
from itlrr.app.answers import Answer
from itlrr.app.messages import Fields, read_image
from itlrr.errors import InputError, check_number
from itlrr.io.common.legend import hex_color
from itlrr.labelling.dates import ChangeLayer, is_same_ground, same_view
from itlrr.labelling.many_images import ManyImages
from itlrr.labelling.overview import Overview
from itlrr.labelling.viewer import THUMBNAIL, Viewer
from itlrr.labelling.workspace import Workspace
from itlrr.report.change import areas_by_id, headline


def _project(space: Workspace) -> tuple[Overview, ChangeLayer]:
    if not (space.overview and space.changes):
        raise InputError("This needs several images. Start itlrr label with them all.")
    return space.overview, space.changes


def images(space: Workspace, fields: Fields) -> dict[str, Any]:
    """What is known of each. It takes those that are `visible`, and the pair for the `change`."""
    (overview, changes), shown = (
        _project(space),
        space.images[fields.integer("image", 0, len(space.images) - 1)],
    )
    session, last = space.live.session, len(space.images) - 1
    assert isinstance(session, ManyImages)
    overview.wanted = [shown.number, *fields.integers("visible", last, last + 1).tolist()]
    pair = sorted({*fields.integers("change", last, 2).tolist()})
    changes.wanted = (pair[0], pair[1]) if len(pair) == 2 else None
    fit, rows = space.current_fit, []
    for image in space.images:
        seen = overview.seen.get(image.number)
        rows.append(
            {
                "key": image.key,
                "problem": image.problem,
                "sureness": seen and seen.sureness,
                "isUnlike": bool(seen and seen.is_unlike),
                "need": seen.need if seen else -1,
                "isCurrent": not overview.is_due(image, fit),
                "serial": seen.serial if seen and seen.small_map is not None else 0,
                "isMatched": session.is_adapted(image.number),
            }
        )
    answer = {"images": rows, "notes": shown.notes, "change": _change(space, changes)}
    return answer | {"progress": space.activity.background_progress}


def _change(space: Workspace, changes: ChangeLayer) -> dict[str, Any] | None:
    if (last := changes.last) is None or last.pair != changes.wanted:
        return None
    answer: dict[str, Any] = {
        "pair": last.pair,
        "serial": changes.serial,
        "kinds": [],
        "text": last.problem,
    }
    answer["isCurrent"] = not changes.is_due(space.current_fit)
    if result := last.result:
        sizes, decimals = areas_by_id(result)
        unit = "ha" if result.unit == "hectares" else "px"
        answer["text"] = f"Changed: {headline(result)}"
        answer["kinds"] = [
            {
                "name": result.map.names[k],
                "color": hex_color(result.map.colors[k]),
                "area": f"{sizes[k]:,.{decimals}f} {unit}",
            }
            for k in last.kinds
        ]
    return answer


def thumbnail(space: Workspace, fields: Fields) -> bytes:
    picture = Viewer(read_image(space, fields).cube, THUMBNAIL).thumbnail()
    return messages.packed({"rows": picture.shape[0], "columns": picture.shape[1]}, picture)


def small_map(space: Workspace, fields: Fields) -> bytes:
    """Each pixel's class, counted from 1 in the `keys`."""
    seen = _project(space)[0].seen.get(read_image(space, fields).number)
    ids = seen.small_map if seen and seen.small_map is not None else np.zeros((1, 1), int)
    keys = {label.id: label.key for label in space.store.now.classes.values()}
    present = np.union1d(ids, [0])
    header = {"rows": ids.shape[0], "columns": ids.shape[1], "serial": seen.serial if seen else 0}
    header["keys"] = [keys.get(label, "") for label in present[1:].tolist()]
    return messages.packed(header, np.searchsorted(present, ids).astype(np.uint8))


def dates(space: Workspace, fields: Fields) -> dict[str, Any]:
    """The other images that show the same ground, among those that have been opened."""
    own = read_image(space, fields)
    others = (one for one in space.images if one.key and not one.problem and one is not own)
    return {"images": [one.number for one in others if is_same_ground(own.cube, one.cube)]}


def view(space: Workspace, fields: Fields) -> dict[str, Any]:
    """The view of the `other` image that shows the same ground, or none."""
    first, second = (read_image(space, fields, name).cube for name in ("image", "other"))
    given = [
        check_number(name, fields.content.get(name), -1e12, 1e12) for name in ("y", "x", "scale")
    ]
    if not is_same_ground(first, second):
        return {"view": None}
    y, x, scale = same_view(first, second, np.array(given)).tolist()
    return {"view": {"x": x, "y": y, "scale": scale}}


def change(space: Workspace, fields: Fields) -> bytes:
    """A byte for each pixel of a window: its kind of change, counted from 1."""
    image = read_image(space, fields)
    levels = _project(space)[1].show(image.number, messages.read_selection(image, fields))
    return messages.packed(
        {"rows": levels.shape[0], "columns": levels.shape[1], "unsolved": 0}, levels
    )


PROJECT_ANSWERS: dict[str, Answer] = {
    "images": images,
    "thumbnail": thumbnail,
    "small-map": small_map,
    "dates": dates,
    "view": view,
    "change": change,
}
