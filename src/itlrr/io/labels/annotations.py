"""The JSON of labelme, COCO and QuPath: shapes in the pixels of a picture."""

import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.text.decoding import MAX_LABEL_BYTES, read_text
from itlrr.errors import InputError
from itlrr.io.labels import outlines
from itlrr.io.labels.shapes import Shapes
from itlrr.io.labels.vectors import classed_shapes

Pictures = dict[str, Callable[[], Shapes]]
"""The shapes of each picture of a file that labels several, by the picture's name."""
_QUPATH = re.compile(r'"object_?[tT]ype"\s*:\s*"(annotation|detection|cell|tile)"|"Path\w+Object"')


def read_annotations(path: Path, field: str | None, image: str | None) -> Shapes | Pictures | None:
    """None for any other JSON."""
    if path.suffix.lower() == ".geojson" and path.stat().st_size > MAX_LABEL_BYTES:
        return None
    text = read_text(path, MAX_LABEL_BYTES, "JSON labels", announce=True)
    is_qupath = _QUPATH.search(text)
    if not (is_qupath or '"shapes"' in text or '"annotations"' in text):
        return None
    content = json.loads(text)
    with _naming_faults(path):
        if is_qupath:
            return _qupath(path, content, field)
        if not isinstance(content, dict) or "features" in content:
            return None
        if "annotations" in content and "categories" in content:
            return _coco(path, content, image)
        return _labelme(content) if "shapes" in content else None


@contextmanager
def _naming_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:80]
        raise InputError(
            f"A shape in {path} is incomplete ({cause}). Correct or remove it."
        ) from error


def _size(*sides: Any) -> tuple[int, ...] | None:
    return tuple(map(int, sides)) if all(sides) else None


def _labelme(content: dict[str, Any]) -> Shapes:
    drawn, size = content["shapes"], _size(content.get("imageHeight"), content.get("imageWidth"))
    geometries = [
        outlines.from_png(one["mask"], *one["points"][0])
        if one.get("shape_type") == "mask"
        else _drawn(one.get("shape_type") or "polygon", one["points"])
        for one in drawn
    ]
    values = [one["label"] for one in drawn]
    return Shapes(geometries, values, in_pixels=True, size=size, on_top="later")


def _drawn(kind: str, points: Any) -> Any:
    import shapely

    points = np.reshape(np.array(points, float), (-1, 2))
    if not np.isfinite(points).all():
        raise ValueError("a coordinate is not a number")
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


def _coco(path: Path, content: dict[str, Any], wanted: str | None) -> Shapes | Pictures:
    images, by_image = content.get("images") or [{}], dict[Any, list[Any]]()
    names = {category["id"]: category["name"] for category in content["categories"]}
    for one in content["annotations"]:
        by_image.setdefault(one["image_id"] if images[1:] else images[0].get("id"), []).append(one)

    def shapes(image: dict[str, Any]) -> Shapes:
        with _naming_faults(path):
            own, size = (
                by_image.get(image.get("id"), []),
                _size(*map(image.get, ("height", "width"))),
            )
            values = [names.get(one["category_id"], one["category_id"]) for one in own]
            geometries = list(map(_coco_outline, own))
            return Shapes(geometries, values, in_pixels=True, size=size, on_top="inner")

    if wanted is None and images[1:]:
        return {str(one["file_name"]): partial(shapes, one) for one in images}
    if len(chosen := [one for one in images if wanted in (None, one.get("file_name"))]) != 1:
        listed = ", ".join(str(one.get("file_name")) for one in images[:20])
        raise InputError(
            f"{path} is COCO for the images: {listed}. Name one with --label-variable."
        )
    return shapes(chosen[0])


def _coco_outline(annotation: dict[str, Any]) -> Any:
    import shapely
    from shapely.affinity import rotate

    if isinstance(parts := annotation.get("segmentation"), dict):
        return outlines.from_run_lengths(parts["counts"], *parts["size"])
    if parts:
        return shapely.GeometryCollection([_drawn("polygon", ring) for ring in parts])
    x, y, width, height = annotation["bbox"]
    # CVAT keeps the box as it was before it was turned clockwise about its centre.
    angle = (annotation.get("attributes") or {}).get("rotation") or 0
    return rotate(shapely.box(x, y, x + width, y + height), float(angle))


def _qupath(path: Path, content: Any, field: str | None) -> Shapes:
    """It is GeoJSON, or a bare list of its features, but always in pixels."""
    from shapely.geometry import shape

    features = content if isinstance(content, list) else content.get("features", [content])
    rows = [_qupath_fields(one.get("properties") or {}) for one in features]
    # The class Region* only marks where to work.
    kept = [k for k, row in enumerate(rows) if row.get("classification") != "Region*"]
    keys = dict.fromkeys(key for row in rows for key in row)
    fields = {key: [rows[k].get(key) for k in kept] for key in keys}
    geometries = [shape(features[k]["geometry"]) for k in kept]
    field = field or ("classification" if "classification" in fields else None)
    shapes = classed_shapes(path, geometries, fields, None, field)
    return replace(shapes, in_pixels=True, on_top="inner")


def _qupath_fields(properties: dict[str, Any]) -> dict[str, Any]:
    fields = {k: v for k, v in properties.items() if not isinstance(v, dict | list)}
    if isinstance(found := properties.get("classification"), dict):
        fields["classification"] = found.get("name") or ": ".join(found.get("names", ()))
        if color := found.get("color"):
            fields["color"] = ",".join(map(str, color))
        elif "colorRGB" in found:
            fields["color"] = f"#{found['colorRGB'] & 0xFFFFFF:06x}"
    return fields
