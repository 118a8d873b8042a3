"""ENVI's regions of interest: the XML that it saves, and the text that it exports."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from itlrr.errors import InputError, notice
from itlrr.io.labels.shapes import Shapes

EXPORT = "In ENVI, export the ROIs to ASCII or to a classification image, and give that."


def _color(text: str) -> Any:
    channels = [int(number) for number in re.findall(r"\d+", text)]
    return tuple(channels) if len(channels) == 3 and max(channels) < 256 else None


def read_roi_xml(path: Path) -> Shapes | None:
    """None for any other XML."""
    with open(path, "rb") as file:
        if b"<RegionsOfInterest" not in file.read(4096).replace(b"\0", b""):
            return None
    geometries: list[Any] = []
    values: list[str] = []
    systems, colors = set(), {}
    for region in ElementTree.parse(path).iterfind("{*}Region"):
        name = region.get("name", "")
        if any(not part.tag.endswith("GeometryDef") for part in region):
            raise InputError(
                f"The ROI {name!r} in {path} is made of pixels or a threshold. {EXPORT}"
            )
        found = [
            _geometry(node)
            for part in region
            for node in part
            if not node.tag.endswith("CoordSysStr")
        ]
        systems |= {part.findtext("{*}CoordSysStr", "none").strip() or "none" for part in region}
        geometries, values = geometries + found, values + [name] * len(found)
        if color := _color(region.get("color", "")):
            colors[name] = color
    if len(systems) > 1:
        raise InputError(f"The ROIs in {path} are in several coordinate systems. {EXPORT}")
    crs = next(
        (text for text in systems if not re.match(r"none$|LOCAL_CS|\w+\[.Arbitrary", text, re.I)),
        None,
    )
    return Shapes(geometries, values, crs, in_pixels=systems == {"none"}, colors=colors)


def _geometry(node: Any) -> Any:
    import shapely

    rings = [
        np.array((part.text or "").split(), float).reshape(-1, 2)
        for part in node.iterfind(".//{*}Coordinates")
    ]
    if "Polygon" in node.tag:
        return shapely.Polygon(rings[0], rings[1:])
    return (
        shapely.MultiPoint(np.vstack(rings))
        if "Point" in node.tag
        else shapely.MultiLineString(rings)
    )


def is_roi_text(text: str) -> bool:
    return bool(re.search(r"^;\s*ROI name:", text[:4096], re.I | re.M))


def read_roi_text(path: Path, text: str) -> Shapes:
    import shapely

    def listed(key: str) -> list[str]:
        return [value.strip(" ,") for value in re.findall(rf"^;\s*{key}:(.*)", text, re.I | re.M)]

    names = [re.sub(r"\s*\[\w+\] \d+ points?$", "", name) for name in listed("ROI name")]
    counts = [int(count) if count.isdigit() else -1 for count in listed("ROI npts")]
    header = re.search(r"^;\s*(ID[\s,]+)?(File )?X[\s,]+(File )?Y\b", text, re.I | re.M)
    lines = [
        line.replace(",", " ").split(None, 3)
        for line in text.split("\n")
        if line.strip(" ,\t")[:1] not in ";"
    ]
    if not header or len(counts) != len(names) or sum(counts) != len(lines) or min(counts) < 0:
        raise InputError(
            f"{path} does not hold the X and Y of as many points as its header lists. Export the "
            "ROIs again, with the pixels' locations."
        )
    # ENVI Classic counts from 1.
    first, start = (0 if header[2] else 1), (1 if header[1] else 0)
    if header[2]:
        notice(f"File X and File Y in {path.name} are taken to count from 0.")
    points = np.array([cells[start : start + 2] for cells in lines], float).reshape(-1, 2) - first
    size = [tuple(map(int, re.findall(r"\d+", value)))[1::-1] for value in listed("File Dimension")]
    colors = {
        name: color
        for name, value in zip(names, listed("ROI rgb value"), strict=False)
        if (color := _color(value))
    }
    values = np.repeat(names, counts).tolist()
    return Shapes(
        shapely.points(np.floor(points) + 0.5), values, None, True, next(iter(size), None), colors
    )
