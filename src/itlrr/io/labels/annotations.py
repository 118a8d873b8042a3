"""The JSON of labelme and of COCO: shapes in the pixels of a picture."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.text.decoding import MAX_LABEL_BYTES, read_text
from itlrr.errors import InputError
from itlrr.io.labels.shapes import Shapes


def read_annotations(path: Path, image: str | None) -> Shapes | None:
    """None for any other JSON."""
    text = read_text(path, MAX_LABEL_BYTES, "JSON labels", announce=True)
    if not ('"shapes"' in text or '"annotations"' in text) or not isinstance(
        content := json.loads(text), dict
    ):
        return None
    try:
        if "annotations" in content and "categories" in content:
            return _coco(path, content, image)
        return (
            _labelme(path, content) if "shapes" in content and "features" not in content else None
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:80]
        raise InputError(
            f"A shape in {path} is incomplete ({cause}). Correct or remove it."
        ) from error


def _size(*sides: Any) -> tuple[int, ...] | None:
    return tuple(map(int, sides)) if all(sides) else None


def _labelme(path: Path, content: dict[str, Any]) -> Shapes:
    drawn = content["shapes"]
    geometries = [_drawn(path, one.get("shape_type") or "polygon", one["points"]) for one in drawn]
    size = _size(content.get("imageHeight"), content.get("imageWidth"))
    return Shapes(geometries, [one["label"] for one in drawn], in_pixels=True, size=size)


def _drawn(path: Path, kind: str, points: Any) -> Any:
    import shapely

    points = np.reshape(np.array(points, float), (-1, 2))
    if not np.isfinite(points).all():
        raise ValueError("a coordinate is not a number")
    if kind == "mask":
        raise InputError(f"{path} holds a painted mask. Export the labels as a PNG, and give that.")
    if kind == "circle":
        return shapely.Point(points[0]).buffer(math.dist(*points))
    if kind == "rectangle":
        return shapely.box(*points.min(axis=0), *points.max(axis=0))
    if kind.startswith("point") or len(points) < 2:
        return shapely.MultiPoint(points)
    return (
        shapely.LineString(points)
        if kind.startswith("line") or len(points) < 3
        else shapely.Polygon(points)
    )


def _coco(path: Path, content: dict[str, Any], image: str | None) -> Shapes:
    import shapely

    images = content.get("images") or [{}]
    chosen = [one for one in images if image in (None, one.get("file_name"))]
    if len(chosen) != 1:
        listed = ", ".join(str(one.get("file_name")) for one in images[:20])
        raise InputError(
            f"{path} is COCO for the images: {listed}. Name one with --label-variable."
        )
    names = {category["id"]: category["name"] for category in content["categories"]}
    own = [
        a for a in content["annotations"] if len(images) == 1 or a["image_id"] == chosen[0]["id"]
    ]

    def outline(annotation: dict[str, Any]) -> Any:
        if isinstance(rings := annotation.get("segmentation"), dict):
            raise InputError(
                f"{path} holds COCO's run-length masks. Export the labels as polygons or as a PNG."
            )
        if rings:
            return shapely.GeometryCollection([_drawn(path, "polygon", ring) for ring in rings])
        x, y, width, height = annotation["bbox"]
        return shapely.box(x, y, x + width, y + height)

    size = _size(chosen[0].get("height"), chosen[0].get("width"))
    values = [names.get(a["category_id"], a["category_id"]) for a in own]
    return Shapes([outline(a) for a in own], values, in_pixels=True, size=size)
