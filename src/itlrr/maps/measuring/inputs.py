"""Opening and checking what `measure` is given."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.data.cube import ClassMap
from itlrr.core.text.names import folded
from itlrr.errors import InputError, listening
from itlrr.inputs import Reading, image_paths, list_sources, listed_cubes, refuse_file_options
from itlrr.io.common.legend import is_background, with_legend
from itlrr.io.common.streaming import on_map
from itlrr.io.labels.grids import as_class_map
from itlrr.io.labels.reading import read_map
from itlrr.io.labels.zones import Zones, read_zones
from itlrr.io.naming import distinct_names
from itlrr.learn.results import Classification, Clustering


def listed_maps(maps: Any) -> tuple[list[Any], bool]:
    """The maps, and whether they were given as a list. Nested lists of numbers are one map."""
    is_list = isinstance(maps, list | tuple) and not (maps and np.ndim(maps[0]) == 1)
    if is_list and not maps:
        raise InputError("The list of maps is empty. Give at least one.")
    results = Classification | Clustering
    return [
        one.map if isinstance(one, results) else one for one in (maps if is_list else [maps])
    ], is_list


def open_map(source: Any, variable: str | None, nodata: Any) -> ClassMap:
    """On its map grid, and with a name for every class."""
    if not is_path(source):
        refuse_file_options(map_variable=variable, map_nodata=nodata)
        return with_legend(on_map(as_class_map(source)))
    try:
        return with_legend(on_map(read_map(source, variable, nodata, option="--map-nodata")))
    except InputError as error:
        raise InputError(re.sub("--labels?-variable", "--map-variable", str(error))) from error


def cubes_for(given: Any, reading: Reading, maps: list[Any]) -> tuple[list[Any], list[Reading]]:
    """Each map's cube, and how that is read."""
    count = len(maps)
    if given is None:
        if unused := reading.given:
            option = unused[0].replace("_", "-")
            raise InputError(f"--{option} says how to read a cube. Give one with --cube.")
        return [None] * count, [reading] * count
    cubes = listed_cubes(given)
    if len(cubes) == 1 and is_path(cubes[0]) and Path(cubes[0]).expanduser().is_dir():
        found, readings = list_sources(cubes, reading, maps)
        if len(found) > 1:
            order = _by_name(image_paths(maps), found, cubes[0])
            return [found[k] for k in order], [readings[k] for k in order]
    if len(cubes) != count:
        raise InputError(
            f"There are {len(cubes)} cube(s) for {count} map(s). Give --cube for each map, in the "
            "same order, or the folder that has them."
        )
    return cubes, reading.for_images(count)


def _by_name(maps: list[Path], cubes: list[Path], folder: object) -> list[int]:
    """`predict` names each map as its cube."""
    places = {folded(name): k for k, name in enumerate(distinct_names(cubes))}
    if lacking := [path for path in maps if folded(path.stem) not in places]:
        raise InputError(
            f"{folder} has no cube with the name of {lacking[0].name}. Name each map as its cube, "
            "or give --cube for each map, in the same order."
        )
    return [places[folded(path.stem)] for path in maps]


def background_classes(given: Any, images: Iterator[ClassMap]) -> list[str]:
    """Each must be in some map, or mean 0. Text that names none is taken for a list."""
    wanted = [str(one) for one in np.ravel([] if given is None else np.array(given, object))]
    known, names = {"0"}, dict[str, None]()
    with listening(lambda _: True):
        while not known.issuperset(map(folded, wanted)) and (image := next(images, None)):
            known |= {*map(folded, image.names.values()), *map(str, image.names)}
            names |= dict.fromkeys(image.names.values())
    wanted = [
        part for one in wanted for part in ([one] if folded(one) in known else one.split(","))
    ]
    if lacking := [one for one in wanted if folded(one) not in known and not is_background(one)]:
        raise InputError(
            f"--background names {lacking[0]!r}, which is no class. Choose from: "
            f"{', '.join(list(names)[:30])}."
        )
    return wanted


def open_zones(source: Any, layer: str | None, min_area: Any, split: bool) -> Zones | None:
    if source is None:
        if layer is not None:
            raise InputError("--zone-layer needs the zones' file. Give it with --zones.")
        return None
    if split or min_area is not None:
        raise InputError("--split and --min-area are for objects. Leave them out with --zones.")
    return read_zones(source, layer)
