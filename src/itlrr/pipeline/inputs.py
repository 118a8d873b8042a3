"""Cubes, masks and methods, from whichever form the caller gave them in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.arguments import is_path
from itlrr.core.cube import ClassMap, Cube, Located, as_mask
from itlrr.core.scene import as_cube
from itlrr.errors import InputError
from itlrr.io.common.base import Request
from itlrr.io.common.fill import with_fill
from itlrr.io.labels.frames import is_geographic
from itlrr.io.labels.reading import read_labels, read_mask
from itlrr.io.naming import distinct_names
from itlrr.io.reading import open_image
from itlrr.methods.recipe import Recipe, make_recipe

Files = tuple[Path, ...]


@dataclass(frozen=True)
class Reading:
    """How to open a cube. `core.arguments.DESCRIPTIONS` describes the fields."""

    variable: str | None = None
    axes: str | None = None
    nodata: Any = None
    bands: Any = None
    mask: Any = None
    mask_variable: str | None = None

    def open(self, source: Any) -> tuple[Cube, Files]:
        """The cube, and every file that was read for it. A file's values stay in the file."""
        if is_path(source):
            cube = open_image(source, Request(self.variable, self.axes, "cube", self.nodata)).cube
        else:
            refuse_file_options(variable=self.variable, axes=self.axes)
            cube = as_cube(source)
            cube = cube if self.nodata is None else with_fill(cube, self.nodata)
        if self.mask is None:
            return as_cube(cube, None, self.bands), cube.sources
        mask = open_mask(self.mask, cube, self.mask_variable)
        files = cube.sources + mask.sources
        # An image is named after its first source, which must not be a mask.
        cube = replace(cube, sources=files if cube.sources else ())
        return as_cube(cube, mask.data, self.bands), files

    def record(self) -> dict[str, Any]:
        """The options that were given as text or as a number, for an output's metadata."""
        given = vars(self) | ({"mask": Path(self.mask).name} if is_path(self.mask) else {})
        return {
            name: value for name, value in given.items() if isinstance(value, str | int | float)
        }


def refuse_file_options(**options: Any) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(
            f"{' and '.join(given)} can only be given with a file, and this is already an array. "
            "Leave that out, and give rows x columns first."
        )


def open_mask(source: Any, cube: Cube, variable: str | None = None) -> ClassMap:
    """1 where the mask holds, on the cube's grid."""
    if is_path(source) or is_geographic(source):
        return read_mask(source, cube, variable)
    refuse_file_options(mask_variable=variable)
    files = source.sources if isinstance(source, Located) else ()
    return ClassMap(as_mask(source, cube.shape).view(np.uint8), sources=files)


def read_regions(path: Any, cube: Cube) -> ClassMap:
    return read_labels(path, cube, nodata=0)


def open_method(
    cube: Cube, method: Any, preset: str | None, params: Any, options: Mapping[str, Any]
) -> tuple[Recipe, Files]:
    """The method, and the files that were read for it: of parameters, and of regions."""
    recipe = make_recipe(method, preset, params, options)
    files: Files = ()
    if not callable(method) and is_path(segments := recipe.options.get("segments")):
        regions = read_regions(segments, cube)
        recipe = replace(recipe, options=recipe.options | {"segments": regions.data})
        files = regions.sources
    return recipe, files + ((Path(params),) if is_path(params) else ())


def listed_cubes(cubes: Any) -> list[Any]:
    """One cube or many. Nested lists of numbers are one."""
    if not isinstance(cubes, list | tuple):
        return [cubes]
    if not cubes:
        raise InputError("The list of cubes is empty. Give at least one.")
    return [cubes] if isinstance(cubes[0], list | tuple) and np.ndim(cubes[0]) == 2 else list(cubes)


def image_paths(images: Sequence[Any]) -> list[Path]:
    """The file of each image or file name, or such as "image 2" for one that has none."""
    return [
        Path(image) if is_path(image) else (*getattr(image, "sources", ()), Path(f"image {k}"))[0]
        for k, image in enumerate(images, 1)
    ]


def image_names(cubes: Sequence[Cube]) -> list[str]:
    return distinct_names(image_paths(cubes), suffix=True)


def name_of(image: Located, otherwise: str = "the image") -> str:
    return image.sources[0].name if image.sources else otherwise
