"""From places, as tables and vector files give them, to a class map."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube, Located, count_classes
from itlrr.core.data.ground import map_shape
from itlrr.errors import InputError, notice
from itlrr.io.common.bodies import EARTH, body_of


def _map_to_pixels(x: Array, y: Array, cube: Cube) -> tuple[Array, Array]:
    from rasterio import Affine

    a, b, c, d, e, f = (~Affine(*(cube.transform or ())))[:6]
    return a * x + b * y + c, d * x + e * y + f


def _over_image(x: Array, y: Array, crs: str | None, cube: Cube, path: Path) -> tuple[Array, Array]:
    """Where the cube has no CRS, coordinates that fit its own are taken to be those."""
    if cube.transform is not None:
        across, down = _map_to_pixels(x, y, cube)
    else:
        # QGIS lays such an image out below its x axis.
        across, down = x, (-y if np.nanmedian(y) < 0 else y)
    rows, columns = map_shape(cube)
    fits = np.mean((across >= 0) & (across <= columns) & (down >= 0) & (down <= rows)) >= 0.5
    # Programs give a new layer some CRS unasked. Real degrees would all fall on a pixel or two.
    if not fits or (crs and max(np.ptp(across), np.ptp(down)) < 3):
        raise InputError(
            f"{path} gives map coordinates, but the cube has no georeferencing. Draw the labels "
            "over the cube itself, or give a raster of its size or a CSV file with row and column."
        )
    frame = "its own" if cube.transform else "pixels from its top left corner"
    notice(f"The cube has no CRS, so the coordinates in {path.name} are taken to be {frame}.")
    return across, down


def to_pixels(x: Array, y: Array, crs: str | None, cube: Cube, path: Path) -> tuple[Array, Array]:
    """Fractional (column, row) on the map grid. With no `crs`, the cube's own is meant."""
    if not len(x):
        return x, y
    if cube.transform is None or (crs and not cube.crs):
        return _over_image(x, y, crs, cube, path)
    stated = _projected(x, y, crs, cube)
    if cube.crs and not _share_inside(stated, cube):
        readings = {"to be the other way round, y before x": (y, x, crs)}
        if crs is None and max(np.abs(x).max(), np.abs(y).max()) <= 360:
            degrees = body_of(cube.crs).degrees
            readings["for degrees of longitude and latitude"] = x, y, degrees
            readings["for degrees, with the latitude first"] = y, x, degrees
        for meaning, reading in readings.items():
            if (found := _projected(*reading, cube)) and _share_inside(found, cube) >= 0.5:
                notice(f"The coordinates in {path.name} fit the scene only if taken {meaning}.")
                return found
    if stated is None:
        raise InputError(
            f"The coordinates in {path} lie outside the scene, or do not fit their CRS. Check the "
            "CRS, and that the longitude comes before the latitude."
        )
    return stated


def _projected(x: Array, y: Array, crs: str | None, cube: Cube) -> tuple[Array, Array] | None:
    from rasterio._err import CPLE_BaseError
    from rasterio.warp import transform

    if crs and cube.crs:
        # Tables and GeoJSON name no body, and their degrees are on that of the image.
        crs = body_of(cube.crs).degrees if crs == EARTH.degrees else crs
        try:
            x, y = map(np.array, transform(crs, cube.crs, x, y))
        except CPLE_BaseError:
            return None
    with np.errstate(invalid="ignore"):
        return _map_to_pixels(x, y, cube)


def _share_inside(pixels: tuple[Array, Array] | None, cube: Cube) -> float:
    """A polygon may enclose the image with no corner in it, so its surroundings count too."""
    if pixels is None:
        return 0
    (across, down), (rows, columns) = pixels, map_shape(cube)
    return float(np.mean((abs(across / columns - 0.5) < 1.5) & (abs(down / rows - 0.5) < 1.5)))


def paint(shape: tuple[int, ...], pixels: Array, labels: Array) -> Array:
    """A map from flat pixel indices. A pixel that is given two classes is given none."""
    pixels, labels = pixels[labels > 0], labels[labels > 0]
    data = np.zeros(shape[:2], np.min_scalar_type(labels.max(initial=1)))
    data.flat[pixels] = labels
    disputed = np.unique(pixels[data.flat[pixels] != labels])
    data.flat[disputed] = 0
    if disputed.size:
        notice(f"Left out {disputed.size} pixel(s) that are labelled with two classes.")
    return data


def swath_pixels(pixels: Array, cube: Cube) -> Array:
    """Flat indices on the map grid as those on the cube's own, or -1 where it has none."""
    if cube.lookup is None:
        return pixels
    row, column = cube.lookup[np.divmod(pixels, cube.lookup.shape[1])].T.astype(np.int64)
    return np.where(row >= 0, row * cube.shape[1] + column, -1)


def to_swath(data: Array, cube: Cube) -> Array:
    """From the map grid to the cube's own, where those differ."""
    if cube.lookup is None:
        return data
    pixels = swath_pixels(marked := np.flatnonzero(data), cube)
    return paint(cube.shape, pixels[pixels >= 0], data.flat[marked[pixels >= 0]])


class PlacedLabels(NamedTuple):
    """A file's labels on one image."""

    labels: ClassMap
    inside: Array
    """Whether each point or shape falls on the image. A raster counts as one."""


def placed(
    data: Array, names: dict[int, str], path: Path, inside: Array, **more: Any
) -> PlacedLabels:
    return PlacedLabels(ClassMap(data, names, sources=sources_of(path), **more), inside)


def sources_of(path: Path) -> tuple[Path, ...]:
    """All the files of a layer. A DataFrame has a name for messages, but no file."""
    parts = (".dbf", ".shx", ".prj", ".cpg") if path.suffix.lower() == ".shp" else ()
    return (path, *(path.with_suffix(part) for part in parts)) if path.is_absolute() else ()


def check_placed(path: Path, found: Sequence[PlacedLabels]) -> None:
    """Refuse a file that falls on none of the images, and say what of it is left out."""
    scene = "the scene" if len(found) == 1 else "every image"
    present = {label for part in found for label in count_classes(part.labels.data)}
    inside = np.any([part.inside for part in found], axis=0)
    if not inside.any():
        raise InputError(
            f"All the labels in {path} lie outside {scene}. Check that they belong together, and "
            "the CRS of each."
        )
    if outside := np.count_nonzero(~inside):
        notice(f"Left out {outside} of {len(inside)} labels that lie outside {scene}.")
    if lost := [name for label, name in found[0].labels.names.items() if label not in present]:
        notice(f"No pixel of the scene is left for the class(es): {', '.join(lost[:20])}.")


def elsewhere(labels: ClassMap, image: Located) -> bool:
    """Whether both are on a map, and their grids are over half a pixel apart."""
    if not (image.transform and labels.transform):
        return False
    pixel = np.hypot(image.transform[0], image.transform[3])
    moved = np.reshape(image.transform, (2, 3)) - np.reshape(labels.transform, (2, 3))
    return bool((np.abs(moved) @ [*labels.data.shape[::-1], 1] > pixel / 2).any())
