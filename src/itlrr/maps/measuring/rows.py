"""The objects or the zones of one map, measured; and those of several, in one table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube, map_as_cube, real_names
from itlrr.core.indices.formulas import Formula
from itlrr.core.indices.image import Indices
from itlrr.core.runtime.threads import Progress
from itlrr.core.text.names import folded
from itlrr.errors import Detail, InputError, Unlike, notice
from itlrr.inputs import name_of
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.common.legend import distinct_class_names, is_background
from itlrr.io.common.streaming import on_map
from itlrr.io.common.table_files import Columns, rounded, stacked
from itlrr.io.labels.classes import find_class
from itlrr.io.labels.placing import elsewhere
from itlrr.io.labels.zones import Zones, zone_pixels
from itlrr.maps.measuring.columns import (
    class_counts,
    region_spectra,
    shape_columns,
    spectrum_columns,
)
from itlrr.maps.measuring.pixel_size import PixelSize, pixel_size_of
from itlrr.maps.sieve import least_pixels
from itlrr.model.model import Model
from itlrr.model.new_spectra import predict_spectra, value_columns
from itlrr.segment.objects import Region, find_objects, numbered_objects, region_of

UNCLASSIFIED, OBJECT = "unclassified", "object"
LEAST_NUMBERED = 5
"""With fewer values, a map of classes may well have a single patch of each."""
SINGLE_PATCHES = 0.9
"""The share of numbered objects that are in one piece. A neighbour may cut a few in two."""
_RESERVED = ("image", "fid", "geom", "geometry")
"""A table of several maps has the first, and a GeoPackage keeps the others for itself."""


@dataclass(frozen=True)
class Rules:
    """What makes a row. The arguments of `measure` describe the fields."""

    background: Sequence[str]
    min_area: Any
    split: bool
    pixel_size: PixelSize | None
    zones: Zones | None
    model: Model | None = None
    indices: Sequence[Formula] = ()


@dataclass(frozen=True)
class Rows:
    """The measured objects or zones of one map."""

    numbers: Array
    """From 1: of the objects, or the zones' places in their file."""
    shapes: Columns
    counts: dict[str, Array]
    """The pixels of each class, by its name."""
    values: Columns
    """What a model predicts from the mean spectra, and the means of indices."""
    spectra: Columns
    outlines: Array | None
    """In columns and rows."""
    is_numbered: bool = False
    """Whether the map's values are the objects' numbers, and no classes."""


def measure_map(
    image: ClassMap, cube: Cube | None, rules: Rules, outlines: bool, progress: Progress
) -> Rows:
    """`image` is on its map grid already, and has its legend."""
    cube = None if cube is None else _on_grid_of(image, cube)
    size = rules.pixel_size or pixel_size_of(image)
    if not (rules.background or rules.zones) and _numbers_objects(image):
        return _measure_numbered(image, cube, rules, size, outlines, progress)
    hidden = [k for name in rules.background if (k := find_class(image.names, name))]
    # A map may lack an id, or a name for its 0, and still mean the same.
    is_named = all(not (name.isdigit() or is_background(name)) for name in rules.background)
    if rules.background and is_named and not hidden:
        raise InputError(
            f"The map has no class {rules.background[0]!r}. Add its own to --background: "
            f"{', '.join(list(image.names.values())[:30])}. If it has none, add 0."
        )
    if not (rules.background or rules.zones) and (own := find_class(image.names, "background")):
        hidden = [own]
        notice(f"The class {image.names[own]} is taken for the background.")
    shapes: Any = None
    if rules.zones is None:
        regions = _objects(image, ~np.isin(image.data, [0, *hidden]), rules, size)
        shapes = _outlines(regions, image.data.shape) if outlines else None
    else:
        shapes, (rows, columns) = rules.zones.on_grid(map_as_cube(image)), image.data.shape
        regions = [
            region_of(pixels[~np.isin(image.data.flat[pixels], hidden)], columns)
            for pixels in zone_pixels(shapes, (rows, columns))
        ]
    names = {0: UNCLASSIFIED} | distinct_class_names(image.names, UNCLASSIFIED)
    ids = [k for k in names if k not in hidden]
    counts = dict(zip(ids, class_counts(regions, image, ids).T, strict=True))
    return Rows(
        np.arange(1, len(regions) + 1),
        shape_columns(regions, image, size),
        {names[k]: found for k, found in counts.items() if k or found.any()},
        *_of_spectra(regions, cube, rules, progress),
        shapes,
    )


def _of_spectra(
    regions: Sequence[Region], cube: Cube | None, rules: Rules, progress: Progress
) -> tuple[Columns, Columns]:
    """The model's values and the mean indices, and the mean spectra."""
    if cube is None:
        return {}, {}
    means, values = region_spectra(regions, cube, progress), Columns()
    if rules.model is not None:
        layers = predict_spectra(rules.model, means, cube, name_of(cube, "the cube"))
        values = value_columns(list(rules.model.errors), layers)
        if count := np.count_nonzero(values["unlike_training"]):
            notice(
                f"{count:,} of the {len(means):,} mean spectra are unlike the training ones, so "
                "their values cannot be trusted. The column unlike_training marks them.",
                Unlike,
            )
    if rules.indices:
        image = Indices.of(cube, rules.indices).image(cube)
        columns = region_spectra(regions, image, progress).astype(np.float32).T
        values |= {f"mean_{k}": one for k, one in zip(image.band_names or (), columns, strict=True)}
    return values, spectrum_columns(means, cube)


def _numbers_objects(image: ClassMap) -> bool:
    """Whether its values number objects, as Cellpose's do: unnamed, and each a single patch."""
    if real_names(image):
        return False
    is_from_cellpose = any(re.search(r"_masks$", file.stem) for file in image.sources[:1])
    if not (is_from_cellpose or (len(image.names) >= LEAST_NUMBERED and not image.data.all())):
        return False
    from skimage.measure import label

    values = image.data.flat[np.unique(label(image.data, connectivity=2), return_index=True)[1]]
    patches = np.unique(values[values > 0], return_counts=True)[1]
    return bool(patches.size and np.mean(patches == 1) >= SINGLE_PATCHES)


def _measure_numbered(
    image: ClassMap,
    cube: Cube | None,
    rules: Rules,
    size: PixelSize | None,
    outlines: bool,
    progress: Progress,
) -> Rows:
    least, found = _least_pixels(image, rules, size), numbered_objects(image.data)
    kept = {number: region for number, region in found.items() if region.size >= least}
    notice(
        f"Each of the map's {len(found):,} values is taken for an object's number, and is its id. "
        "If they are classes, give --background 0."
        + f" Left out {len(found) - len(kept):,} of under {least:,} pixels."
        * (len(kept) < len(found))
    )
    regions = list(kept.values())
    return Rows(
        np.array(list(kept), int),
        shape_columns(regions, image, size),
        {OBJECT: np.array([region.size for region in regions], int)},
        *_of_spectra(regions, cube, rules, progress),
        _outlines(regions, image.data.shape) if outlines else None,
        is_numbered=True,
    )


def _least_pixels(image: ClassMap, rules: Rules, size: PixelSize | None) -> int:
    if size is None and re.search("(?i)m|ha", str(rules.min_area)):
        raise InputError(
            "The size of a pixel is not known. Give --pixel-size, or the least area in pixels."
        )
    return least_pixels(rules.min_area, map_as_cube(image), size.square_metres if size else None)


def _objects(image: ClassMap, mask: Array, rules: Rules, size: PixelSize | None) -> list[Region]:
    from scipy.ndimage import binary_dilation

    least = _least_pixels(image, rules, size)
    regions, dropped = find_objects(mask, least, rules.split)
    if dropped:
        notice(f"Left out {dropped:,} object(s) of under {least:,} pixels.", Detail)
    if rules.background and (binary_dilation(mask) & (image.data == 0)).any():
        notice("Some objects hold or touch pixels that have no class. Those are not counted.")
    if not regions:
        notice("The map has no object. Check --background and --min-area.")
    elif not rules.background and max(one.size for one in regions) > 0.9 * mask.size:
        notice(
            "Nearly all of the map is one object. Name the class that lies between the objects "
            f"with --background: {', '.join(list(image.names.values())[:12])}."
        )
    return regions


def _on_grid_of(image: ClassMap, cube: Cube) -> Cube:
    cube = on_map(cube)
    if cube.shape[:2] != image.data.shape or elsewhere(image, cube):
        fault = "lie in different places"
        if cube.shape[:2] != image.data.shape:
            fault = "have {} x {} and {} x {} pixels".format(*image.data.shape, *cube.shape[:2])
        raise InputError(f"The map and the cube {fault}. Give the cube that the map was made from.")
    return cube


def _outlines(objects: Sequence[Region], shape: tuple[int, ...]) -> Array:
    """Parts that touch at a corner are separate polygons, since a ring must not touch itself."""
    import shapely
    from rasterio.features import shapes

    numbers, parts = np.zeros(shape, np.int32), [list[Any]() for _ in objects]
    for number, region in enumerate(objects, 1):
        numbers[region.pixels] = number
    with quiet_gdal():
        for part, number in shapes(numbers, numbers > 0, 4):
            parts[int(number) - 1].append(shapely.geometry.shape(part))
    return np.array(list(map(shapely.MultiPolygon, parts)), object)


def ids_of(numbers: Array, zones: Zones | None) -> Array:
    return zones.fields[zones.id_field][numbers - 1] if zones and zones.id_field else numbers


def only(rows: Rows, kept: Array) -> Rows:
    parts: Any = {
        field: {name: values[kept] for name, values in getattr(rows, field).items()}
        for field in ("shapes", "counts", "values", "spectra")
    }
    outlines = None if rows.outlines is None else rows.outlines[kept]
    return replace(rows, numbers=rows.numbers[kept], outlines=outlines, **parts)


def join(parts: Sequence[Rows], images: Sequence[str] | None, zones: Zones | None) -> Columns:
    """Classes are joined by name. Without `images`, there is no column for those."""
    classes: dict[str, str] = {}
    for name in (name for part in parts for name in part.counts):
        classes.setdefault(folded(name), name)
    groups = (
        [part.shapes for part in parts],
        [_shares(part, classes) for part in parts],
        [part.values for part in parts],
        [part.spectra for part in parts],
    )
    measured: Columns = {}
    for tables, what in zip(groups, ("georeferencing", "classes", "values", "bands"), strict=True):
        names = list(dict.fromkeys(name for table in tables for name in table))
        if any(len(table) < len(names) for table in tables):
            notice(f"The images differ in their {what}, so some cells are empty.")
        # A model's target may be a length or an area too.
        taken = {"id", "image", *measured}
        renamed = {f"{name}_predicted" if name in taken else name: name for name in names}
        tables = [
            {new: table[old] for new, old in renamed.items() if old in table} for table in tables
        ]
        names = list(renamed)
        measured |= rounded(stacked(tables, names)) if names else {}
    numbers = np.concatenate([part.numbers for part in parts])
    first: Columns = {"id": ids_of(numbers, zones)}
    if images is not None:
        first = {
            "image": np.repeat(np.array(images, object), [len(p.numbers) for p in parts])
        } | first
    fields = {k: v for k, v in zones.fields.items() if k != zones.id_field} if zones else {}
    for name, values in fields.items():
        own, taken = name, {key.lower() for key in (*_RESERVED, *first, *measured)}
        while own.lower() in taken:
            own = f"zone_{own}"
        if own != name:
            notice(
                f"The zones' attribute {name} is the column {own}, since its name is taken.", Detail
            )
        first[own] = values[numbers - 1]
    return first | measured


def _shares(rows: Rows, classes: dict[str, str]) -> Columns:
    own, pixels = (
        {folded(name): found for name, found in rows.counts.items()},
        rows.shapes["pixels"],
    )
    keys = sorted(classes, key=lambda key: key == UNCLASSIFIED)
    counts = np.reshape([own.get(key, 0 * pixels) for key in keys], (len(keys), len(pixels)))
    shares = 100 * counts / np.where(pixels > 0, pixels, np.nan)
    names = np.array([None, *(classes[key] for key in keys)], object)
    main = names[np.vstack([0 * pixels, counts]).argmax(axis=0)]
    pairs = zip(names[1:], shares, strict=True)
    return {"main_class": main} | {f"percent_{name}": values for name, values in pairs}
