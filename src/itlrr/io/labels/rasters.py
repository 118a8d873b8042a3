"""Labels from a raster: which of its values are classes, and which mark no label."""

from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube, as_integer_map, count_classes, location
from itlrr.core.data.value_counts import strips
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Opened, Request
from itlrr.io.common.fill import parse_nodata
from itlrr.io.labels.classes import renumber_zero
from itlrr.io.labels.pictures import STUDIO_MASK
from itlrr.io.reading import load, open_image

MAX_COLORS = 64
"""A picture with more has been smoothed or compressed, or is a photograph."""
MAX_USUAL_ID = 63
"""Beside ids up to this, a 255 marks pixels to ignore. Beside larger ones, it is a grey level."""
BLACK, WHITE = 0, 0xFFFFFF


def read_raster(
    path: Path,
    request: Request,
    what: str = "",
    option: str = "--label-nodata",
    keep_zero: bool = False,
) -> ClassMap:
    """With `keep_zero`, 0 is a class unless the file or the request says otherwise."""
    opened, what = open_image(path, request), what or request.want
    bands = opened.cube.shape[2]
    is_picture = bands == 3 and opened.cube.data.dtype == np.uint8
    raster = load(opened.cube) if bands == 1 or is_picture else _flattened(opened.cube, path, what)
    bands, given = raster.shape[2], parse_nodata(request.nodata, option)
    if studio := STUDIO_MASK.fullmatch(path.stem):
        # Its values are the brush's opacity, which fades at the edge.
        brushed = raster.data[:, :, 0] > raster.data.max() / 2
        return ClassMap(brushed.view(np.uint8), {1: studio["label"]}, **location(raster))
    missing: Any = raster.missing(raster.data).all(axis=2) | (
        False if raster.mask is None else ~raster.mask
    )
    if (raster.data != raster.data[:, :, :1]).any() and bands > 1:
        return _from_colors(raster, missing, given, option)
    plane = np.concatenate(
        [_ids(raster.data[part, :, 0], missing[part]) for part in strips(missing.shape)]
    )
    counts = count_classes(plane[~missing])
    blank = given
    if blank is None:
        blank = _unlabelled(opened, counts, int(missing.sum()), option, keep_zero)
    if negative := [str(value) for value in counts if value < 0 and value not in (given or ())]:
        notice(f"The value(s) {', '.join(negative[:9])} in {path.name} are taken as unlabelled.")
    ids = {value: value for value in counts if value >= 0 and value not in blank}
    data = np.where(missing | (plane < 0), 0, plane)
    for value in set(blank) & set(counts):
        data[plane == value] = 0
    names = dict(opened.names)
    if 0 in ids:
        values = ",".join(f"{value:g}" for value in [0, *blank])
        remedy = f" If 0 in {path.name} means unlabelled, give {option} {values}." * (given is None)
        ids[0], names[0] = renumber_zero(ids, names, remedy)
        data = data.astype(np.result_type(data.dtype, np.min_scalar_type(ids[0])))
        data[(plane == 0) & ~missing] = ids[0]
    names = {new: names[old] for old, new in ids.items() if old in names}
    colors = {new: opened.colors[old] for old, new in ids.items() if old in opened.colors}
    more: dict[str, Any] = {"_training": opened.training, "_zero": ids.get(0)}
    more["_from_clusters"] = np.array(True) if opened.is_clusters else None
    return ClassMap(data, names, colors, **more, **location(raster))


def _ids(values: Array, missing: Array) -> Array:
    """A GIS rasterises to floats, which as 64-bit ids would take more memory than all else."""
    ids = as_integer_map(np.where(missing, 0, values), "labels")
    for small in (np.uint8, np.int16) if values.dtype.kind == "f" else ():
        if np.iinfo(small).min <= ids.min() and ids.max() <= np.iinfo(small).max:
            return ids.astype(small)
    return ids


def _flattened(stack: Cube, path: Path, what: str) -> Cube:
    """napari's labels have a page for each band of the image, and any of those may be painted."""
    refusal = InputError(
        f"{path} has {stack.shape[2]} bands, which do not hold one class for each pixel. Give the "
        f"{what} as one band, or as an RGB picture."
    )
    if np.dtype(stack.data.dtype).kind not in "iu":
        raise refusal
    plane, counts = np.zeros((*stack.shape[:2], 1), stack.data.dtype), np.zeros(stack.shape[2], int)
    for rows in strips(stack.shape):
        values = np.asarray(stack.data[rows])
        plane[rows] = values.max(axis=2, keepdims=True)
        if ((values != 0) & (values != plane[rows])).any():
            raise refusal
        counts += np.count_nonzero(values, axis=(0, 1))
    # With one value and pages that differ, each page would be a class.
    if (
        len(np.unique(plane[plane > 0])) < 2
        and (counts[counts > 0] < np.count_nonzero(plane)).any()
    ):
        raise refusal
    notice(f"{np.count_nonzero(counts)} of the pages of {path.name} are painted, and are one map.")
    return Cube(plane, nodata=stack.nodata, mask=stack.mask, **location(stack))


def _unlabelled(
    opened: Opened, counts: dict[int, int], missing: int, option: str, keep_zero: bool
) -> list[float]:
    """The values that mean "no label", where the user has not said."""
    blank: list[float] = []
    name, nodata = opened.cube.sources[0].name, opened.cube.nodata
    if opened.ours and nodata == 0:
        return [0]
    top, others = max(counts, default=0), [value for value in counts if value > 0][:-1]
    if top in (255, 65535) and others and top not in opened.names and top - others[-1] > 1:
        if others[-1] <= MAX_USUAL_ID or top > 255:
            blank.append(top)
            notice(f"{top} in {name} is taken as unlabelled. If it is a class, give {option} 0.")
        else:
            notice(f"{top} in {name} is taken as a class. If it is not, give {option} 0,{top}.")
    # A legend that names the other values, and not 0, says that 0 is none of the classes.
    if 0 not in counts or 0 in opened.names or (keep_zero and not opened.names):
        return blank
    # With another mark for "no label" in use, 0 is a class, unless it is the commonest value.
    marked = missing + sum(n for value, n in counts.items() if value < 0 or value in blank)
    if marked and counts[0] < max(marked, *counts.values()):
        return blank
    if marked or (nodata is not None and nodata != 0 and not np.isnan(nodata)):
        other = ",".join(f"{value:g}" for value in blank) or "none"
        notice(f"0 in {name} is taken as unlabelled. If it is a class, give {option} {other}.")
    return [0, *blank]


def _from_colors(raster: Cube, missing: Array, given: list[float] | None, option: str) -> ClassMap:
    """Each colour is a class, named by its code, so that it is the same one in every picture."""
    packed, path = (
        raster.data.astype(np.int32) @ np.array([2**16, 2**8, 1], np.int32),
        raster.sources[0],
    )
    found, counts = np.unique(packed[~missing], return_counts=True)
    if len(found) > MAX_COLORS:
        raise InputError(
            f"{path} has {len(found)} colours, too many to be classes. Paint with a hard pencil, "
            "with no smoothing, and save as PNG."
        )
    if given is None:
        paper = (
            WHITE in found
            and not missing.any()
            and (BLACK not in found or found[counts.argmax()] == WHITE)
        )
        given = [WHITE] if paper else [BLACK] if BLACK in found and not missing.any() else []
    classes = [color for color in found.tolist() if color not in given]
    names = {label: f"#{color:06x}" for label, color in enumerate(classes, 1)}
    blank = [f"#{int(color):06x}" for color in given] + ["transparent"] * bool(missing.any())
    notice(
        f"The colours of {path.name} are taken as {len(classes)} classes. Unlabelled is: "
        f"{', '.join(blank) or 'nothing'}. To change that, give {option} '#rrggbb' or none."
    )
    data = np.where(missing | ~np.isin(packed, classes), 0, np.searchsorted(classes, packed) + 1)
    colors = {label: (c >> 16, c >> 8 & 255, c & 255) for label, c in enumerate(classes, 1)}
    return ClassMap(data.astype(np.uint8), names, colors, **location(raster))
