"""Polygons, lines and points with their classes, from whatever file, put on an image."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.ground import map_shape
from itlrr.core.data.painting import PaintedClass
from itlrr.core.data.sampling_design import Design
from itlrr.errors import Detail, InputError, notice
from itlrr.io.common.base import Color
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.labels import placing
from itlrr.io.labels.classes import number_classes
from itlrr.io.labels.colors import class_colors
from itlrr.io.labels.designs import placed_design

ERASER = "__ignore__"


@dataclass(frozen=True)
class Shapes:
    geometries: Any
    """Shapely's."""
    values: list[Any]
    crs: str | None = None
    in_pixels: bool = False
    """x is the column and y the row, from the outer corner of the first pixel."""
    size: tuple[int, ...] | None = None
    """The rows and columns of the image that they were drawn on, if the file says."""
    colors: dict[str, Color] = field(default_factory=dict)
    optional: bool = False
    """Whether all their classes may be blank."""
    legend: Sequence[PaintedClass] | None = None
    """If the file has one, the values are its ids."""
    design: Design | None = None
    from_clusters: Array | None = None
    """A flag for each shape, as in `ClassMap`."""
    on_top: Literal["neither", "later", "inner"] = "neither"
    """Which of two shapes that overlap gets the pixels. With "later", `ERASER` rubs out."""


def place_shapes(
    path: Path, shapes: Shapes, unlabelled: list[float] | None, cube: Cube
) -> placing.PlacedLabels:
    if not shapes.values:
        raise InputError(f"{path} holds no features. Draw some, and save the edits.")
    if shapes.size not in (None, cube.shape[:2]):
        raise InputError(
            f"{path} was drawn on an image of {' x '.join(map(str, shapes.size or ()))} pixels, "
            f"but the cube has {cube.shape[0]} x {cube.shape[1]}. Draw on a picture of that size."
        )
    if cube.crs and not (shapes.crs or shapes.in_pixels):
        notice(f"{path.name} names no CRS; the cube's is assumed.")
    labels, names, colors = _classes(shapes, unlabelled)
    cube = replace(cube, lookup=None) if shapes.in_pixels else cube
    shape, geometries = map_shape(cube), np.array(shapes.geometries, object)
    with quiet_gdal():
        on_grid = geometries if shapes.in_pixels else to_grid(geometries, shapes.crs, cube, path)
        pixels, part, owners = covered_pixels(on_grid, shape)
    inside = np.isin(np.arange(len(labels)), owners[part])
    if shapes.on_top != "neither":
        shown = _latest(pixels) if shapes.on_top == "later" else _innermost(pixels, part)
        pixels, part = pixels[shown], part[shown]
    data = placing.to_swath(placing.paint(shape, pixels, labels[owners[part]]), cube)
    drawn = np.zeros(cube.shape[:2], np.min_scalar_type(len(owners)))
    pixels = placing.swath_pixels(pixels, cube)
    kept = (pixels >= 0) & (labels[owners[part]] > 0)
    drawn.flat[pixels[kept]] = part[kept] + 1
    under = np.full(len(labels), -1)
    under[owners[part]] = pixels
    designs = placed_design(shapes.design, labels, under)
    more: dict[str, Any] = {"colors": colors, "_drawn": drawn, "_designs": designs}
    if shapes.from_clusters is not None:
        more["_from_clusters"] = np.append(False, shapes.from_clusters[owners])[drawn]
    return placing.placed(data, names, path, inside, **more)


def _latest(pixels: Array) -> Array:
    return len(pixels) - 1 - np.unique(pixels[::-1], return_index=True)[1]


def _innermost(pixels: Array, part: Array) -> Array:
    """Flags. A part that lies wholly on larger ones hides them. Others that overlap both stay."""
    sizes, place = np.bincount(part), np.unique(pixels, return_inverse=True)[1]
    largest, smallest_inner = np.zeros(len(pixels), int), np.full(len(pixels), len(pixels))
    np.maximum.at(largest, place, sizes[part])
    is_inner = (np.bincount(part, sizes[part] < largest[place]) == sizes)[part]
    np.minimum.at(smallest_inner, place[is_inner], sizes[part][is_inner])
    return sizes[part] <= smallest_inner[place]


def to_grid(geometries: Array, crs: str | None, cube: Cube, path: Path) -> Array:
    """The shapes of a file, in the columns and rows of the cube's map."""
    import shapely

    def project(points: Array) -> Array:
        return np.column_stack(placing.to_pixels(points[:, 0], points[:, 1], crs, cube, path))

    return shapely.transform(geometries, project)


def _classes(
    shapes: Shapes, unlabelled: list[float] | None
) -> tuple[Array, dict[int, str], dict[int, Color]]:
    """Each shape's id, and the name and the colour of each id."""
    if shapes.legend is None:
        has_eraser = shapes.on_top == "later"
        drawn = [k for k, v in enumerate(shapes.values) if not (has_eraser and v == ERASER)]
        labels, values = np.zeros(len(shapes.values), np.int64), [shapes.values[k] for k in drawn]
        labels[drawn], names = number_classes(values, unlabelled, shapes.optional)
        return labels, names, class_colors(shapes.colors, shapes.values, labels)
    if blank := shapes.values.count(0):
        notice(f"Left out {blank} label(s) as unlabelled, whose class is blank.", Detail)
    present = set(shapes.values)
    used = sorted((one for one in shapes.legend if one.id in present), key=lambda one: one.id)
    names, colors = {one.id: one.name for one in used}, {one.id: one.color for one in used}
    return np.array(shapes.values, np.int64), names, colors


def covered_pixels(geometries: Array, shape: tuple[int, int]) -> tuple[Array, Array, Array]:
    """For shapes in columns and rows: flat indices, the part over each, and each part's shape.

    A part is a single polygon, line or point.
    """
    import shapely

    parts, owners = geometries, np.arange(len(geometries))
    # A collection may hold multipolygons.
    for _ in range(2):
        parts, within = shapely.get_parts(parts, return_index=True)
        owners = owners[within]
    covered = [_pixels(part, shape) for part in parts]
    sizes = np.array([len(pixels) for pixels in covered], np.int64)
    return np.concatenate(covered or [sizes]), np.repeat(np.arange(len(parts)), sizes), owners


def _pixels(geometry: Any, shape: tuple[int, int]) -> Array:
    """Flat indices of the pixels whose centres are covered, or of the one under a small shape."""
    from rasterio import Affine
    from rasterio.features import rasterize

    nothing = np.empty(0, np.int64)
    if geometry is None or not np.isfinite(bounds := np.array(geometry.bounds)).all():
        return nothing
    left, top = np.clip(np.floor(bounds[:2]), 0, shape[::-1]).astype(int)
    right, bottom = np.clip(np.floor(bounds[2:]) + 1, 0, shape[::-1]).astype(int)
    if left >= right or top >= bottom:
        return nothing
    if geometry.geom_type != "Point":
        size, corner = (bottom - top, right - left), Affine.translation(left, top)
        row, column = np.nonzero(rasterize([geometry], size, transform=corner, dtype="uint8"))
        if row.size:
            return (row + top) * shape[1] + column + left
    x, y = geometry.representative_point().coords[0]
    inside = 0 <= y < shape[0] and 0 <= x < shape[1]
    return np.array([int(y) * shape[1] + int(x)]) if inside else nothing
