"""From places and class values, as tables and vector files give them, to a class map."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.cube import Array, ClassMap, Cube, Located
from itlrr.errors import InputError, notice

CLASS_FIELDS = ("class", "label", "classname", "classid", "category", "landcover", "name")
"""Where no field is named, the first of these that exists holds the class."""
BLANKS = ("nan", "na", "n/a", "#n/a", "null")


def field_key(name: str) -> str:
    """A field's name without its case, spaces, punctuation and unit."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", name)).casefold()


def choose_field(path: Path, fields: Sequence[str], wanted: str | None) -> int:
    keys = [field_key(name) for name in fields]
    if wanted is not None and wanted in fields:
        return list(fields).index(wanted)
    for key in CLASS_FIELDS if wanted is None else [field_key(wanted)]:
        if keys.count(key) == 1:
            return keys.index(key)
    if wanted is None and len(fields) == 1:
        return 0
    cause = (
        "does not make plain which field is the class"
        if wanted is None
        else f"has no field {wanted!r}"
    )
    raise InputError(
        f"{path} {cause}. Name one of these with --label-field: {', '.join(fields) or 'none'}."
    )


def number_classes(values: Sequence[Any]) -> tuple[Array, dict[int, str]]:
    """An id for each value. Whole numbers stay, names are numbered, and blanks are 0."""
    texts = [" ".join(unicodedata.normalize("NFC", str(value)).split()) for value in values]
    texts = [
        "" if v is None or t.lower() in BLANKS else t for v, t in zip(values, texts, strict=True)
    ]
    if not (distinct := sorted(set(texts) - {""})):
        raise InputError("The class is blank in every label. Fill it in, or name another field.")
    numeric = [text for text in distinct if re.fullmatch(r"[+-]?\d+([.,]\d*)?", text)]
    if numeric == distinct:
        whole = {text: re.fullmatch(r"\+?(\d{1,15})([.,]0*)?", text) for text in distinct}
        if wrong := [text for text, match in whole.items() if not match]:
            raise InputError(f"The class {wrong[0]} is neither a name nor a whole number from 1.")
        ids, names = {text: int(match[1]) for text, match in whole.items() if match}, {}
    else:
        if numeric:
            notice("The classes mix numbers and names. All are taken as names, and numbered anew.")
        keys = {text: unicodedata.normalize("NFKC", text).casefold() for text in distinct}
        rank = {key: label for label, key in enumerate(sorted(set(keys.values())), 1)}
        ids = {text: rank[key] for text, key in keys.items()}
        names = dict(sorted({ids[text]: text for text in reversed(texts) if text}.items()))
        bare = Counter(re.sub(r"[\W_]", "", key) for key in rank)
        if alike := [name for name in names.values() if bare[re.sub(r"[\W_]", "", keys[name])] > 1]:
            listed = ", ".join(map(repr, alike))
            notice(f"These differ only in punctuation, and are kept apart: {listed}.")
    labels = np.array([ids.get(text, 0) for text in texts], np.int64)
    if skipped := len(labels) - np.count_nonzero(labels):
        notice(f"Left out {skipped} label(s) whose class is blank or 0, which means unlabelled.")
    return labels, names


def map_shape(cube: Cube) -> tuple[int, int]:
    """The size of the grid that the cube's transform describes."""
    rows, columns = (cube if cube.lookup is None else cube.lookup).shape[:2]
    return rows, columns


def to_pixels(x: Array, y: Array, crs: str | None, cube: Cube, path: Path) -> tuple[Array, Array]:
    """Fractional (column, row) on the map grid. With no `crs`, the cube's own is meant."""
    from rasterio import Affine
    from rasterio._err import CPLE_BaseError
    from rasterio.warp import transform

    if cube.transform is None or (crs and not cube.crs):
        raise InputError(
            f"{path} gives map coordinates, but the cube has no georeferencing. Give the labels "
            "as a raster of the cube's size, or as a CSV file with row and column."
        )
    if crs and len(x):
        try:
            x, y = map(np.array, transform(crs, cube.crs, x, y))
        except CPLE_BaseError as error:
            raise InputError(
                f"The coordinates in {path} lie outside the scene, or do not fit their CRS "
                f"({error}). Check the CRS."
            ) from error
    a, b, c, d, e, f = (~Affine(*cube.transform))[:6]
    return a * x + b * y + c, d * x + e * y + f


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


class Placed(NamedTuple):
    """A file's labels on one image."""

    labels: ClassMap
    inside: Array
    """Whether each point or shape falls on the image. A raster counts as one."""


def placed(data: Array, names: dict[int, str], path: Path, inside: Array, **more: Any) -> Placed:
    parts = (".dbf", ".shx", ".prj", ".cpg") if path.suffix.lower() == ".shp" else ()
    sources = (path, *(path.with_suffix(part) for part in parts))
    return Placed(ClassMap(data, names, sources=sources, **more), inside)


def check_placed(path: Path, found: Sequence[Placed]) -> None:
    """Refuse a file that falls on none of the images, and say what of it is left out."""
    scene = "the scene" if len(found) == 1 else "every image"
    present = {label for part in found for label in np.unique(part.labels.data).tolist()}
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
