"""Cubes, masks and methods, from whichever form the caller gave them in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.bands.band_lists import describe_bands
from itlrr.core.bands.band_set import Bands
from itlrr.core.bands.names import quality_bands
from itlrr.core.bands.satellites import is_cloud_layer
from itlrr.core.calibration.band_quality import without_faulty_bands
from itlrr.core.data.cube import Array, ClassMap, Cube, Located
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.pixels.scene import as_cube
from itlrr.errors import InputError, notice
from itlrr.io.common import listing
from itlrr.io.common.base import Request
from itlrr.io.common.fill import with_fill, with_usual_fill
from itlrr.io.common.given_wavelengths import with_wavelengths
from itlrr.io.image_lists import images_in, without_companions
from itlrr.io.labels.masks import with_alpha_mask, with_mask
from itlrr.io.labels.reading import read_labels
from itlrr.io.naming import distinct_names
from itlrr.io.reading import as_grid, open_image
from itlrr.io.references.reading import find_references, with_calibration
from itlrr.io.sensors.specim import find_reference, is_reference
from itlrr.methods.recipe import Recipe, make_recipe

Files = tuple[Path, ...]


@dataclass(frozen=True)
class Reading:
    """How to open a cube. `ReadOptions` describes the fields."""

    variable: str | None = None
    axes: str | None = None
    nodata: Any = None
    bands: Any = None
    mask: Any = None
    mask_variable: str | None = None
    mask_values: Any = None
    wavelengths: Any = None
    white: Any = None
    dark: Any = None
    panel_reflectance: Any = None
    keep_clouds: bool = False

    def open(self, source: Any, needed: Bands | None = None) -> tuple[Cube, Files]:
        """The cube, and every file that was read for it. A file's values stay in the file.

        A quality layer is left out, unless it is chosen or among the bands that are `needed`. So
        are the faulty bands of a calibrated image.
        """
        cube, files = self.open_as_measured(source, needed)
        return without_faulty_bands(cube, needed), files

    def open_as_measured(self, source: Any, needed: Bands | None = None) -> tuple[Cube, Files]:
        """As `open`, but keeps the faulty bands, for work that does not mix bands."""
        mask, layers = self.for_images(1)[0].mask, {}
        if is_path(source):
            # A mask by the product's own quality layer takes the place of the default one.
            by_layer = is_path(mask) and is_cloud_layer(str(mask))
            request = replace(
                self._request,
                keep_clouds=self.keep_clouds or by_layer,
                products=needed.products if needed else "reflectance",
            )
            opened = open_image(source, request)
            stated, layers = opened.cube, dict(opened.layers)
        else:
            refuse_file_options(variable=self.variable, axes=self.axes)
            stated = as_cube(source)
        cube, more = with_wavelengths(stated, self.wavelengths, as_grid)
        cube = with_alpha_mask(cube, needed.used_in(cube) if needed else None)
        unmasked, files = cube, stated.sources + more
        if mask is not None:
            cube, more = with_mask(cube, mask, self.mask_variable, self.mask_values, layers)
            files += more
        if self.bands is None:
            cube = without_quality(cube, needed.used_in(cube) if needed else None)
        if is_path(source) or self.nodata is not None:
            # What marks no data does not depend on where the user wants to work.
            filled = with_fill(replace(cube, mask=unmasked.mask), self.nodata)
            cube = replace(filled, mask=cube.mask)
        elif not unmasked.sources:
            cube = with_usual_fill(cube)
        cube, more = self.calibrated(source, cube, stated)
        files += more
        # An image is named after its first source, which must not be a mask.
        cube = replace(cube, sources=files if cube.sources else ())
        return as_cube(cube, None, self.bands), files

    @property
    def given(self) -> list[str]:
        """The names of the options that are not left at their defaults."""
        return [k for k, value in vars(self).items() if value is not None and value is not False]

    @property
    def _request(self) -> Request:
        return Request(self.variable, self.axes, "cube", "none")

    def calibrated(self, source: Any, cube: Cube, stated: Cube) -> tuple[Cube, Files]:
        """The cube, as reflectance if it has references, and their files.

        `stated` is the cube as it was opened from `source`, before any option changed it.
        """
        own = self.for_images(1)[0]
        white, dark = find_references(source, stated, own.white, own.dark)
        return with_calibration(cube, stated, white, dark, self.panel_reflectance, self._request)

    def calibrating(self, source: Any) -> "Reading":
        """With the references that lie beside a file, unless a white one is named."""
        is_beside = is_path(source) and find_reference(Path(source).expanduser(), "white")
        return replace(self, white="auto") if self.white is None and is_beside else self

    def for_images(self, count: int) -> list["Reading"]:
        """One for each image, with that image's mask and references."""
        if self.mask is None and self.mask_values is not None:
            raise InputError("--mask-values needs a mask. Name its file or its band with --mask.")
        masks = _for_each(self.mask, count, "masks")
        whites = _for_each(self.white, count, "white references")
        darks = _for_each(self.dark, count, "dark references")
        return [
            replace(
                self,
                mask=mask,
                mask_values=None if mask is None else self.mask_values,
                white=white,
                dark=dark,
            )
            for mask, white, dark in zip(masks, whites, darks, strict=True)
        ]

    def open_all(self, sources: Any, needed: Bands | None = None) -> tuple[list[Cube], Files]:
        """One cube or many."""
        sources = listed_cubes(sources)
        pairs = zip(self.for_images(len(sources)), sources, strict=True)
        cubes, files = zip(
            *(reading.open(source, needed) for reading, source in pairs), strict=True
        )
        return list(cubes), sum(files, ())

    def record(self) -> dict[str, Any]:
        """The options that were given as text or as a number, for an output's metadata."""
        given = vars(self.for_images(1)[0]).copy()
        for name in ("mask", "wavelengths", "white", "dark", "panel_reflectance"):
            given[name] = Path(given[name]).name if is_path(given[name]) else given[name]
        given["keep_clouds"] = self.keep_clouds or None
        return {k: value for k, value in given.items() if isinstance(value, str | int | float)}


def _for_each(given: Any, count: int, what: str) -> list[Any]:
    is_list = isinstance(given, list | tuple) and all(
        one is None or is_path(one) or isinstance(one, Located) or np.ndim(one) > 1 for one in given
    )
    values = (list(given) or [None]) if is_list else [given]
    if len(values) not in (1, count):
        raise InputError(
            f"There are {len(values)} {what} for {count} image(s). Give one for all, or one for "
            "each image, in the same order."
        )
    return values * (count // len(values))


def without_quality(cube: Cube, needed: Array | None = None) -> Cube:
    flags = quality_bands(cube) & ~cube.bad_bands & (True if needed is None else ~needed)
    if not flags.any():
        return cube
    notice(
        f"Band(s) {describe_bands(flags, cube.band_names)} are taken for quality layers, and left "
        "out. To mask by one, name it with --mask. To use it as a band, choose it with --bands."
    )
    return replace(cube, bad_bands=cube.bad_bands | flags)


def refuse_file_options(**options: Any) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(
            f"{' and '.join(given)} can only be given with a file, and this is already an array. "
            "Leave that out, and give rows x columns first."
        )


def read_regions(path: Any, cube: Cube) -> ClassMap:
    return read_labels(path, cube, nodata=0)


def open_method(cube: Cube, method: Any, options: Mapping[str, Any]) -> tuple[Recipe, Files]:
    """The method, and the files that were read for it. `options` are the `MethodOptions`."""
    preset, params, own = map(options.get, ("preset", "params", "_method_options"))
    recipe = make_recipe(method, preset, params, own)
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


def list_sources(given: Any, reading: Reading, labels: Any) -> tuple[list[Any], list[Reading]]:
    """The images that some files, cubes or folders stand for, and how each is read."""
    sources, references = listed_cubes(given), (reading.white, reading.dark, reading.mask, labels)
    named = (
        one for part in references for one in (part if isinstance(part, list | tuple) else [part])
    )
    others = [Path(one).expanduser() for one in named if is_path(one)]
    if not all(map(is_path, sources)):
        return sources, reading.for_images(len(sources))
    paths, found = [Path(source).expanduser() for source in sources], list[Path]()
    if len(paths) > 1:
        images = [path for path in paths if not is_reference(path)]
        paths = without_companions(images, others) or paths[:1]
    for path in paths:
        request = Request(reading.variable, reading.axes, nodata="none")
        found += images_in(path, others, request) if path.is_dir() else [path]
    readings = reading.for_images(len(found))
    with listing.batch():
        for k, path in enumerate(found):
            # As for the folder of a single capture.
            if path not in paths and reading.white is None:
                readings[k] = readings[k].calibrating(path)
    return found, readings


def image_paths(images: Sequence[Any]) -> list[Path]:
    """The file of each image or file name, or such as "image 2" for one that has none."""
    return [
        Path(image) if is_path(image) else (*getattr(image, "sources", ()), Path(f"image {k}"))[0]
        for k, image in enumerate(images, 1)
    ]


def image_names(cubes: Sequence[Cube]) -> list[str]:
    return distinct_names(image_paths(cubes), suffix=True)


def name_of(image: Located | SpectralLibrary, otherwise: str = "the image") -> str:
    return image.sources[0].name if image.sources else otherwise
