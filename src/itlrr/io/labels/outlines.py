"""Painted masks in the JSON of labelling tools, as polygons."""

import base64
import io
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.containers.gdal import MAX_PIXELS


def _outline(mask: Array, left: int, top: int) -> Any:
    import shapely
    from rasterio import Affine
    from rasterio.features import shapes

    if not mask.any():
        return shapely.MultiPolygon()
    with quiet_gdal():
        corner, mask = Affine.translation(left, top), np.ascontiguousarray(mask)
        parts = shapes(mask.view(np.uint8), mask, transform=corner)
        return shapely.MultiPolygon([shapely.geometry.shape(part) for part, _ in parts])


def from_png(encoded: str, left: float, top: float) -> Any:
    """labelme's mask is a PNG of its bounding box, in Base64."""
    from PIL import Image

    picture = Image.open(io.BytesIO(base64.b64decode(encoded)), formats=["PNG"])
    return _outline(np.array(picture.convert("L")) > 0, int(left), int(top))


def from_run_lengths(counts: str | list[int], rows: int, columns: int) -> Any:
    """COCO's runs go down the columns, and the first is of unmarked pixels."""
    runs = np.array(_unpacked(counts) if isinstance(counts, str) else counts, np.int64)
    if (runs < 0).any() or not 0 < runs.sum() == rows * columns <= MAX_PIXELS:
        raise ValueError("its run lengths do not fill its size")
    ends = np.cumsum(runs)
    # Only the columns that are marked are unpacked.
    first, last = ends[0] // rows, -(-ends[len(runs) // 2 * 2 - 1] // rows)
    lengths = np.diff(ends.clip(first * rows, last * rows), prepend=first * rows)
    marked = np.repeat(np.arange(len(runs)) % 2 == 1, lengths)
    return _outline(marked.reshape(-1, rows).T, first, 0)


def _unpacked(text: str) -> list[int]:
    """Five bits a character, the lowest first. From the fourth, runs are differences."""
    runs: list[int] = []
    value = shift = 0
    for code in (ord(character) - 48 for character in text):
        value, shift = value | (code & 31) << shift, shift + 5
        if shift > 60:
            raise ValueError("its run lengths are not COCO's")
        if not code & 32:
            signed = value - (1 << shift) if code & 16 else value
            runs.append(signed + (runs[-2] if len(runs) > 2 else 0))
            value = shift = 0
    return runs
